// Where lists and views come from. Both sources answer the same questions.
function served() {
  const ask = (path) => async (query) => {
    const response = await fetch(path + queryOf(query)).catch(() => {
      throw new Error("The explorer has stopped. Start it again with segmenter explore.");
    });
    const answer = await response.json();
    if (answer.error) throw new Error(answer.error);
    // A run has replaced the result, and the headline figures with it.
    if (answer.version !== data.version) location.reload();
    return answer;
  };
  const paged = (path) => async (query) => {
    const page = await ask(path)(query);
    return { ...page, rows: rowsOf(page.rows) };
  };
  return {
    holds: () => true,
    orders: paged("api/orders"),
    names: paged("api/names"),
    campaigns: paged("api/campaigns"),
    brief: ask("api/brief"),
    async flows(query) {
      const flows = await ask("api/flows")(query);
      return { ...flows, rows: rowsOf(flows.rows) };
    },
    async view(query) {
      const view = await ask("api/view")(query);
      return { ...view, data: tablesOf(view.data, (rows) => rows) };
    },
    ordersFile: (query) => `orders.csv${queryOf(query)}`,
    fillsFile: (order) => `fills.csv${queryOf({ order })}`,
  };
}

const tablesOf = (tables, change) =>
  Object.fromEntries(Object.entries(tables).map(([name, own]) => [name, change(rowsOf(own), name)]));

// As the explorer does it: a short number must be there whole, so that 4 does not find 41.
function mentions(search = "", symbol = "", member = "") {
  return search.toLowerCase().split(/\s+/).every((word) => {
    const [inSymbol, inMember] = [symbol, member].map((name) => name.toLowerCase());
    const isShort = word.length < 5 && !word.startsWith("0x");
    if (isShort && /^\d+$/.test(word)) return inSymbol === word || new RegExp(`(?<!\\d)0*${word}(?!\\d)`).test(inMember);
    const ends = !(isShort && /\d$/.test(word)) || inMember.split(word).slice(1).some((rest) => !/^\d/.test(rest));
    return inSymbol.includes(word) || (inMember.includes(word) && ends);
  });
}

function embedded({ orders, symbols, views, pages, flows, briefs, campaigns }) {
  const all = rowsOf(orders);
  const viewsOf = (symbol) => views.find((own) => own.name === symbol);
  const memberOf = ({ symbol, member }) => viewsOf(symbol)?.members.find((m) => m.name === member);
  const pageOf = (id) => pages.find((own) => own.order.id === id);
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
        !((order.value ?? order.volume) < +query.min_value || order.q > +query.max_q) &&
        !(order.last_tick < +query.first || order.first_tick > +query.last) &&
        mentions(query.search, order.symbol, order.member),
    );

  function sortKey(order, column) {
    if (column === "value") return order.value ?? order.volume;
    return order[column]?.startsWith?.("tick ") ? order[column.replace("time", "tick")] : order[column];
  }

  function within(points, { first = 0, last = Infinity }) {
    const start = Math.max(points.findLastIndex((point) => point.tick <= +first), 0);
    const end = points.findIndex((point) => point.tick >= +last);
    return points.slice(start, end < 0 ? undefined : end + 1);
  }

  function holds(target) {
    if (target.order) return Boolean(pageOf(target.order));
    if (target.campaign) return false;
    return !target.symbol || Boolean(target.member ? memberOf(target) : viewsOf(target.symbol));
  }

  function sorted(query) {
    const [column, sign] = [query.sort ?? "value", query.ascending ? 1 : -1];
    const compare = (a, b) => sign * (column === "member" ? a.localeCompare(b, "en", { numeric: true }) : (a > b) - (a < b));
    return selected(query).sort((a, b) => compare(sortKey(a, column), sortKey(b, column)));
  }

  // The ticks that are asked for, or else the nearest points that hold the dates.
  function inView(view, { first, last, since, until }) {
    if (first || last || !(since || until)) return { first: +(first ?? 0), last: Math.min(+(last ?? Infinity), view.length - 1) };
    const dateOf = (point) => new Date(view.sessions[Math.floor(point.day)][2] * 864e5).toISOString().slice(0, 10);
    const points = rowsOf(view.data.price).filter((point) => !(dateOf(point) < since || dateOf(point) > until));
    if (!points.length) throw new Error("This file shows no trade of this symbol within these dates.");
    return { first: points[0].tick, last: points.at(-1).tick };
  }

  return {
    holds,
    orders(query) {
      const kinds = {};
      for (const { kind } of selected({ ...query, kind: "" })) kinds[kind] = (kinds[kind] ?? 0) + 1;
      return { ...page(sorted(query), query), kinds };
    },
    campaigns(query) {
      const fits = (c) =>
        ["symbol", "member"].every((key) => !query[key] || c[key] === query[key]) &&
        !(c.last_date < query.since || c.first_date > query.until) &&
        mentions(query.search, c.symbol, c.member);
      return page(rowsOf(campaigns).filter(fits), query);
    },
    brief({ day }) {
      const brief = briefs.find(({ date }) => !day || date === day);
      if (!brief) throw new Error("This file holds the briefs of its last days only. segmenter brief has any.");
      return brief;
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
      return { absent: "This file holds the main flows over the whole tape only. segmenter explore has any." };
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
      return { ...symbol, ...ends, all_bars: left ? Infinity : tables.orders.length, data: tables };
    },
  };
}

const source = data.embedded ? embedded(data.embedded) : served();
