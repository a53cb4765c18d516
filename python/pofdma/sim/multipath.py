# SPDX-License-Identifier: GPL-3.0-or-later
"""Tapped delay lines: the paper's multipath model, 3GPP's profiles, and fractional delays."""

import bisect
import functools
import math

import numpy as np
from numpy.typing import NDArray

from ..checks import choice, real, whole

MAX_TAPS = 4096
# In samples. An exponential profile of MAX_TAPS has a little more.
MAX_DELAY_SPREAD = 750
# The paper gives no decay constant. Here the last tap is this far below the first.
PROFILE_RANGE_DB = 20.0
# Samples on each side of a fractional delay's centre.
INTERPOLATOR_HALF_LEN = 24

# 3GPP TS 38.104, annex G: delays in ns, powers in dB.
# fmt: off
PROFILES = {
    "tdl-a30": (
        (0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290),
        (-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2),
    ),
    "tdl-b100": (
        (0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480),
        (0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1),
    ),
    "tdl-c300": (
        (0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595),
        (-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16),
    ),
}
# fmt: on


def standard_profile(name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The delays in ns of one of PROFILES, and mean powers that sum to 1."""
    delays_ns, powers_db = np.array(PROFILES[choice("channel", name, PROFILES)])
    powers = 10 ** (powers_db / 10)
    return delays_ns, powers / powers.sum()


def exponential_profile(n_taps: int) -> NDArray[np.float64]:
    """Mean tap powers that decay exponentially with delay and sum to 1."""
    n_taps = whole("n_taps", n_taps, 1, MAX_TAPS)
    powers = 10 ** np.linspace(0, -PROFILE_RANGE_DB / 10, n_taps)
    return powers / powers.sum()


def delay_spread(delays: NDArray, powers: NDArray) -> float:
    """The RMS spread of the delays, weighted by powers that sum to 1."""
    return math.sqrt(powers @ (delays - powers @ delays) ** 2)


@functools.lru_cache
def profile_of_spread(spread: float) -> NDArray[np.float64]:
    """The exponential profile with that RMS delay spread, in samples.

    It has the fewest taps that reach the spread, and decays as much faster as makes it exact.
    """
    spread = real("delay_spread", spread, 0, MAX_DELAY_SPREAD)

    def spread_of(powers: NDArray[np.float64]) -> float:
        return delay_spread(np.arange(len(powers)), powers)

    counts = range(1, MAX_TAPS + 1)
    taps = counts[
        bisect.bisect_left(counts, spread, key=lambda n: spread_of(exponential_profile(n)))
    ]
    low, high = 0.0, 1.0
    for _ in range(50):
        ratio = (low + high) / 2
        powers = ratio ** np.arange(taps)
        powers /= powers.sum()
        low, high = (ratio, high) if spread_of(powers) < spread else (low, ratio)
    powers.flags.writeable = False
    return powers


def draw_taps(
    rng: np.random.Generator,
    profile: NDArray[np.float64],
    shape: tuple[int, ...] = (),
    *,
    unit_energy: bool = True,
) -> NDArray[np.complex128]:
    """Rayleigh taps along the last axis, with unit energy in each draw or only on average."""
    shape = tuple(whole("a size in shape", size, 0, 2**31) for size in shape)
    parts = rng.standard_normal((*shape, len(profile), 2))
    taps = parts.view(np.complex128)[..., 0] * np.sqrt(profile / 2)
    return taps / np.linalg.norm(taps, axis=-1, keepdims=True) if unit_energy else taps


def impulse_response(
    taps: NDArray[np.complex128],
    delay: float,
    oversample: int = 1,
    reach: int = INTERPOLATOR_HALF_LEN,
) -> NDArray[np.complex128]:
    """Taps one sample apart before oversampling, all `delay` such samples late.

    The response starts INTERPOLATOR_HALF_LEN samples before time 0, to hold the precursor
    of a fractional delay. The interpolator spans `reach` samples on each side.
    """
    oversample = whole("oversample", oversample, 1, MAX_TAPS)
    samples, fraction = divmod(delay * oversample, 1)
    time = np.arange(-INTERPOLATOR_HALF_LEN, INTERPOLATOR_HALF_LEN + 1) - fraction
    window = np.cos(math.pi * time / (2 * reach + 2)) ** 2 * (abs(time) < reach + 1)
    interpolator = np.sinc(time) * window if fraction else time == 0
    spaced = np.zeros((len(taps) - 1) * oversample + 1, complex)
    spaced[::oversample] = taps
    return np.concatenate([np.zeros(int(samples)), np.convolve(spaced, interpolator)])
