// The page's controller. The URL holds the whole state: every control changes the URL, and `show`
// redraws the page from it.
let latest = 0;
let showing = Promise.resolve();
let place = null;
let briefShown = null;
// `typingIn` is the field being typed in. `comingBackTo` is the scroll position to restore after
// the browser's Back or Forward.
let typingIn = null;
let comingBackTo = null;
// The id of the element to scroll to once the page is drawn, or null.
let openingOn = placeToOpen(state());
history.scrollRestoration = "manual";

function go(href, replace = false) {
  if (!replace) history.replaceState({ scrollY }, "");
  history[replace ? "replaceState" : "pushState"](null, "", href);
  typingIn = null;
  show();
}

function change(keys, replace) {
  const now = state();
  const isOfAnotherList = ["item", "campaigns", "day", "reason"].some((name) => name in keys);
  const next = { ...now, ...(isOfAnotherList ? {} : { offset: "" }), ...keys };
  // Changing a filter keeps the current group of rows, such as orders or flows, even where the new
  // URL would default to another.
  if (!("rows" in keys) && groupOf(next).rows !== groupOf(now).rows) next.rows = groupOf(now).rows;
  go(queryOf(next), replace);
}

const setTitle = (title) => (document.title = byId("title").textContent = title);
const showTrail = (links) => byId("trail").replaceChildren(link({}, "", "All orders"), ...links);
const hideAll = (selector, hidden) => document.querySelectorAll(selector).forEach((part) => (part.hidden = hidden));

function showFrame(now) {
  const symbol = now.symbol && short(now.symbol, 30);
  const member = now.member && `Member ${short(now.member, 42)}`;
  setTitle(member ? `${member} in ${symbol ?? "all symbols"}` : (symbol ?? (isHome(now) ? "Hidden orders" : "An order")));
  const above = [
    ...linkIfHeld({ symbol: now.symbol }, symbol),
    ...(data.embedded ? [] : linkIfHeld({ member: now.member }, "This member in all symbols")),
    ...linkIfHeld({ ...pick(now, ["symbol", "member", "first", "last"]), trades: "true" }, "Its trades"),
  ];
  showTrail(now.member && now.symbol ? above : []);
  if (isHome(now)) byId("trail").replaceChildren();
  // The home page's sections are hidden during a search, so that its results come straight below
  // the box.
  hideAll(".home", !isHome(now) || Boolean(now.search));
  hideAll(".lists", Boolean(now.order || now.trades));
  hideAll(".order, .trades, #counterparties-section, #campaign, #from-brief", true);
  byId("scope").hidden = Boolean(now.order || (now.trades && data.embedded));
  byId("clear").disabled = ![...FILTERS, ...ZOOM_AND_TRADE_FILTERS].some((name) => now[name]);
  byId("names-section").hidden = Boolean(now.member && !now.symbol);
  byId("ticks").checked = now.axis === "tick";
  for (const input of byId("filters").elements) {
    if (input.name && input !== document.activeElement) input.value = now[input.name] ?? "";
  }
}

function factsOf(now, view) {
  if (view.order || view.trades) return "";
  const fullName = now.symbol.length > 30 ? `${now.symbol}: ` : "";
  const isPart = !data.embedded && view.last - view.first + 1 < view.length;
  const scope = isPart && now.last ? " in the stretch shown" : isPart ? datesText(now) : " over the whole tape";
  const trades = counted(isPart ? view.last - view.first + 1 : view.length, "trade");
  return `${fullName}${now.member ? "The symbol had " : ""}${trades} among ${counted(view.members, "member")}${scope}.`;
}

async function showChart(now, view) {
  byId("market").hidden = !view;
  if (!view) return;
  showZoom(view);
  byId("facts").textContent = factsOf(now, view);
  byId("ticks-switch").hidden = !view.sessions;
  await drawMarket(now, view);
  byId("chart-note").textContent = view.order ? orderNote(view) : view.trades ? tradesNote(view) : chartNote(now, view);
}

async function showLists(now) {
  const selection = { ...pick(now, ["symbol", "member", "first", "last", ...FILTERS]), ...groupOf(now) };
  const sorted = { ...selection, ...pick(now, ["sort", "ascending"]) };
  const scope = pick(now, ["symbol", "member", "search", "since", "until"]);
  // The count beside each symbol or member uses the same filters as the list that its link leads
  // to.
  const linked = { ...pick(now, ["symbol", "since", "until", "max_q"]), ...groupOf(pick(now, CARRIED)) };
  offerDownload(byId("download"), () => source.ordersFile(sorted), "orders.csv");
  // All requests are sent at once, so that the server works while the page draws.
  const answers = [
    source.orders({ ...sorted, offset: now.offset, limit: PAGE_ROWS }),
    source.flows({ ...scope, ...pick(now, ["max_q", "first", "last"]) }),
    source.names({ ...linked, search: byId("find").value, limit: MOST_NAMES }),
    now.symbol && source.view({ ...selection, campaign: now.campaign }),
    source.campaigns({ ...scope, side: now.side, offset: now.campaigns, limit: CAMPAIGN_ROWS }),
  ].map((answer) => Promise.resolve(answer));
  Promise.allSettled(answers);
  const named = showOrders(now, await answers[0]);
  await showFlows(now, await answers[1]);
  if (named) byId("flows-section").hidden = true;
  showNames(now, linked, await answers[2]);
  const view = await answers[3];
  if (view?.counterparties) showOwnCounterparties(now, view.counterparties);
  showCampaign(now, view?.campaign);
  await showChart(now, view);
  showCampaigns(now, await answers[4]);
}

