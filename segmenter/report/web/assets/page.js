// The link says what is shown. Every control changes the link, and `show` follows it.
let latest = 0;
let showing = Promise.resolve();
let shown = null;
let place = null;
let briefDay = null;
// The field that is being typed in, and the place on the page that Back has come to.
let typingIn = null;
let comingBackTo = null;
history.scrollRestoration = "manual";

function go(href, replace = false) {
  if (!replace) history.replaceState({ scrollY }, "");
  history[replace ? "replaceState" : "pushState"](null, "", href);
  typingIn = null;
  show();
}

const change = (keys, replace) => go(queryOf({ ...state(), offset: "", ...keys }), replace);
const namesOf = (now) => source.names({ ...pick(now, ["symbol", "since", "until", "max_q"]), search: byId("find").value, limit: MOST_NAMES });

const setTitle = (title) => (document.title = byId("title").textContent = title);
const showTrail = (links) => byId("trail").replaceChildren(link({}, "", "All orders"), ...links);

function showFrame(now) {
  const isHome = !now.symbol && !now.member && !now.order;
  const symbol = now.symbol && short(now.symbol, 30);
  const member = now.member && `Member ${short(now.member, 42)}`;
  setTitle(member ? `${member} in ${symbol ?? "all symbols"}` : (symbol ?? (isHome ? "Hidden orders" : "An order")));
  const above = [link({ symbol: now.symbol }, now.symbol, symbol), link({ member: now.member }, now.member, "This member in all symbols")];
  showTrail(now.member && now.symbol ? above : []);
  if (isHome) byId("trail").replaceChildren();
  for (const section of document.querySelectorAll(".home")) section.hidden = !isHome;
  for (const section of document.querySelectorAll(".lists")) section.hidden = Boolean(now.order);
  for (const section of document.querySelectorAll(".order")) section.hidden = true;
  byId("counterparties-section").hidden = byId("campaign-tiles").hidden = true;
  byId("clear").disabled = ![...FILTERS, "first", "last"].some((name) => now[name]);
  byId("names-section").hidden = Boolean(now.member && !now.symbol);
  byId("ticks").checked = now.axis === "tick";
  for (const input of byId("filters").elements) {
    if (input !== document.activeElement) input.value = now[input.name] ?? "";
  }
}

async function showChart(now, view) {
  byId("market").hidden = !view;
  if (!view) return;
  shown = view;
  const fullName = now.symbol?.length > 30 ? `${now.symbol}: ` : "";
  byId("facts").textContent = view.order ? "" : `${fullName}${counted(view.length, "trade")} among ${counted(view.members, "member")}.`;
  byId("ticks-switch").hidden = !view.sessions;
  await drawMarket(now, view);
  byId("chart-note").textContent = view.order ? orderNote(view) : chartNote(now, view);
}

async function showLists(now) {
  const selection = pick(now, ["symbol", "member", "first", "last", ...FILTERS]);
  const sorted = { ...selection, ...pick(now, ["sort", "ascending"]) };
  offerDownload(byId("download"), () => source.ordersFile(sorted), "orders.csv");
  // All are asked at once, so that the server works while the page draws.
  const answers = [
    source.orders({ ...sorted, offset: now.offset, limit: PAGE_ROWS }),
    source.flows(pick(now, ["symbol", "member", "search", "since", "until", "max_q"])),
    namesOf(now),
    now.symbol && source.view({ ...selection, campaign: now.campaign }),
    source.campaigns({ ...pick(now, ["symbol", "member", "search", "since", "until"]), limit: 10 }),
  ].map((answer) => Promise.resolve(answer));
  Promise.allSettled(answers);
  showOrders(now, await answers[0]);
  await showFlows(now, await answers[1]);
  showNames(now, await answers[2]);
  showCampaign(now, (await answers[3])?.campaign);
  await showChart(now, await answers[3]);
  showCampaigns(now, await answers[4]);
}

