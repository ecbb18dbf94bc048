"""What a day's brief cannot show, and why."""

from typing import Any

import polars as pl

from segmenter.report.text.wording import percent
from segmenter.report.views.flows import daily_table, is_dated
from segmenter.store.stored import Stored
from segmenter.tape.findings import DATES, TIMELESS

# A share of undisclosed volume below this is floating-point error in the sums, and counts as zero.
_ROUNDING = 1e-9


def undisclosed_shares(stored: Stored, day: dict[str, Any]) -> tuple[float, float]:
    """The fractions of a day's volume with an undisclosed buyer, and with an undisclosed seller."""

    def volumes(table: str, *columns: str) -> tuple[float, ...]:
        rows = daily_table(stored, table).filter(date=day["date"])
        return rows.select(pl.sum(*columns)).collect().row(0)

    (crossed,) = volumes("crosses", "volume")
    buyers, sellers = (
        1 - (named + crossed) / day["volume"]
        for named in volumes("member_days", "buy_volume", "sell_volume")
    )
    return buyers * (buyers > _ROUNDING), sellers * (sellers > _ROUNDING)


def _disclosure(buyers: float, sellers: float, when: str) -> list[str]:
    if buyers == sellers == 1:
        return [
            f"No trade {when} names its buyer or its seller, so nothing can be said of members."
        ]
    notes = []
    for role, share in (("buyer", buyers), ("seller", sellers)):
        if share == 1:
            notes.append(f"No trade {when} names its {role}, so the net figures are not net.")
        elif share:
            notes.append(f"The {role} is undisclosed in {percent(share)} of the volume {when}.")
    if notes and 1 not in (buyers, sellers):
        notes.append(
            "A member's net figures leave out its undisclosed trades, so they are not net."
        )
    return notes


def caveats(
    stored: Stored, days: pl.DataFrame, day: dict[str, Any], undisclosed: tuple[float, float]
) -> list[str]:
    """Sentences on what a day's brief cannot show, because the tape lacks the data.

    `days` has the whole market's totals by day, and `day` is one of its rows. `undisclosed` is the
    result of `undisclosed_shares`.
    """
    dated, too_few = is_dated(stored), "a campaign or a habit at the close"
    priceless = "This day has" if days["is_priced"].any() else "The tape has"
    lacks = {
        f"{priceless} no prices, so amounts are volumes.": not day["is_priced"],
        "The market never closes, so no day's last trade is a close.": day["never_closes"],
        f"The tape has one day, too few for {too_few}.": dated and days.height == 1,
        f"The tape has no dates, so it cannot show {too_few}.": not dated,
        "The tape has no times of day, so no basket can be seen.": (
            stored.manifest.clock in (*TIMELESS, DATES)
        ),
        f"No item has orders, or is a basket. {stored.why_no_kinds()}": not stored.has_kinds,
    }
    notes = _disclosure(*undisclosed, "of this day" if dated else "of the tape")
    return notes + [note for note, applies in lacks.items() if applies]
