// Zooming and panning a chart. The date filters change with the range in view, so that the figures
// computed by date follow the chart.
let shown = null;

function zoomTo(ends) {
  change(state().order ? ends : stretchOf(shown, ends));
}

function showAll() {
  change({ first: "", last: "", ...(state().order ? {} : { since: "", until: "" }) });
}

function zoomBy(factor, shift = 0) {
  const { first, last, length } = shown;
  const width = Math.min(Math.max(Math.round((last - first) * factor), 2), length - 1);
  const middle = (first + last) / 2 + shift * width;
  const start = Math.round(Math.min(Math.max(middle - width / 2, 0), length - 1 - width));
  if (width === length - 1 && !state().order) showAll();
  else zoomTo({ first: start, last: start + width });
}

// Returns the symbol's trading days, with the indices of the first and last within the chosen
// dates. Returns null if no dates are chosen, or if the chart shows a range of ticks or an order.
function wholeDays() {
  const { since, until, first, order } = state();
  if (!(since || until) || first || order) return null;
  const days = shown.sessions.map(dateOf);
  return { days, from: days.findIndex((day) => !(day < since)), to: days.findLastIndex((day) => !(day > until)) };
}

function shift(direction) {
  const { days, from, to } = wholeDays() ?? {};
  if (!days) return zoomBy(1, direction / 2);
  const step = Math.min(to - from + 1, direction > 0 ? days.length - 1 - to : from) * direction;
  if (step) change({ since: days[from + step], until: days[to + step] });
}

function zoomOut() {
  const { days, from, to } = wholeDays() ?? {};
  if (!days) return zoomBy(2.5);
  const more = Math.ceil(0.75 * (to - from + 1));
  change({ since: days[Math.max(from - more, 0)], until: days[Math.min(to + more, days.length - 1)] });
}

function showZoom(view) {
  shown = view;
  byId("zoom-buttons").hidden = Boolean(data.embedded && view.trades);
  byId("earlier").disabled = view.first === 0;
  byId("later").disabled = view.last === view.length - 1;
}

byId("zoom-in").onclick = () => zoomBy(0.4);
byId("zoom-out").onclick = zoomOut;
byId("earlier").onclick = () => shift(-1);
byId("later").onclick = () => shift(1);
byId("zoom-reset").onclick = showAll;
byId("ticks").onchange = (event) => change({ axis: event.target.checked ? "tick" : "" });
