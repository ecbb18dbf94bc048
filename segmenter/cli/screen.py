"""The terminal display of `watch`: the feed's state, the running orders, and their net buying or
selling in each symbol.
"""

import time
from collections import defaultdict

from rich.cells import cell_len
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from segmenter.base.errors import counted
from segmenter.config.settings import Live
from segmenter.live.alerts import Event
from segmenter.live.feeds.batch import moment
from segmenter.live.session import Session
from segmenter.live.wanted import is_still_trading, is_wanted, seconds_between, worth
from segmenter.report.text.alerts import faults_text, kind_in_words
from segmenter.report.text.headline import CROWD, LIKELY, q_text
from segmenter.report.text.wording import amount, average_text, confidence_text, shortened

_WORDS = ("symbol", "member", "side", "kind", "id")
# The columns that are dropped, in this order, until the table fits the terminal's width.
_DISPENSABLE = (
    "a minute",
    "of market",
    "age",
    "so far",
    "q",
    "kind",
    "price",
    "value",
    "confidence",
)
_MOST_PRESSURES = 6


def trades_text(session: Session) -> str:
    faults = faults_text(session.skipped, session.faults.out_of_order, session.gaps)
    return counted(session.trades, "trade") + faults


def screen(session: Session, settings: Live, console: Console) -> Group:
    now = session.watcher.latest
    orders = [order for order in session.watcher.running() if is_wanted(order, settings)]
    trading = [order for order in orders if is_still_trading(order, now)]
    heard = "No trade yet"
    if session.heard_at is not None:
        heard = f"The last came {time.time() - session.heard_at:.0f} s ago"
    paused = f", and {len(orders) - len(trading):,} paused or ended" * (len(orders) > len(trading))
    flows = sum(order["kind"] == "flow" for order in trading)
    running = counted(len(trading) - flows, "order")
    running += f" and {counted(flows, 'one-sided flow')}" * bool(flows)
    head = [
        Text(f"{running} running{paused}. {trades_text(session)}. {heard}.", "bold"),
        *(Text(trouble, "red") for trouble in session.troubles[:3]),
        *([Text(_pressure(trading))] if trading else []),
    ]
    ranked = sorted(orders, key=lambda order: (not is_still_trading(order, now), *_rank(order)))
    shown = ranked[: max(console.height - 7 - len(head), 3)]
    table = _table([_cells(order, now) for order in shown], console.width)
    return Group(*head, table, Text(f"{CROWD} Ctrl-C stops.", "dim"))


def _rank(order: Event) -> tuple[bool, bool, float]:
    """A sort key that puts likely orders first, then doubtful ones, then one-sided flows, and the
    largest value first within each group.
    """
    return order["kind"] == "flow", (order.get("confidence") or 0) < LIKELY, -worth(order)


def _pressure(orders: list[Event]) -> str:
    net = defaultdict[str, float](float)
    for order in orders:
        net[order["symbol"]] += worth(order) * (1 if order["side"] == "buy" else -1)
    largest = sorted(net, key=lambda symbol: -abs(net[symbol]))[:_MOST_PRESSURES]
    figures = (
        f"{shortened(name, 12)} {'+' * (net[name] > 0)}{amount(net[name])}" for name in largest
    )
    return f"Net pressure, bought less sold by the running orders: {', '.join(figures)}"


def _table(rows: list[dict[str, str]], width: int) -> Table:
    widths = {
        name: max(cell_len(text) for text in (name, *(row[name] for row in rows))) + 2
        for name in (rows[0] if rows else ())
    }
    for name in _DISPENSABLE:
        if sum(widths.values()) - 2 > width:
            del widths[name]
    table = Table(box=None, pad_edge=False)
    for name in widths:
        table.add_column(name, justify="left" if name in _WORDS else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(row[name]) for name in widths))
    return table


def _cells(order: Event, now: int) -> dict[str, str]:
    pace = age = last_fill = "–"
    if order["last_time"] is not None:
        age = _duration(seconds_between(order["first_time"], moment(now)))
        last_fill = order["last_time"][11:19]
        if span := seconds_between(order["first_time"], order["last_time"]):
            pace = amount(60 * order["volume"] / span)
    return {
        "symbol": shortened(order["symbol"], 12),
        "member": shortened(order["member"], 12),
        "side": order["side"],
        "kind": kind_in_words(order),
        "so far": amount(order["volume"]),
        "value": amount(order["value"]),
        "price": average_text(order["vwap"]),
        "a minute": pace,
        "of market": f"{order['alpha_v']:.0%}",
        "age": age,
        "last fill": last_fill,
        "confidence": confidence_text(order.get("confidence")),
        "q": q_text(order["q"]),
        "id": order["id"],
    }


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"
