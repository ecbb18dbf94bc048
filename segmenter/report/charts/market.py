"""One member's inventory, patches and price: the data and the chart of the explorer."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from segmenter.base.errors import InputError, listed, shown
from segmenter.report.charts.chart import Chart, Spec, axis
from segmenter.report.charts.series import line_panel, shaded_panel, stacked, thinned
from segmenter.report.text.digest import choose_method, is_estimated
from segmenter.report.text.wording import time_text
from segmenter.store.stored import Stored

# A table as a list of values for each column, which is the shortest JSON.
Columns = dict[str, list[Any]]

_TRADES_AT_ONCE = 1_000_000


def member_chart(stored: Stored, symbol: str, member: str, methods: Sequence[str] | None) -> Chart:
    names = [methods] if isinstance(methods, str) else methods or stored.methods
    methods = [choose_method(stored, method) for method in names]
    require_studied(stored, symbol, member)
    ((_, price, members),) = explore(stored, {symbol: [member]}, points=4000, most_patches=10_000)
    tables = {"price": price, **members[0]["data"]}
    spec = explorer_spec(stored, methods, priced=bool(price["tick"]))
    spec["datasets"] = {name: pl.DataFrame(columns).to_dicts() for name, columns in tables.items()}
    return Chart({**spec, "title": {"text": f"{symbol}, member {member}", "fontSize": 15}})


def require_studied(stored: Stored, symbol: str, member: str) -> None:
    members = stored.read("members")
    studied = members.filter(pl.col("symbol") == symbol).sort("rank")["member"].to_list()
    if not studied:
        known = listed(members["symbol"].unique().sort().to_list(), 10)
        raise InputError(f"the result has no symbol {shown(symbol)}; it has {known}")
    if member not in studied:
        raise InputError(
            f"the member {shown(member)} of {symbol} was not studied; {listed(studied, 10)} were. "
            "A larger --top-members takes in more."
        )


def explorer_spec(stored: Stored, methods: Sequence[str], priced: bool) -> Spec:
    """The chart without its data: `curve`, `patches` and `price`."""
    tooltip = [
        {"field": "side", "type": "nominal"},
        {"field": "from", "type": "nominal"},
        {"field": "to", "type": "nominal"},
        axis("n", "N (trades)", format=","),
        axis("t", "T (ticks)", format=","),
        axis("volume", "volume", format=",~f"),
        axis("alpha_v", "α_V"),
    ]
    if stored.read("summary")["f_mo_patches"].sum():
        tooltip.append(axis("f_mo", "f_MO (estimate)" if is_estimated(stored) else "f_MO"))
    panels = [shaded_panel(m, "inventory (shares)", ("buy", "sell"), tooltip) for m in methods]
    if priced:
        panels.append({"title": "price", **line_panel("price", "price", "price", 90)})
        panels[-1]["layer"][0]["encoding"]["y"]["axis"]["format"] = ",~r"
    return stacked(panels, "tick (the symbol's trades, in order)", {})


def explore(
    stored: Stored, wanted: dict[str, list[str]], points: int, most_patches: int
) -> Iterator[tuple[str, Columns, list[Spec]]]:
    """Each wanted symbol with its price, and the curve and directed patches of its members."""
    lengths = dict(stored.read("symbols").select("symbol", "trades").iter_rows())
    groups: list[list[str]] = [[]]
    for symbol in sorted(wanted):
        if groups[-1] and sum(lengths[name] for name in (*groups[-1], symbol)) > _TRADES_AT_ONCE:
            groups.append([])
        groups[-1].append(symbol)
    for group in filter(None, groups):
        trades = stored.trades(group).select("symbol", "buyer", "seller", "size", "price")
        patches = stored.scan("patches").filter("directed", pl.col("symbol").is_in(group)).collect()
        for symbol in group:
            tape = trades.filter(pl.col("symbol") == symbol).with_row_index("tick")
            priced = tape.drop_nulls("price")
            price = priced[thinned(priced["price"].to_numpy(), points)].select(
                "tick", value="price"
            )
            members = []
            for member in wanted[symbol]:
                own = patches.filter(pl.col("symbol") == symbol, pl.col("member") == member)
                largest = own.sort("n", descending=True, maintain_order=True).head(most_patches)
                data = {
                    "curve": _curve(tape, member, largest, points),
                    "patches": _shades(largest, stored),
                }
                members.append({"name": member, "data": data, "patches": own.height})
            yield symbol, price.to_dict(as_series=False), members


def _curve(tape: pl.DataFrame, member: str, patches: pl.DataFrame, points: int) -> Columns:
    sign = (
        (tape["buyer"] == member).fill_null(False).cast(pl.Int8)
        - (tape["seller"] == member).fill_null(False).cast(pl.Int8)
    ).to_numpy()
    ticks = np.flatnonzero(sign)
    inventory = np.cumsum(sign[ticks] * tape["size"].to_numpy()[ticks])
    ends = ticks.searchsorted(pl.concat([patches["first_tick"], patches["last_tick"]]).to_numpy())
    kept = np.union1d(thinned(inventory, points), ends)
    values = pl.Series(inventory[[*kept, -1]]).round_sig_figs(7)
    return {"tick": [0, *ticks[kept].tolist(), tape.height], "value": [0.0, *values]}


def _shades(patches: pl.DataFrame, stored: Stored) -> Columns:
    return patches.select(
        "method",
        "side",
        "n",
        "t",
        pl.col("alpha_v", "f_mo").round(3),
        time_text("first", stored).alias("from"),
        to=time_text("last", stored),
        tick="first_tick",
        end=pl.col("last_tick") + 1,
        volume=(pl.col("buy_volume") + pl.col("sell_volume")).round_sig_figs(9),
    ).to_dict(as_series=False)
