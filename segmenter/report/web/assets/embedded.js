// The data source for report.html, which answers the page's queries from the data embedded in the
// file.
function embedded({ orders, shelves, symbols, views, pages, trades, flows, briefs, campaigns }) {
  const all = rowsOf(orders);
  const viewsOf = (symbol) => views.find((own) => own.name === symbol);
  const memberOf = ({ symbol, member }) => viewsOf(symbol)?.members.find((m) => m.name === member);
  const pageOf = (id) => pages.find((own) => own.order.id === id);
  const tradesOf = (query) => trades.find(({ keys }) => TRADE_KEYS.every((key) => (keys[key] ?? "") === (query[key] ?? "")));
  const briefOf = (day) => briefs.find(({ date }) => !day || date === day);
  const worth = (order) => order.value ?? order.volume;
  const isNamed = (order, { search }) => order.id === search?.trim().toLowerCase();
  const standing = ({ kind, confidence }) => (kind === "flow" ? "flow" : (confidence ?? 1) < data.min_confidence ? "doubtful" : "likely");
  const isInGroup = (order, { rows, min_confidence }) =>
    (rows === "all" || (rows === "flows") === (order.kind === "flow")) && (order.confidence ?? 0) >= min_confidence;
  const page = (rows, { offset = 0, limit }) => ({
    total: rows.length,
    rows: rows.slice(+offset, +offset + limit),
  });
  const selected = (query) =>
    all.filter(
      (order) =>
        ["symbol", "member", "side", "kind"].every((key) => !query[key] || order[key] === query[key]) &&
        (order.change === "gone") === (query.status === "gone") &&
        (!query.status || (query.status === "open" ? order.open : order.change === query.status)) &&
        !(order.last_time.slice(0, 10) < query.since || order.first_time.slice(0, 10) > query.until) &&
        !(worth(order) < +query.min_value) &&
        !(order.last_tick < +query.first || order.first_tick > +query.last) &&
        (isNamed(order, query) ||
          (isInGroup(order, query) &&
            !(order.q > +query.max_q) &&
            // With a symbol and a member, a search is for a counterparty.
            mentions(query.symbol && query.member ? "" : query.search, order.symbol, order.member))),
    );

  // Returns the value at or below which the file lacks some orders that match the query, or
  // undefined if it has them all. Each "shelf" records that floor for one scope, such as a symbol.
  function floorOf(query) {
    const fits = (shelf) =>
      ["symbol", "member", "status"].every((key) => !shelf[key] || shelf[key] === query[key]) && (shelf.status === "gone") === (query.status === "gone");
    const wanted = {
      likely: query.rows !== "flows" && query.kind !== "flow",
      doubtful: query.rows !== "flows" && query.kind !== "flow" && query.min_confidence < data.min_confidence,
      flow: query.rows !== "orders" && !query.min_confidence && (query.kind || "flow") === "flow",
    };
    const floors = Object.keys(wanted)
      .filter((name) => wanted[name])
      .map((name) => Math.min(...shelves.filter(fits).map((shelf) => shelf.floors[name] ?? -Infinity)));
    const floor = Math.max(...floors);
    return floor > -Infinity && !(floor < +query.min_value) ? floor : undefined;
  }

  function complete(query) {
    const floor = floorOf(query);
    return selected(query).filter((order) => !(worth(order) <= floor) || isNamed(order, query));
  }

  function countBy(rows, nameOf) {
    const counts = {};
    for (const name of rows.map(nameOf)) counts[name] = (counts[name] ?? 0) + 1;
    return counts;
  }

  function sortKey(order, column) {
    if (column === "value") return worth(order);
    return order[column]?.startsWith?.("tick ") ? order[column.replace("time", "tick")] : order[column];
  }

  function within(points, { first = 0, last = Infinity }) {
    const start = Math.max(points.findLastIndex((point) => point.tick <= +first), 0);
    const end = points.findIndex((point) => point.tick >= +last);
    return points.slice(start, end < 0 ? undefined : end + 1);
  }

  function holds(target) {
    if (target.order) return Boolean(pageOf(target.order));
    if (target.trades) return Boolean(tradesOf({ ...pick(state(), ["since", "until"]), ...target }));
    if (target.campaign) return false;
    return !target.symbol || Boolean(target.member ? memberOf(target) : viewsOf(target.symbol));
  }

  function sorted(query) {
    const [column, sign] = [query.sort ?? "value", query.ascending ? 1 : -1];
    const compare = (a, b) => sign * (column === "member" ? a.localeCompare(b, "en", { numeric: true }) : (a > b) - (a < b));
    return complete(query).sort((a, b) => compare(sortKey(a, column), sortKey(b, column)));
  }

  // Returns the first and last tick in view: the query's own if it has any, and otherwise those of
  // its dates or of the whole tape.
  function inView(view, { first, last, since, until }) {
    if (first || last || !(since || until)) return { first: +(first ?? 0), last: Math.min(+(last ?? Infinity), view.length - 1) };
    const isWithin = (session) => !(dateOf(session) < since || dateOf(session) > until);
    const [from, to] = [view.sessions.findIndex(isWithin), view.sessions.findLastIndex(isWithin)];
    if (from < 0) throw new Error("This symbol has no trade within these dates.");
    return { first: view.sessions[from][3], last: (view.sessions[to + 1]?.[3] ?? view.length) - 1 };
  }

  return {
    holds,
    orders(query) {
      const kinds = countBy(complete({ ...query, kind: "" }), ({ kind }) => kind);
      const standings = countBy(selected({ ...query, kind: "", rows: "all", min_confidence: 0 }), standing);
      return { ...page(sorted(query), query), kinds, standings, floor: floorOf(query) };
    },
    campaigns(query) {
      const fits = (c) =>
        ["symbol", "member", "side"].every((key) => !query[key] || c[key] === query[key]) &&
        !(c.last_date < query.since || c.first_date > query.until) &&
        mentions(query.search, c.symbol, c.member);
      return page(rowsOf(campaigns).filter(fits), query);
    },
    brief({ day, reason, symbol, member }) {
      const brief = briefOf(day);
      if (!brief && day >= briefs.at(-1).date) return { date: day, title: `No trading on ${day}`, items: [], notes: [] };
      if (!brief) throw new Error("This file holds the briefs of its last days only. segmenter brief has any.");
      const fits = (item) => (!reason || item.reasons.includes(reason)) && (!symbol || (item.symbol === symbol && item.member === member));
      const filtered = reason ? ["The reason is looked for only among the items that this file holds, and saving saves them all."] : [];
      return { ...brief, items: brief.items.filter(fits), notes: [...filtered, ...brief.notes.filter((note) => !reason || !note.endsWith("shown."))] };
    },
    briefFile: ({ day }) => briefOf(day).file,
    places({ symbol, search }) {
      const members = new Set(all.filter((order) => !symbol || order.symbol === symbol).map((order) => order.member));
      return {
        members: [...members].filter((member) => mentions(search, "", member)).slice(0, 6),
        symbols: views.map((view) => view.name).filter((name) => mentions(search, name)),
        orders: all.filter((order) => isNamed(order, { search })),
      };
    },
    trades(query) {
      const held = tradesOf(query);
      if (!held) throw new Error("This file does not hold those trades. segmenter explore does.");
      const end = +(query.offset ?? 0) + query.limit;
      const rows = Object.fromEntries(Object.entries(held.trades.rows).map(([name, cells]) => [name, cells.slice(end - query.limit, end)]));
      return { ...held, trades: { ...held.trades, rows }, data: tablesOf(held.data, (points) => points) };
    },
    tradesFile(query) {
      const rows = rowsOf(tradesOf(query).trades.rows).map((trade) => ({ ...trade, counterparty: trade.other }));
      return csvOf(rows, ["tick", "time", "side", "size", "price", "counterparty"]);
    },
    ordersFile: (query) => csvOf(sorted(query), Object.keys(orders)),
    fillsFile: (id) => csvOf(rowsOf(pageOf(id).fills), Object.keys(pageOf(id).fills)),
    names(query) {
      const names = query.symbol ? viewsOf(query.symbol)?.names : symbols;
      const fits = ({ name }) => mentions(query.search, ...(query.symbol ? ["", name] : [name]));
      return page(names ? rowsOf(names).filter(fits) : [], query);
    },
    flows(query) {
      const held = flows.find((own) => own.symbol === (query.symbol ?? null) && own.member === (query.member ?? null));
      if (held && !(query.since || query.until || query.search)) return { ...held, rows: rowsOf(held.rows) };
      return { absent: "This file holds the largest buyers and sellers over the whole tape only. Select Clear filters to see those, or use segmenter explore." };
    },
    view(query) {
      if (!holds(query)) throw new Error("This file does not hold that view. segmenter explore does.");
      if (query.order) {
        const held = pageOf(query.order);
        const ends = { first: Math.max(query.first ?? 0, held.first), last: Math.min(query.last ?? Infinity, held.last) };
        return { ...held, ...ends, data: tablesOf(held.data, (rows) => rows) };
      }
      const [symbol, member] = [viewsOf(query.symbol).view, query.member && memberOf(query)];
      const listed = new Set(selected(query).map((o) => `${o.first_tick} ${o.side}`));
      const ends = inView(symbol, query);
      const isInView = (bar) => bar.tick_end >= ends.first && bar.tick <= ends.last;
      const clipped = (rows, name) => {
        if (name === "orders") return rows.filter((bar) => listed.has(`${bar.tick} ${bar.side}`));
        return name === "patches" ? rows.filter(isInView) : within(rows, ends);
      };
      const own = member || symbol;
      const tables = tablesOf({ ...symbol.data, ...own.data }, clipped);
      const left = own.all_bars - own.data.orders.n.length;
      const isWhole = ends.first === 0 && ends.last === symbol.length - 1;
      const counterparties = isWhole ? own.counterparties : undefined;
      return { ...symbol, ...ends, counterparties, all_bars: left ? Infinity : tables.orders.length, data: tables };
    },
  };
}
