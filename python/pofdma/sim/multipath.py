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
MAX_RAY_SAMPLES = 1 << 22
# Of a profile whose name has none: the "long delay spread" of TR 38.901.
TDL_SPREAD_NS = 300.0

# Delays, and powers in dB. The number in a name is the RMS spread of the delays, and otherwise 1.
# fmt: off
PROFILES = {
    # 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-3.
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
    # 3GPP TS 38.104, annex G, in ns.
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


def usual_spread_ns(name: str) -> float:
    """The RMS delay spread of one of PROFILES, unless another is asked for."""
    return float(name[5:] or TDL_SPREAD_NS)


def standard_profile(
    name: str, spread_ns: float | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The delays in ns of one of PROFILES at that RMS spread, and mean powers that sum to 1."""
    name = choice("channel", name, PROFILES)
    delays, powers_db = np.array(PROFILES[name])
    spread_ns = usual_spread_ns(name) if spread_ns is None else spread_ns
    powers = 10 ** (powers_db / 10)
    return delays * (spread_ns / float(name[5:] or 1)), powers / powers.sum()


@functools.lru_cache
def exponential_profile(n_taps: int) -> NDArray[np.float64]:
    """Mean tap powers that decay exponentially with delay and sum to 1."""
    n_taps = whole("n_taps", n_taps, 1, MAX_TAPS)
    powers = 10 ** np.linspace(0, -PROFILE_RANGE_DB / 10, n_taps)
    powers /= powers.sum()
    powers.flags.writeable = False
    return powers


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


def rays(delays: NDArray[np.float64], reach: int = INTERPOLATOR_HALF_LEN) -> NDArray[np.float64]:
    """For each delay in samples, a row with the impulse response that makes it.

    The rows start INTERPOLATOR_HALF_LEN samples before time 0, to hold the precursor of a
    fractional delay. The interpolator spans `reach` samples on each side.
    """
    samples, fraction = np.divmod(delays[:, None], 1)
    lags = np.arange(2 * INTERPOLATOR_HALF_LEN + 1)
    length = samples.max() + len(lags)
    if not (size := len(delays) * length) <= MAX_RAY_SAMPLES:
        raise ValueError(
            f"{len(delays)} taps that reach {delays.max():.0f} samples make {size:.0f} values;"
            f" the limit is {MAX_RAY_SAMPLES}"
        )
    time = lags - INTERPOLATOR_HALF_LEN - fraction
    window = np.cos(math.pi * time / (2 * reach + 2)) ** 2 * (abs(time) < reach + 1)
    rows = np.zeros((len(delays), int(length)))
    interpolators = np.where(fraction > 0, np.sinc(time) * window, time == 0)
    np.put_along_axis(rows, samples.astype(int) + lags, interpolators, axis=1)
    return rows


def impulse_response(
    taps: NDArray[np.complex128],
    delay: float,
    oversample: int = 1,
    reach: int = INTERPOLATOR_HALF_LEN,
) -> NDArray[np.complex128]:
    """Taps one sample apart before oversampling, all `delay` such samples late; see `rays`."""
    oversample = whole("oversample", oversample, 1, MAX_TAPS)
    samples, fraction = divmod(delay * oversample, 1)
    spaced = np.zeros((len(taps) - 1) * oversample + 1, complex)
    spaced[::oversample] = taps
    (interpolator,) = rays(np.array([fraction]), reach)
    return np.concatenate([np.zeros(int(samples)), np.convolve(spaced, interpolator)])
