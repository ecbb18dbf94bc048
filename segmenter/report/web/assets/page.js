// The link says what is shown. Every control changes the link, and `show` follows it.
let latest = 0;
let showing = Promise.resolve();
let length = 0;
let place = null;

function go(href, replace = false) {
  history[replace ? "replaceState" : "pushState"](null, "", href);
  show();
}

const change = (keys, replace) => go(queryOf({ ...state(), offset: "", ...keys }), replace);
const namesOf = (now) => source.names({ symbol: now.symbol, search: byId("find").value, limit: MOST_NAMES });

function showFrame(now) {
  const isHome = !now.symbol && !now.member;
  const symbol = now.symbol && short(now.symbol, 30);
  const member = now.member && `Member ${short(now.member, 42)}`;
  const title = member ? `${member} in ${symbol ?? "all symbols"}` : (symbol ?? "Hidden orders");
  document.title = byId("title").textContent = title;
  const trail = [
    !isHome && link({}, "", "All orders"),
    now.member && now.symbol && link({ symbol: now.symbol }, now.symbol, symbol),
    now.member && now.symbol && link({ member: now.member }, now.member, "This member in all symbols"),
  ];
  byId("trail").replaceChildren(...trail.filter(Boolean));
  for (const section of document.querySelectorAll(".home")) section.hidden = !isHome;
  byId("names-section").hidden = Boolean(now.member && !now.symbol);
  byId("ticks").checked = now.axis === "tick";
  for (const input of byId("filters").elements) {
    if (input !== document.activeElement) input.value = now[input.name] ?? "";
  }
}

async function showNow(turn) {
  if (turn !== latest) return;
  const now = state();
  const [before, here] = [place, JSON.stringify([now.symbol, now.member])];
  place = here;
  if (before !== here) byId("find").value = "";
  const selection = pick(now, ["symbol", "member", "first", "last", ...FILTERS]);
  const sorted = { ...selection, ...pick(now, ["sort", "ascending"]) };
  showFrame(now);
  byId("download")?.setAttribute("href", `/orders.csv${queryOf(sorted)}`);
  showOrders(now, await source.orders({ ...sorted, offset: now.offset, limit: PAGE_ROWS }));
  const view = now.symbol && (await source.view(selection));
  byId("market").hidden = !view;
  if (view) {
    length = view.length;
    const fullName = now.symbol.length > 30 ? `${now.symbol}: ` : "";
    byId("facts").textContent = `${fullName}${counted(length, "trade")} among ${counted(view.members, "member")}.`;
    byId("ticks-switch").hidden = !view.sessions;
    await drawMarket(now, view);
    byId("chart-note").textContent = chartNote(now, view);
  }
  if (before !== null && before !== here) {
    byId("title").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  showNames(now, await namesOf(now));
  if (!now.symbol && !now.member) await drawFigures();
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
  const now = state();
  const [first, last] = [+(now.first ?? 0), Math.min(now.last ?? Infinity, length - 1)];
  const width = Math.min(Math.max(Math.round((last - first) * factor), 2), length - 1);
  const middle = (first + last) / 2 + shift * width;
  const start = Math.round(Math.min(Math.max(middle - width / 2, 0), length - 1 - width));
  change(width === length - 1 ? { first: "", last: "" } : { first: start, last: start + width });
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
byId("filters").oninput = ({ target }) => {
  // Typing makes one step of history, not one for each letter.
  if (target.checkValidity()) change({ [target.name]: target.value }, target.name in state());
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
