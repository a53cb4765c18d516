# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' fading channels: a fresh draw for each user and block."""

import dataclasses
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import defaults
from ..checks import choice, real
from ..sim.measured import Measured, checked_channel
from ..sim.multipath import (
    MAX_DELAY_SPREAD,
    PROFILES,
    delay_spread,
    draw_taps,
    exponential_profile,
    profile_of_spread,
    standard_profile,
    usual_spread_ns,
)
from .point import listed

CHANNELS = ("exponential", *PROFILES, "awgn")
# Whether the channel has unit energy on average (Rayleigh fading) or in every draw.
NORMALIZATIONS = ("average", "draw")
MAX_DELAY = 1023  # samples


def listed_channels(values: Any, names: Collection[str] = CHANNELS) -> list[str | Measured]:
    """One channel or several, each read once. An array of numbers is one channel's taps."""
    if isinstance(values, Mapping) or (
        isinstance(values, np.ndarray) and values.dtype.kind in "iufc"
    ):
        values = [values]
    found = listed("channel", values)
    are_taps = all(isinstance(each, numbers.Number) for each in found)
    return [checked_channel(each, names) for each in ([found] if are_taps else found)]


@dataclasses.dataclass(frozen=True)
class Channel:
    """Its length is an RMS `delay_spread_ns`, or for "exponential" the `max_delay_ns` instead.

    A measured one has its own, and each draw is any of its responses.
    """

    name: Any  # or a Measured
    delay_spread_ns: float | None
    rate: float
    normalize: str
    max_delay_ns: float | None = None

    @classmethod
    def checked(
        cls, name: Any, spread_ns: Any, max_delay_ns: Any, rate: Any, normalize: Any, block_len: int
    ) -> "Channel":
        name, rate = checked_channel(name, CHANNELS), real("rate", rate, 1, 1e11)
        normalize = choice("normalize", normalize, NORMALIZATIONS)
        if spread_ns is not None:
            spread_ns = real("delay_spread_ns", spread_ns, 0, 1e9)
        if max_delay_ns is not None:
            max_delay_ns = real("max_delay_ns", max_delay_ns, 0, 1e9)
        if name == "awgn":
            return cls("awgn", 0.0, rate, "draw")
        if max_delay_ns is not None and (name != "exponential" or spread_ns is not None):
            raise ValueError(
                "max_delay_ns is for the exponential channel, in place of delay_spread_ns"
            )
        if isinstance(name, Measured):
            return cls(name, spread_ns, rate, normalize)._checked_measured(block_len)
        if name in PROFILES:
            spread_ns = usual_spread_ns(name) if spread_ns is None else spread_ns
            channel = cls(name, spread_ns, rate, normalize)
        elif spread_ns is None and max_delay_ns is None:
            channel = cls(name, None, rate, normalize, (defaults.N_TAPS - 1) * 1e9 / rate)
        else:
            channel = cls(name, spread_ns, rate, normalize, max_delay_ns)
        limit, asked_ns = min(block_len, MAX_DELAY), channel.delay_spread_ns or 0
        if asked_ns * rate / 1e9 > MAX_DELAY_SPREAD or channel.longest_delay() > limit:
            raise ValueError(
                f"{name} is too long with delays of {asked_ns or channel.max_delay_ns:g} ns at rate"
                f" {rate:g}; here it may last {limit} samples"
            )
        return channel

    def _checked_measured(self, block_len: int) -> "Channel":
        if self.delay_spread_ns is not None:
            raise ValueError(f"delay_spread_ns is for a profile; {self.name} has its own")
        limit, taps = min(block_len, MAX_DELAY), self.name.taps
        if taps.shape[-1] > MAX_DELAY + 1 or self.longest_delay() > limit:
            raise ValueError(
                f"{self.name.describe()} lasts {self.longest_delay():.0f} samples at rate"
                f" {self.rate:g}; here it may last {limit}, and have {MAX_DELAY + 1} taps"
            )
        if self.normalize == "draw" and not taps.any(axis=-1).all():
            raise ValueError(f"{self.name} has a response of zeros, which normalize cannot scale")
        self.name.scale(self.rate)
        return self

    def identity(self) -> dict[str, Any]:
        """For a point's key, in which an exponential channel's spread is its longest delay."""
        stored = {"name": self.name, "rate": self.rate, "normalize": self.normalize}
        if self.max_delay_ns is not None:
            return stored | {"delay_spread_ns": self.max_delay_ns}
        key = "rms_delay_spread_ns" if self.name == "exponential" else "delay_spread_ns"
        return stored | {key: self.delay_spread_ns}

    def columns(self) -> dict[str, Any]:
        """Both measures of its length: the one asked for, and the one that follows."""
        delays, powers = self.paths()
        found = 1e9 / self.rate * np.array([delay_spread(delays, powers), delays.max()])
        asked = self.delay_spread_ns, self.max_delay_ns
        spread, longest = (float(f) if a is None else a for f, a in zip(found, asked, strict=True))
        return {"channel": str(self.name), "delay_spread_ns": spread, "max_delay_ns": longest}

    def longest_delay(self) -> float:
        """In samples."""
        if self.max_delay_ns is None:
            return float(self.paths()[0].max())
        return math.floor(self.max_delay_ns * self.rate / 1e9 + 1e-9)

    def paths(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each path's delay in samples, and its mean power. The powers add up to 1."""
        spread = (self.delay_spread_ns or 0) * self.rate / 1e9
        if isinstance(self.name, Measured):
            return self.name.delays(self.rate), self.name.powers()
        if self.name in PROFILES:
            delays_ns, powers = standard_profile(self.name, self.delay_spread_ns)
            return delays_ns * self.rate / 1e9, powers
        if self.max_delay_ns is None:
            powers = profile_of_spread(spread)
        else:
            powers = exponential_profile(int(self.longest_delay()) + 1)
        return np.arange(len(powers), dtype=float), powers

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
        """Path gains, along a last axis."""
        if self.name == "awgn":
            return np.ones((*shape, 1), complex)
        delays, powers = self.paths()
        each_draw, on_samples = self.normalize == "draw", self.name == "exponential"
        if isinstance(self.name, Measured):
            gains = self.name.draw(rng, shape, self.rate)
        else:
            gains = draw_taps(rng, powers, shape, unit_energy=each_draw and on_samples)
        if each_draw and not on_samples:
            # Paths that fall between samples overlap, so their energies do not just add.
            overlap = np.sinc(delays[:, None] - delays)
            parts = np.stack([gains.real, gains.imag])
            energy = np.sum(np.einsum("...p,pq->...q", parts, overlap) * parts, axis=(0, -1))
            gains /= np.sqrt(energy)[..., None]
        return gains
