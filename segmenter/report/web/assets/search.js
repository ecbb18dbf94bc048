// The search box: matching names in report.html, and the links to what a search finds.
const MEMBER_WORDS = ["member", "broker", "wallet"];

// Whether each word of the search occurs in the symbol or the member. It mirrors `mentions` in
// views/query.py: a short number must match whole, so that 4 does not find 41.
function mentions(search = "", symbol = "", member = "") {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return words.every((word, at) => {
    if (MEMBER_WORDS.includes(word) && at + 1 < words.length) return true;
    const [inSymbol, inMember] = [MEMBER_WORDS.includes(words[at - 1]) ? "" : symbol, member].map((name) => name.toLowerCase());
    const isShort = word.length < 5 && !word.startsWith("0x");
    if (isShort && /^\d+$/.test(word)) return inSymbol === word || new RegExp(`(?<!\\d)0*${word}(?!\\d)`).test(inMember);
    const ends = !(isShort && /\d$/.test(word)) || inMember.split(word).slice(1).some((rest) => !/^\d/.test(rest));
    return inSymbol.includes(word) || (inMember.includes(word) && ends);
  });
}

function showPlaces(now, places) {
  const { members = [], symbols = [], orders = [] } = places ?? {};
  const trades = (counterparty) => ({ trades: "true", symbol: now.symbol, member: now.member, counterparty });
  const links = [
    ...orders.map(({ id, kind }) => linkIfHeld({ order: id }, `${kind === "flow" ? "One-sided flow" : "Order"} ${id}`)),
    ...(now.symbol && now.member ? members.map((other) => linkIfHeld(trades(other), `Its trades with member ${short(other, 20)}`)) : []),
    ...members.map((member) => linkIfHeld({ symbol: now.symbol, member }, `Member ${short(member, 20)}`)),
    ...symbols.map((symbol) => linkIfHeld({ symbol, member: now.symbol ? "" : now.member }, short(symbol, 20))),
  ].flat();
  byId("places").hidden = !links.length;
  byId("places").replaceChildren("Go to", ...links);
}
