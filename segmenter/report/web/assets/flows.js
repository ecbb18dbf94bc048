// The figures at the top of a page: the largest net buyers and sellers, and a member's totals.
let flowsDrawn = null;

const signed = (x) => (x > 0 ? "+" : x < 0 ? "−" : "") + amount(x === null ? null : Math.abs(x));

// The columns of the table of net flows. A search for a counterparty is passed on in the symbols'
// links.
const flowColumns = (search) => [
  ["symbol", "symbol", (f) => symbolLink(f.symbol, { search })],
  ["member", "member", (f) => memberLink(f)],
  ["net_volume", `net ${data.unit}`, (f) => signed(f.net_volume)],
  ["net_value", "net value", (f) => signed(f.net_value)],
  ["price", "at", (f) => priceText(f.price)],
  ["listed_share", "listed", (f) => percent(f.listed_share)],
];

// Words for the period that the figures cover. report.html has them only for the whole tape, so it
// ignores the zoom.
const periodText = (now) => (now.symbol && now.last && !data.embedded ? " in the stretch shown" : datesText(now));

function coverage(now, { symbols }) {
  const where = symbols ? symbols.slice(0, 5).map((symbol) => short(symbol, 30)).join(", ") : "all symbols";
  const more = symbols?.length > 5 ? ` and ${counted(symbols.length - 5, "other symbol")}` : "";
  const isUnused = now.search && !now.symbol && !symbols;
  const advice = isUnused ? ` No symbol matches “${now.search}”. Select a symbol below to look for it among the counterparties there.` : "";
  return `These figures cover its trades in ${where}${more}${periodText(now) || " over the whole tape"}.${advice}`;
}

function showTotals(now, totals) {
  byId("totals").hidden = byId("coverage").hidden = byId("member-kinds").hidden = !totals;
  if (!totals) return;
  const unit = totals.unit === "value" ? "in value" : data.unit;
  const kinds = KINDS.filter((kind) => totals.kinds[kind]);
  const flows = totals.kinds.flow ?? 0;
  const orders = kinds.reduce((sum, kind) => sum + totals.kinds[kind], 0) - flows;
  byId("coverage").textContent = coverage(now, totals);
  byId("totals").replaceChildren(
    tile(amount(totals.bought), `${unit} bought`),
    tile(amount(totals.sold), `${unit} sold`),
    tile(signed(totals.net), `${unit}, net`),
    ...(totals.crossed ? [tile(amount(totals.crossed), `${unit} more crossed with itself`)] : []),
    tile(whole(orders), `${orders === 1 ? "order" : "orders"} of any confidence, and ${counted(flows, "one-sided flow")}`),
  );
  const here = { ...pick(now, ["symbol", "member", "search"]), rows: "", min_confidence: "" };
  const chip = (kind) => element("li", {}, link({ ...here, kind }, "", `${whole(totals.kinds[kind])} ${kind}`));
  byId("member-kinds").replaceChildren(...kinds.map(chip));
}

async function showFlows(now, flows) {
  showTotals(now, flows.totals);
  byId("flows-section").hidden = Boolean(now.symbol && now.member);
  if (byId("flows-section").hidden) return;
  const rows = flows.rows ?? [];
  const sideOf = (row) => (row[flows.by] > 0 ? "buy" : "sell");
  byId("flows-title").textContent = (now.member ? "Largest positions" : "Largest buyers and sellers") + periodText(now);
  byId("flows-note").textContent =
    flows.absent ??
    `${periodText(now) ? "" : "Over the whole tape. "}Net is bought less sold. “At” is the average price on that side, and “listed” the share of the member's volume that is in orders or one-sided flows.`;
  byId("flows-body").hidden = !rows.length;
  flowsDrawn?.finalize();
  if (!rows.length) return;
  const counterparty = now.member && !flows.totals?.symbols ? now.search : "";
  fillTable(byId("flows"), flowColumns(counterparty).filter(([name]) => !now[name]), rows, sideOf);
  const labelOf = (row) => ["symbol", "member"].filter((key) => !now[key]).map((key) => short(row[key], 10)).join(" by ");
  const bars = rows.map((row, rank) => ({ rank, label: labelOf(row), side: sideOf(row), net: row[flows.by] }));
  const spec = structuredClone(data.charts.flows);
  spec.encoding.x.title = flows.by === "net_value" ? "net value" : `net ${data.unit}`;
  flowsDrawn = await drawFitted(byId("flows-chart"), { ...spec, height: 23 * rows.length, datasets: { flows: bars } });
}
