"""Decoding columns of words, such as a side, a flag or a status, and the usual words in each."""

import re
from collections.abc import Collection, Mapping

import polars as pl

from segmenter.base.categories import categorised, dense_codes

_BUY = ["buy", "b", "1", "+1", "buyer", "bought", "compra", "comprador", "long"]
_SELL = ["sell", "s", "-1", "a", "seller", "sold", "venda", "vendedor", "short"]
# The words for a side in brokers' exports, which often speak of positions: closing a long position
# is a sale, and closing a short one a purchase.
_OPENING, _CLOSING = ("open", "opening", "entry"), ("close", "closing", "exit")
_OWN_BUY = [
    "bid", "bot", "cover", "bto", "btc", "buy to cover", "buy cover", "buy to open", "buy to close",
    "buy open", "buy close", "short > long",
    *(f"{word} long" for word in _OPENING), *(f"{word} short" for word in _CLOSING),
]  # fmt: skip
_OWN_SELL = [
    "ask", "offer", "sld", "shrt", "ss", "sto", "stc", "sell short", "sell short exempt",
    "short sale", "sell to open", "sell to close", "sell open", "sell close", "long > short",
    *(f"{word} short" for word in _OPENING), *(f"{word} long" for word in _CLOSING),
]  # fmt: skip
POSITION_EFFECTS = (*_OPENING, *_CLOSING)
MISSING = ["", "na", "n/a", "nan", "null", "none", "-"]
_YES = ["1", "true", "t", "yes", "y"]
_WORDS_FOR_NO = ["0", "false", "f", "no", "n"]
_NO = _WORDS_FOR_NO + MISSING
_AGGRESSIVE = ["taker", "aggressor", "aggressive", "removed", "remove"]
_PASSIVE = ["maker", "m", "passive", "added", "add"]
CANCELLED = ["cancelled", "canceled", "cancel", "canc", "busted", "bust", "deleted", "void"]

_USUAL: dict[str, dict[str, list[str]]] = {
    # Bid and ask are left out: venues disagree on which of them is the buyer's trade.
    "aggressor": {"buy": _BUY, "sell": _SELL, "neither": ["0", "n", "u", "unknown", *MISSING]},
    "side": {"buy": [*_BUY, *_OWN_BUY], "sell": [*_SELL, *_OWN_SELL]},
    "status": {
        "trade": [
            "",
            "ok",
            "trade",
            "new",
            "newt",
            "active",
            "valid",
            "normal",
            "executed",
            "filled",
        ],
        "cancelled": CANCELLED,
    },
    "cancelled": {"yes": _YES + CANCELLED, "no": _NO},
    "taker": {"yes": _YES + _AGGRESSIVE, "no": _WORDS_FOR_NO + _PASSIVE, "neither": MISSING},
    "maker": {
        "yes": _YES + _PASSIVE,
        "no": _WORDS_FOR_NO + _AGGRESSIVE,
        "neither": MISSING,
    },
    "buyer_aggressor": {"yes": _YES, "no": _WORDS_FOR_NO, "neither": MISSING},
    "seller_aggressor": {"yes": _YES, "no": _WORDS_FOR_NO, "neither": MISSING},
    "echo": {"yes": _YES, "no": _NO},
}
_CODES = {"buy": 1, "sell": -1, "neither": 0, "yes": 1, "no": -1, "cancelled": 1, "trade": -1}
MEANINGS = {role: {name: _CODES[name] for name in words} for role, words in _USUAL.items()}


def with_words(
    role: str, known: Mapping[str, list[str]] | None, added: Mapping[str, list[str]]
) -> dict[str, list[str]]:
    """Merge `added` into a role's `known` words, or into its usual words if there are none.

    Both map each meaning to its words. A word that is in both takes its meaning from `added`.
    """
    known = known or _USUAL[role]
    taken = {word.casefold() for words in added.values() for word in words}
    return {
        meaning: added.get(meaning, [])
        + [word for word in known.get(meaning, []) if word.casefold() not in taken]
        for meaning in _USUAL[role]
    }


def read_words(
    column: pl.Series, role: str, layout_words: Mapping[str, list[str]] | None
) -> pl.Series:
    """Decode a column of words into 1 (buy, yes, cancelled), -1 (sell, no, trade) or 0 (neither).

    An unknown word becomes null.
    """
    codes = {
        word.casefold(): _CODES[meaning]
        for meaning, words in (layout_words or _USUAL[role]).items()
        for word in words
    }
    names, (places,) = dense_codes(categorised(column.cast(pl.String))[0])
    # An empty cell has the index -1, which picks the "" appended here.
    found = [*names, ""]
    tidy = (word.strip().casefold().removesuffix(".0").replace("\u2212", "-") for word in found)
    meanings = [
        next((codes[form] for form in (*_forms(word, codes), "*") if form in codes), None)
        for word in tidy
    ]
    return pl.Series(column.name, meanings, pl.Int8).gather(places)


def _forms(word: str, known: Collection[str]) -> list[str]:
    """The spellings under which a word is looked up: the word itself, and then any known phrase
    that it equals but for spacing or reversed word order, as "long_close" equals "close long".
    """
    if word in known:
        return [word]
    pieces = re.findall("[a-z]+", word) if re.fullmatch("[a-z _:/-]+", word) else []
    spellings = {"".join(pieces), "".join(reversed(pieces))} - {""}
    return [word, *(phrase for phrase in known if phrase.replace(" ", "") in spellings)]


def expected_words(role: str, layout_words: Mapping[str, list[str]] | None) -> str:
    words = (layout_words or _USUAL[role]).values()
    spelt_out = (sorted(spellings, key=str.isdecimal)[:2] for spellings in words)
    return ", ".join(word for spellings in spelt_out for word in spellings if word)
