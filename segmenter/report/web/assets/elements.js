// What every part of the page uses: its data, its link, and elements that keep names as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const KINDS = ["clockwork", "patterned", "solo", "resting", "flow"];
const FILTERS = ["search", "side", "kind", "status", "since", "until", "min_value", "max_q"];

const state = () => Object.fromEntries([...new URLSearchParams(location.search)].filter(([, v]) => v));
const pick = (from, names) => Object.fromEntries(names.map((name) => [name, from[name]]));
const queryOf = (keys) =>
  "?" + new URLSearchParams(Object.entries(keys).filter(([, value]) => (value ?? "") !== ""));

const whole = (n) => n.toLocaleString("en-US", { maximumFractionDigits: 0 });
const amount = (x) => (x === null ? "–" : Math.abs(x) >= 100 ? whole(x) : String(+x.toPrecision(3)));
const priceText = (x) => (x === null ? "–" : x.toLocaleString("en-US", { maximumSignificantDigits: 6 }));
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

// A link to a view, or its bare text where the report does not hold that view.
function link(target, title, ...children) {
  if (!source.holds(target)) return element("span", { title, className: "unheld", onclick: sayUnheld }, ...children);
  const href = queryOf({ ...pick(state(), ["axis", "max_q", "since", "until"]), ...target });
  return element("a", { href, title, className: "view" }, ...children);
}

function around(first, last) {
  const margin = Math.ceil((last - first) / 2) + 5;
  return { first: Math.max(first - margin, 0), last: last + margin };
}

// `file` gives an address, or the text itself. It is asked on a click, as text is slow to make.
function offerDownload(anchor, file, name) {
  anchor.download = name;
  anchor.href = data.embedded ? "#" : file();
  anchor.onclick = () => {
    if (data.embedded) anchor.href = URL.createObjectURL(new Blob([file()], { type: "text/csv" }));
  };
}

function csvOf(rows, columns) {
  // A spreadsheet runs a cell that starts so as a formula, unless a quote comes first.
  const text = (cell) => `"${cell.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const line = (cells) => cells.map((cell) => (typeof cell === "string" ? text(cell) : (cell ?? ""))).join(",") + "\n";
  return line(columns) + rows.map((row) => line(columns.map((name) => row[name]))).join("");
}
