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
from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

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


def tally_losses(lost: NDArray[Any], sent: Any, one_fate: bool = False) -> Tally:
    """For one run: the last axis holds how many packets each user lost, of those that it `sent`.

    With `one_fate`, something is known that may hit all its users at once.
    """
    lost, sent = lost.astype(float), np.broadcast_to(sent, lost.shape).astype(float)
    all_lost, all_sent = lost.sum(axis=-1), sent.sum(axis=-1)
    return {
        "lost": all_lost,
        "sent": all_sent,
        "runs": np.ones(lost.shape[:-1]),
        "runs_hit": all_lost > 0,
        "runs_served": all_lost < all_sent,
        "runs_of_one_fate": np.full(lost.shape[:-1], one_fate),
        "run_moments": np.stack([all_lost**2, all_lost * all_sent, all_sent**2]),
        "users": np.sum(sent > 0, axis=-1),
        "users_hit": np.sum(lost > 0, axis=-1),
        "users_served": np.sum(lost < sent, axis=-1),
        "user_moments": np.stack([lost**2, lost * sent, sent**2]).sum(axis=-1),
    }


def loss_interval(tally: Tally, confidence: float) -> tuple[Any, Any]:
    """Korn and Graubard's limits of a loss: Clopper and Pearson's, from fewer trials.

    A user's packets share its channel, and a run's users share the receiver. The design effect says
    how many packets therefore count as one trial. It is measured between users and between runs.
    """
    tail, lost, sent = (1 - confidence) / 2, tally["lost"], tally["sent"]
    loss = lost / sent
    binomial = np.maximum(lost * (1 - loss), 1e-12)

    def effect(moments: Any, groups: Any) -> Any:
        scatter = moments[0] - 2 * loss * moments[1] + loss**2 * moments[2]
        return scatter * groups / np.maximum(groups - 1, 1) / binomial

    def doubt(groups: Any) -> Any:
        return (stdtrit(np.maximum(groups - 1, 1), tail) / ndtri(tail)) ** 2

    # Until users show otherwise, each is taken to lose all of its packets or none.
    seen = np.minimum(tally["users_hit"], tally["users_served"])
    of_users = np.maximum(effect(tally["user_moments"], tally["users"]), 1)
    of_users = (seen * of_users + tally["user_moments"][2] / sent) / (seen + 1)
    of_users *= doubt(tally["users"])
    of_runs = effect(tally["run_moments"], tally["runs"]) * doubt(tally["runs"])
    # Likewise for runs of one fate. A few of them show much, since each has many users.
    whole_run = tally["run_moments"][2] / sent
    seen = np.minimum(tally["runs_hit"], tally["runs_served"])
    of_runs = np.maximum(of_runs, (tally["runs_of_one_fate"] > 0) * whole_run / (seen + 1) ** 2)
    design = np.minimum(np.maximum(of_users, of_runs), whole_run)
    losses, arrivals = np.maximum(lost / design, 1e-9), np.maximum((sent - lost) / design, 1e-9)
    return (
        np.where(lost > 0, betaincinv(losses, arrivals + 1, tail), 0.0),
        np.where(lost < sent, betaincinv(losses + 1, arrivals, 1 - tail), 1.0),
    )
