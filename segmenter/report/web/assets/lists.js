// The table of orders, and the list of symbols or members.
const PAGE_ROWS = 15;
const MOST_NAMES = data.embedded ? 36 : 120;

const badge = (word) => element("span", { className: `badge ${word}` }, word);
// Returns the view that an order's row links to. An order that the last run removed, or that has no
// id, has no page of its own, so it links to its member's chart around that time.
function viewOfOrder(o) {
  if (o.id && o.change !== "gone") return { order: o.id };
  return { symbol: o.symbol, member: o.member, ...around(o.first_tick, o.last_tick), since: "", until: "" };
}

const COLUMNS = [
  ["symbol", "symbol", (o) => [symbolLink(o.symbol)]],
  ["member", "member", (o) => [memberLink(o)]],
  ["side", "side", (o) => [element("span", { className: o.side }, o.side)]],
  ["kind", "kind", (o) => [o.kind ?? "–"]],
  ["value", "value", (o) => [...[o.change, o.open && o.change !== "gone" && "open"].filter(Boolean).map(badge), amount(o.value)]],
  ["confidence", "confidence", (o) => [confidenceText(o.confidence)]],
  ["q", "q", (o) => [o.q < 0.001 ? "<0.001" : o.q.toFixed(3)]],
  ["first_time", "from", (o) => [link(viewOfOrder(o), "", o.first_time)]],
  ["last_time", "to", (o) => [data.dated && o.last_time.startsWith(o.first_time.slice(0, 10)) ? o.last_time.slice(11) || o.last_time : o.last_time]],
  ["n", "fills", (o) => [whole(o.n)]],
  ["volume", "volume", (o) => [amount(o.volume)]],
  ["added", "change", (o) => [signed(o.added)]],
  ["alpha_v", "of market", (o) => [percent(o.alpha_v)]],
];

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
  if (target.closest("a") || !getSelection().isCollapsed) return;
  const anchor = currentTarget.querySelector(".first_time a");
  if (anchor) anchor.click();
  else sayUnheld();
}

function showKinds(group, kinds) {
  const columns = [
    ["kind", "kind", (kind) => kind],
    ["rows", data.embedded ? "rows here" : "rows", (kind) => whole(kinds[kind] ?? 0)],
    ["words", "what it rests on", (kind) => data.kinds[kind]],
  ];
  const shown = KINDS.filter((kind) => group.rows === "all" || (kind === "flow") === (group.rows === "flows"));
  if (byId("kinds")) fillTable(byId("kinds").firstElementChild, columns, shown);
}

// Returns the noun for one row of a group, such as "likely order" or "one-sided flow".
function nounOf({ rows, min_confidence }) {
  if (rows === "flows") return "one-sided flow";
  if (rows === "all" && !min_confidence && data.has_kinds) return "row";
  return data.has_confidence && min_confidence === data.min_confidence ? "likely order" : "order";
}

function showGroups(group, { likely = 0, doubtful = 0, flow = 0 }, total) {
  const choices = {
    likely: ["Likely orders", likely, { rows: "orders" }],
    orders: ["All orders", likely + doubtful, { rows: "orders", min_confidence: 0 }],
    flows: ["One-sided flows", flow, { rows: "flows" }],
    all: ["Everything", likely + doubtful + flow, { rows: "all" }],
  };
  const choose = (keys) => () => change({ min_confidence: "", kind: "", ...keys });
  const button = ([name, [words, count, keys]]) => {
    const ariaPressed = JSON.stringify(groupOf(keys)) === JSON.stringify(group);
    const counter = data.embedded ? "" : element("small", {}, whole(count));
    return element("button", { type: "button", id: `group-${name}`, ariaPressed, onclick: choose(keys) }, words, " ", counter);
  };
  const offered = Object.entries(choices).filter(([name]) => data.has_kinds && (name !== "likely" || data.min_confidence > 0));
  byId("groups").replaceChildren(...offered.map(button));
  const onward = (name, words) => element("button", { type: "button", className: "onward", onclick: choose(choices[name][2]) }, words);
  const others = [
    group.min_confidence > 0 && doubtful > 0 && onward("orders", "the less sure orders"),
    flow > 0 && onward("flows", "the one-sided flows"),
  ].filter(Boolean);
  const sure = group.min_confidence ? ` with a confidence of ${group.min_confidence} or more` : "";
  const few = total ? `There ${total === 1 ? "is" : "are"} only ${counted(total, "order")}` : "There is no order";
  byId("few-orders").hidden = group.rows !== "orders" || total >= data.few || !others.length;
  byId("few-orders").replaceChildren(`${few}${sure} here. Go on to `, ...others.flatMap((one, at) => [at ? ", or to " : "", one]), ".");
}

