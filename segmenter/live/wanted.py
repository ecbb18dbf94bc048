"""Filters for the orders that are displayed and sent as notifications."""

from datetime import datetime

from segmenter.config.settings import Live
from segmenter.live.alerts import Event
from segmenter.live.feeds.batch import moment

# An order counts as still trading if its last fill was within _RECENT seconds, or within
# _RECENT_WAITS times its mean interval between bursts.
_RECENT, _RECENT_WAITS = 300.0, 4


def worth(order: Event) -> float:
    """An order's value, or its volume on a tape without prices."""
    return float(order["value"] or order["volume"])


def is_wanted(order: Event, settings: Live, by_default: bool = True) -> bool:
    """Whether an order passes the user's filters. `by_default` says whether its kind is wanted
    where the user has named none.
    """
    has_kind = order["kind"] in settings.kinds if settings.kinds else by_default
    # A missing confidence counts as zero. Orders of the kind `flow` have none, and nor do alerts
    # written by an earlier release.
    is_sure = (order.get("confidence") or 0) >= (settings.min_confidence or 0)
    return has_kind and is_sure and worth(order) >= settings.min_value


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def is_still_trading(order: Event, now: int) -> bool:
    """Whether an order has had a recent fill, as of `now` in nanoseconds.

    This is stricter than being open: the detector keeps an order open for much longer, in case it
    has only paused.
    """
    if order["last_time"] is None:
        return True
    mean_wait = seconds_between(order["first_time"], order["last_time"]) / (order["bursts"] - 1)
    return seconds_between(order["last_time"], moment(now)) <= max(
        _RECENT, _RECENT_WAITS * mean_wait
    )
