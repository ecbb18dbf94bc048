"""The kernels that cut series, against their peers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import peers
from common import RATIOS, member_series, nepse, ratio_row, seconds, side_by_side, table
from segmenter import segment_events, simulate_model_1
from segmenter.core.arrays import SeriesBatch, bounds_of
from segmenter.core.patches.methods import find_cuts
from segmenter.core.patches.thresholds import Thresholds


def faster(what, against, ours, theirs):
    return [*ratio_row(what, against, ours, theirs)[:3], f"{theirs / ours:,.1f} times faster"]


def kernel(work):
    tape = nepse().filter(symbol="HRL")
    length, series = tape.height, list(member_series(tape).values())
    longer = [(ticks * 1000, sizes) for ticks, sizes in series]
    dense = [peers.dense(*events, length) for events in series]

    def ours(members=series, length=length):
        return [segment_events(*events, length, min_gap=50) for events in members]

    def ours_longer():
        return [segment_events(*events, 1000 * length, min_gap=50_000) for events in longer]

    ours(), peers.fpop(dense[0]), peers.seeded_binary(dense[0][:1000])
    base, fpop, stretched = side_by_side(ours, lambda: list(map(peers.fpop, dense)), ours_longer)
    trades = sum(len(ticks) for ticks, _ in series)
    what = f"composite on HRL's 50 members ({trades / base / 1e6:.0f} million trades a second)"
    rows = [faster(what, "skchange's FPOP", base, fpop)]
    # The slower peers get every tenth member, and so do we.
    (few,) = side_by_side(lambda: ours(series[5::10]))
    for name, action in {
        "skchange's seeded binary segmentation": lambda: list(
            map(peers.seeded_binary, dense[5::10])
        ),
        "ruptures' KernelCPD": lambda: list(map(peers.kernel_cpd, dense[5::10])),
        "astropy's Bayesian blocks": lambda: [
            peers.blocks(*events, length) for events in series[5::10]
        ],
    }.items():
        rows.append(faster("the same on 5 of them", name, few, seconds(action)))
    rows.append(ratio_row("a tape 1,000 times longer", "the original", stretched, base))

    columns = (np.concatenate(column) for column in zip(*series, strict=True))
    batch = SeriesBatch(
        *columns, bounds_of([len(ticks) for ticks, _ in series]), np.full(50, length)
    )

    def on(threads):
        with ThreadPoolExecutor(threads) as pool:
            list(
                pool.map(
                    lambda _: find_cuts(batch, ["composite"], Thresholds(min_gap=50)), range(100)
                )
            )

    two, one = side_by_side(lambda: on(2), lambda: on(1))
    rows.append(faster("the kernel on two threads", "one thread", two, one))
    for count in (2_000, 20_000):
        gaps = np.concatenate([np.ones(20 * count, int), 10**6 + np.arange(count)])
        worst, signs = np.cumsum(gaps), np.resize([1.0, -1.0], len(gaps))
        assert len(segment_events(worst, signs).cuts) >= 2 * count - 2
        peeled, even = side_by_side(
            lambda w=worst, s=signs: segment_events(w, s),
            lambda s=signs: segment_events(10 * np.arange(len(s)), s),
            rounds=3,
        )
        what = f"worst case: {count:,} of {len(gaps):,} trades peeled off one by one"
        rows.append(ratio_row(what, "as many with no cut", peeled, even))
    table("The kernel", RATIOS, rows)


def optimal(work):
    random = np.random.default_rng(9001)

    def steady(rate):
        return lambda n: (np.cumsum(random.geometric(rate, n)), random.choice([-1.0, 1.0], n))

    def changing(n):
        truth = simulate_model_1(0.5, 0.1, patches=n // 80, seed=random)
        return truth.ticks[:n], truth.sizes[:n]

    rows = []
    segment_events([1], [1], method="optimal")
    kinds = {
        "with changes": changing,
        **{f"no change, {r:.1%} of ticks": steady(r) for r in (0.5, 0.05, 0.001)},
    }
    for name, make in kinds.items():
        pair = [make(n) for n in (100_000, 1_000_000)]
        small, large = side_by_side(
            *(lambda s=s: segment_events(*s, method="optimal") for s in pair), rounds=3
        )
        rows.append([name, f"{1 / large:.1f}", f"{large / small:.1f}"])
    tape = nepse().filter(symbol="HRL")
    series = member_series(tape).values()
    (taken,) = side_by_side(
        lambda: [segment_events(*s, tape.height, "optimal", merge_fills=True) for s in series]
    )
    rate = sum(len(ticks) for ticks, _ in series) / taken / 1e6
    rows.append(["HRL's 50 members", f"{rate:.1f}", ""])
    header = ["series", "million trades a second", "time of 10⁶ trades over 10⁵"]
    table("The optimal method, on one core", header, rows)
