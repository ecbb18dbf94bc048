// Draws the home page's static figures, and the chart of a symbol, a member, an order or some
// trades.
const draw = (box, spec) => vegaEmbed(box, spec, { actions: false, renderer: "svg" });
const drawFitted = (box, spec) =>
  draw(box, { ...spec, width: box.clientWidth, autosize: { type: "fit-x", contains: "padding" } });
let figuresWidth = 0;
let drawn = null;
// Whether the last press on the chart was a drag. The browser also fires a click when a drag ends,
// and that click must not open the bar under the pointer.
let wasDragged = false;

async function drawFigures() {
  if (figuresWidth === innerWidth) return;
  figuresWidth = innerWidth;
  for (const box of document.querySelectorAll("[data-figure]")) {
    // Yield to the browser before each figure, so that the orders appear first and the page stays
    // responsive.
    await new Promise((go) => setTimeout(go));
    if (!box.clientWidth) return void (figuresWidth = 0);
    await drawFitted(box, data.figures[box.dataset.figure]);
  }
}

// Converts a position between the axes "tick" and "day", by interpolating between the price's
// points, which have both.
function convert(points, from, to, place) {
  const next = points.findIndex((point) => point[from] >= place);
  if (next <= 0) return points.at(next)[to];
  const [a, b] = [points[next - 1], points[next]];
  return a[to] + ((b[to] - a[to]) * (place - a[from])) / (b[from] - a[from]);
}

function spanOf(view, along) {
  if (view.first === 0 && view.last === view.length - 1) {
    return [0, along === "day" ? view.sessions.length : Math.max(view.length - 1, 1)];
  }
  const [from, to] = [view.first, view.last].map((tick) => convert(view.data.price, "tick", along, tick));
  return to > from ? [from, to] : [from - 1e-6, from + 1e-6];
}

async function drawMarket(now, view) {
  const box = byId("chart");
  const along = view.sessions && now.axis !== "tick" ? "day" : "tick";
  const [priced, barred] = [view.data.price[0].value !== null, view.data.orders?.length > 0];
  drawn?.finalize();
  drawn = null;
  const isEmpty = !priced && (view.trades ? !view.trades.total : !barred && !now.member && !view.order);
  if (isEmpty) return box.replaceChildren();
  const key = [view.order ? "order" : view.trades ? "trades" : now.member ? "member" : "symbol", along, +priced, +barred].join(" ");
  const spec = structuredClone(data.charts[key]);
  const span = spanOf(view, along);
  const gutter = Math.min(data.gutter, Math.round(box.clientWidth / 5));
  const width = box.clientWidth - gutter - 14;
  for (const panel of spec.vconcat) {
    panel.width = width;
    // Layers with no data are dropped, because Vega warns about a scale with an empty domain.
    panel.layer = panel.layer.filter(({ data: { name } }) => ["patches", "orders"].includes(name) || view.data[name].length);
  }
  spec.vconcat = spec.vconcat.filter((panel) => panel.layer.length);
  const params = { span, gutter, sessions: view.sessions ?? [] };
  spec.params = Object.entries(params).map(([name, value]) => ({ name, value }));
  spec.datasets = view.data;
  drawn = await draw(box, spec);
  drawn.view.addEventListener("click", (_, item) => {
    const bar = item?.datum;
    if (bar?.tick_end === undefined || wasDragged) return;
    if (bar.id && !source.holds({ order: bar.id })) return sayUnheld();
    if (bar.id) return go(queryOf({ ...pick(now, CARRIED), order: bar.id }));
    const [member, stretch] = [bar.member ?? now.member, stretchOf(view, around(bar.tick, bar.tick_end))];
    change(source.holds({ ...now, member }) ? { member, ...stretch } : stretch);
  });
  zoomByDragging(box, width, (shares) => {
    const places = shares.map((share) => span[0] + share * (span[1] - span[0]));
    const [first, last] = places.map((place) => convert(view.data.price, along, "tick", place));
    if (!byId("zoom-buttons").hidden) zoomTo({ first: Math.floor(first), last: Math.max(Math.ceil(last), Math.floor(first) + 2) });
  });
}

// Lets the user drag across the chart to zoom. `zoom` is called with both ends of the drag, as
// fractions of the panels' width.
function zoomByDragging(box, width, zoom) {
  box.onpointerdown = (down) => {
    wasDragged = false;
    if (down.pointerType === "touch" || down.button || !drawn) return;
    const left = box.querySelector("svg").getBoundingClientRect().left + drawn.view.origin()[0] + 5;
    const ends = (event) => [down.clientX, event.clientX].sort((a, b) => a - b);
    const band = box.appendChild(element("div", { className: "band" }));
    onpointermove = (event) => {
      const [from, to] = ends(event).map((x) => x - box.getBoundingClientRect().left);
      Object.assign(band.style, { left: `${from}px`, width: `${to - from}px` });
    };
    onpointerup = (event) => {
      onpointermove = onpointerup = null;
      band.remove();
      const [from, to] = ends(event);
      wasDragged = to - from > 8;
      if (wasDragged) zoom([from, to].map((x) => Math.min(Math.max((x - left) / width, 0), 1)));
    };
  };
}

function chartNote(now, view) {
  const { orders, fills } = view.data;
  const noun = nounOf(groupOf(now));
  const notes = [
    orders.length ? `The bars are the ${noun}s of the list below. One is darker for a larger share of the market's volume${data.embedded ? "" : "; select it to see it"}.` : `There is no ${noun} to draw here.`,
    orders.length && view.all_bars > orders.length && `Only ${whole(orders.length)} are drawn, the largest of each group.`,
    now.member && data.has_patches && "The methods' lanes show directed patches, for the members that they studied.",
    fills?.length ? "Each dot is a fill." : view.all_fills && "Zoom in to see single fills.",
    data.embedded && "In this file the lines are thinned, and zooming in adds no detail.",
    drawn && "Drag across the chart to zoom.",
  ];
  return notes.filter(Boolean).join(" ");
}
