"""The table that `segmenter score` prints."""

import polars as pl

from segmenter.base.errors import counted
from segmenter.report.text.wording import Grid, number, whole_percent

_SHARES = ("found", "whole", "precision", "matched", "recovered", "right")
_MEANINGS = """\
found        the share of them that one listed row overlaps by half
whole        the share for which that row also has 0.8 to 1.25 times their volume
precision    true orders found, over rows listed; too low if some true orders are not named
matched      the share with which one row has over half of the fills' volume in common
recovered    the same for three quarters
right        the share of the rows that match a true order
decoy ratio  an estimate of the share of rows that are chance finds"""


def scores_text(scores: pl.DataFrame) -> str:
    rows = [
        [
            f"  {row['kind']}" if row["kind"] else row["method"],
            *(whole_percent(row[name]) for name in _SHARES),
            number(row["rows"], 0),
            number(row["decoy_ratio"], 2),
        ]
        for row in scores.to_dicts()
    ]
    header = ["method", *_SHARES, "rows listed", "decoy ratio"]
    truth = f"The tape has {counted(scores['true_orders'][0], 'true order')}."
    return "\n\n".join([truth, Grid(header, rows).text(), _MEANINGS])
