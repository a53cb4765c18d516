# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' fading channels: a fresh draw for each user and block."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import choice, real
from ..sim.multipath import PROFILES, draw_taps, exponential_profile, standard_profile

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


@dataclasses.dataclass(frozen=True)
class Channel:
    """The delay spread is the longest delay of "exponential", and the RMS delay of a TDL.

    The profiles of TS 38.104 have their own.
    """

    name: str
    delay_spread_ns: float
    rate: float
    normalize: str

    @classmethod
    def checked(
        cls, name: Any, delay_spread_ns: Any, rate: Any, normalize: Any, block_len: int
    ) -> "Channel":
        channel = cls(
            choice("channel", name, CHANNELS),
            real("delay_spread_ns", delay_spread_ns, 0, 1e9),
            real("rate", rate, 1, 1e11),
            choice("normalize", normalize, NORMALIZATIONS),
        )
        if channel.name == "awgn":
            return cls("awgn", 0.0, channel.rate, "draw")
        if channel.name in PROFILES:
            # The name ends in the spread.
            channel = dataclasses.replace(channel, delay_spread_ns=float(channel.name[5:]))
        if channel.longest_delay() > (limit := min(block_len, MAX_DELAY)):
            raise ValueError(
                f"{name} with delay_spread_ns {channel.delay_spread_ns:g} at rate {rate:g} lasts "
                f"{channel.longest_delay():.6g} samples; here it may last {limit}"
            )
        return channel

    def _spread(self) -> float:
        return self.delay_spread_ns * self.rate / 1e9

    def longest_delay(self) -> float:
        """In samples."""
        if self.name in TDL_PROFILES or self.name in PROFILES:
            return float(self.paths()[0].max())
        return math.floor(self._spread() + 1e-9)

    def paths(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each path's delay in samples, and its mean power. The powers add up to 1."""
        if self.name in TDL_PROFILES:
            delays, powers_db = np.array(TDL_PROFILES[self.name])
            powers = 10 ** (powers_db / 10)
            return delays * self._spread(), powers / powers.sum()
        if self.name in PROFILES:
            delays_ns, powers = standard_profile(self.name)
            return delays_ns * self.rate / 1e9, powers
        taps = int(self.longest_delay()) + 1
        return np.arange(taps, dtype=float), exponential_profile(taps)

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
