"""Ranking a brief: deciding which of a day's reasons are news, and in what order they appear."""

import polars as pl

ITEM = ["symbol", "member"]
# The reasons take turns to supply a brief's items, so that none fills the page. This gives their
# order, and the number of items that each supplies per turn.
REASONS = {
    "large": 2,
    "campaign": 2,
    "crossed": 1,
    "round_trip": 1,
    "one_counterparty": 1,
    "close": 1,
    "basket": 1,
}
# An item, or one of its reasons, counts as continuing if it was in a brief at most this many
# trading days ago.
MOST_DAYS_AWAY = 5
_REASON = [*ITEM, "reason", "side", "other"]


def _weight() -> pl.Expr:
    """The weight by which a reason is ranked: its value, or its volume if there are no prices.

    For `close` it is the number of days on which the member was in the last trade.
    """
    today, total, back = (
        pl.coalesce(f"{part}value", f"{part}volume").abs() for part in ("", "total_", "back_")
    )
    return (
        pl.when(reason="close")
        .then(pl.col("count") + pl.col("streak") / 100)
        .when(reason="round_trip")
        .then(pl.min_horizontal(total, back))
        .otherwise(pl.coalesce(total, today))
    )


def _spell(keys: list[str]) -> pl.Expr:
    """Number the spells of each group of rows with the same `keys`.

    A spell is a run of days with no gap of more than MOST_DAYS_AWAY trading days.
    """
    return (pl.col("day").diff() > MOST_DAYS_AWAY).fill_null(False).cum_sum().over(keys)


def with_news(history: pl.DataFrame, today: int) -> pl.DataFrame:
    """Return today's reasons, with `is_news` and with their item's `status` and `continuing_since`.

    `history` has the reasons of today's items on all days so far, where `day` numbers the trading
    days. A reason is news on the first day of a spell (a run of days with no long gap), and again
    each time its weight reaches a further doubling of that first day's.
    """
    item_spell, reason_spell = [*ITEM, "item_spell"], [*_REASON, "reason_spell"]
    doublings = pl.col("doublings")
    # A campaign stays one spell however long it pauses, so its spell is identified by its first
    # day.
    spell = pl.when(reason="campaign").then(pl.col("since").cast(int)).otherwise(_spell(_REASON))
    began = pl.min_horizontal(pl.min("date").over(item_spell), pl.min("date").over(reason_spell))
    rows = (
        history.sort("day")
        .with_columns(item_spell=_spell(ITEM), reason_spell=spell, weight=_weight())
        .with_columns(
            doublings=(pl.col("weight") / pl.first("weight").over(reason_spell)).log(2).floor(),
            continuing_since=pl.when(began < pl.col("date")).then(began),
        )
        .with_columns(is_news=(doublings > doublings.cum_max().shift()).over(reason_spell))
        .filter(day=today)
        .with_columns(pl.col("is_news").fill_null(True), pl.min("continuing_since").over(ITEM))
    )
    status = (
        pl.when(pl.col("continuing_since").is_null())
        .then(pl.lit("new"))
        .when(pl.col("is_news").any().over(ITEM))
        .then(pl.lit("changed"))
        .otherwise(pl.lit("continuing"))
    )
    return rows.with_columns(status=status)


def in_turns(reasons: pl.DataFrame) -> pl.DataFrame:
    """Sort a day's reasons into the order of the brief.

    News comes first. The kinds of reason then take turns, each supplying its heaviest rows first.
    """
    # A round trip gives a row for each of its two members, and a basket one for each symbol. Only
    # the heaviest row takes a turn; the others (`repeats_a_story`) are ranked further down.
    pair = (pl.min_horizontal("member", "other"), pl.max_horizontal("member", "other"))
    story = (
        pl.when(reason="round_trip")
        .then(pl.concat_str("symbol", *pair, separator="\0"))
        .when(reason="basket")
        .then("member")
    )
    repeats_a_story = (
        story.is_not_null() & ~pl.struct("reason", story.alias("story")).is_first_distinct()
    )
    place = pl.int_range(pl.len()).over("reason", "is_news", "repeats_a_story")
    return (
        reasons.sort(-pl.col("weight"), *ITEM, "side", "other", nulls_last=True)
        .with_columns(repeats_a_story=repeats_a_story)
        .sort(
            ~pl.col("is_news"),
            "repeats_a_story",
            place // pl.col("reason").replace_strict(REASONS),
            pl.col("reason").cast(pl.Enum(list(REASONS))),
            maintain_order=True,
        )
    )
