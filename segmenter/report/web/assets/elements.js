// Helpers for the whole page: its data, number formatting, and building DOM elements. Names from
// the tape are always inserted as text, never as HTML.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const KINDS = ["clockwork", "patterned", "solo", "resting", "flow"];

const pick = (from, names) => Object.fromEntries(names.map((name) => [name, from[name]]));

const whole = (n) => n.toLocaleString("en-US", { maximumFractionDigits: 0 });
const amount = (x) => (x === null ? "–" : Math.abs(x) >= 100 ? whole(x) : x.toLocaleString("en-US", { maximumSignificantDigits: 3 }));
const priceText = (x) => (x === null ? "–" : x.toLocaleString("en-US", { maximumSignificantDigits: 6 }));
const exact = (x) => (x === null ? "–" : x.toLocaleString("en-US", { maximumSignificantDigits: 10 }));
// A confidence is rounded down, so that a row that fails a filter on confidence never seems to meet
// it.
const confidenceText = (x) => (x === null ? "–" : x < 0.01 ? "<0.01" : (Math.floor(100 * x + 1e-6) / 100).toFixed(2));
const rangeText = (offset, rows) => `${whole(offset + 1)}–${whole(offset + rows.length)}`;
const percent = (x) => (x === null ? "–" : x > 0 && x < 0.005 ? "<1%" : `${Math.round(100 * x)}%`);
const datesText = ({ since, until }) =>
  since && since === until ? ` on ${since}` : (since ? ` from ${since}` : "") + (until ? ` until ${until}` : "");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
const short = (name, most = 14) =>
  name.length <= most ? name : `${name.slice(0, most / 2)}…${name.slice(2 - most / 2)}`;

function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, i) => Object.fromEntries(names.map((n) => [n, columns[n][i]])));
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function hint(text) {
  byId("hint").textContent = text;
  byId("hint").hidden = !text;
}

const sayUnheld = () => hint("This file has no page for that. The command segmenter explore shows every one.");

const tile = (figure, ...words) => element("li", {}, element("strong", {}, ...unbroken(figure)), " ", ...words);
// A figure such as "2.5 million (9,000 shares)" may wrap before its bracket, and nowhere else.
const unbroken = (figure) => figure.split(/ (?=\()/).flatMap((part, at) => (at ? [" ", element("small", {}, part)] : [element("span", {}, part)]));

function fillTable(table, columns, rows, classOf = () => "") {
  const head = columns.map(([name, words]) => element("th", { scope: "col", className: name }, words));
  const cells = (row) => columns.map(([name, , of]) => element("td", { className: name }, ...[of(row)].flat()));
  table.tHead.replaceChildren(element("tr", {}, ...head));
  table.tBodies[0].replaceChildren(...rows.map((row) => element("tr", { className: classOf(row) }, ...cells(row))));
}

// Sets up a list's Previous and Next buttons. `key` is the URL parameter that holds the list's
// offset, and `rows` is the number of rows on a page.
function turnPages(list, key, offset, rows, total) {
  const [previous, next] = ["previous", "next"].map((way) => byId(list ? `${way}-${list}` : way));
  previous.disabled = offset === 0;
  next.disabled = offset + rows >= total;
  previous.onclick = () => change({ [key]: Math.max(offset - rows, 0) || "" });
  next.onclick = () => change({ [key]: offset + rows });
}

// Makes `anchor` a download link. `file` returns a URL in the explorer, and the file's text in
// report.html. The text is slow to build, so it is built only on a click.
function offerDownload(anchor, file, name, type = "text/csv") {
  anchor.download = name;
  anchor.href = data.embedded ? `#${anchor.id}` : file();
  anchor.onclick = () => {
    if (data.embedded) anchor.href = URL.createObjectURL(new Blob([file()], { type }));
  };
}

function csvOf(rows, columns) {
  // A spreadsheet runs a cell that starts with =, +, -, @, a tab or a carriage return as a formula,
  // so an apostrophe is put in front.
  const text = (cell) => `"${cell.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const line = (cells) => cells.map((cell) => (typeof cell === "string" ? text(cell) : (cell ?? ""))).join(",") + "\n";
  return line(columns) + rows.map((row) => line(columns.map((name) => row[name]))).join("");
}
