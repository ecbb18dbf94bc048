const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const draw = (element, spec) => vegaEmbed(element, spec, { actions: false, renderer: "svg" });
const AXIS_ROOM = 76;

function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns.tick.map((_, i) => Object.fromEntries(names.map((n) => [n, columns[n][i]])));
}

function fillSelect(select, items) {
  select.replaceChildren(...items.map((item, index) => new Option(item.name, index)));
}

function drawFigures() {
  const autosize = { type: "fit-x", contains: "padding" };
  return [...document.querySelectorAll("[data-figure]")].map((element) =>
    draw(element, { ...data.figures[element.dataset.figure], width: "container", autosize }),
  );
}

function setUpExplorer() {
  const box = byId("explorer");
  const symbol = () => data.symbols[byId("symbol").value];
  const member = () => symbol().members[byId("member").value];
  const length = () => member().data.curve.tick.at(-1);
  let drawn = null;
  let queue = Promise.resolve();

  async function redraw(range) {
    const { curve, patches } = member().data;
    const spec = structuredClone(data.explorer[symbol().price.tick.length ? 1 : 0]);
    spec.datasets = { curve: rowsOf(curve), patches: rowsOf(patches), price: rowsOf(symbol().price) };
    for (const panel of spec.vconcat) {
      panel.width = box.clientWidth - AXIS_ROOM;
      // Vega warns of a layer with no data.
      if (!patches.method.includes(panel.title)) panel.layer = panel.layer.slice(-1);
    }
    const [shaded, all] = [patches.tick.length, member().patches];
    byId("explorer-status").textContent =
      shaded < all
        ? `The largest ${shaded} of this member's ${all} directed patches are shaded.`
        : `Directed patches of this member, over all methods: ${all}.`;
    drawn?.finalize();
    drawn = await draw(box, spec);
    if (range) await drawn.view.signal("zoom_tick", range).runAsync();
  }

  // One drawing at a time, or a slow one could finish after a later one.
  const show = (range = () => null) => (queue = queue.then(() => redraw(range())));
  const around = (middle, half) => [Math.max(middle - half, 0), Math.min(middle + half, length())];
  const zoomBy = (factor) => () =>
    show(() => {
      const [from, to] = drawn.view.scale("x").domain();
      return around((from + to) / 2, Math.max(((to - from) / 2) * factor, 2));
    });

  function choose(symbolIndex, memberName) {
    byId("symbol").value = symbolIndex;
    fillSelect(byId("member"), symbol().members);
    byId("member").value = Math.max(symbol().members.findIndex((m) => m.name === memberName), 0);
  }

  byId("symbol").onchange = (event) => {
    choose(event.target.value);
    show();
  };
  byId("member").onchange = byId("zoom-reset").onclick = () => show();
  byId("zoom-in").onclick = zoomBy(0.5);
  byId("zoom-out").onclick = zoomBy(2);
  for (const link of document.querySelectorAll("#orders a")) {
    link.onclick = () => {
      const [first, last] = [Number(link.dataset.first), Number(link.dataset.last)];
      choose(data.symbols.findIndex((s) => s.name === link.dataset.symbol), link.dataset.member);
      show(() => around((first + last) / 2, 1.5 * (last - first) + 2));
    };
  }
  let width = box.clientWidth;
  addEventListener("resize", () => {
    if (box.clientWidth !== width) show(zoomedRange);
    width = box.clientWidth;
  });
  const zoomedRange = () => drawn.view.scale("x").domain();
  fillSelect(byId("symbol"), data.symbols);
  choose(0);
  return show();
}

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) =>
    "value" in a.dataset
      ? a.dataset.value - b.dataset.value
      : collator.compare(a.textContent, b.textContent);
  headings.forEach((heading, column) => {
    heading.onclick = () => {
      const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows];
      rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
      table.tBodies[0].append(...rows);
    };
  });
}

if (byId("orders")) makeSortable(byId("orders"));
await Promise.all([...drawFigures(), data.symbols.length && setUpExplorer()]);
document.body.dataset.ready = "yes";
