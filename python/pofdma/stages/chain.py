# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the stages for a receiver's kernels, and checks what they return."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, RunError
from . import built_in
from .files import load, own_traceback
from .transmissions import Transmissions, read_only

NAMES = ("estimate", "equalize", "demap")
BUILTIN = "builtin"
Stage = Callable[[Transmissions], Any]
Stages = Mapping[str, Stage | str | None] | None
# Each is told of a failure as it happens, which may be in a block's thread.
watchers: set[Callable[["StageError"], None]] = set()
# No decoder takes more from a noise power, an SINR or a ratio than this gives it.
_LARGEST = {"noise": 1e30, "sinr": 1e9, "ratios": 1e6}


class StageError(RunError):
    """A stage raised an exception, which is this one's cause, or returned something unfit."""


def checked(stages: Any) -> dict[str, Stage]:
    """A receiver's `stages` as functions. None and "builtin" stand for the built-in one."""
    if not isinstance(stages, Mapping | None):
        raise InputError(f"stages is {stages!r}; it must be a dict like {{'estimate': function}}")
    found = {}
    for name, stage in (stages or {}).items():
        if name not in NAMES:
            raise InputError(f"stages names {name!r}; the stages are {', '.join(NAMES)}")
        if not (callable(stage) or isinstance(stage, str | None)):
            raise InputError(f"the stage {name} is {stage!r}; it must be a function of t")
        if stage is not None and stage != BUILTIN:
            found[name] = load(stage) if isinstance(stage, str) else stage
    return found


def _fitted(name: str, given: Any, shape: tuple[int, ...], axes: str) -> NDArray:
    """One result of a stage, at its full size. Raises ValueError with what it was instead."""
    is_complex, is_power = name not in _LARGEST, name in ("noise", "sinr")
    try:
        values = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(f"{name} that NumPy cannot take as an array: {error}") from None
    if values.dtype.kind not in ("iufc" if is_complex else "iuf"):
        kind = type(given).__name__ if values.dtype == object else values.dtype
        raise ValueError(f"{name} of the type {kind}, not {'' if is_complex else 'real '}numbers")
    stretches = values.ndim <= len(shape) and all(
        own in (1, full) for own, full in zip(values.shape[::-1], shape[::-1], strict=False)
    )
    if values.shape != shape and not (is_power and stretches):
        rule = "broadcast to" if is_power else "be"
        raise ValueError(f"{name} of the shape {values.shape}; it must {rule} {axes}, {shape}")
    with np.errstate(over="ignore"):
        if is_complex:
            values = values.astype(np.complex64, copy=False)
        else:
            values = np.clip(values, -_LARGEST[name], _LARGEST[name]).astype(np.float32, copy=False)
    if not (good := np.isfinite(values) & (not is_power or values >= 0)).all():
        place = tuple(map(int, np.argwhere(~good)[0]))
        rule = "0 or more" if is_power else "finite"
        raise ValueError(f"{name} with {values[place]} at {place}; all must be {rule}")
    return np.broadcast_to(values, shape) if is_power else read_only(values)


class Chain:
    """One receiver's stages. After a failure it refuses every further slot."""

    def __init__(self, link: Any, own: dict[str, Stage]) -> None:
        self.link, self.own = link, own
        # Of each user's latest data.
        self.modulations: dict[int, str] = {}
        built_in_one = "pi2bpsk" if link.pulse == "gmsk" else "qpsk"
        self._usual = built_in_one if link.wf.points is None else "own"
        self._failure: str | None = None

    def __call__(self, tones: Any) -> "Slot":
        if self._failure:
            raise StageError(self._failure)
        usual = tuple(self.modulations.get(user, self._usual) for user in tones.users)
        return Slot(self, Transmissions(self.link, tones, usual))

    def _fail(self, name: str, t: Transmissions, what: str) -> StageError:
        self._failure = f"the stage {name}, in the slot at sample {t.sample}, {what}"
        failure = StageError(self._failure)
        for tell in watchers:
            tell(failure)
        return failure

    def run(self, name: str, t: Transmissions, **results: tuple[Any, str]) -> list[NDArray]:
        """`results` has the shape of each, and the letters of its axes."""
        if name not in self.own:
            return getattr(built_in, name)(t)
        try:
            # What a stage sets on its argument must not reach the next.
            given = self.own[name](t._with())
        except (Exception, SystemExit) as error:
            raise self._fail(name, t, f"failed:\n{own_traceback(error)}") from error
        try:
            if len(results) == 1:
                given = [given]
            elif not isinstance(given, tuple | list) or len(given) != len(results):
                raise ValueError(f"{type(given).__name__}; it must be a pair: {', '.join(results)}")
            return [
                _fitted(key, values, *form)
                for (key, form), values in zip(results.items(), given, strict=True)
            ]
        except ValueError as error:
            raise self._fail(name, t, f"returned {error}") from None


class Slot:
    """The stages' results for one `Transmissions`. Each is made when the kernels first ask."""

    def __init__(self, chain: Chain, t: Transmissions) -> None:
        self.demaps = "demap" in chain.own
        self.equalizes = self.demaps or "equalize" in chain.own
        shape = t.received.shape
        t.gains, t.noise = chain.run(
            "estimate",
            t,
            gains=((len(t._modulations), *shape), "U x A x B x M"),
            noise=(shape, "A x B x M"),
        )
        t._tones.set_estimate(built_in.by_block(t.gains), built_in.by_block(t.noise))
        self._chain, self._t = chain, t
        self._equalized: dict[int, Transmissions] = {}
        self._ratios: dict[tuple[int, str], NDArray] = {}

    def _symbols(self, precoder: int) -> Transmissions:
        if precoder not in self._equalized:
            t = self._t._with(_precoder=precoder)
            form = built_in.payload_shape(t), "U x P x M"
            t.symbols, t.sinr = self._chain.run("equalize", t, symbols=form, sinr=form)
            self._equalized[precoder] = t
        return self._equalized[precoder]

    def equalize(self, user: int, precoder: int, modulation: str | None) -> tuple[Any, Any]:
        named = self._t._modulations
        if modulation and modulation != named[user]:
            self._chain.modulations[int(self._t.users[user])] = modulation
            self._t._modulations = (*named[:user], modulation, *named[user + 1 :])
            if "equalize" in self._chain.own:
                self._equalized.clear()
                self._ratios.clear()
        t = self._symbols(precoder)
        return t.symbols[user], t.sinr[user]

    def demap(self, user: int, precoder: int, modulation: str) -> NDArray:
        if (precoder, modulation) not in self._ratios:
            t = self._symbols(precoder)._with(_modulations=(modulation,) * len(self._t.users))
            bits = len(t.points[0]).bit_length() - 1
            form = (*built_in.payload_shape(t), bits), "U x P x M x bits"
            (self._ratios[precoder, modulation],) = self._chain.run("demap", t, ratios=form)
        return self._ratios[precoder, modulation][user]


def chain_of(link: Any, stages: Any) -> Chain | None:
    """For the bindings."""
    own = checked(stages)
    return Chain(link, own) if own else None
