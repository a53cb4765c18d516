# SPDX-License-Identifier: GPL-3.0-or-later
"""Closed forms for the bit error rate of Gray-coded QAM on one subcarrier."""

import math
from collections.abc import Callable

from ..pofdma_python import dsp


def _gray_ber(modulation: str, snr_db: float, tail: Callable[[float], float]) -> float:
    """`tail(g)` is the chance that noise crosses a boundary at squared distance g N0."""
    snr = 10 ** (snr_db / 10)
    axis_bits = dsp.bits_per_symbol(modulation) // 2
    if axis_bits == 0:
        return tail(snr)
    levels = 1 << axis_bits
    nearest = snr * 1.5 / (levels**2 - 1)

    def wrong_bits(sent: int, decided: int) -> int:
        return (sent ^ sent >> 1 ^ decided ^ decided >> 1).bit_count()

    # Each boundary that the noise crosses adds one wrong bit or takes one away. Crossings
    # downwards mirror those upwards.
    total = sum(
        (wrong_bits(sent, decided) - wrong_bits(sent, decided - 1))
        * tail((2 * (decided - sent) - 1) ** 2 * nearest)
        for sent in range(levels)
        for decided in range(sent + 1, levels)
    )
    return 2 * total / (levels * axis_bits)


def awgn_ber(modulation: str, snr_db: float) -> float:
    return _gray_ber(modulation, snr_db, lambda g: math.erfc(math.sqrt(g)) / 2)


def rayleigh_ber(modulation: str, snr_db: float) -> float:
    """With a known channel of unit mean power."""
    # This is (1 - sqrt(g / (1 + g))) / 2, in a form that keeps its digits at high SNR.
    return _gray_ber(modulation, snr_db, lambda g: 0.5 / (1 + g + math.sqrt(g * (1 + g))))
