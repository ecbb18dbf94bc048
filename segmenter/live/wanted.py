"""Which orders a user wants to see and hear of."""

from datetime import datetime

from segmenter.config.settings import Live
from segmenter.live.alerts import Event
from segmenter.live.feeds.batch import moment

# An order is news while its last fill lies within this many seconds, or this many of its mean
# waits.
_RECENT, _RECENT_WAITS = 300.0, 4


def worth(order: Event) -> float:
    """An order's value, or its volume on a tape without prices."""
    return float(order["value"] or order["volume"])


def is_wanted(order: Event, settings: Live, by_default: bool = True) -> bool:
    """Whether an order passes the user's filters. `by_default` says whether its kind is wanted
    where the user has named none.
    """
    has_kind = order["kind"] in settings.kinds if settings.kinds else by_default
    # An alert of an earlier release has no confidence, and nor has a flow.
    is_sure = (order.get("confidence") or 0) >= (settings.min_confidence or 0)
    return has_kind and is_sure and worth(order) >= settings.min_value


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def is_still_trading(order: Event, now: int) -> bool:
    """Whether an order has had a fill of late. It stays open for much longer, in case it has only
    paused.
    """
    if order["last_time"] is None:
        return True
    mean_wait = seconds_between(order["first_time"], order["last_time"]) / (order["bursts"] - 1)
    return seconds_between(order["last_time"], moment(now)) <= max(
        _RECENT, _RECENT_WAITS * mean_wait
    )
