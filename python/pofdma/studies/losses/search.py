# SPDX-License-Identifier: GPL-3.0-or-later
"""The SNR at which a curve falls to a given loss, and the points that pin it down."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...checks import real
from ..point import Tally
from ..runner import Runner
from ..table import Table
from .sweep import LossPoint, measure, swept_columns

FIRST_SNRS_DB = range(0, 25, 4)
SNR_RANGE_DB = -40, 60
_FINEST_DB = 0.25
# Two points need none between them if they are this close, and their losses within this ratio.
_CLOSE_DB, _CLOSE_RATIO = 2, 3
# A point ends once it is surely this many times under the target.
CLEAR_RATIO = 3


def checked_target(loss: Any) -> float:
    return real("target_loss", loss, 1e-9, 0.99)


def _brackets(curve: Table, target: float) -> Iterator[tuple[list[float], list[float]]]:
    """For the loss and its two limits: the SNRs and the values on each side of the first crossing.

    A side on which there is no point has an infinite SNR.
    """
    curve = curve.take(np.flatnonzero(np.isfinite(curve["snr_db"])))
    curve = curve.take(np.argsort(curve["snr_db"]))
    snrs = [-math.inf, *curve["snr_db"].tolist(), math.inf]
    # A loss of 0 has no logarithm, and stands for half a packet.
    estimate = np.maximum(curve["loss"], 0.5 / np.maximum(curve["sent"], 1))
    for column in estimate, curve["loss_low"], curve["loss_high"]:
        losses = [1.0, *column.tolist(), 0.0]
        after = next(index for index, loss in enumerate(losses) if loss <= target)
        yield snrs[after - 1 : after + 1], losses[after - 1 : after + 1]


def _crossing(snrs: list[float], losses: list[float], target: float) -> float:
    if not all(map(math.isfinite, snrs)):
        return math.nan
    if not losses[1]:
        return snrs[0]
    share = math.log(losses[0] / target) / math.log(losses[0] / losses[1])
    return snrs[0] + share * (snrs[1] - snrs[0])


def required_snr(points: Table, target_loss: float) -> Table:
    """For each curve of `loss()`, the SNR at which it first falls to that loss.

    "snr_db" is interpolated in the logarithm of the loss, and "snr_low_db" and "snr_high_db" in
    that of its two limits. Each is NaN unless there are points on both sides.
    """
    target = checked_target(target_loss)
    rows = []
    for labels, curve in points.groups(*(n for n in swept_columns(points) if n != "snr_db")):
        snrs = (_crossing(*bracket, target) for bracket in _brackets(curve, target))
        names = "snr_db", "snr_low_db", "snr_high_db"
        rows.append(labels | {"target_loss": target} | dict(zip(names, snrs, strict=True)))
    return Table.from_rows(rows)


def _wanted(curve: Table, target: float) -> set[float]:
    """The SNRs to measure next. They come several at once, since they share their runs."""
    wanted: set[float] = set()
    for (low, high), (above, under) in _brackets(curve, target):
        if math.isinf(low) and math.isinf(high):
            wanted.update(FIRST_SNRS_DB)
        elif math.isinf(low) or math.isinf(high):
            edge, step = (high, -4) if math.isinf(low) else (low, 4)
            further = (edge + step * count for count in range(1, 6))
            wanted.update(snr for snr in further if SNR_RANGE_DB[0] <= snr <= SNR_RANGE_DB[1])
        elif high - low > _CLOSE_DB or above > _CLOSE_RATIO * under:
            between = np.round(np.linspace(low, high, 5) / _FINEST_DB) * _FINEST_DB
            wanted.update(snr for snr in between.tolist() if low < snr < high)
    return wanted


def search(
    points: Sequence[LossPoint], target: float, confidence: float, runner: Runner
) -> list[tuple[LossPoint, Tally]]:
    """Measures these points, and then more on each curve until its crossing is known."""
    curves: dict[int, list[tuple[LossPoint, Tally]]] = {}
    title = "Packets"
    while points:
        for point, tally in measure(points, runner, title):
            curves.setdefault(id(point.case), []).append((point, tally))
        points, title = [], "Nearer the target"
        for curve in curves.values():
            table = Table.from_rows(point.row(tally, confidence) for point, tally in curve)
            for snr_db in sorted(_wanted(table, target)):
                points.append(dataclasses.replace(curve[0][0], snr_db=float(snr_db) + 0.0))
    return [each for curve in curves.values() for each in sorted(curve, key=lambda e: e[0].snr_db)]
