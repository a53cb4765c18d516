# SPDX-License-Identifier: GPL-3.0-or-later
"""What a study hands to the runner: points, each measured in seeded batches."""

import abc
import dataclasses
import hashlib
import itertools
import json
import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 20_000

# Sums over a batch. Adding two tallies gives the tally of both batches.
Tally = dict[str, NDArray[np.float64]]


class Point(abc.ABC):
    """One setting of a study, as a frozen dataclass.

    Fields with compare=False only say when to stop, and must not change what a batch holds.
    """

    @abc.abstractmethod
    def measure(self, rng: np.random.Generator, batch: int) -> dict[str, Any]:
        """The sums over batch number `batch`, with `rng` as the only source of chance."""

    @abc.abstractmethod
    def share_of_budget(self, batches: int) -> float:
        """How much of the allowed work that many batches are. The point ends at 1."""

    def share_of_target(self, tally: Tally) -> float:
        """How near the tally is to being enough. The point also ends when this reaches 1."""
        return 0.0

    def family(self) -> Hashable:
        """Points of one family have the same `shared()`, which is made once for them all."""
        return id(self)

    def shared(self, batch: int) -> tuple[Any, ...]:
        """Further arguments of `measure`."""
        return ()

    def identity(self) -> dict[str, Any]:
        """What the key is made of. A setting keeps its name here, so that checkpoints stay true."""
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.compare}

    def key(self, seed: int) -> str:
        """Names the point's batches, and seeds them."""
        named = [type(self).__name__, seed, self.identity()]
        text = json.dumps(named, sort_keys=True, default=vars)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def run_batch(point: Point, key: str, batch: int, *shared: Any) -> Tally:
    sums = point.measure(np.random.default_rng([int(key, 16), batch]), batch, *shared)
    return {name: np.asarray(value, float) for name, value in sums.items()}


def listed(name: str, values: Any) -> list[Any]:
    """One value or several, as a list."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    found = list(itertools.islice(values, MAX_POINTS + 1)) if several else [values]
    if not found:
        raise ValueError(f"{name} is empty; it needs at least one value")
    return found


def grid(**axes: Any) -> list[dict[str, Any]]:
    """Every combination of the axes' values, the last axis fastest."""
    lists = [listed(name, values) for name, values in axes.items()]
    if (size := math.prod(map(len, lists))) > MAX_POINTS:
        raise ValueError(f"the sweep has {size} points or more; it may have {MAX_POINTS}")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*lists)]
