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
    const { total, rows } = await ask(path)(query);
    return { total, rows: rowsOf(rows) };
  };
  return {
    holds: () => true,
    orders: paged("/api/orders"),
    names: paged("/api/names"),
    async view(query) {
      const view = await ask("/api/view")(query);
      return { ...view, data: tablesOf(view.data, (rows) => rows) };
    },
  };
}

const tablesOf = (tables, change) =>
  Object.fromEntries(Object.entries(tables).map(([name, own]) => [name, change(rowsOf(own), name)]));

function embedded({ orders, symbols, views }) {
  const all = rowsOf(orders);
  const viewsOf = (symbol) => views.find((own) => own.name === symbol);
  const memberOf = ({ symbol, member }) => viewsOf(symbol)?.members.find((m) => m.name === member);
  const mentions = (search = "", ...texts) =>
    search.toLowerCase().split(/\s+/).every((word) => texts.some((t) => t.toLowerCase().includes(word)));
  const page = (rows, { offset = 0, limit }) => ({
    total: rows.length,
    rows: rows.slice(+offset, +offset + limit),
  });
  const selected = (query) =>
    all.filter(
      (order) =>
        ["symbol", "member", "side"].every((key) => !query[key] || order[key] === query[key]) &&
        (!query.status || order[query.status]) &&
        !(order.last_time.slice(0, 10) < query.since || order.first_time.slice(0, 10) > query.until) &&
        !((order.value ?? order.volume) < +query.min_value || order.q > +query.max_q) &&
        !(order.last_tick < +query.first || order.first_tick > +query.last) &&
        mentions(query.search, order.symbol, order.member),
    );

  function sortKey(order, column) {
    if (column === "value") return order.value ?? order.volume;
    return order[column].startsWith?.("tick ") ? order[column.replace("time", "tick")] : order[column];
  }

  function within(points, { first = 0, last = Infinity }) {
    const start = Math.max(points.findLastIndex((point) => point.tick <= +first), 0);
    const end = points.findIndex((point) => point.tick >= +last);
    return points.slice(start, end < 0 ? undefined : end + 1);
  }

  const holds = (target) =>
    !target.symbol || Boolean(target.member ? memberOf(target) : viewsOf(target.symbol));
  return {
    holds,
    orders(query) {
      const [column, sign] = [query.sort ?? "value", query.ascending ? 1 : -1];
      const compare = (a, b) => sign * ((a > b) - (a < b));
      return page(selected(query).sort((a, b) => compare(sortKey(a, column), sortKey(b, column))), query);
    },
    names(query) {
      const names = query.symbol ? viewsOf(query.symbol)?.names : symbols;
      return page(names ? rowsOf(names).filter((own) => mentions(query.search, own.name)) : [], query);
    },
    view(query) {
      if (!holds(query)) throw new Error("This file does not hold that view. segmenter explore does.");
      const [symbol, member] = [viewsOf(query.symbol).view, query.member && memberOf(query)];
      const listed = new Set(selected(query).map((o) => `${o.first_tick} ${o.side}`));
      const inView = (bar) => !(bar.tick_end < +query.first || bar.tick > +query.last);
      const clipped = (rows, name) => {
        if (name === "orders") return rows.filter((bar) => listed.has(`${bar.tick} ${bar.side}`));
        return name === "patches" ? rows.filter(inView) : within(rows, query);
      };
      const own = member || symbol;
      const tables = tablesOf({ ...symbol.data, ...own.data }, clipped);
      const left = own.all_bars - own.data.orders.n.length;
      return { ...symbol, all_bars: left ? Infinity : tables.orders.length, data: tables };
    },
  };
}

const source = data.embedded ? embedded(data.embedded) : served();
