// The link says what is shown: reading it, and making others from it.
const ROW_FILTERS = ["side", "kind", "status", "min_value", "max_q"];
const FILTERS = ["search", "since", "until", "rows", "min_confidence", ...ROW_FILTERS];
const LIST_KEYS = ["rows", "min_confidence", "sort", "offset", ...ROW_FILTERS];
// What a link to another view takes along.
const CARRIED = ["axis", "day", "since", "until", "max_q", "rows", "min_confidence"];

const state = () => Object.fromEntries([...new URLSearchParams(location.search)].filter(([, v]) => v));
const isHome = (now) => !now.symbol && !now.member && !now.order;
const queryOf = (keys) =>
  "?" + new URLSearchParams(Object.entries(keys).filter(([, value]) => (value ?? "") !== ""));

// A list opens on the likely orders. A link that filters rows and names no group has all of them.
function groupOf(now) {
  const rows = now.rows || (ROW_FILTERS.some((name) => now[name]) ? "all" : "orders");
  const usual = rows === "orders" ? data.min_confidence : 0;
  return { rows, min_confidence: rows === "flows" ? 0 : +(String(now.min_confidence ?? "") || usual) };
}

// A link to a view, or its bare text where the report does not hold that view.
function link(target, title, ...children) {
  if (!source.holds(target)) return element("span", { title }, ...children);
  const keys = { ...pick(state(), CARRIED), ...target };
  const anchor = element("a", { href: queryOf(keys), title, className: "view" }, ...children);
  // Filters that are only taken along do not make another page open on its list.
  anchor.opensOn = placeToOpen(isHome(keys) ? keys : target);
  return anchor;
}

// For words that mean nothing unless they lead somewhere.
const linkIfHeld = (target, words) => (source.holds(target) ? [link(target, "", words)] : []);

// The id of the element that a filtered list starts at, or null for the top of the page.
function placeToOpen(keys) {
  if (keys.order || keys.trades) return null;
  if (LIST_KEYS.some((name) => String(keys[name] ?? ""))) return "orders-title";
  return isHome(keys) && (keys.since || keys.until) && !keys.search ? "scope" : null;
}

// On a member's page a symbol leads to that member in it, and the other way round.
function symbolLink(symbol, more = {}) {
  const withMember = { symbol, member: state().member, ...more };
  return link(source.holds(withMember) ? withMember : { symbol }, symbol, short(symbol));
}

const memberLink = ({ symbol, member }) => link({ symbol, member }, member, short(member));

function around(first, last) {
  const margin = Math.ceil((last - first) / 2) + 5;
  return { first: Math.max(first - margin, 0), last: last + margin };
}

const dateOf = ([, , day]) => new Date(day * 864e5).toISOString().slice(0, 10);

// A stretch of ticks with its days, so that the figures by date follow the chart.
function stretchOf({ sessions }, { first, last }) {
  if (!data.dated || data.embedded) return { first, last, since: "", until: "" };
  const [since, until] = [first, last].map((tick) => dateOf(sessions.findLast(([, , , start]) => start <= Math.max(tick, 0))));
  return { first, last, since, until };
}
