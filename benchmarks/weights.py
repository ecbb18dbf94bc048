"""Derive segmenter/core/orders/weights.json from the tuning half of the tapes: `make weights`.

The links of a resting order are a logistic regression on B3's order numbers. The other weights
start from round numbers, and each in turn takes a step for as long as the list gets better.
"""

import json

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import measures
import truths
from segmenter.analysis.orders.candidates import ground_of, turns_of
from segmenter.core.orders.records import BUY, FREE
from segmenter.core.orders.resting import link_between, visit_before
from segmenter.core.orders.visits import gather_visits
from segmenter.core.orders.weights import FILE, FlowWeights, Link, RestingWeights, Weights

HALF = "tuning"
# Each weight's start, and its first step.
RESTING = {
    "least_firmness": (-1, 0.5),
    "least_while_short": (-3, 1),
    "least_at_ends": (-1, 0.5),
    "firm": (2, 1),
    "filled": (1, 0.5),
    "least_score": (9, 1),
}
FLOW = {
    "usual": (0.6, 0.2),
    "cluster": (0.25, 0.1),
    "timing": (0.5, 0.1),
    "along": (0.4, 0.1),
    "against": (0.1, 0.05),
    "entry": (3, 0.5),
    "pause_spans": (4, 1),
    "pause_trades": (600, 200),
    "rate": (0.3, 0.1),
    "blocks_head_start": (4, 1),
}
# A smaller gain is noise.
LEAST_GAIN = 0.001


@numba.njit
def list_links(trades, visits, bounds, sides):
    """The facts of each pair of visits that a run could join, and both visits."""
    links = []
    for account in range(len(bounds) - 1):
        for at in range(bounds[account], bounds[account + 1]):
            before = visit_before(visits, sides, bounds[account], at)
            if before >= 0:
                links.append((link_between(trades, visits, before, at), before, at))
    return links


def fit_links():
    market, trades = measures.b3_case(HALF).market, truths.b3(HALF)
    ground, facts, are_one = ground_of(market), [], []
    buyers, sellers = (trades[f"{role}_order"].to_numpy() for role in ("buyer", "seller"))
    for accounts, fills in turns_of(market, ground):
        free = np.full(len(fills), FREE, np.int32)
        visits, bounds, _ = gather_visits(
            ground.trades,
            ground.starts,
            ground.blocks,
            accounts.symbols,
            fills,
            accounts.bounds,
            free,
        )
        for link, before, at in list_links(ground.trades, visits, bounds, visits["side"].copy()):
            orders = buyers if visits["side"][at] == BUY else sellers
            facts.append(link)
            are_one.append(orders[visits["last_row"][before]] == orders[visits["first_row"][at]])
    return Link(*logistic_regression(np.array(facts), np.array(are_one)).round(2).tolist())


def logistic_regression(facts, outcomes):
    def loss(weights):
        odds = facts @ weights
        slope = facts.T @ (expit(odds) - outcomes) + weights
        return np.logaddexp(0, odds).sum() - odds @ outcomes + weights @ weights / 2, slope

    return minimize(loss, np.zeros(facts.shape[1]), jac=True, method="L-BFGS-B").x


def climb(starts, merit):
    values = {name: float(start) for name, (start, _) in starts.items()}
    best = merit(values)
    for scale in (1, 1, 0.5):
        for name, (_, step) in starts.items():
            for way in (1, -1):
                trial = values | {name: round(values[name] + way * scale * step, 3)}
                while (gained := merit(trial)) > best + LEAST_GAIN:
                    values, best = trial, gained
                    trial = values | {name: round(values[name] + way * scale * step, 3)}
        print(f"{best:.4f}", values, flush=True)
    return values


def merit_of(figures):
    """Of the margins over the marks, in which the worst counts most."""
    margins = np.array([figures[name] - measures.MARKS[name] for name in figures])
    return -np.log(np.mean(np.exp(-30 * margins))) / 30


def main():
    link = fit_links()
    print(link)
    plain_flow = {name: float(start) for name, (start, _) in FLOW.items()}

    def weights(resting, flow):
        return Weights(RestingWeights(link, **resting), FlowWeights(**flow))

    def flow_merit(flow):
        if min(flow.values()) <= 0:
            return -np.inf
        return merit_of(measures.on_planted(HALF, weights(resting, flow)))

    resting = climb(RESTING, lambda own: merit_of(measures.on_b3(HALF, weights(own, plain_flow))))
    fitted = {"link": link._asdict(), "resting": resting, "flow": climb(FLOW, flow_merit)}
    FILE.write_text(json.dumps(fitted, indent=2) + "\n", "utf-8")


if __name__ == "__main__":
    main()