async function showNow(turn) {
  if (turn !== latest) return;
  const now = state();
  const [before, here] = [place, JSON.stringify([now.symbol, now.member, now.order])];
  place = here;
  if (before !== here) byId("find").value = "";
  showFrame(now);
  if (now.order) {
    const view = await source.view(pick(now, ["order", "first", "last"]));
    for (const section of document.querySelectorAll(".order")) section.hidden = false;
    showOrder(view.order);
    await showChart(now, view);
  } else {
    // The brief does not follow the filters below it, so it stays while they change.
    if (!now.symbol && !now.member && briefDay !== (now.day ?? "")) {
      showBrief(await source.brief({ day: now.day, limit: BRIEF_ITEMS }));
      briefDay = now.day ?? "";
    }
    await showLists(now);
  }
  const hasMoved = before !== null && before !== here;
  if (hasMoved) byId("title").focus({ preventScroll: true });
  if (hasMoved || comingBackTo !== null) scrollTo(0, comingBackTo ?? 0);
  comingBackTo = null;
  // They lie far down the page, so the explorer does not wait for them.
  const figures = !now.symbol && !now.member && !now.order && drawFigures();
  if (data.embedded) await figures;
}

function showProblem(error) {
  byId("problem").textContent = error.message;
  byId("problem").hidden = false;
  byId("market").hidden = true;
  document.body.classList.add("failed");
}

// One at a time, or a slow drawing could finish after a later one.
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

function zoomBy(factor, shift = 0) {
  const { first, last, length } = shown;
  const width = Math.min(Math.max(Math.round((last - first) * factor), 2), length - 1);
  const middle = (first + last) / 2 + shift * width;
  const start = Math.round(Math.min(Math.max(middle - width / 2, 0), length - 1 - width));
  // Only zooming in stays within the dates.
  const dates = factor < 1 ? {} : { since: "", until: "" };
  const isAll = state().order ? factor === Infinity : width === length - 1;
  change(isAll ? { first: "", last: "", ...dates } : { first: start, last: start + width, ...dates });
}

// Whole days move by whole trading days.
function shift(direction) {
  const { since, until, first, order } = state();
  if (!(since && until) || first || order) return zoomBy(1, direction / 2);
  const days = shown.sessions.map(([, , day]) => new Date(day * 864e5).toISOString().slice(0, 10));
  const [from, to] = [days.findIndex((day) => day >= since), days.findLastIndex((day) => day <= until)];
  const step = Math.min(to - from + 1, direction > 0 ? days.length - 1 - to : from) * direction;
  if (step) change({ since: days[from + step], until: days[to + step] });
}

function filterBy(field) {
  // A date that is partly erased has no value, and so no longer counts.
  const isErased = field.type === "date" && !field.value;
  if (!isErased && !field.checkValidity()) return hint(`${field.labels[0].firstChild.data.trim()}: ${field.validationMessage}`);
  if (field.value === (state()[field.name] ?? "")) return hint("");
  // Typing makes one step of history, not one for each letter.
  change({ [field.name]: field.value, ...(field.type === "date" && { first: "", last: "" }) }, field === typingIn);
  typingIn = field.matches("select") ? null : field;
}

byId("zoom-in").onclick = () => zoomBy(0.4);
byId("zoom-out").onclick = () => zoomBy(2.5);
byId("earlier").onclick = () => shift(-1);
byId("later").onclick = () => shift(1);
byId("zoom-reset").onclick = () => zoomBy(Infinity);
byId("ticks").onchange = (event) => change({ axis: event.target.checked ? "tick" : "" });
byId("previous").onclick = () => change({ offset: Math.max((state().offset ?? 0) - PAGE_ROWS, 0) });
byId("next").onclick = () => change({ offset: Math.min(+(state().offset ?? 0) + PAGE_ROWS, lastOffset) });
byId("filters").onsubmit = (event) => event.preventDefault();
for (const form of [byId("filters"), byId("scope")]) {
  form.oninput = ({ target }) => filterBy(target);
  // A browser tells of no input once a date is incomplete.
  form.onkeyup = ({ target }) => target.type === "date" && filterBy(target);
  form.addEventListener("focusout", () => (typingIn = null));
}
byId("clear").onclick = () => change(Object.fromEntries([...FILTERS, "first", "last"].map((name) => [name, ""])));
byId("brief-day").onchange = ({ target }) => change({ day: target.value });
byId("skip-brief").onclick = (event) => {
  event.preventDefault();
  byId("scope").scrollIntoView();
  byId("filters").elements.search.focus();
};
byId("find").oninput = show;
addEventListener("click", (event) => {
  const target = event.target.closest("a.view");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(target.getAttribute("href"));
  if (target.closest("#member-kinds, #changes")) byId("orders-title").scrollIntoView();
  else scrollTo(0, 0);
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
