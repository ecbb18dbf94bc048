"""Writing a simulated tape, and the demo that runs the real pipeline on one."""

import io
import tempfile
import textwrap
from pathlib import Path
from typing import Any

from segmenter.analysis.market import build_market
from segmenter.analysis.scoring.scores import judge
from segmenter.analysis.scoring.yardstick import list_fills
from segmenter.base.errors import InputError
from segmenter.config.settings import make_settings
from segmenter.pipeline.engine.runner import Progress
from segmenter.pipeline.update import update
from segmenter.report.destination import writing_to
from segmenter.simulation.synthetic_tape import simulate_market
from segmenter.store.folders import write
from segmenter.store.stored import Stored

TAPE, _TRUE_ORDERS = "tape.parquet", "true_orders.csv"


def write_simulation(path: Path, market: dict[str, Any]) -> tuple[Path, Path]:
    """Write the tape, and its true orders beside it. Returns both paths."""
    ending = next((end for end in (".csv", ".csv.gz", ".parquet") if path.name.endswith(end)), None)
    if ending is None:
        raise InputError(f"{path}: end the name with .csv, .csv.gz or .parquet.")
    trades, orders = simulate_market(**market)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Serialise to memory and write the file from Python, since Polars' own errors lose the cause of
    # a failed write.
    content = io.BytesIO()
    if ending == ".parquet":
        trades.write_parquet(content)
    else:
        trades.write_csv(content, compression="gzip" if ending == ".csv.gz" else "uncompressed")
    with writing_to(str(path)) as file:
        file.write(content.getbuffer())
    orders_path = path.with_name(f"{path.name.removesuffix(ending)}.{_TRUE_ORDERS}")
    with writing_to(str(orders_path)) as file:
        file.write(orders.write_csv().encode())
    return path, orders_path


def run_demo(out: str, options: dict[str, Any], progress: Progress) -> tuple[Stored, str]:
    """Run the pipeline on a simulated tape, and return the result and a summary for the user.

    The summary says what share of the true orders each method found.
    """
    settings = make_settings(options)
    trades, orders = simulate_market(engines=True)
    with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
        tape = Path(folder, "demo-tape.csv")
        trades.drop("buyer_order", "seller_order").write_csv(tape)
        stored = update(tape, out, settings, progress=progress)
    content = io.BytesIO()
    trades.write_parquet(content)
    write(stored.folder, TAPE, content.getvalue())
    write(stored.folder, _TRUE_ORDERS, orders.write_csv().encode())
    fills = list_fills(build_market(stored.trades(orders["symbol"].unique().to_list()), timed=True))
    patches = stored.read("patches").filter("directed")
    found = {
        method: judge(orders, patches.filter(method=method), fills)["found"]
        for method in settings.methods
    }
    by_method = ", ".join(f"{method} {share:.0%}" for method, share in found.items())
    sentences = [
        f"Simulated a market with {orders.height:,} hidden orders, listed in {_TRUE_ORDERS}."
    ]
    if stored.has_orders:
        share = judge(orders, stored.listed().collect(), fills)["found"]
        sentences.append(
            f"Without being told of them, the listed orders and flows find {share:.0%}."
        )
    sentences.append(f"The paper's methods, whose patches are no orders, find: {by_method}.")
    return stored, textwrap.fill(" ".join(sentences), 100)
