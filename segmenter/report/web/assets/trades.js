// One member's trades in a symbol, and the table of counterparties that leads to them.
const TRADE_ROWS = 25;
const TRADE_KEYS = ["symbol", "member", "since", "until", "side", "counterparty", "closes", "fills_of"];

function showCounterparties(keys, parties, whose, title = "Its main counterparties") {
  const party = ({ other }) => {
    if (other === null) return "undisclosed";
    const trades = { ...keys, trades: "true", counterparty: other };
    const name = other === keys.member ? "itself" : short(other);
    return source.holds(trades) ? link(trades, other, name) : memberLink({ symbol: keys.symbol, member: other });
  };
  const columns = [
    ["member", "counterparty", party],
    ["n", "trades", (c) => whole(c.n)],
    ["volume", "volume", (c) => amount(c.volume)],
    ["share", whose, (c) => percent(c.share)],
  ];
  byId("counterparties-title").textContent = title;
  fillTable(byId("counterparties"), columns, rowsOf(parties));
  byId("counterparties-section").hidden = false;
}

// Shows a member's counterparties. The explorer filters them by the search, but report.html holds
// only the main ones and shows those unfiltered.
function showOwnCounterparties(now, parties) {
  const count = parties.n.length ? "Its counterparties that match" : "None of its counterparties here matches";
  const title = now.search && !data.embedded ? `${count} “${now.search}”` : undefined;
  const filters = now.trades ? ["side", "closes", "fills_of"] : [];
  const whose = filters.some((name) => now[name]) ? "of these, with anyone" : "of its volume";
  showCounterparties(pick(now, ["symbol", "member", "first", "last", ...filters]), parties, whose, title);
}

function tradesTitle(now) {
  const isCrosses = now.counterparty === now.member;
  const own = { buy: "purchases", sell: "sales" }[now.side] ?? "trades";
  const what = now.fills_of ? `fills of order ${now.fills_of}` : isCrosses ? "crosses" : now.closes ? `closing ${own}` : own;
  const way = { buy: "from", sell: "to" }[now.side] ?? "with";
  const other = now.counterparty && !isCrosses ? ` ${way} member ${short(now.counterparty, 20)}` : "";
  return `Member ${short(now.member, 20)} in ${short(now.symbol, 30)}: its ${what}${other}${datesText(now)}`;
}

function showTrades(now, trades) {
  const { symbol, member } = now;
  setTitle(tradesTitle(now));
  const isFiltered = now.counterparty || now.side || now.closes || now.fills_of;
  showTrail([
    ...linkIfHeld({ symbol }, short(symbol, 30)),
    ...linkIfHeld({ symbol, member }, "This member's orders and position"),
    ...(isFiltered ? linkIfHeld({ symbol, member, trades: "true" }, "All its trades") : []),
    ...(now.fills_of ? linkIfHeld({ order: now.fills_of }, "The order's evidence") : []),
  ]);
  byId("trades-tiles").replaceChildren(...trades.tiles.map((figures) => tile(...figures)));
  const columns = [
    ["time", "time", (t) => t.time ?? `tick ${whole(t.tick)}`],
    ["side", "side", (t) => element("span", { className: t.side }, t.side)],
    ["member", "counterparty", (t) => (t.other === null ? "undisclosed" : memberLink({ symbol, member: t.other }))],
    ["size", "size", (t) => exact(t.size)],
    ["price", "price", (t) => exact(t.price)],
    ["value", "value", (t) => amount(t.price === null ? null : t.size * t.price)],
  ];
  const [rows, offset] = [rowsOf(trades.rows), +(now.offset ?? 0)];
  fillTable(byId("trades"), columns, rows);
  byId("trades-count").textContent = rows.length ? `${rangeText(offset, rows)} of ${counted(trades.total, "trade")}` : "No trade passes the filters.";
  turnPages("trades", "offset", offset, TRADE_ROWS, trades.total);
  offerDownload(byId("download-trades"), () => source.tradesFile(pick(now, [...TRADE_KEYS, "first", "last"])), "trades.csv");
  showOwnCounterparties(now, trades.counterparties);
}

const tradesNote = ({ trades }) =>
  trades.drawn < trades.total
    ? `To keep it light, the chart shows ${whole(trades.drawn)} of the ${counted(trades.total, "trade")}. The figures, the list and the download have all.`
    : "Each dot is a trade.";
