// The link says what is shown. Every control changes the link, and `show` follows it.
let latest = 0;
let showing = Promise.resolve();
let shown = null;
let place = null;

function go(href, replace = false) {
  history[replace ? "replaceState" : "pushState"](null, "", href);
  show();
}

const change = (keys, replace) => go(queryOf({ ...state(), offset: "", ...keys }), replace);
const namesOf = (now) => source.names({ symbol: now.symbol, search: byId("find").value, limit: MOST_NAMES });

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
  byId("zoom-buttons").hidden = Boolean(now.order);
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
    now.symbol && source.view(selection),
  ].map((answer) => Promise.resolve(answer));
  Promise.allSettled(answers);
  showOrders(now, await answers[0]);
  await showFlows(now, await answers[1]);
  showNames(now, await answers[2]);
  await showChart(now, await answers[3]);
}

async function showNow(turn) {
  if (turn !== latest) return;
  const now = state();
  const [before, here] = [place, JSON.stringify([now.symbol, now.member, now.order])];
  place = here;
  if (before !== here) byId("find").value = "";
  showFrame(now);
  if (now.order) {
    const view = await source.view(pick(now, ["order"]));
    for (const section of document.querySelectorAll(".order")) section.hidden = false;
    showOrder(view.order);
    await showChart(now, view);
  } else {
    await showLists(now);
  }
  if (before !== null && before !== here) {
    byId("title").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  // They lie far down the page, so the explorer does not wait for them.
  const figures = !now.symbol && !now.member && !now.order && drawFigures();
  if (data.embedded) await figures;
}

function showProblem(error) {
  byId("problem").textContent = error.message;
  byId("problem").hidden = false;
  byId("market").hidden = true;
}

// One at a time, or a slow drawing could finish after a later one.
function show() {
  const turn = ++latest;
  delete document.body.dataset.ready;
  byId("problem").hidden = true;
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
  change(width === length - 1 ? { first: "", last: "", since: "", until: "" } : { first: start, last: start + width });
}

byId("zoom-in").onclick = () => zoomBy(0.4);
byId("zoom-out").onclick = () => zoomBy(2.5);
byId("earlier").onclick = () => zoomBy(1, -0.5);
byId("later").onclick = () => zoomBy(1, 0.5);
byId("zoom-reset").onclick = () => zoomBy(Infinity);
byId("ticks").onchange = (event) => change({ axis: event.target.checked ? "tick" : "" });
byId("previous").onclick = () => change({ offset: Math.max((state().offset ?? 0) - PAGE_ROWS, 0) });
byId("next").onclick = () => change({ offset: +(state().offset ?? 0) + PAGE_ROWS });
byId("filters").onsubmit = (event) => event.preventDefault();
byId("filters").oninput = byId("scope").oninput = ({ target }) => {
  const zoom = target.type === "date" ? { first: "", last: "" } : {};
  // Typing makes one step of history, not one for each letter.
  if (target.checkValidity()) change({ [target.name]: target.value, ...zoom }, target.name in state());
};
byId("find").oninput = show;
addEventListener("click", (event) => {
  const target = event.target.closest("a.view");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(target.getAttribute("href"));
  scrollTo(0, 0);
});
addEventListener("popstate", () => {
  document.activeElement.blur();
  show();
});
let pageWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== pageWidth) show();
  pageWidth = innerWidth;
});
show();
