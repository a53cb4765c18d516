# SPDX-License-Identifier: GPL-3.0-or-later
"""Schedulers, which share a cell's combs among its users.

A scheduler is a function of a list of `dsp.user_demand` and the number of combs. It returns a width
for each user: a key of that user's `rates`, with no more than `combs` in all.
"""

import runpy
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import InputError, RunError
from ..pofdma_python import dsp

Scheduler = Callable[[Sequence[Any], int], Sequence[int]]

proportional_fair = dsp.proportional_fair


def max_rate(users: Sequence[Any], combs: int) -> list[int]:
    """The best channel takes all that it needs, then the next best. The others keep one comb."""
    widths, spare = {}, combs - len(users)
    for user in sorted(users, key=lambda user: -user.rates[1]):
        fitting = [width for width in sorted(user.rates) if width - 1 <= spare]
        enough = [width for width in fitting if user.rates[width] >= user.need_bps]
        widths[user.user] = enough[0] if enough else max(fitting, key=user.rates.get)
        spare -= widths[user.user] - 1
    return [widths[user.user] for user in users]


def fixed(users: Sequence[Any], combs: int) -> list[int]:
    """One comb each."""
    return [1] * len(users)


SCHEDULERS: dict[str, Scheduler] = {
    "proportional-fair": proportional_fair,
    "max-rate": max_rate,
    "fixed": fixed,
}


def _from_file(path: str, function: str) -> Scheduler:
    try:
        found = runpy.run_path(path).get(function)
    except SystemExit:
        raise InputError(f"cannot load the scheduler from {path}: it calls exit()") from None
    except Exception as error:
        raise InputError(f"cannot load the scheduler from {path}: {error}") from None
    if not callable(found):
        raise InputError(f"{path} defines no function {function!r}")

    def guarded(users: Sequence[Any], combs: int) -> Sequence[int]:
        try:
            return found(users, combs)
        except (Exception, SystemExit) as error:
            raise RunError(f"the scheduler {function} raised {error!r}") from error

    return guarded


def find(scheduler: Scheduler | str) -> Scheduler:
    """A function stays as it is. A name is one of SCHEDULERS, or FILE.py:FUNCTION, which is run."""
    if callable(scheduler):
        return scheduler
    path, _, function = str(scheduler).rpartition(":")
    if path.endswith(".py"):
        return _from_file(path, function)
    if scheduler not in SCHEDULERS:
        raise InputError(
            f"the scheduler is {scheduler!r}; it must be one of {', '.join(SCHEDULERS)},"
            " or FILE.py:FUNCTION"
        )
    return SCHEDULERS[scheduler]
