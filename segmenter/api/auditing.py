"""How visible a desk's own orders were on the public tape."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import polars as pl

from segmenter.analysis.audit.matching import Matches, match_fills, sides_look_reversed
from segmenter.analysis.audit.visibility import ORDER, audit_table, summed_up
from segmenter.analysis.market import build_market
from segmenter.base.columns import TABLES
from segmenter.base.errors import InputError, listed
from segmenter.config.settings import Auditing, Settings, make_settings
from segmenter.live.feeds.batch import TRADES_A_BATCH, trades_of
from segmenter.live.watcher import Watcher
from segmenter.report.text.audit import matching_sentence
from segmenter.tape.findings import DATES, DAY, TIMELESS
from segmenter.tape.reading.desk import read_fills, read_symbol_names
from segmenter.tape.reading.whole_input import Tape, read_tape

_REVERSED = (
    "The sides look reversed: on the tape, each order's fills share a member on the other side, "
    "and not on its own. If they are the counterparty's, swap them, or nothing here can be trusted."
)


class Audit(NamedTuple):
    orders: pl.DataFrame
    # Sentences for the user that say how the fills were read and matched.
    account: list[str]


def audit(
    tape: Any,
    fills: Any,
    by: str | Sequence[str] | None = None,
    fills_columns: Mapping[str, str] | None = None,
    fills_symbols: Any = None,
    **options: Any,
) -> pl.DataFrame:
    """Report whether each of a desk's orders is detected on the tape, how early, and why.

    `fills` is a file or a frame with `symbol`, `time`, `side`, `size`, `price` and `order`, or with
    the names in `fills_columns`. `fills_symbols` gives the tape's name for each of the desk's
    symbols, as a mapping or a table of two columns.

    The result has a row for each order. If `by` names columns of the fills, it has a summary row
    for each of their values instead. The options are those of `run` for reading, which apply to
    both inputs, and `max_q`. Notes on how the fills were read and matched go to the `segmenter`
    logger.
    """
    groups = [by] if isinstance(by, str) else list(by or ())
    found = audit_orders(tape, fills, groups, fills_columns or {}, fills_symbols, options)
    for sentence in found.account:
        logging.getLogger("segmenter").warning("%s", sentence)
    return summed_up(found.orders, groups) if groups else found.orders


def audit_orders(
    inputs: Any,
    file: Any,
    by: Sequence[str],
    columns: Mapping[str, str],
    symbol_names: Any,
    options: Mapping[str, Any],
) -> Audit:
    settings = make_settings(options, Auditing)
    extras = [name for name in by if name not in ORDER]
    if taken := [name for name in extras if name in TABLES["audit"]]:
        raise InputError(f"--by: the audit has a column {taken[0]} of its own. Rename the file's.")
    desk, has_dates, account = read_fills(file, settings, columns, by)
    if symbol_names is not None:
        desk = desk.with_columns(
            pl.col("symbol").replace(read_symbol_names(symbol_names, settings))
        )
    tape = read_tape(inputs, settings, symbols=settings.symbols)
    tape.log_account()
    if tape.clock in (*TIMELESS, DATES):
        raise InputError("the tape has no times of day, so no fill can be found on it.")
    market, symbols = build_market(tape.merged, timed=True), set(desk["symbol"])
    account += _on_absent_symbols(symbols, market.symbols.to_list())
    merged = tape.merged.filter(pl.col("symbol").cast(pl.String).is_in(symbols))
    trades = merged.select(
        pl.col("symbol", "buyer", "seller").cast(pl.String),
        "time",
        "size",
        pl.col("price").fill_nan(None),
    ).with_columns(tick=pl.int_range(pl.len()).over("symbol"))

    if not has_dates:
        desk = desk.with_columns(pl.col("time") + _only_day(tape))
    lot_size, matches = _matched_in_shares_or_lots(desk, trades, tape)
    if lot_size != 1:
        desk = desk.with_columns(pl.col("size") * lot_size)
        account.append(f"The fills' sizes are taken as lots of {lot_size:,g}, as the tape's are.")
    desk, sentences = _fills_that_count(desk, matches, tape, settings)
    account += sentences
    matched = (
        desk.select("fill", *ORDER)
        .join(matches.pairs, "fill")
        .join(trades.select("symbol", "tick", "size"), ["symbol", "tick"])
        .sort("symbol", "tick")
    )
    if sides_look_reversed(matched, trades):
        account.append(_REVERSED)
    alerts = _alerts(merged, tape.clock, settings.max_q)
    table = audit_table(desk, matched, market, trades, alerts, settings.max_q)
    firsts = desk.unique(ORDER, keep="first").select(*ORDER, *extras)
    table = table.join(firsts, ORDER, maintain_order="left")
    return Audit(table, [*account, matching_sentence(matches, desk.height)])


def _on_absent_symbols(symbols: set[str], on_tape: list[str]) -> list[str]:
    absent = sorted(symbols - set(on_tape))
    fix = "Spell them alike, or give a table of both names as --fills-symbols."
    if len(absent) == len(symbols):
        raise InputError(
            f"--fills: the tape has none of its symbols ({listed(absent, 3)}), but "
            f"{listed(on_tape, 3)}. {fix}"
        )
    return [f"The tape lacks these symbols of the fills: {listed(absent)}. {fix}"] if absent else []


def _only_day(tape: Tape) -> int:
    """The midnight that starts a one-day tape, in nanoseconds, for fills that have no date."""
    days = tape.merged["day"].unique()
    if len(days) > 1:
        raise InputError(
            "--fills: its times have no date, and the tape has several days. Name a column of "
            "dates with --fills-column date=NAME, or choose the day with --from and --to."
        )
    return int(days[0]) * DAY


def _matched_in_shares_or_lots(
    desk: pl.DataFrame, trades: pl.DataFrame, tape: Tape
) -> tuple[float, Matches]:
    """Match the desk's fills to the tape, and return the lot size used and the matches.

    A desk may count in shares (a lot size of 1) or in its venue's lots, so the unit that matches
    more fills is chosen.
    """
    lot_sizes = dict.fromkeys([1.0, *(p.lot_size for file in tape.records for p in file.parts)])
    tries = {
        size: match_fills(desk.with_columns(pl.col("size") * size), trades) for size in lot_sizes
    }
    return max(tries.items(), key=lambda tried: tried[1].offsets.total())


def _fills_that_count(
    desk: pl.DataFrame, matches: Matches, tape: Tape, settings: Settings
) -> tuple[pl.DataFrame, list[str]]:
    """Drop the desk's fills that the audit should ignore, and return the rest with notes.

    A fill that is not on the tape is dropped if it is marked as cancelled, or if its corrected time
    is outside the chosen time window. The notes are sentences for the user.
    """
    account = []
    is_found = pl.col("fill").is_in(matches.pairs["fill"].implode())
    desk = desk.filter(~pl.col("is_cancelled") | is_found)
    if standing := desk["is_cancelled"].sum():
        account.append(f"Cancelled rows that stand on the tape, and so count: {standing:,}.")
    if matches.offsets and (settings.from_date or settings.to_date or settings.last_days):
        times, ((offset, _),) = tape.merged["time"], matches.offsets.most_common(1)
        inside = desk.filter(
            is_found | (pl.col("time") - offset).is_between(times.min(), times.max())
        )
        account.append(
            f"Fills outside the window, which are left out: {len(desk) - len(inside):,}."
        )
        desk = inside
    return desk, account


def _alerts(merged: pl.DataFrame, clock: str, max_q: float) -> list[dict[str, Any]]:
    """Replay the trades through the live watcher, and return its `started` alerts."""
    with closing(Watcher(max_q)) as watcher:
        watcher.clock = clock
        batches = trades_of(merged, clock).iter_slices(TRADES_A_BATCH)
        events = [event for trades in batches for event in watcher.add(trades, is_live=False)]
        events += watcher.finish()
    return [event for event in events if event["event"] == "started"]