// Draws the main part of the page, and returns an object with the symbol and the member that it
// shows.
async function showBody(now) {
  if (now.order) {
    const view = await source.view(pick(now, ["order", "first", "last"]));
    hideAll(".order", false);
    showOrder(view);
    await showChart(now, view);
    return view.order;
  }
  if (now.trades) {
    const view = await source.trades({ ...pick(now, [...TRADE_KEYS, "first", "last", "search", "offset"]), limit: TRADE_ROWS });
    hideAll(".trades", false);
    showTrades(now, view.trades);
    await showChart(now, view);
    return now;
  }
  // The brief does not depend on the filters below it, so it is not redrawn when they change.
  const brief = { day: now.day, reason: now.reason, offset: now.item, limit: BRIEF_ITEMS };
  if (isHome(now) && briefShown !== queryOf(brief)) {
    showBrief(now, await source.brief(brief));
    briefShown = queryOf(brief);
  }
  await showLists(now);
  return now;
}

async function showNow(turn) {
  if (turn !== latest) return;
  const now = state();
  const [before, here] = [place, JSON.stringify([now.symbol, now.member, now.order, now.trades])];
  place = here;
  if (before !== here) byId("find").value = "";
  showFrame(now);
  showPlaces(now, now.search && (await source.places(pick(now, ["symbol", "search"]))));
  await showItemOf(now, await showBody(now));
  const hasMoved = before !== null && before !== here;
  if (hasMoved && document.activeElement !== byId("search")) byId("title").focus({ preventScroll: true });
  if (hasMoved || comingBackTo !== null) scrollTo(0, comingBackTo ?? 0);
  if (openingOn) byId(openingOn).scrollIntoView();
  comingBackTo = openingOn = null;
  // The static figures lie far down the page, so the explorer does not wait for them to be drawn.
  const figures = isHome(now) && drawFigures();
  if (data.embedded) await figures;
}

function showProblem(error) {
  byId("problem").textContent = error.message;
  byId("problem").hidden = false;
  byId("market").hidden = true;
  document.body.classList.add("failed");
}

// Redraws the page from the URL. Redraws are queued, since otherwise a slow one could finish after
// a later one and overwrite it.
function show() {
  const turn = ++latest;
  delete document.body.dataset.ready;
  byId("problem").hidden = true;
  document.body.classList.remove("failed");
  hint("");
  showing = showing
    .then(() => showNow(turn))
    .catch(showProblem)
    .then(() => turn === latest && (document.body.dataset.ready = "yes"));
}

// Returns the other URL parameters that must change when a field changes.
function effectsOf({ name, type, value }) {
  const now = state();
  if (type === "date") return { first: "", last: "" };
  if (name === "kind" && value === "flow") return { rows: "", min_confidence: "" };
  if (value && ["kind", "min_confidence"].includes(name) && now.rows === "flows") return { rows: "orders" };
  // An order's page has nothing to search in, so the search is of the whole market.
  return name === "search" && now.order ? { order: "", first: "", last: "" } : {};
}

function filterBy(field) {
  // A partly erased date has an empty value, so it clears its filter and is not reported as
  // invalid.
  const isErased = field.type === "date" && !field.value;
  if (!isErased && !field.checkValidity()) return hint(`${field.labels[0].firstChild.data.trim()}: ${field.validationMessage}`);
  if (field.value === (state()[field.name] ?? "")) return hint("");
  // Typing in one field adds a single entry to the browser's history, not one for each letter.
  change({ [field.name]: field.value, ...effectsOf(field) }, field === typingIn);
  typingIn = field.matches("select") ? null : field;
}

const ZOOM_AND_TRADE_FILTERS = ["first", "last", "counterparty", "closes", "fills_of"];
byId("filters").onsubmit = (event) => event.preventDefault();
for (const form of [byId("filters"), byId("scope"), byId("search")]) {
  form.oninput = ({ target }) => filterBy(target);
  // A browser fires no input event while a date is incomplete, so date fields are also checked on
  // keyup.
  form.onkeyup = ({ target }) => target.type === "date" && filterBy(target);
  form.addEventListener("focusout", () => (typingIn = null));
}
byId("clear").onclick = () => change(Object.fromEntries([...FILTERS, ...ZOOM_AND_TRADE_FILTERS].map((name) => [name, ""])));
byId("brief-day").onchange = ({ target }) => change({ day: target.value, item: "" });
byId("brief-reason").onchange = ({ target }) => change({ reason: target.value, item: "" });
byId("skip-brief").onclick = (event) => {
  event.preventDefault();
  byId("orders-title").focus({ preventScroll: true });
  byId("orders-title").scrollIntoView();
};
byId("find").oninput = show;
addEventListener("click", (event) => {
  const target = event.target.closest("a.view");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  // A link from the HTML template was not made by `link`, so it has no `opensOn`. It opens on the
  // list of orders.
  openingOn = "opensOn" in target ? target.opensOn : "orders-title";
  go(target.getAttribute("href"));
  if (!openingOn) scrollTo(0, 0);
});
addEventListener("popstate", (event) => {
  document.activeElement.blur();
  comingBackTo = event.state?.scrollY ?? null;
  show();
});
let pageWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== pageWidth) show();
  pageWidth = innerWidth;
});
show();
