// The day's brief, and the campaigns.
const BRIEF_ITEMS = 20;

function briefItem(item) {
  const { symbol, member, date } = item;
  const thatDay = { symbol, member, since: date, until: date };
  const name = `${short(symbol, 30)}, member ${short(member, 20)}`;
  const orders = item.orders.slice(0, 3).map((id, at) => link({ order: id }, id, at ? `order ${at + 1}` : "its largest order"));
  const campaign = item.campaign && link({ symbol, member, campaign: item.campaign, since: item.campaign, until: date }, "", "the campaign");
  const history = link({ symbol, member, since: "", until: date }, "", "all days so far");
  return element(
    "li",
    {},
    element("strong", {}, link(thatDay, member, name)),
    " ",
    ...item.reasons.map((reason) => badge(reason.replace("_", " "))),
    element("p", {}, item.text),
    element("p", { className: "aside evidence" }, ...[campaign, history, ...orders].filter(Boolean)),
  );
}

function showBrief(brief) {
  byId("brief-title").textContent = brief.title;
  byId("brief-day").parentElement.hidden = data.brief_dates.length < 2;
  byId("brief-day").replaceChildren(...data.brief_dates.map((day) => element("option", { selected: day === brief.date }, day)));
  byId("brief").replaceChildren(...brief.items.slice(0, BRIEF_ITEMS).map(briefItem));
  byId("brief-notes").textContent = brief.notes.join(" ");
}

const campaignLink = (c, ...text) =>
  link({ symbol: c.symbol, member: c.member, campaign: c.first_date, since: c.first_date, until: c.last_date }, "Show this campaign", ...text);

const CAMPAIGN_COLUMNS = [
  ["symbol", "symbol", (c) => link({ symbol: c.symbol }, c.symbol, short(c.symbol))],
  ["member", "member", (c) => memberLink(c)],
  ["side", "side", (c) => element("span", { className: c.side }, c.side)],
  ["first_date", "from", (c) => campaignLink(c, c.first_date)],
  ["last_date", "peak", (c) => c.last_date],
  ["net_value", "net value", (c) => amount(c.net_value)],
  ["net_volume", "net shares", (c) => amount(c.net_volume)],
  ["vwap", "at", (c) => priceText(c.vwap)],
];

function showCampaigns(now, { total, rows }) {
  byId("campaigns-section").hidden = !rows.length || Boolean(now.campaign);
  fillTable(byId("campaigns"), CAMPAIGN_COLUMNS.filter(([name]) => !now[name]), rows);
  const among = data.embedded ? " in this file" : "";
  const dated = now.since || now.until ? " that reach into the dates, counted whole" : "";
  byId("campaigns-note").textContent =
    `The largest ${rows.length} of ${counted(total, "campaign")}${among}${dated}. A campaign is a position built over days; it is shown at its peak.`;
}

function showCampaign(now, campaign) {
  byId("campaign-tiles").hidden = !campaign;
  if (!campaign) return;
  setTitle(`Member ${short(now.member, 20)} ${campaign.side}s ${short(now.symbol, 20)} from ${campaign.first_date}`);
  byId("totals").hidden = true;
  byId("campaign-tiles").replaceChildren(
    tile(amount(campaign.net_value ?? campaign.net_volume), `${campaign.net_value === null ? "shares" : "in value"}, net, by its peak on ${campaign.last_date}`),
    tile(priceText(campaign.vwap), `the average price of its ${campaign.side === "buy" ? "purchases" : "sales"}`),
    tile(whole(campaign.days), "days added to it"),
    tile(campaign.usual_days.toFixed(1), "times a usual day's volume"),
  );
  showCounterparties(now.symbol, campaign.counterparties, `of its ${campaign.side === "buy" ? "purchases" : "sales"}`);
}
