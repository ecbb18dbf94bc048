// The page of one order, or of one flow.
function costTile(order) {
  if (order.cost === null) return tile("–", "cost, as there is no price before it");
  const before = order.sweep ? `the member's own ${counted(order.sweep, "trade")} that led into it` : "it";
  const age = order.price_age ? `, which is ${counted(order.price_age, "day")} old, so the market may have moved` : "";
  return tile(`${signed(Math.round(10 * order.cost) / 10)} bp`, `cost against ${priceText(order.price_before)}, the price before ${before}${age}`);
}

function confidenceTiles({ kind, confidence }) {
  if (kind === "flow") return [tile("A flow", "not known to be one order, so it has no confidence")];
  return confidence === null ? [] : [tile(confidenceText(confidence), "confidence that it is one true order")];
}

function showOtherRows(rows) {
  const words = (row) => `${row.id} (${row.kind}, ${row.side}, ${counted(row.trades, "trade")})`;
  const links = rows.flatMap((row, at) => [at ? ", " : "", link({ order: row.id }, "", words(row))]);
  byId("order-others").hidden = !rows.length;
  byId("order-others").replaceChildren("Its other orders and flows meanwhile: ", ...links, ".");
}

function showOrder(view) {
  const { order } = view;
  const { symbol, member } = order;
  const verb = order.side === "buy" ? "buys" : "sells";
  setTitle(`Member ${short(member, 20)} ${verb} ${amount(order.volume)} ${short(symbol, 20)}`);
  const meanwhile = { symbol, member, ...stretchOf(view, { first: order.first_tick, last: order.last_tick }) };
  showTrail([
    ...linkIfHeld({ symbol }, short(symbol, 30)),
    ...linkIfHeld({ symbol, member, ...stretchOf(view, around(order.first_tick, order.last_tick)) }, "This member at that time"),
    ...linkIfHeld({ ...meanwhile, trades: "true" }, "All its trades meanwhile"),
    ...(order.campaign ? linkIfHeld(campaignKeys(order.campaign), `Its campaign, from ${order.campaign.first_date}`) : []),
  ]);
  byId("order-tiles").replaceChildren(
    tile(amount(order.value ?? order.volume), `${order.value === null ? data.unit : "in value"}, in ${counted(order.n, "fill")}`),
    ...confidenceTiles(order),
    tile(priceText(order.vwap), "its average price"),
    costTile(order),
    tile(percent(order.alpha_v), "of the market's volume meanwhile"),
  );
  const when = `It ran from ${order.first_time} to ${order.last_time}${order.open ? ", and is still open" : ""}.`;
  const q = order.q < 0.001 ? "below 0.001" : order.q.toFixed(3);
  const unlisted = order.q > +(state().max_q ?? data.max_q) ? ", too high for it to be listed" : "";
  byId("order-evidence").replaceChildren(element("strong", {}, `Kind: ${order.kind}. `), order.evidence);
  byId("order-meanwhile").textContent = `${when} ${order.meanwhile} Its q is ${q}${unlisted}.`;
  showOtherRows(order.other_rows);
  showCounterparties({ ...meanwhile, fills_of: order.id }, order.counterparties, order.kind === "flow" ? "of the flow" : "of the order");
  byId("order-id").textContent = order.id;
  offerDownload(byId("download-fills"), () => source.fillsFile(order.id), `fills-${order.id}.csv`);
}

function orderNote({ order, data: { waits, sizes, stated_waits, stated_sizes } }) {
  const stated = [stated_waits.length && "the beat", stated_sizes.length && "the sizes"].filter(Boolean);
  return [
    order.vwap !== null && "On the price, dots are its fills, and faint crosses the member's other trades.",
    sizes.length > 0 && `The panel of sizes has a dot for each slice${waits.length ? ", and that of waits one for each wait within a day" : ""}.`,
    stated.length > 0 && `Green marks ${stated.join(" and ")} stated above.`,
    [...waits, ...sizes].some((slice) => slice.is_beyond) && "A triangle lies beyond the top of its axis.",
    "A cost above zero is a worse price; 100 bp are 1%.",
    order.thinned,
    "Drag across the chart to zoom.",
  ].filter(Boolean).join(" ");
}
