// What leads a page: the largest net buyers and sellers, and a member's totals.
let flowsDrawn = null;

const signed = (x) => (x > 0 ? "+" : x < 0 ? "−" : "") + amount(x === null ? null : Math.abs(x));
const tile = (figure, ...words) => element("li", {}, element("strong", {}, figure), " ", ...words);

function fillTable(table, columns, rows, classOf = () => "") {
  const head = columns.map(([name, words]) => element("th", { scope: "col", className: name }, words));
  const cells = (row) => columns.map(([name, , of]) => element("td", { className: name }, ...[of(row)].flat()));
  table.tHead.replaceChildren(element("tr", {}, ...head));
  table.tBodies[0].replaceChildren(...rows.map((row) => element("tr", { className: classOf(row) }, ...cells(row))));
}

const FLOW_COLUMNS = [
  ["symbol", "symbol", (f) => link({ symbol: f.symbol }, f.symbol, short(f.symbol))],
  ["member", "member", (f) => memberLink(f)],
  ["net_volume", "net shares", (f) => signed(f.net_volume)],
  ["net_value", "net value", (f) => signed(f.net_value)],
  ["price", "at", (f) => priceText(f.price)],
  ["listed_share", "in orders", (f) => percent(f.listed_share)],
];

function showTotals(now, totals) {
  byId("totals").hidden = byId("member-kinds").hidden = !totals;
  if (!totals) return;
  const unit = totals.unit === "value" ? "in value" : "shares";
  const kinds = KINDS.filter((kind) => totals.kinds[kind]);
  byId("totals").replaceChildren(
    tile(amount(totals.bought), `${unit} bought`),
    tile(amount(totals.sold), `${unit} sold`),
    tile(signed(totals.net), `${unit}, net`),
    ...(totals.crossed ? [tile(amount(totals.crossed), `${unit} more crossed with itself`)] : []),
    tile(whole(kinds.reduce((sum, kind) => sum + totals.kinds[kind], 0)), "listed orders"),
  );
  const here = pick(now, ["symbol", "member", "search"]);
  const chip = (kind) => element("li", {}, link({ ...here, kind }, "", `${whole(totals.kinds[kind])} ${kind}`));
  byId("member-kinds").replaceChildren(...kinds.map(chip));
}

async function showFlows(now, flows) {
  showTotals(now, flows.totals);
  const members = (flows.members ?? []).map((member) => link({ member }, member, `Member ${short(member, 20)}`));
  byId("matching-members").hidden = !members.length;
  byId("matching-members").replaceChildren("Go to", ...members);
  byId("flows-section").hidden = Boolean(now.symbol && now.member);
  if (byId("flows-section").hidden) return;
  const rows = flows.rows ?? [];
  const sideOf = (row) => (row[flows.by] > 0 ? "buy" : "sell");
  byId("flows-title").textContent = (now.member ? "Largest positions" : "Largest buyers and sellers") + datesText(now);
  byId("flows-note").textContent =
    flows.absent ??
    "Net is bought less sold. “At” is the average price on that side, and “in orders” the share of the member's volume that is in listed orders.";
  byId("flows-body").hidden = !rows.length;
  flowsDrawn?.finalize();
  if (!rows.length) return;
  fillTable(byId("flows"), FLOW_COLUMNS.filter(([name]) => !now[name]), rows, sideOf);
  const labelOf = (row) => ["symbol", "member"].filter((key) => !now[key]).map((key) => short(row[key], 10)).join(" by ");
  const bars = rows.map((row, rank) => ({ rank, label: labelOf(row), side: sideOf(row), net: row[flows.by] }));
  const spec = structuredClone(data.charts.flows);
  spec.encoding.x.title = flows.by === "net_value" ? "net value" : "net shares";
  flowsDrawn = await drawFitted(byId("flows-chart"), { ...spec, height: 23 * rows.length, datasets: { flows: bars } });
}
