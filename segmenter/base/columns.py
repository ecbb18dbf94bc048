"""The columns of every table. `schemas/` and the docs' tables are generated from here."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

# Polars loads NumPy when it first meets an array, and raises TypeError if two threads get there at
# once. This module is imported before any thread reads a table, so Polars meets one here.
pl.Series(np.empty(0))

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


class Column(NamedTuple):
    dtype: Any
    meaning: str
    nullable: bool = False
    optional: bool = False


_TIME = pl.Datetime("ns")
_SYMBOL = {"symbol": Column(pl.String, "the instrument")}
_MEMBER = {**_SYMBOL, "member": Column(pl.String, "the member's code")}
_METHOD = {"method": Column(pl.String, "local, global, composite or optimal")}
_TICKS = {
    "first_tick": Column(pl.Int64, "tick of its first trade"),
    "last_tick": Column(pl.Int64, "tick of its last trade"),
}
_TIMES = {
    "first_time": Column(_TIME, "time of its first trade; null on a tape without times", True),
    "last_time": Column(_TIME, "time of its last trade", True),
}
_N = {"n": Column(pl.Int64, "N: the member's trades in the patch")}
_SIDE = {"side": Column(pl.String, "buy if it bought more than it sold, else sell")}
_VOLUMES = {
    "buy_volume": Column(pl.Float64, "shares bought"),
    "sell_volume": Column(pl.Float64, "shares sold"),
}
_ESTIMATED = {
    "f_mo_estimated": Column(
        pl.Boolean, "f_mo rests on the tick rule; only with --infer-aggressor", optional=True
    )
}
_IMPACT = {
    "log_return": Column(
        pl.Float64,
        "the log return from the price before it to its last trade, negated for a sell",
        True,
    ),
    "daily_volume_share": Column(
        pl.Float64,
        "its volume over the symbol's mean daily volume; for an order, up to its last day",
        True,
    ),
    "daily_volatility": Column(
        pl.Float64,
        "the symbol's volatility, from daily highs and lows, over the days of that mean",
        True,
    ),
    "days": Column(pl.Int64, "trading days from its first trade to its last", True),
    "overnight": Column(pl.Boolean, "whether log_return spans a night", True),
}
_ORDER = {**_MEMBER, "side": Column(pl.String, "buy or sell"), **_TICKS}
_ID = {"id": Column(pl.String, "the order's name, which follows from its first fill")}
_KIND = {
    "kind": Column(pl.String, "the evidence for it: clockwork, patterned, solo, resting or flow")
}
_FOUND = {
    **_ORDER,
    **_TIMES,
    "n": Column(pl.Int64, "the number of its fills; a fill belongs to one order at most"),
    "bursts": Column(pl.Int64, "the number of bursts that its fills lie in"),
    "volume": Column(pl.Float64, "the shares in its fills"),
    "value": Column(
        pl.Float64, "the sum of size times price over its fills; null if any has no price", True
    ),
    "vwap": Column(pl.Float64, "its average price: value over volume", True),
    "alpha_v": Column(
        pl.Float64, "α_V, the participation rate: its volume over the market's while it ran"
    ),
    "f_mo": Column(
        pl.Float64, "f_MO: the share of its trades in which it was the aggressor, where known", True
    ),
    "score": Column(pl.Float64, "the weight of the evidence; within a kind, more is surer"),
}
_EVIDENCE = {
    **_ID,
    **_KIND,
    "net_volume": Column(
        pl.Float64, "how far the member's position moved its way, from its first to its last tick"
    ),
    "step": Column(pl.Float64, "with a beat: the mean seconds from one beat to the next", True),
    "beats": Column(pl.Int64, "with a beat: the beats on which it traded", True),
    "beats_due": Column(
        pl.Int64,
        "with a beat: the beats on which it traded, and the missed ones between them",
        True,
    ),
    "step_error": Column(
        pl.Float64,
        "with a beat: the seconds by which a wait may miss the beat and still count",
        True,
    ),
    "slices": Column(
        pl.Int64, "the number of its child orders; each is one fill, or several at once"
    ),
    "least_size": Column(
        pl.Float64, "where sizes are evidence: the least usual size of a slice", True
    ),
    "most_size": Column(pl.Float64, "where sizes are evidence: the greatest usual size", True),
    "sized_slices": Column(pl.Int64, "the slices with a volume from least_size to most_size", True),
    "held_slices": Column(
        pl.Int64, "resting: the slices that end at the same price as the one before", True
    ),
    "opposite_slices": Column(
        pl.Int64, "the member's slices on the other side that count against it"
    ),
}
_Q = {
    "q": Column(
        pl.Float64,
        "the share of chance finds among orders of its kind with at least its score, by the day "
        "on which it finished",
    )
}
_CONFIDENCE = {
    "confidence": Column(
        pl.Float64, "the chance that it is one true order; null for a flow", nullable=True
    )
}
_OPEN = {
    "open": Column(pl.Boolean, "not finished when the tape ends, so later trades may change it")
}
_TRADE = {
    "time": Column(_TIME, "as written, or in UTC where the zone is known", True),
    "trade_id": Column(pl.Int64, "the trade's number; text if any id is not a number", True),
    "buyer": Column(pl.String, "the buying member; null if undisclosed", True),
    "seller": Column(pl.String, "the selling member; null if undisclosed", True),
    "size": Column(pl.Float64, "shares, above zero"),
    "price": Column(pl.Float64, "price of one share", True),
    "aggressor": Column(
        pl.String, "the side that took the price on offer: buy, sell or null", True
    ),
}
# The points at which an order's price path is sampled, in per cent of its span. The end of the
# order (100) is measured separately, as `log_return`.
PATH_POINTS = (25, 50, 75, 150, 200, 300)
_PATH = {
    "net_volume_share": Column(pl.Float64, "net_volume over the symbol's mean daily volume", True),
    **{
        f"return_{point}": Column(
            pl.Float32, f"log_return, but to {point}% of its span in ticks", True
        )
        for point in PATH_POINTS
    },
}
_DATE = {"date": Column(pl.Date, "the trading day")}
_TRADED = {
    **_VOLUMES,
    "buy_value": Column(pl.Float64, "what it paid; null if any trade has no price", True),
    "sell_value": Column(pl.Float64, "what it got; null if any trade has no price", True),
}
_FILL = {**_ID, **_SYMBOL, "tick": Column(pl.Int64, "the trade's place in its symbol, from 0")}
_SLICE = {
    "slice": Column(
        pl.Int32, "which of its order's slices it is in, from 1; null in an older result", True
    )
}

TABLES: dict[str, dict[str, Column]] = {
    "trades": {
        **_SYMBOL,
        **_TRADE,
        "buyer_order": Column(pl.String, "the buyer's true order; only if asked for", True, True),
        "seller_order": Column(pl.String, "the seller's true order; only if asked for", True, True),
    },
    "orders": {**_FOUND, **_Q, **_OPEN, **_ESTIMATED, **_EVIDENCE, **_CONFIDENCE},
    "order_fills": {**_FILL, **_SLICE},
    "fills": {
        **_FILL,
        "member": Column(pl.String, "the order's member"),
        "side": _ORDER["side"],
        "counterparty": Column(
            pl.String, "the member on the other side; null if undisclosed", True
        ),
        **_TRADE,
        **_SLICE,
    },
    "order_changes": {
        "change": Column(pl.String, "new, grown, finished, recut or gone; a gone row is as it was"),
        **_FOUND,
        **_Q,
        **_OPEN,
        "earlier_n": Column(pl.Int64, "n in the run before; null if it was no candidate", True),
        "earlier_q": Column(pl.Float64, "q in the run before", True),
        "earlier_volume": Column(pl.Float64, "volume in the run before", True),
        # The evidence columns are nullable here, since a `gone` order that comes from a result of
        # format version 2 has none of them.
        **{name: column._replace(nullable=True) for name, column in _EVIDENCE.items()},
        **_CONFIDENCE,
    },
    "order_impact": {
        **_ORDER,
        **_Q,
        **_IMPACT,
        **_ID,
        **_KIND,
        "f_mo": _FOUND["f_mo"],
        "score": _FOUND["score"],
        **_PATH,
    },
    "flows": {
        **_MEMBER,
        **_TRADED,
        "net_volume": Column(pl.Float64, "shares bought less shares sold"),
        "net_value": Column(pl.Float64, "what it paid less what it got", True),
        "buy_price": Column(pl.Float64, "the average price that it paid", True),
        "sell_price": Column(pl.Float64, "the average price that it got", True),
        "listed_buy_volume": Column(pl.Float64, "shares bought in listed orders", True),
        "listed_sell_volume": Column(pl.Float64, "shares sold in listed orders", True),
        "listed_share": Column(
            pl.Float64, "the share of its volume that is in listed orders", True
        ),
    },
    "campaigns": {
        **_MEMBER,
        "side": _ORDER["side"],
        "first_date": Column(pl.Date, "the day on which it began"),
        "last_date": Column(pl.Date, "the day of its peak, up to which the rest is counted"),
        "days": Column(pl.Int64, "the days that added to it"),
        "net_volume": Column(pl.Float64, "how far the member's position moved its way"),
        "net_value": Column(pl.Float64, "net_volume in money", True),
        "vwap": Column(pl.Float64, "the average price of the member's trades on its side", True),
        "usual_days": Column(pl.Float64, "net_volume over the volume of the symbol's usual day"),
    },
    "brief": {
        "rank": Column(pl.Int64, "1 for the day's first item"),
        "date": Column(pl.Date, "the day; null on a tape without dates", True),
        **_MEMBER,
        "value": Column(
            pl.Float64, "the most money that one of its reasons concerns that day", True
        ),
        "volume": Column(
            pl.Float64, "the most shares that one of its reasons concerns that day", True
        ),
        "reasons": Column(pl.List(pl.String), "why it is listed, the weightiest first"),
        "text": Column(pl.String, "its reasons in sentences, with the figures"),
        "orders": Column(
            pl.List(pl.String), "the ids of its listed rows that day, the largest first"
        ),
        "campaign": Column(pl.Date, "the first_date of the campaign that it adds to", True),
        "status": Column(
            pl.String, "new; changed, if it goes on and has a new or doubled reason; or continuing"
        ),
        "continuing_since": Column(pl.Date, "the day from which it has been in the briefs", True),
        "flows": Column(pl.List(pl.String), "those of `orders` that are one-sided flows"),
    },
    "patches": {
        **_MEMBER,
        **_METHOD,
        "start_tick": Column(pl.Int64, "where the segment starts"),
        "end_tick": Column(pl.Int64, "the tick after the segment's end"),
        **_TICKS,
        **_TIMES,
        **_N,
        "t": Column(pl.Int64, "T: last_tick - first_tick + 1"),
        **_VOLUMES,
        **_SIDE,
        "alpha_v": Column(
            pl.Float64, "α_V, the participation rate: its volume over the market's while it ran"
        ),
        "f_mo": Column(
            pl.Float64,
            "f_MO: the share of its trades in which it was the aggressor, where known",
            True,
        ),
        "directed": Column(pl.Boolean, "at least min_trades trades, and min_share on one side"),
        **_ESTIMATED,
    },
    "comparisons": {
        **_MEMBER,
        "distance_ratio": Column(
            pl.Float64, "mean distance from a local cut to a composite cut, over chance", True
        ),
        "share_closer": Column(pl.Float64, "share of local cuts closer than chance", True),
        "nesting": Column(pl.Float64, "share of composite patches inside one local segment"),
        "jaccard": Column(pl.Float64, "J_global of local against composite"),
    },
    "summary": {
        "symbol": Column(pl.String, "the instrument; null in the rows that pool them all", True),
        **_METHOD,
        "patches": Column(pl.Int64, "patches, directed or not"),
        "directed_patches": Column(pl.Int64, "directed patches, which the means are over"),
        "mean_n": Column(pl.Float64, "mean N", True),
        "mean_t": Column(pl.Float64, "mean T", True),
        "mean_alpha_v": Column(pl.Float64, "mean α_V", True),
        "mean_f_mo": Column(pl.Float64, "mean f_MO", True),
        "f_mo_patches": Column(pl.Int64, "directed patches that have an f_MO"),
        "f_mo_note": Column(pl.String, "why mean_f_mo is null, or that it is an estimate", True),
    },
    "members": {
        **_MEMBER,
        "trades": Column(pl.Int64, "its trades, without those against itself"),
        "volume": Column(pl.Float64, "shares bought plus shares sold in them"),
        "rank": Column(pl.Int64, "1 for the symbol's most active member"),
    },
    "impact": {
        **_MEMBER,
        **_METHOD,
        **_TICKS,
        **_SIDE,
        **_N,
        "vwap": Column(pl.Float64, "volume-weighted price of the member's trades", True),
        **_IMPACT,
    },
    "changes": {
        **_MEMBER,
        **_METHOD,
        "change": Column(pl.String, "new, changed or gone; a gone row has the earlier figures"),
        **_TICKS,
        **_TIMES,
        **_SIDE,
        **_N,
        **_VOLUMES,
    },
    "symbols": {
        **_SYMBOL,
        "trades": Column(pl.Int64, "L: the symbol's ticks"),
        "members": Column(pl.Int64, "members that traded it, studied or not"),
        "first_time": Column(_TIME, "time of its first trade", True),
        "last_time": Column(_TIME, "time of its last trade", True),
        "duplicates": Column(pl.Int64, "rows dropped as a repeat of another"),
        "cancelled": Column(pl.Int64, "rows dropped as cancelled, or as a cancellation"),
        "second_sides": Column(pl.Int64, "rows joined to the other side of their trade"),
        "lone_sides": Column(pl.Int64, "rows skipped for want of the other side"),
        "outside_window": Column(pl.Int64, "trades left out by the window, in files that reach it"),
        "fingerprint": Column(
            pl.String, "digest of the files, options and detector behind its rows"
        ),
    },
    "bad_rows": {
        "file": Column(pl.String, "the file, and the name inside it for an archive"),
        "line": Column(pl.Int64, "the line, or the row in a file that has no lines"),
        "column": Column(pl.String, "the column at fault", True),
        "reason": Column(pl.String, "what is wrong"),
        "row": Column(pl.String, "the row as it was read"),
        "symbol": Column(pl.String, "set where the fault shows only across rows", True),
    },
    "study": {
        "rows": Column(
            pl.String, "confident, true or all listed orders, one kind of them, or a method"
        ),
        "measure": Column(pl.String, "what is estimated"),
        "estimate": Column(pl.Float64, "null where the tape cannot support it", True),
        "low": Column(pl.Float64, "the lower end of its 95% interval", True),
        "high": Column(pl.Float64, "the upper end of its 95% interval", True),
        "count": Column(pl.Int64, "the rows that it rests on; for a tail, those in the tail"),
        "note": Column(pl.String, "what to conclude, or why there is no estimate", True),
    },
    "audit": {
        "order": Column(pl.String, "the desk's name for the order"),
        **_SYMBOL,
        "side": _ORDER["side"],
        "fills": Column(pl.Int64, "its rows in the desk's file"),
        "matched_fills": Column(pl.Int64, "its fills that were found on the tape"),
        "volume": Column(pl.Float64, "the shares of all its fills"),
        "id": Column(pl.String, "the id of the listed order that matches it by fills", True),
        "kind": Column(pl.String, "the kind of the matching listed order", True),
        "q": Column(pl.Float64, "the q of the matching listed order", True),
        "shared": Column(
            pl.Float64,
            "the volume that both hold, over what either holds, with the broker's own crosses",
            True,
        ),
        "done_when_named": Column(pl.Float64, "the share that was done at its first alert", True),
        "gave_away": Column(
            pl.List(pl.String), "what gave it away, such as its beat, sizes or price"
        ),
        "move_before": Column(
            pl.Float64,
            "the price's move its way until its first alert, or its end, in basis points",
            True,
        ),
        "move_after": Column(
            pl.Float64,
            "the price's move its way from its first alert to its last fill, in basis points",
            True,
        ),
        "verdict": Column(pl.String, "listed, partly listed, not listed or not matched"),
        "in_listed": Column(pl.Float64, "the share of its matched volume in any listed rows", True),
        "main_id": Column(pl.String, "the id of the listed row that holds most of it", True),
        "main_kind": Column(pl.String, "the kind of the row main_id", True),
        "main_confidence": Column(
            pl.Float64, "the confidence of the row main_id; null for a flow", True
        ),
    },
    "scores": {
        "method": Column(pl.String, "orders, a method's directed patches, or the gap rule"),
        "true_orders": Column(pl.Int64, "true orders of 10 fills or more, in 5 bursts or more"),
        "found": Column(pl.Float64, "the share of true orders that a listed row overlaps by half"),
        "rows": Column(pl.Int64, "rows listed that span 5 bursts or more"),
        "decoy_rows": Column(pl.Int64, "the rows listed on a decoy"),
        "decoy_ratio": Column(pl.Float64, "decoy_rows over rows: the share of chance finds", True),
        "whole": Column(pl.Float64, "the share found by a row with 0.8 to 1.25 times their volume"),
        "precision": Column(pl.Float64, "the true orders found, over the rows", True),
        "kind": Column(pl.String, "for `orders` of one kind; only with by_kind", True, True),
        "matched": Column(
            pl.Float64, "the share of true orders with over half in common with one row"
        ),
        "recovered": Column(
            pl.Float64, "the share of true orders with three quarters in common with one row"
        ),
        "right": Column(pl.Float64, "the share of the rows that match a true order", True),
    },
}
_MADE_ON_DEMAND = ("trades", "fills", "flows", "brief", "study", "audit", "scores")
STORED_TABLES = [name for name in TABLES if name not in _MADE_ON_DEMAND]

# Tables that are stored for reruns and for the report's pages, and are not part of the public API.
_PRIVATE = {
    "candidates": {
        **_FOUND,
        **_EVIDENCE,
        **_IMPACT,
        **_PATH,
        **_OPEN,
        **_CONFIDENCE,
        "rated_on": Column(pl.Date, "the day at whose end the market's counts give its q"),
        "counted_on": Column(pl.Date, "the day from which it counts for other orders' q", True),
        "settles_at": Column(_TIME, "when it is no longer open, if its symbol stays silent", True),
        **_ESTIMATED,
    },
    "chance": {
        **_DATE,
        "kind": Column(pl.Int8, "its place among the kinds"),
        "level": Column(pl.Int16, "a score, in tenths"),
        "orders": Column(pl.Int64, "the settled orders that count for q from this day on"),
        "tries": Column(pl.Int64, "chance gives this times exp(-s) orders of score s or more"),
    },
    "prices": {"price": Column(pl.Float64, "of each of a group's trades, by day, symbol and tick")},
    "checkpoints": {
        "name": Column(pl.String, "the name of a table that a group carries past a cut"),
        "content": Column(pl.Binary, "that table, in Arrow's format"),
    },
    "groups": {**_SYMBOL, "group": Column(pl.Int64, "whose parts hold its rows")},
    "member_days": {**_MEMBER, **_DATE, **_TRADED},
    "crosses": {**_MEMBER, **_DATE, **{name: _FOUND[name] for name in ("volume", "value")}},
    "symbol_days": {
        **_SYMBOL,
        **_DATE,
        "day_trades": Column(pl.Int64, "how many trades it had"),
        "day_volume": Column(pl.Float64, "the shares of all its trades"),
        "day_value": Column(pl.Float64, "their value; null if any has no price", True),
        "first_time": Column(pl.Int64, "of its first trade, in nanoseconds"),
        "last_time": Column(pl.Int64, "of its last trade"),
    },
    # In this table, a column that does not apply to a row's reason is null.
    "reasons": {
        **_MEMBER,
        **_DATE,
        "reason": Column(pl.String, "why the member is worth a look"),
        "side": _ORDER["side"],
        "other": Column(pl.String, "the counterparty; for a basket, another of its symbols"),
        "volume": Column(pl.Float64, "the shares that the reason concerns on this day"),
        "value": Column(pl.Float64, "their value"),
        "price": Column(pl.Float64, "the average price on its side"),
        "usual_volume": Column(pl.Float64, "that of the symbol's usual day"),
        "share": Column(pl.Float64, "what was seen, as a share"),
        "expected_share": Column(pl.Float64, "what the members' activity explains"),
        "count": Column(pl.Int64, "of trades, of closes, or of a basket's other symbols"),
        "since": Column(pl.Date, "the first day that is counted"),
        "days": Column(pl.Int64, "the days that added to a campaign, or could have had a close"),
        "streak": Column(pl.Int64, "the closes in a row, up to this day's"),
        "total_volume": Column(pl.Float64, "a campaign's position; or what it bought of the other"),
        "total_value": Column(pl.Float64, "total_volume in money"),
        "back_volume": Column(pl.Float64, "what it sold to the other"),
        "back_value": Column(pl.Float64, "back_volume in money"),
    },
    "order_days": {
        **_ID,
        **_MEMBER,
        **_KIND,
        **_DATE,
        **{name: _FOUND[name] for name in ("side", "score", "n", "volume", "value")},
    },
    "shuffled_impact": {**_SYMBOL, "first_tick": _TICKS["first_tick"], **_IMPACT},
    "remarks": {
        **_SYMBOL,
        "text": Column(pl.String, "what merging has to say"),
        "place": Column(pl.String, "the first row that it applies to"),
        "rows": Column(pl.Int64, "how many it applies to"),
    },
}
_ALL = TABLES | _PRIVATE
PATCH_TABLES = ("patches", "comparisons", "summary", "impact", "changes")
# The tables whose rows for days before a cut date are final, and are kept from run to run.
SETTLING_TABLES = (
    *("candidates", "order_fills", "order_days", "chance", "prices"),
    *("member_days", "symbol_days", "crosses", "reasons", "campaigns"),
)
ORDER_TABLES = ("orders", "order_fills", "order_changes", "order_impact", "candidates")


def empty(table: str) -> pl.DataFrame:
    return _without_rows(table).clone()


@functools.cache
def _without_rows(table: str) -> pl.DataFrame:
    """The table with no rows, cached because Polars takes a millisecond to build a wide one."""
    columns = _ALL[table].items()
    return pl.DataFrame(schema={name: spec.dtype for name, spec in columns if not spec.optional})


def conform(frame: Frame, table: str) -> Frame:
    """Select and cast a frame's columns to the order and types of the named table."""
    return frame.select(
        cast
        for name, cast in _casts(table).items()
        if not _ALL[table][name].optional or name in frame.collect_schema()
    )


@functools.cache
def _casts(table: str) -> dict[str, pl.Expr]:
    """The expression that casts each column, cached because a run conforms hundreds of frames."""
    return {name: pl.col(name).cast(spec.dtype) for name, spec in _ALL[table].items()}


def stack(table: str, frames: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([empty(table), *frames], how="diagonal")


def among(column: str, values: Sequence[str]) -> pl.Expr:
    return pl.col(column).is_in(pl.Series(values, dtype=pl.String).implode())
