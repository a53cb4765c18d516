# SPDX-License-Identifier: GPL-3.0-or-later
"""The points of a sweep, when each one stops, and its row of results."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ...checks import real, spelled
from ..confidence import loss_interval
from ..fingerprint import Known
from ..point import Point, Tally, grid
from ..runner import Runner
from ..table import Table
from .axes import Axes, label_of
from .case import Case, Run

# Losses come in bursts, up to a whole run. To stop at the n-th burst overstates their rate by up
# to 1 in n - 1, so a point waits for this many runs with a loss.
MIN_RUNS_HIT = 10
CONFIDENCE = 0.95
MIN_SNR_DB = -100


@dataclasses.dataclass(frozen=True)
class Stop:
    """A point ends at the first of these. `under` is a loss that it is sure to be under."""

    errors: float = math.inf
    packets: float = math.inf
    runs: float = math.inf
    under: float = 0.0

    def share(self, tally: Tally) -> Any:
        hit = np.minimum(tally["lost"] / self.errors, tally["runs_hit"] / MIN_RUNS_HIT)
        share = np.maximum(hit, tally["sent"] / self.packets)
        if self.under and np.all(tally["sent"]):
            sure = self.under / loss_interval(tally, CONFIDENCE)[1]
            share = np.maximum(share, np.minimum(sure, tally["runs"] / MIN_RUNS_HIT))
        return share


@dataclasses.dataclass(frozen=True, eq=False)
class LossPoint(Point):
    """A batch is one run. All points take the same draws for it, so that curves compare closely."""

    labels: Mapping[str, Any]
    case: Case
    fingerprints: tuple[str, str]
    snr_db: float
    seed: int
    stop: Stop

    def identity(self) -> dict[str, Any]:
        return {"case": self.fingerprints, "snr_db": self.snr_db}

    def family(self) -> Hashable:
        return self.fingerprints[0], None if self.case.adds_noise_later else self.snr_db

    def shared(self, batch: int) -> tuple[Run]:
        seed = int(np.random.default_rng([self.seed, batch]).integers(2**63))
        return (self.case.simulate(self.snr_db, seed),)

    def measure(self, rng: np.random.Generator, batch: int, *shared: Run) -> dict[str, Any]:
        return self.case.measure(shared[0], self.snr_db)

    def share_of_budget(self, batches: int) -> float:
        # Runs in which nobody sends must end too.
        return batches / min(self.stop.runs, self.stop.packets)

    def share_of_target(self, tally: Tally) -> float:
        return float(self.stop.share(tally))

    def row(self, tally: Tally, confidence: float = CONFIDENCE) -> dict[str, Any]:
        """The swept settings, the other ones, and from "loss" on the results."""
        lost, sent = int(tally["lost"]), int(tally["sent"])
        low, high = loss_interval(tally, confidence) if sent else (0, 1)
        of_messages = {}
        if (energy_j := self.case.message_energy_j) is not None:
            arrived = sent - lost or math.nan
            of_messages["delay_s"] = float(tally["delay_s"]) / arrived
            of_messages["energy_j"] = energy_j * sent / arrived
        settings = dict(self.labels)
        settings |= {name: each for name, each in self.case.columns.items() if name not in settings}
        return settings | {
            "snr_db": self.snr_db,
            "loss": lost / sent if sent else math.nan,
            "loss_low": float(low),
            "loss_high": float(high),
            "confidence": confidence,
            "goodput_bps": float(tally["goodput_bps"] / tally["runs"]),
            **of_messages,
            "lost": lost,
            "sent": sent,
            "wrong": int(tally["wrong"]),
            "runs": int(tally["runs"]),
        }


def _labels(axes: Axes, picks: Mapping[str, int], case: Case) -> dict[str, Any]:
    """Of the settings that are swept, labelled or in no column. Names get their usual spelling."""
    labels = {}
    for name, index in picks.items():
        (label, value), column = axes[name][index], case.columns.get(name)
        if len(axes[name]) > 1 or name not in case.columns or label != label_of(value):
            labels[name] = spelled(label, [column]) or label if isinstance(column, str) else label
    return labels


def points_of(
    axes: Axes, build: Callable[[dict[str, Any]], Case], seed: int, stop: Stop
) -> list[LossPoint]:
    """Every combination once, the last axis fastest. `build` gets the values other than snr_db."""
    cases: dict[tuple[int, ...], tuple[dict[str, Any], Case, tuple[str, str]]] = {}
    read: Known = {}
    points: dict[str, LossPoint] = {}
    for picks in grid(**{name: range(len(choices)) for name, choices in axes.items()}):
        snr_db = real("snr_db", axes["snr_db"][picks.pop("snr_db")].value, MIN_SNR_DB, math.inf)
        if (key := tuple(picks.values())) not in cases:
            case = build({name: axes[name][index].value for name, index in picks.items()})
            cases[key] = (
                _labels(axes, picks, case) | {"snr_db": None},
                case,
                case.fingerprints(read),
            )
        point = LossPoint(*cases[key], snr_db, seed, stop)
        points.setdefault(repr((point.labels, point.identity())), point)
    return list(points.values())


def measure(
    points: Sequence[LossPoint], runner: Runner | None, title: str = "Packets"
) -> list[tuple[LossPoint, Tally]]:
    tallies = (runner or Runner()).run(points, points[0].seed, title)
    return list(zip(points, tallies, strict=True))


def swept_columns(table: Table) -> list[str]:
    """The settings that tell a table's points apart, without those that follow from others."""
    names = [*table][: [*table].index("loss")]
    found: list[str] = []
    keys: list[tuple[Any, ...]] = [()] * len(table["loss"])
    for name in names:
        finer = [(*key, value) for key, value in zip(keys, table[name].tolist(), strict=True)]
        if len(set(finer)) > len(set(keys)):
            found.append(name)
            keys = finer
    return found
