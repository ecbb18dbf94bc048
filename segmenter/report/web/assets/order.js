// The page of one order.
function showOrder(order) {
  const { symbol, member } = order;
  const verb = order.side === "buy" ? "buys" : "sells";
  setTitle(`Member ${short(member, 20)} ${verb} ${amount(order.volume)} ${short(symbol, 20)}`);
  const inContext = { symbol, member, ...around(order.first_tick, order.last_tick) };
  const campaign = order.campaign ? [campaignLink(order.campaign, `Its campaign, from ${order.campaign.first_date}`)] : [];
  showTrail([link({ symbol }, symbol, short(symbol, 30)), link(inContext, member, "This member at that time"), ...campaign]);
  const age = order.price_age ? `, which is ${counted(order.price_age, "day")} old, so the market may have moved` : "";
  const cost = order.cost === null ? "–" : `${signed(Math.round(10 * order.cost) / 10)} bp`;
  byId("order-tiles").replaceChildren(
    tile(amount(order.value ?? order.volume), `${order.value === null ? "shares" : "in value"}, in ${counted(order.n, "fill")}`),
    tile(priceText(order.vwap), "its average price"),
    tile(cost, order.cost === null ? "cost, as there is no price before it" : `cost against ${priceText(order.price_before)}, the price before it${age}`),
    tile(percent(order.alpha_v), "of the market's volume meanwhile"),
  );
  const when = `From ${order.first_time} to ${order.last_time}${order.open ? ", and still open" : ""}.`;
  const q = order.q < 0.001 ? "below 0.001" : order.q.toFixed(3);
  const unlisted = order.q > +(state().max_q ?? data.max_q) ? ", too high for it to be listed" : "";
  byId("order-evidence").replaceChildren(element("strong", {}, `Kind: ${order.kind}. `), order.evidence);
  byId("order-meanwhile").textContent = `${order.meanwhile} ${when} Its q is ${q}${unlisted}.`;
  showCounterparties(symbol, order.counterparties, "of the order");
  byId("order-id").textContent = order.id;
  offerDownload(byId("download-fills"), () => source.fillsFile(order.id), `fills-${order.id}.csv`);
}

function showCounterparties(symbol, parties, whose) {
  const party = ({ other }) => (other === null ? "undisclosed" : memberLink({ symbol, member: other }));
  const columns = [
    ["member", "counterparty", party],
    ["n", "fills", (c) => whole(c.n)],
    ["volume", "volume", (c) => amount(c.volume)],
    ["share", whose, (c) => percent(c.share)],
  ];
  fillTable(byId("counterparties"), columns, rowsOf(parties));
  byId("counterparties-section").hidden = false;
}

const orderNote = ({ order }) =>
  [
    order.vwap !== null && "Dots are its fills, and faint crosses the member's other trades.",
    "A cost above zero is a worse price; 100 bp are 1%.",
    order.thinned,
    "Drag across the chart to zoom.",
  ].filter(Boolean).join(" ");
