# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex operations for each block, counted as the paper does: radix-2 FFTs."""

from typing import NamedTuple


class Count(NamedTuple):
    mult: int
    add: int


class Cost(NamedTuple):
    tx: Count  # one user
    rx: Count  # the paper's receiver, all users
    fft_rx: Count  # ours: one N-point FFT, a gather, the equaliser and the inverse precoders


# M-point transforms that each end needs besides any N-point one. A DCT counts as one FFT.
_TRANSFORMS = {  # scheme: transmitter, the paper's receiver, ours
    "ofdma": (0, 0, 0),
    "sc-fdma": (1, 1, 1),
    "p-ofdma": (1, 1, 0),
    "p-ofdma-dct": (2, 2, 1),
    "p-ofdma-dft": (0, 2, 1),
}


def _count(multiplications: int, *ffts: tuple[int, int]) -> Count:
    """Plain multiplications, and (how many, what size) of FFTs."""
    butterflies = sum(count * size * (size.bit_length() - 1) // 2 for count, size in ffts)
    return Count(multiplications + butterflies, 2 * butterflies)


def cost(scheme: str, n: int, k: int) -> Cost:
    """For N and K that are powers of two."""
    m, (tx, rx, ours) = n // k, _TRANSFORMS[scheme]
    fft_rx = _count(n, (1, n), (k * ours, m))
    if scheme.startswith("p-"):
        return Cost(_count(n, (tx, m)), _count(k * n + n, (k * rx, m)), fft_rx)
    return Cost(_count(0, (1, n), (tx, m)), _count(n, (1, n), (k * rx, m)), fft_rx)


def folding_additions(n: int, k: int) -> int:
    """The paper's receiver adds K pieces of M samples for each user, but does not count it."""
    return k * (n - n // k)
