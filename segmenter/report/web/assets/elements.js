// What every part of the page uses: its data, its link, and elements that keep names as text.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const FILTERS = ["search", "side", "status", "since", "until", "min_value", "max_q"];

const state = () => Object.fromEntries([...new URLSearchParams(location.search)].filter(([, v]) => v));
const pick = (from, names) => Object.fromEntries(names.map((name) => [name, from[name]]));
const queryOf = (keys) =>
  "?" + new URLSearchParams(Object.entries(keys).filter(([, value]) => (value ?? "") !== ""));

const whole = (n) => n.toLocaleString("en-US", { maximumFractionDigits: 0 });
const amount = (x) => (x === null ? "–" : Math.abs(x) >= 100 ? whole(x) : String(+x.toPrecision(3)));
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

// A link to a view, or its bare text where the report does not hold that view.
function link(target, title, ...children) {
  if (!source.holds(target)) return element("span", { title }, ...children);
  const href = queryOf({ ...pick(state(), ["axis", "max_q"]), ...target });
  return element("a", { href, title, className: "view" }, ...children);
}

function around(first, last) {
  const margin = Math.ceil((last - first) / 2) + 5;
  return { first: Math.max(first - margin, 0), last: last + margin };
}
