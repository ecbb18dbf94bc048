// The page's data source: `served` asks the explorer's server, and `embedded` (in embedded.js)
// reads the data in report.html. Both have the same methods.
function served() {
  const ask = (path) => async (query) => {
    const response = await fetch(path + queryOf(query)).catch(() => {
      throw new Error("The explorer has stopped. Start it again with segmenter explore.");
    });
    const answer = await response.json();
    if (answer.error) throw new Error(answer.error);
    // If a run has replaced the result, the headline figures in the HTML are out of date, so the
    // page reloads.
    if (answer.version !== data.version) location.reload();
    return answer;
  };
  const paged = (path) => async (query) => {
    const page = await ask(path)(query);
    return { ...page, rows: rowsOf(page.rows) };
  };
  const drawable = (path) => async (query) => {
    const view = await ask(path)(query);
    return { ...view, data: tablesOf(view.data, (rows) => rows) };
  };
  return {
    holds: () => true,
    orders: paged("api/orders"),
    names: paged("api/names"),
    campaigns: paged("api/campaigns"),
    brief: ask("api/brief"),
    places: ask("api/places"),
    async flows(query) {
      const flows = await ask("api/flows")(query);
      return { ...flows, rows: rowsOf(flows.rows) };
    },
    view: drawable("api/view"),
    trades: drawable("api/trades"),
    tradesFile: (query) => `trades.csv${queryOf(query)}`,
    briefFile: (query) => `brief.html${queryOf(query)}`,
    ordersFile: (query) => `orders.csv${queryOf(query)}`,
    fillsFile: (order) => `fills.csv${queryOf({ order })}`,
  };
}

const tablesOf = (tables, change) =>
  Object.fromEntries(Object.entries(tables).map(([name, own]) => [name, change(rowsOf(own), name)]));

const source = data.embedded ? embedded(data.embedded) : served();
