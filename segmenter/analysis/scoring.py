"""Every way of listing orders, on a tape whose true orders are known and on a decoy of it."""

import polars as pl

from segmenter.analysis.chance import count_scores, q_values
from segmenter.analysis.inventory import rank_members
from segmenter.analysis.market import Market
from segmenter.analysis.members import study_members
from segmenter.analysis.orders import decoy_of, decoy_scores, find_candidates
from segmenter.analysis.yardstick import count_found, count_hidden, gap_rule, list_fills
from segmenter.base.tables import conform
from segmenter.config.settings import Settings

# Not the decoy behind q, which would be judged by itself.
_FRESH_DECOY = 1


def score_lists(
    market: Market, fills: pl.DataFrame, true: pl.DataFrame, settings: Settings, has_clock: bool
) -> pl.DataFrame:
    """The `scores` table. The gap rule needs times of day."""
    candidates = find_candidates(market)
    q = q_values([count_scores(candidates, decoy_scores(market))])
    # The decoy is held to the real tape's score: by a q of its own it would list nothing.
    least = q.filter(pl.col("q") <= settings.max_q)["score"].min()

    def lists(tape: Market, own: pl.DataFrame, found: pl.DataFrame) -> dict[str, pl.DataFrame]:
        members = rank_members(tape).filter(pl.col("trades") >= settings.min_trades)
        patches = study_members(tape, members, settings)["patches"].filter("directed")
        return {
            "orders": found.clear() if least is None else found.filter(pl.col("score") >= least),
            **{method: patches.filter(method=method) for method in settings.methods},
            **({"gap rule": gap_rule(own)} if has_clock else {}),
        }

    decoy = decoy_of(market, _FRESH_DECOY)
    decoy_fills = list_fills(decoy)
    by_chance = lists(decoy, decoy_fills, find_candidates(decoy))
    rows = [
        {
            "method": name,
            "true_orders": true.height,
            "found": count_found(true, listed, fills) / true.height,
            "rows": count_hidden(listed, fills),
            "decoy_rows": count_hidden(by_chance[name], decoy_fills),
        }
        for name, listed in lists(market, fills, candidates).items()
    ]
    ratio = pl.when(pl.col("rows") > 0).then(pl.col("decoy_rows") / pl.col("rows"))
    return conform(pl.DataFrame(rows).with_columns(decoy_ratio=ratio), "scores")
