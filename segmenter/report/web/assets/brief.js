// Displays the daily brief, with links from each item to its trades and orders.
const BRIEF_ITEMS = 20;
const ROWS_LINKED = 3;
const reasonText = (reason) => reason.replace("_", " ");

function itemLinks(item) {
  const { symbol, member, date } = item;
  const thatDay = { day: date ?? "", since: date ?? "", until: date ?? "" };
  const sure = ({ confidence }) => (confidence === null ? "" : ` (confidence ${confidenceText(confidence)})`);
  const orders = item.orders.map((order, at) => [order.id, (at ? `order ${at + 1}` : "its largest order") + sure(order)]);
  const flows = item.flows.map((id, at) => [id, at ? `flow ${at + 1}` : "its largest one-sided flow"]);
  return [
    ...item.evidence.map(([words, keys]) => linkIfHeld({ ...thatDay, ...keys }, words)),
    item.campaign ? linkIfHeld({ ...thatDay, symbol, member, campaign: item.campaign, since: item.campaign }, "the campaign") : [],
    date ? linkIfHeld({ ...thatDay, symbol, member, since: "" }, "all days so far") : [],
    ...[...orders.slice(0, ROWS_LINKED), ...flows.slice(0, 1)].map(([order, words]) => linkIfHeld({ ...thatDay, order }, words)),
  ].flat();
}

function briefItem(item) {
  const { symbol, member, date } = item;
  const name = `${short(symbol, 30)}, member ${short(member, 20)}`;
  const reasons = item.reasons.map((reason) => element("span", { className: "badge", title: data.reasons[reason] }, reasonText(reason)));
  return element(
    "li",
    { value: item.rank },
    element("strong", {}, link({ symbol, member, day: date ?? "", since: date ?? "", until: date ?? "" }, member, name)),
    " ",
    ...reasons,
    item.news && element("span", { className: item.status === "new" ? "badge new" : "aside" }, item.news),
    element("p", {}, item.text),
    element("p", { className: "aside evidence" }, ...itemLinks(item)),
  );
}

function showBrief(now, brief) {
  const days = [...new Set([...data.brief_dates, brief.date])].sort().reverse();
  const [offset, at] = [+(now.item ?? 0), days.indexOf(brief.date)];
  byId("brief-title").textContent = brief.title;
  byId("brief-days").hidden = !data.dated || days.length < 2;
  byId("brief-day").replaceChildren(...days.map((day) => element("option", { selected: day === brief.date }, day)));
  for (const [id, day] of [["previous-day", days[at + 1]], ["next-day", days[at - 1]]]) {
    byId(id).disabled = !day;
    byId(id).onclick = () => change({ day, item: "" });
  }
  byId("brief-reason").value = now.reason ?? "";
  byId("brief").replaceChildren(...brief.items.map(briefItem));
  byId("brief-notes").textContent = brief.notes.join(" ");
  byId("brief-pages").hidden = Boolean(data.embedded) || !(brief.total > BRIEF_ITEMS || offset);
  turnPages("brief", "item", offset, BRIEF_ITEMS, brief.total ?? 0);
  byId("save-brief").hidden = brief.total === undefined;
  const saved = { day: now.day, reason: now.reason, limit: Math.min(offset + BRIEF_ITEMS, 1000) };
  offerDownload(byId("save-brief"), () => source.briefFile(saved), `brief-${brief.date ?? "all"}.html`, "text/html");
}

// On a page that was reached from a brief, repeats the brief's item for that symbol and member.
async function showItemOf(now, { symbol, member }) {
  const brief = now.day && symbol && member && (await source.brief({ day: now.day, symbol, member, limit: 1 }));
  const item = brief?.items?.[0];
  byId("from-brief").hidden = !item;
  if (item) byId("from-brief").replaceChildren(link({ since: "", until: "", rows: "", min_confidence: "", max_q: "" }, "", brief.title), `: ${item.text}`);
}
