// The list of campaigns, and the figures of one.
const CAMPAIGN_ROWS = 10;
const campaignKeys = (c) => ({ symbol: c.symbol, member: c.member, campaign: c.first_date, since: c.first_date, until: c.last_date });

const CAMPAIGN_COLUMNS = [
  ["symbol", "symbol", (c) => symbolLink(c.symbol)],
  ["member", "member", (c) => memberLink(c)],
  ["side", "side", (c) => element("span", { className: c.side }, c.side)],
  ["first_date", "from", (c) => link(campaignKeys(c), "", c.first_date)],
  ["last_date", "peak", (c) => c.last_date],
  ["net_value", "net value", (c) => amount(c.net_value)],
  ["net_volume", `net ${data.unit}`, (c) => amount(c.net_volume)],
  ["vwap", "at", (c) => priceText(c.vwap)],
];

function showCampaigns(now, { total, rows }) {
  const offset = +(now.campaigns ?? 0);
  if (offset && !rows.length) return change({ campaigns: "" }, true);
  byId("campaigns-section").hidden = !rows.length || Boolean(now.campaign);
  fillTable(byId("campaigns"), CAMPAIGN_COLUMNS.filter(([name]) => name === "side" || !now[name]), rows);
  const among = data.embedded ? " in this file" : "";
  const dated = now.since || now.until ? " reaching into the dates, counted whole" : "";
  byId("campaigns-note").textContent =
    `${rangeText(offset, rows)} of ${counted(total, "campaign")}${among}${dated}. A campaign is a position built over days; it is shown at its peak.`;
  turnPages("campaigns", "campaigns", offset, CAMPAIGN_ROWS, total);
}

function showCampaign(now, campaign) {
  byId("campaign").hidden = !campaign;
  if (!campaign) return;
  setTitle(`Member ${short(now.member, 20)} ${campaign.side}s ${short(now.symbol, 20)} from ${campaign.first_date}`);
  byId("totals").hidden = true;
  byId("campaign-tiles").replaceChildren(...campaign.tiles.map((figures) => tile(...figures)));
  const peak = campaign.peak ? [campaign.peak, " ", link(campaignKeys(campaign), "", "Show it at its peak")] : [];
  byId("campaign-peak").replaceChildren(...peak);
  const keys = { ...pick(now, ["symbol", "member"]), since: campaign.first_date, until: now.until ?? campaign.last_date, side: campaign.side };
  showCounterparties(keys, campaign.counterparties, `of its ${campaign.side === "buy" ? "purchases" : "sales"}`);
}
