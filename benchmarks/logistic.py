"""The logistic regression behind `make weights`."""

import numpy as np


def logistic_weights(features, outcomes, ridge, counts=1.0):
    """By Newton's method. Each row of `features` counts as many times as `counts` says."""
    weights, penalty = np.zeros(features.shape[1]), ridge * np.eye(features.shape[1])
    for _ in range(20):
        chance = 1 / (1 + np.exp(-features @ weights))
        curvature = features.T * (counts * chance * (1 - chance)) @ features + penalty
        slope = features.T @ (counts * (outcomes - chance)) - penalty @ weights
        weights += np.linalg.solve(curvature, slope)
    return weights