// Returns the note that a list in report.html stops at `floor`, the value at or below which the
// file lacks some orders.
function floorText(floor) {
  if (floor === undefined) return "";
  return ` This file holds only those worth more than ${amount(floor)}; segmenter explore has all.`;
}

function showOrders(now, { total, rows, kinds, standings, floor }) {
  const [group, offset] = [groupOf(now), +(now.offset ?? 0)];
  if (total && !rows.length) return change({ offset: (Math.ceil(total / PAGE_ROWS) - 1) * PAGE_ROWS || "" }, true);
  // A row that is searched for by its id is shown whatever its group.
  const named = rows.find((order) => order.id === now.search?.trim().toLowerCase());
  const noun = named ? nounOf({ rows: named.kind === "flow" ? "flows" : "orders" }) : nounOf(group);
  const focused = document.activeElement.id;
  const title = noun === "row" ? "orders and flows" : `${noun}s`;
  byId("orders-title").textContent = `${title[0].toUpperCase()}${title.slice(1)}${(now.sort ?? "value") === "value" ? " by value" : ""}`;
  showKinds(group, kinds);
  showGroups(group, standings, floor === undefined && !named ? total : Infinity);
  byId("filters").elements.min_confidence?.setAttribute("placeholder", group.rows === "flows" ? "" : group.min_confidence);
  const hidden = [
    now.symbol && "symbol",
    now.member && "member",
    now.status && now.status !== "open" ? "alpha_v" : "added",
    (group.rows === "flows" || !data.has_confidence) && "confidence",
  ];
  const columns = COLUMNS.filter(([column]) => !hidden.includes(column));
  const cell = (order) => ([column, , cells]) => element("td", { className: column }, ...cells(order));
  const row = (o) => element("tr", { className: o.change ?? "", onclick: followRow }, ...columns.map(cell(o)));
  byId("orders").tHead.replaceChildren(element("tr", {}, ...columns.map((own) => heading(own, now))));
  byId("orders").tBodies[0].replaceChildren(...rows.map(row));
  if (/^(sort|group)-/.test(focused)) byId(focused)?.focus();
  const stretch = now.last ? " in the stretch shown" : "";
  const count = rows.length ? `${rangeText(offset, rows)} of ${counted(total, noun)}${stretch}.` : `No ${noun}${stretch} passes the filters.`;
  byId("orders-count").textContent = count + floorText(floor);
  byId("orders-dates").hidden = !(now.since || now.until);
  byId("orders-dates").textContent =
    data.embedded || !data.has_kinds || now.status === "gone"
      ? "These rows reach into the dates, and are counted whole."
      : "A row's value, fills and volume count only its fills within the dates.";
  turnPages("", "offset", offset, PAGE_ROWS, total);
  return named;
}

function showNames(now, group, { total, rows }) {
  const kind = now.symbol ? "member" : "symbol";
  const noun = nounOf(data.embedded ? groupOf({}) : group);
  byId("names-title").textContent = now.symbol ? `Members in ${short(now.symbol, 24)}` : "Symbols";
  const chip = ({ name, orders, trades }) => {
    const facts = `${name}: ${counted(orders, noun)}${trades ? `, ${counted(trades, "trade")}` : ""}`;
    const count = element("small", {}, orders ? whole(orders) : "");
    return element("li", {}, link({ symbol: now.symbol, [kind]: name }, facts, short(name), " ", count));
  };
  byId("names").replaceChildren(...rows.map(chip));
  const more = total > rows.length ? ` These are the first ${rows.length}; find any other above.` : "";
  const order = rows[0]?.orders ? `with their number of ${noun}s, by what those are worth` : "the most traded first";
  const scope = data.embedded && datesText(now) ? ", over the whole tape" : datesText(now);
  byId("names-count").textContent = `${counted(total, kind)}${data.embedded ? " in this file" : ""}, ${order}${scope}.${more}`;
}
