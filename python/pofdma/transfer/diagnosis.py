# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out why a stream gave no packet."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..link_settings import as_typed, build_link, flag, settings_of
from ..pofdma_python import dsp
from .endpoints import Samples
from .tuning import Converter, Tuning

_STRIDE = 61
# Three slots hold two whole ones, and one valid header can be chance.
_SLOTS, _MOST_SAMPLES = 3, 1 << 22


def flags_between(used: Any, heard: Any) -> list[str]:
    """What to type to get from one link to another."""
    old, new = settings_of(used), settings_of(heard)
    differing = [key for key in new if new[key] != old[key] and key != "widths"]
    return [f"{flag(key)} {as_typed(new[key])}" for key in differing]


class Diagnosis:
    """Keeps the strongest stretch of a stream, and tries other settings on it."""

    def __init__(self, link: Any, stretch_len: int = 0) -> None:
        self._link = link
        self._usual_len = dsp.excerpt_len(link)
        self._long = build_link(settings_of(link) | {"slot": "long"})
        self._long_len = min(_SLOTS * self._long.slot_len, _MOST_SAMPLES)
        self._stretch_len = max(self._usual_len, self._long_len, stretch_len)
        self._pieces: list[Samples] = []
        self._length = 0
        self._sum = 0.0
        self._excerpt = np.zeros(0, np.complex64)
        self._strongest = -1.0
        # How many more samples it wants, now that packets are being decoded.
        self._wanted = 0
        # The link in which `cause` heard users, if it was another.
        self.better: Any = None

    @property
    def wants_more(self) -> bool:
        """After the first packet, one more stretch shows who else is there."""
        return self._wanted > 0

    def add(self, samples: Samples, decoding: bool) -> None:
        if not len(samples):
            return
        self._wanted = self._wanted - len(samples) if decoding else self._stretch_len
        self._pieces.append(samples.copy())
        self._length += len(samples)
        sizes = abs(samples.view(np.float32)[::_STRIDE])
        self._sum += float(sizes[np.isfinite(sizes)].sum(dtype=float))
        if self._length >= self._stretch_len:
            self._close_stretch()

    def _close_stretch(self) -> None:
        if self._pieces and self._sum > self._strongest:
            self._excerpt, self._strongest = np.concatenate(self._pieces), self._sum
        self._pieces, self._length, self._sum = [], 0, 0.0

    def _converted(self, tuning: Tuning, length: int = 0) -> Samples:
        """The strongest part of the excerpt, at the link's rate."""
        length = int((length or self._usual_len) * tuning.step)
        starts = [*range(0, len(self._excerpt) - length, length // 4), -length]
        with np.errstate(all="ignore"):
            parts = (self._excerpt[start:][:length] for start in starts)
            part = max(parts, key=lambda part: np.nansum(abs(part[::_STRIDE])))
        converter, pieces = Converter(tuning), np.array_split(part, len(part) // (1 << 17) + 1)
        return np.concatenate([*map(converter.push, pieces), converter.flush()])

    def _best_alternative(self, samples: Samples, thorough: bool) -> str | None:
        found = dsp.diagnose(self._link, samples, thorough)
        if found["mirrored"]:
            return "I and Q are swapped, which mirrors the spectrum"
        return None if found["better"] is None else self._suggest(found["better"])

    def _suggest(self, better: Any) -> str:
        self.better = better
        flags = " ".join(flags_between(self._link, better))
        return f"the link settings seem wrong: users are heard with {flags}"

    def _has_long_slots(self, tuning: Tuning) -> bool:
        """For those that the usual excerpt is too short for."""
        fits = self._usual_len < self._long_len and self._long.slot_len <= len(self._excerpt)
        if not fits or self._link.slot == "long":
            return False
        receiver = dsp.link_receiver(self._long)
        receiver.push(self._converted(tuning, self._long_len))
        receiver.flush()
        return sum(user["slots"] for user in receiver.stats()) > 1

    def other_layers(self, tuning: Tuning) -> str | None:
        """Says so if the link has too few layers, which lets some of its packets through."""
        self._close_stretch()
        if not len(self._excerpt):
            return None
        better = dsp.better_sharing(self._link, self._converted(tuning))
        if better is None or better.cell_id != self._link.cell_id:
            return None
        return f"more users share the combs: they are heard with --layers {better.layers}"

    def cause(self, n_samples: int, tunings: Sequence[Tuning]) -> str | None:
        """What is wrong with the input, if anything can be shown in one of the tunings."""
        self._close_stretch()
        if len(self._excerpt) and not np.isfinite(self._excerpt).any():
            return "the samples are all NaN or infinite"
        if len(self._excerpt) and not self._excerpt.any():
            return "the samples are all zero"
        if any(map(self._has_long_slots, tunings[:1])):
            return self._suggest(self._long)
        for tuning in tunings:
            thorough = tuning == tunings[0] or not tuning.converts
            if best := self._best_alternative(self._converted(tuning), thorough):
                return best
        if n_samples < 2 * self._link.slot_len:
            return (
                f"the input is too short, perhaps truncated: it has {n_samples:,} samples,"
                f" and the shortest transmission {2 * self._link.slot_len:,}"
            )
        return None
