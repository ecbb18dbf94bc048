"""How well each method finds what is there, and how often it finds what is not.

The constants of `optimal` were chosen on seeds below 1000 and on HRL, CLI, NIFRA, NICA and
SRLI. None of those is used here.
"""

import functools

import numpy as np
import polars as pl

import peers
import segmenter
from common import nepse, table
from segmenter.core.patches.thresholds import METHODS
from segmenter.simulation.experiments import simulate_run

SYMBOLS = ["SONA", "ILI", "PFL", "RNLI", "NFS", "HDL", "UPPER", "NABIL"]
POINTS = {
    "δ = 0": ("delta", 0),
    "δ = 0.25": ("delta", 0.25),
    "δ = 0.5": ("delta", 0.5),
    "η = 0.1": ("eta", 0.1),
    "η = 0.3": ("eta", 0.3),
    "η = 0.5": ("eta", 0.5),
    "C_inact = 5": ("inactivity", 0.1),
    "C_inact = 15": ("inactivity", 0.3),
    "C_inact = 30": ("inactivity", 0.6),
    "C_inact = 50": ("inactivity", 1),
}


def cut(method, *series, **thresholds):
    return segmenter.segment_events(*series, method, **thresholds).cuts


def simulations(work):
    cutters = {**{method: functools.partial(cut, method) for method in METHODS}, **peers.CUTTERS}
    rows = []
    for label, (experiment, value) in POINTS.items():
        truths = [simulate_run(experiment, value, "lognormal", 5000 + run) for run in range(500)]
        scores = {}
        for name, cutter in cutters.items():
            used = truths[:20] if name == "Bayesian blocks" else truths
            found = [
                segmenter.jaccard(t.cuts, cutter(t.ticks, t.sizes, t.length), t.length)
                for t in used
            ]
            scores[name] = np.mean(found)
        rows.append([label, *(f"{score:.3f}" for score in scores.values())])
    table("J_global on the paper's simulations", ["setting", *cutters], rows)


def false_alarms(work):
    random = np.random.default_rng(5001)
    real = nepse().filter(pl.col("symbol").is_in(SYMBOLS))["size"].to_numpy()
    cutters = {method: functools.partial(cut, method, min_gap=50) for method in METHODS}
    cutters["optimal on tapes"] = functools.partial(cut, "optimal", merge_fills=True)
    cutters |= peers.CUTTERS
    rows = []
    for trades, runs in ((50, 4000), (500, 2000), (5000, 500), (50_000, 150)):
        for rate in (0.001, 0.05, 0.5):
            # The peers are slow on long series, so they get fewer of them, or none.
            room = {"FPOP": min(2e7 * rate / trades, 200), "Bayesian blocks": 200 * (trades <= 500)}
            alarms = {name: [] for name in cutters}
            for run in range(runs):
                ticks = np.cumsum(random.geometric(rate, trades + 1)) - 1
                sizes = random.choice(real, trades) * random.choice([-1, 1], trades)
                for name, cutter in cutters.items():
                    if room.get(name, runs) >= max(run + 1, 20):
                        alarms[name].append(len(cutter(ticks[:-1], sizes, ticks[-1])) > 0)
            shares = [f"{np.mean(was_cut):.1%}" if was_cut else "" for was_cut in alarms.values()]
            rows.append([f"{trades:,}", f"{rate:.1%}", *shares])
    header = ["trades", "participation", *cutters]
    table("Series with no change that are cut", header, rows)
