# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' fading channels: a fresh draw for each user and block."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import defaults
from ..checks import choice, real
from ..sim.multipath import (
    MAX_DELAY_SPREAD,
    PROFILES,
    delay_spread,
    draw_taps,
    exponential_profile,
    profile_of_spread,
    standard_profile,
)

# 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-3: delays over the RMS delay spread, powers in dB.
# fmt: off
TDL_PROFILES = {
    "tdl-a": (
        (0.0000, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978,
         2.2242, 2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043,
         9.6586),
        (-13.4, 0.0, -2.2, -4.0, -6.0, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2,
         -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": (
        (0.0000, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700,
         0.5283, 1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.2790,
         4.7834),
        (0.0, -2.2, -4.0, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3.0, -8.9, -9.0, -4.8, -5.7, -7.5,
         -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": (
        (0.0000, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213,
         0.9336, 1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374,
         7.0427, 8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0.0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
         -13.2, -13.9, -13.9, -15.8, -17.1, -16.0, -15.7, -21.6, -22.8),
    ),
}
# fmt: on
CHANNELS = ("exponential", *TDL_PROFILES, *PROFILES, "awgn")
# Whether the channel has unit energy on average (Rayleigh fading) or in every draw.
NORMALIZATIONS = ("average", "draw")
MAX_DELAY = 1023  # samples
# Of a TDL for which none is given: the "long delay spread" of TR 38.901.
TDL_SPREAD_NS = 300.0


@dataclasses.dataclass(frozen=True)
class Channel:
    """Its length is an RMS `delay_spread_ns`, or for "exponential" the `max_delay_ns` instead.

    The profiles of TS 38.104 have their own.
    """

    name: str
    delay_spread_ns: float | None
    rate: float
    normalize: str
    max_delay_ns: float | None = None

    @classmethod
    def checked(
        cls, name: Any, spread_ns: Any, max_delay_ns: Any, rate: Any, normalize: Any, block_len: int
    ) -> "Channel":
        name, rate = choice("channel", name, CHANNELS), real("rate", rate, 1, 1e11)
        normalize = choice("normalize", normalize, NORMALIZATIONS)
        if spread_ns is not None:
            spread_ns = real("delay_spread_ns", spread_ns, 0, 1e9)
        if max_delay_ns is not None:
            max_delay_ns = real("max_delay_ns", max_delay_ns, 0, 1e9)
        if name == "awgn":
            return cls("awgn", 0.0, rate, "draw")
        if name in PROFILES:
            # The name ends in the spread.
            channel = cls(name, float(name[5:]), rate, normalize)
        elif max_delay_ns is not None and (name != "exponential" or spread_ns is not None):
            raise ValueError(
                "max_delay_ns is for the exponential channel, in place of delay_spread_ns"
            )
        elif name in TDL_PROFILES:
            channel = cls(name, TDL_SPREAD_NS if spread_ns is None else spread_ns, rate, normalize)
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
        return {"channel": self.name, "delay_spread_ns": spread, "max_delay_ns": longest}

    def longest_delay(self) -> float:
        """In samples."""
        if self.max_delay_ns is None:
            return float(self.paths()[0].max())
        return math.floor(self.max_delay_ns * self.rate / 1e9 + 1e-9)

    def paths(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each path's delay in samples, and its mean power. The powers add up to 1."""
        spread = (self.delay_spread_ns or 0) * self.rate / 1e9
        if self.name in TDL_PROFILES:
            delays, powers_db = np.array(TDL_PROFILES[self.name])
            powers = 10 ** (powers_db / 10)
            return delays * spread, powers / powers.sum()
        if self.name in PROFILES:
            delays_ns, powers = standard_profile(self.name)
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
        gains = draw_taps(rng, powers, shape, unit_energy=each_draw and on_samples)
        if each_draw and not on_samples:
            # Paths that fall between samples overlap, so their energies do not just add.
            overlap = np.sinc(delays[:, None] - delays)
            parts = np.stack([gains.real, gains.imag])
            energy = np.sum(np.einsum("...p,pq->...q", parts, overlap) * parts, axis=(0, -1))
            gains /= np.sqrt(energy)[..., None]
        return gains
