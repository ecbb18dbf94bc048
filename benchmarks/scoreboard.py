"""Every figure by which the list of orders is judged, beside its mark: `make scoreboard`.

The detector is tuned on one half of the tapes, and reported on the other: see truths.py.
"""

import argparse
import json
import logging
import sys
import threading
from pathlib import Path

import chance
import confidence
import measures
import recovery
import trading_day
import truths
from common import TAPES, THREADS, on_threads, table
from marks import HIGHER, LOWER, NEITHER, PER_CENT, ROWS, row_of

# A group takes a function from a Market to a Listing, and returns figures by the name of their row.
GROUPS = {
    "engines": recovery.engines,
    "abides": recovery.abides,
    "b3": recovery.b3,
    "confidence": confidence.confidence,
    "idx": trading_day.idx,
    "clocks": recovery.clocks,
    "planted": recovery.planted,
    "busy": recovery.busy,
    "decoys": chance.decoys,
    "simulated": chance.simulated,
    "nepse": chance.all_nepse,
}
DECIMALS = {PER_CENT: 1, ROWS: 0}
DIRECTIONS = {HIGHER: "higher", LOWER: "lower", NEITHER: ""}
BOUNDS = {HIGHER: "at least", LOWER: "at most"}


def measure(groups=GROUPS, listing_of=measures.listing_of, half="held out"):
    """The figures of the named groups, by row. `marks.row_of` describes a row."""
    search = searching_once(listing_of)
    measured = on_threads(lambda group: GROUPS[group](search, half), groups)
    return {name: float(figure) for figures in measured for name, figure in figures.items()}


def searching_once(listing_of):
    """`listing_of` for groups that run side by side and share markets, on THREADS cores in all."""
    cores, locks, listings = threading.Semaphore(THREADS), {}, {}

    def search(market):
        # A market has no hash. Its id stays its own, since the cases are kept for good.
        key = id(market)
        with locks.setdefault(key, threading.Lock()):
            if key not in listings:
                with cores:
                    listings[key] = listing_of(market)
        return listings[key]

    return search


def print_figures(figures, half, earlier=None):
    """With the figures of an `earlier` run, each row also shows its change."""
    lines = []
    for name, figure in figures.items():
        row = row_of(name)
        line = [name, f"{figure:,.{DECIMALS[row.unit]}f}", row.unit, DIRECTIONS[row.direction]]
        if row.mark is None:
            line += ["", ""]
        else:
            line += [f"{BOUNDS[row.direction]} {row.mark}", "yes" if row.is_met(figure) else "NO"]
        if earlier is not None:
            line.append(change_of(row, figure - earlier[name]) if name in earlier else "new")
        lines.append(line)
    header = ["row", "figure", "unit", "better", "mark", "met"]
    title = f"The scoreboard at q ≤ 0.1 ({half})"
    table(title, header if earlier is None else [*header, "change"], lines)
    met = [row_of(name).is_met(figures[name]) for name in figures if row_of(name).mark is not None]
    if met:
        print(f"\nMarks met: {sum(met)} of {len(met)}.")


def change_of(row, change):
    decimals = DECIMALS[row.unit]
    if not round(change, decimals):
        return ""
    return f"{change:+,.{decimals}f}{' worse' if row.direction * change < 0 else ''}"


def scoreboard(work):
    print_figures(measure(), "held out")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--half", choices=truths.SEEDS, default="held out")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the figures as JSON")
    parser.add_argument("--against", type=Path, metavar="FILE", help="show the change from these")
    options = parser.parse_args()
    if set(options.groups) - GROUPS.keys():
        parser.error(f"choose groups from: {', '.join(GROUPS)}")
    if not TAPES.is_dir():
        sys.exit(f"The scoreboard needs the real tapes in {TAPES}, or in the folder TAPES=.")
    earlier = None
    if options.against:
        saved = json.loads(options.against.read_text())
        if saved["half"] != options.half:
            parser.error(f"{options.against} was saved with --half '{saved['half']}'")
        earlier = saved["figures"]
    # The reader's remarks on these tapes are the same at every run.
    logging.getLogger("segmenter").setLevel(logging.ERROR)
    figures = measure(options.groups or GROUPS, half=options.half)
    print_figures(figures, options.half, earlier)
    if options.save:
        options.save.write_text(json.dumps({"half": options.half, "figures": figures}, indent=1))


if __name__ == "__main__":
    main()
