# SPDX-License-Identifier: GPL-3.0-or-later
"""Confidence intervals for error rates whose errors come in bursts.

A fade spoils many bits at once, so bits are not independent trials, and a binomial interval
is far too narrow. Here the trials are whole blocks. Their error counts give a mean and a
variance, and a gamma distribution with these gives the limits, after Fay and Feuer's interval
for sums of weighted Poisson counts. For single, rare errors it is the exact Poisson interval.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

from .point import Tally


def tally_errors(counts: NDArray[Any]) -> Tally:
    """Sums over the last axis, which holds the error counts of independent trials."""
    counts = counts.astype(float)
    return {
        "trials": np.full(counts.shape[:-1], counts.shape[-1], float),
        "errors": counts.sum(axis=-1),
        "squares": np.sum(counts**2, axis=-1),
        "bursts": np.sum(counts > 0, axis=-1),
    }


def error_interval(
    tally: Tally, trial_size: int, worst_burst: float, confidence: float
) -> tuple[Any, Any]:
    """The two-sided limits of the error rate, with `trial_size` bits or packets in a trial.

    The upper limit allows for one more burst than was seen. With no errors that burst is
    `worst_burst`; as bursts are counted, their own size takes its place.
    """
    errors, trials = tally["errors"], tally["trials"]
    # With few trials the variance is itself uncertain, so it is widened as Student's t is.
    scatter = (tally["squares"] - errors**2 / trials) * (trials + 1) / np.maximum(trials - 2, 1)
    variance = np.maximum(scatter, errors * (1 - errors / (trials * trial_size)))
    burst = np.maximum(variance / np.maximum(errors, 1), worst_burst / (1 + tally["bursts"]))

    def quantile(mean: Any, spread: Any, probability: float) -> Any:
        scale = np.maximum(spread, 1e-12) / np.maximum(mean, 1e-12)
        count = gammaincinv(np.maximum(mean / scale, 1e-12), probability) * scale
        return np.minimum(count / (trials * trial_size), 1.0)

    tail = (1 - confidence) / 2
    low = quantile(errors, variance, tail) * (trials > 1)  # one trial has no variance
    return low, quantile(errors + burst, variance + burst**2, 1 - tail)
