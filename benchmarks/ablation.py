"""What each of the detector's rules and numbers is worth: `make ablation`.

Each switch is turned off, and each number halved and doubled, one at a time. The table has the row
of the scoreboard that loses most by that, and the one that gains most.
"""

import argparse
import functools
import logging
import sys

import measures
import scoreboard
from common import TAPES
from marks import NEITHER, PER_CENT, row_of
from segmenter.core.orders.parameters import DEFAULTS, Parameters
from segmenter.simulation.engines import SCHEDULES

QUICK_GROUPS = ["engines", "abides", "idx", "clocks", "planted", "decoys", "b3"]
# A seed needs the five slices of an order, so it can only be longer.
OTHER_VALUES = {"seed_length": [6]}
# These cannot be above 1, so they go halfway to it instead of doubling.
SHARES = {"mostly", "mirror_passive", "background", "flow_scale"}


def values_to_try(name):
    value, kind = getattr(DEFAULTS, name), Parameters.__annotations__[name]
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if kind is bool:
        return [not value]
    return [kind(value / 2), (1 + value) / 2 if name in SHARES else kind(value * 2)]


def is_judged(name):
    """One order is 4 points of a single schedule, so only the means over schedules are judged."""
    is_one_schedule = name.partition(":")[0].endswith(SCHEDULES)
    return row_of(name).direction != NEITHER and not is_one_schedule


def describe(name, gain):
    return f"{name}, {gain:+.1f}" if row_of(name).unit == PER_CENT else f"{name}, {gain:+.0f} rows"


def extremes(usual, figures):
    """The largest loss and gain in points, and the largest loss in rows."""
    gains = {
        name: row_of(name).direction * (figures[name] - usual[name])
        for name in filter(is_judged, usual)
    }
    points = {name: gain for name, gain in gains.items() if row_of(name).unit == PER_CENT}
    counts = {name: gain for name, gain in gains.items() if name not in points}
    return [
        describe(*pick(some.items(), key=lambda item: item[1])) if any(some.values()) else ""
        for pick, some in ((min, points), (max, points), (min, counts))
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="of the parameters; by default all")
    parser.add_argument("--groups", nargs="+", choices=scoreboard.GROUPS, default=QUICK_GROUPS)
    options = parser.parse_args()
    if unknown := set(options.names) - set(Parameters._fields):
        parser.error(f"no such parameter: {', '.join(sorted(unknown))}")
    if not TAPES.is_dir():
        sys.exit(f"The ablation needs the real tapes in {TAPES}, or in the folder TAPES=.")
    logging.getLogger("segmenter").setLevel(logging.ERROR)

    def figures_with(parameters):
        listing_of = functools.partial(measures.listing_of, parameters=parameters)
        return scoreboard.measure(options.groups, listing_of, "tuning")

    usual = figures_with(DEFAULTS)
    print("| parameter | tried | largest loss | largest gain | largest loss in rows |")
    print("| --- | --- | --- | --- | --- |")
    for name in options.names or Parameters._fields:
        for value in values_to_try(name):
            cells = extremes(usual, figures_with(DEFAULTS._replace(**{name: value})))
            print(f"| `{name}` | {value:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
