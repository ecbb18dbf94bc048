// The URL's query string holds the page's whole state. These functions read it and build links from
// it.
const ROW_FILTERS = ["side", "kind", "status", "min_value", "max_q"];
const FILTERS = ["search", "since", "until", "rows", "min_confidence", ...ROW_FILTERS];
const LIST_KEYS = ["rows", "min_confidence", "sort", "offset", ...ROW_FILTERS];
// The URL parameters that are kept when following a link to another view.
const CARRIED = ["axis", "day", "since", "until", "max_q", "rows", "min_confidence"];

const state = () => Object.fromEntries([...new URLSearchParams(location.search)].filter(([, v]) => v));
const isHome = (now) => !now.symbol && !now.member && !now.order;
const queryOf = (keys) =>
  "?" + new URLSearchParams(Object.entries(keys).filter(([, value]) => (value ?? "") !== ""));

// Returns the group of rows that a list shows: orders, flows or all, and their least confidence.
// The default is the likely orders, or all rows if the URL has a row filter and names no group.
function groupOf(now) {
  const rows = now.rows || (ROW_FILTERS.some((name) => now[name]) ? "all" : "orders");
  const usual = rows === "orders" ? data.min_confidence : 0;
  return { rows, min_confidence: rows === "flows" ? 0 : +(String(now.min_confidence ?? "") || usual) };
}

// Returns a link to a view, or only its text if report.html does not hold that view.
function link(target, title, ...children) {
  if (!source.holds(target)) return element("span", { title }, ...children);
  const keys = { ...pick(state(), CARRIED), ...target };
  const anchor = element("a", { href: queryOf(keys), title, className: "view" }, ...children);
  // A link scrolls to the list of orders only for filters of its own, and not for those carried
  // over, unless it leads to the home page.
  anchor.opensOn = placeToOpen(isHome(keys) ? keys : target);
  return anchor;
}

// Returns a list of one link, or an empty list if the view is not held. It is for text that would
// mean nothing without its link.
const linkIfHeld = (target, words) => (source.holds(target) ? [link(target, "", words)] : []);

// Returns the id of the element to scroll to when a view opens, such as a filtered list's title, or
// null for the top of the page.
function placeToOpen(keys) {
  if (keys.order || keys.trades) return null;
  if (LIST_KEYS.some((name) => String(keys[name] ?? ""))) return "orders-title";
  return isHome(keys) && (keys.since || keys.until) && !keys.search ? "scope" : null;
}

// Returns a link to a symbol. On a member's page it leads to that member in the symbol, if that
// view is held.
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

// Returns the URL parameters for a range of ticks. They include the dates that it covers, so that
// the figures computed by date follow the chart.
function stretchOf({ sessions }, { first, last }) {
  if (!data.dated || data.embedded) return { first, last, since: "", until: "" };
  const [since, until] = [first, last].map((tick) => dateOf(sessions.findLast(([, , , start]) => start <= Math.max(tick, 0))));
  return { first, last, since, until };
}
