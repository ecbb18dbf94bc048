// The table of orders, and the list of symbols or members.
const PAGE_ROWS = 15;
const MOST_NAMES = data.embedded ? 36 : 120;

const badge = (word) => element("span", { className: `badge ${word}` }, word);
// An order that is gone has no page, and is shown among its member's others.
function viewOfOrder(o) {
  if (o.id && o.change !== "gone") return { order: o.id };
  return { symbol: o.symbol, member: o.member, ...around(o.first_tick, o.last_tick) };
}

const COLUMNS = [
  ["symbol", "symbol", (o) => [link({ symbol: o.symbol }, o.symbol, short(o.symbol))]],
  ["member", "member", (o) => [memberLink(o)]],
  ["side", "side", (o) => [element("span", { className: o.side }, o.side)]],
  ["kind", "kind", (o) => [o.kind ?? "–"]],
  ["value", "value", (o) => [...[o.change, o.open && o.change !== "gone" && "open"].filter(Boolean).map(badge), amount(o.value)]],
  ["q", "q", (o) => [o.q < 0.001 ? "<0.001" : o.q.toFixed(3)]],
  ["first_time", "from", (o) => [link(viewOfOrder(o), "Show this order", o.first_time)]],
  ["last_time", "to", (o) => [o.last_time]],
  ["n", "fills", (o) => [whole(o.n)]],
  ["volume", "volume", (o) => [amount(o.volume)]],
  ["added", "change", (o) => [signed(o.added)]],
  ["alpha_v", "of market", (o) => [percent(o.alpha_v)]],
];

function memberLink({ symbol, member }) {
  return link(source.holds({ symbol, member }) ? { symbol, member } : { member }, member, short(member));
}

function heading([column, words], now) {
  if (column === "added") return element("th", { scope: "col", className: column }, words);
  const button = element("button", { type: "button", id: `sort-${column}` }, words);
  const cell = element("th", { scope: "col", className: column }, button);
  const isSorted = (now.sort ?? "value") === column;
  if (isSorted) cell.ariaSort = now.ascending ? "ascending" : "descending";
  const ascending = isSorted ? !now.ascending : ["symbol", "member", "side", "q"].includes(column);
  button.onclick = () => change({ sort: column, ascending: ascending ? "true" : "" });
  return cell;
}

function followRow({ target, currentTarget }) {
  if (!target.closest("a, .unheld") && getSelection().isCollapsed) currentTarget.querySelector(".first_time > *").click();
}

function showKinds(kinds) {
  const columns = [
    ["kind", "kind", (kind) => kind],
    ["rows", data.embedded ? "rows here" : "rows", (kind) => whole(kinds[kind] ?? 0)],
    ["words", "what it rests on", (kind) => data.kinds[kind]],
  ];
  if (byId("kinds")) fillTable(byId("kinds").firstElementChild, columns, KINDS);
}

let lastOffset = 0;

function showOrders(now, { total, rows, kinds }) {
  lastOffset = Math.max(Math.ceil(total / PAGE_ROWS) - 1, 0) * PAGE_ROWS;
  if (total && !rows.length) return change({ offset: lastOffset || "" }, true);
  showKinds(kinds);
  const hidden = [now.symbol && "symbol", now.member && "member", now.status && now.status !== "open" ? "alpha_v" : "added"];
  const columns = COLUMNS.filter(([column]) => !hidden.includes(column));
  const focused = document.activeElement.id;
  const cell = (order) => ([column, , cells]) => element("td", { className: column }, ...cells(order));
  const row = (o) => element("tr", { className: o.change ?? "", onclick: followRow }, ...columns.map(cell(o)));
  byId("orders").tHead.replaceChildren(element("tr", {}, ...columns.map((own) => heading(own, now))));
  byId("orders").tBodies[0].replaceChildren(...rows.map(row));
  if (focused.startsWith("sort-")) byId(focused)?.focus();
  const offset = +(now.offset ?? 0);
  const isPart = data.embedded && data.embedded.all_orders > data.embedded.orders.n.length;
  const among = isPart ? ` in this file, which holds the largest of ${whole(data.embedded.all_orders)}` : "";
  const stretch = now.last ? " in the stretch shown" : "";
  byId("orders-count").textContent = rows.length
    ? `${whole(offset + 1)}–${whole(offset + rows.length)} of ${counted(total, "order")}${stretch}${among}`
    : `No order${stretch} passes the filters${among}.`;
  const isDated = Boolean(now.since || now.until);
  byId("orders-dates").hidden = !isDated;
  byId("orders-dates").textContent =
    data.embedded || !data.has_kinds || now.status === "gone"
      ? "These orders reach into the dates, and are counted whole."
      : "An order's value, fills and volume count only its fills within the dates.";
  byId("previous").disabled = offset === 0;
  byId("next").disabled = offset + PAGE_ROWS >= total;
}

function showNames(now, { total, rows }) {
  const kind = now.symbol ? "member" : "symbol";
  byId("names-title").textContent = now.symbol ? `Members in ${short(now.symbol, 24)}` : "Symbols";
  const chip = ({ name, orders, trades }) => {
    const facts = `${name}: ${counted(orders, "order")}, ${counted(trades, "trade")}`;
    const count = element("small", {}, orders ? whole(orders) : "");
    return element("li", {}, link({ symbol: now.symbol, [kind]: name }, facts, short(name), " ", count));
  };
  byId("names").replaceChildren(...rows.map(chip));
  const more = total > rows.length ? ` These are the first ${rows.length}; find any other above.` : "";
  const order = rows[0]?.orders ? "with their number of orders, by what those are worth" : "the most traded first";
  const scope = data.embedded && datesText(now) ? ", over the whole tape" : datesText(now);
  byId("names-count").textContent = `${counted(total, kind)}, ${order}${scope}.${more}`;
}
