# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs points to their end, with the same result however the work is shared out.

A batch depends only on the seed, its point and its number. Batches are added up in their
order, and a point ends at the first one that is enough; any measured past it are dropped.
"""

import collections
import contextlib
import dataclasses
import os
import sys
import time
from collections.abc import Sequence
from concurrent import futures

from tqdm import tqdm

from ..checks import study_seed, whole
from .checkpoint import Checkpoint, open_checkpoint
from .point import Point, Tally, run_batch
from .workers import Workers, dask_workers, local_workers, usable_cores

MAX_WORKERS = 1024
_QUEUED_PER_WORKER = 2
_RECOUNT_WORKERS_S = 5.0


class ProgressBar(tqdm):
    """On standard error. Into a log it writes seldom."""

    monitor_interval = 0  # no thread, since the workers are forked

    def __init__(self, title: str, total: int, shown: bool) -> None:
        super().__init__(
            desc=title,
            total=total,
            disable=not (shown and total),
            bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
            mininterval=0.2 if sys.stderr.isatty() else 10,
            miniters=0,
        )

    def advance(self, amount: float) -> None:
        left = self.total - self.n
        self.update(left if amount > left - 1e-6 else amount)  # end on the total, exactly


@dataclasses.dataclass
class _PointState:
    point: Point
    key: str
    tally: Tally = dataclasses.field(default_factory=dict)
    early: dict[int, Tally] = dataclasses.field(default_factory=dict)  # came out of order
    added: int = 0
    share: float = 0.0

    def wants(self, batch: int) -> bool:
        return self.share < 1 and self.point.share_of_budget(batch) < 1

    def accept(self, batch: int, tally: Tally) -> float:
        """Returns how much nearer to its end this brings the point."""
        before = self.share
        self.early[batch] = tally
        while self.share < 1 and self.added in self.early:
            for name, value in self.early.pop(self.added).items():
                self.tally[name] = self.tally.get(name, 0) + value
            self.added += 1
            shares = self.point.share_of_budget(self.added), self.point.share_of_target(self.tally)
            self.share = min(float(max(shares)), 1.0)
        return self.share - before


@dataclasses.dataclass(frozen=True)
class Runner:
    """How a study is carried out. None of this changes its numbers.

    workers: how many processes; by default one for each core that this process may use.
    scheduler: the address of a Dask scheduler, to be used instead.
    checkpoint: a file that keeps finished batches, and supplies them to later runs.
    progress: whether to show a bar on standard error.
    """

    workers: int | None = None
    scheduler: str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole("workers", self.workers, 1, MAX_WORKERS)
            if self.scheduler is not None:
                raise ValueError("workers and scheduler are both set; a cluster has its own")

    def run(self, points: Sequence[Point], seed: int, title: str) -> list[Tally]:
        """The tally of each point."""
        seed = study_seed(seed)
        states = [_PointState(point, point.key(seed)) for point in points]
        with contextlib.ExitStack() as stack:
            checkpoint = None
            if self.checkpoint is not None:
                checkpoint = stack.enter_context(open_checkpoint(self.checkpoint))
            workers = stack.enter_context(self._workers(points))
            title = f"{title}, {len(points)} point{'s' * (len(points) != 1)}"
            bar = stack.enter_context(ProgressBar(title, len(points), self.progress))
            _drain(states, workers, checkpoint, bar)
        return [state.tally for state in states]

    def _workers(self, points: Sequence[Point]) -> contextlib.AbstractContextManager[Workers]:
        if self.scheduler is not None:
            return dask_workers(self.scheduler, points)
        return local_workers(int(self.workers or usable_cores()), points)


def _run_family(points: Sequence[Point], keys: dict[int, str], batch: int) -> list[Tally]:
    """One batch of the points whose indices are in `keys`."""
    shared = points[min(keys)].shared(batch)
    return [run_batch(points[index], key, batch, *shared) for index, key in keys.items()]


def _drain(
    states: list[_PointState], workers: Workers, checkpoint: Checkpoint | None, bar: ProgressBar
) -> None:
    submit, count_workers = workers
    families = collections.defaultdict(list)
    for index, state in enumerate(states):
        families[state.point.family()].append(index)
    waiting = collections.deque((family, 0) for family in families.values())
    running: dict[futures.Future[list[Tally]], tuple[list[_PointState], int]] = {}
    capacity, counted_at = 0, -_RECOUNT_WORKERS_S
    while waiting or running:
        if not capacity or time.monotonic() - counted_at >= _RECOUNT_WORKERS_S:
            capacity, counted_at = _QUEUED_PER_WORKER * count_workers(), time.monotonic()
        # Taking the families in turn keeps two batches of one point from running at once,
        # which may waste the second, until there is nothing else to do.
        while waiting and len(running) < capacity:
            family, batch = waiting.popleft()
            if family := [index for index in family if states[index].wants(batch)]:
                waiting.append((family, batch + 1))
            keys = {}
            for index in family:
                if checkpoint and (tally := checkpoint.get(states[index].key, batch)):
                    bar.advance(states[index].accept(batch, tally))
                else:
                    keys[index] = states[index].key
            if keys:
                running[submit(_run_family, keys, batch)] = [states[i] for i in keys], batch
        if not waiting and all(state.share >= 1 for state in states):
            break
        for future in futures.wait(running, _RECOUNT_WORKERS_S, futures.FIRST_COMPLETED).done:
            owners, batch = running.pop(future)
            for state, tally in zip(owners, future.result(), strict=True):
                if checkpoint:
                    checkpoint.put(state.key, batch, tally)
                bar.advance(state.accept(batch, tally))
