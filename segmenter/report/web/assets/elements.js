// What every part of the page uses: its data, its figures as text, and elements that keep names as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const KINDS = ["clockwork", "patterned", "solo", "resting", "flow"];

const pick = (from, names) => Object.fromEntries(names.map((name) => [name, from[name]]));

const whole = (n) => n.toLocaleString("en-US", { maximumFractionDigits: 0 });
const amount = (x) => (x === null ? "–" : Math.abs(x) >= 100 ? whole(x) : x.toLocaleString("en-US", { maximumSignificantDigits: 3 }));
const priceText = (x) => (x === null ? "–" : x.toLocaleString("en-US", { maximumSignificantDigits: 6 }));
const exact = (x) => (x === null ? "–" : x.toLocaleString("en-US", { maximumSignificantDigits: 10 }));
// Rounded down, so that a row never shows a confidence that a filter says it lacks.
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

// The buttons Previous and Next of a list, whose first row is under this key of the link.
function turnPages(list, key, offset, rows, total) {
  const [previous, next] = ["previous", "next"].map((way) => byId(list ? `${way}-${list}` : way));
  previous.disabled = offset === 0;
  next.disabled = offset + rows >= total;
  previous.onclick = () => change({ [key]: Math.max(offset - rows, 0) || "" });
  next.onclick = () => change({ [key]: offset + rows });
}

// `file` gives an address, or the text itself. It is asked on a click, as text is slow to make.
function offerDownload(anchor, file, name, type = "text/csv") {
  anchor.download = name;
  anchor.href = data.embedded ? `#${anchor.id}` : file();
  anchor.onclick = () => {
    if (data.embedded) anchor.href = URL.createObjectURL(new Blob([file()], { type }));
  };
}

function csvOf(rows, columns) {
  // A spreadsheet runs a cell that starts so as a formula, unless a quote comes first.
  const text = (cell) => `"${cell.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const line = (cells) => cells.map((cell) => (typeof cell === "string" ? text(cell) : (cell ?? ""))).join(",") + "\n";
  return line(columns) + rows.map((row) => line(columns.map((name) => row[name]))).join("");
}
