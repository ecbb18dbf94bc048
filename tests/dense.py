"""The methods and statistics straight from their definitions: dense, slow, in exact fractions."""

import itertools
import math
from fractions import Fraction

from scipy.special import betaincc


def t_squared(left, right):
    """Each side is (count, sum, sum of squares)."""
    n = left[0] + right[0]
    between = (left[1] / left[0] - right[1] / right[0]) ** 2 * left[0] * right[0] / n
    within = sum(squares - total * total / count for count, total, squares in (left, right))
    if between == 0:
        return 0
    return between * (n - 2) / within if within else math.inf


def significance(t2, n):
    freedom = n - 2
    tail = 0.0 if t2 == math.inf else betaincc(0.4, 0.4 * freedom, float(t2 / (freedom + t2)))
    return (1 - tail) ** (4.19 * math.log(n) - 11.54)


def t_test(length, moments, splits, level=0.99):
    """`moments(a, b)` describes the values in [a, b); `splits(a, b)` lists the cuts to try."""

    def differ(a, b, c):
        t2 = t_squared(moments(a, b), moments(b, c))
        return c - a >= 20 and t2 > 0 and significance(t2, c - a) >= level

    finished, stack = [], [(0, length)]
    while stack:
        start, end = stack.pop()
        tried = splits(start, end)
        cut = max(tried, key=lambda p: t_squared(moments(start, p), moments(p, end)), default=None)
        if (
            cut is not None
            and differ(start, cut, end)
            and (not finished or differ(finished[-1][0], start, cut))
            and (not stack or differ(cut, end, stack[-1][1]))
        ):
            stack += [(cut, end), (start, cut)]
        else:
            finished.append((start, end))
    return [start for start, _ in finished[1:]]


def dense_t_test(values, level):
    exact = [Fraction(value) for value in values]
    sums = [Fraction(0), *itertools.accumulate(exact)]
    squares = [Fraction(0), *itertools.accumulate(value * value for value in exact)]

    def moments(a, b):
        return b - a, sums[b] - sums[a], squares[b] - squares[a]

    return t_test(len(values), moments, lambda a, b: range(a + 1, b), level)


def rate_test(ticks, min_gap, q):
    if len(ticks) < 2:
        return set()
    gaps = [b - a for a, b in itertools.pairwise(ticks)]
    rate, longest = (len(ticks) - 1) / (ticks[-1] - ticks[0]), max(gaps)
    if longest <= -math.log(1 - (1 - q) ** (1 / len(ticks))) / rate or longest < min_gap:
        return set()
    after = gaps.index(longest) + 1
    sides = rate_test(ticks[:after], min_gap, q) | rate_test(ticks[after:], min_gap, q)
    return {ticks[after - 1] + 1, ticks[after]} | sides


def with_rate_cuts(cuts, ticks, length, min_gap=0, q=0.01):
    found = set(cuts)
    for start, end in itertools.pairwise([0, *cuts, length]):
        found |= rate_test([tick for tick in ticks if start <= tick < end], min_gap, q)
    return sorted(found)


def cuts(values, method, min_gap=0, significance=0.99, rate_q=0.01):
    ticks = [tick for tick, value in enumerate(values) if value]
    if method == "local":
        return [ticks[k] for k in dense_t_test([values[tick] for tick in ticks], significance)]
    found = dense_t_test(values, significance)
    return (
        found if method == "global" else with_rate_cuts(found, ticks, len(values), min_gap, rate_q)
    )


def jaccard(a, b, points):
    def together(cuts):
        pairs = itertools.combinations(points, 2)
        return {(x, y) for x, y in pairs if not any(x < cut <= y for cut in cuts)}

    first, second = together(a), together(b)
    return len(first & second) / len(first | second) if first | second else 1.0
