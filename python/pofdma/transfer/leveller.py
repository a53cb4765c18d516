# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings samples of an extreme level into the receiver's range."""

import numpy as np

from .endpoints import Samples

# The receiver works in single precision on squares, so from about 2^-50 to 2^50.
_USABLE_EXPONENT = 30
_STRIDE, _FEWEST_PROBES = 61, 512


class Leveller:
    """Scales by a power of two, which loses nothing. Ordinary levels pass untouched."""

    def __init__(self) -> None:
        self._exponent = 0

    def adapt(self, samples: Samples) -> None:
        """Changes the scale only if it suits next to none of these samples, or 1 suits them."""
        parts = samples.ravel().view(np.float32)
        probes = parts[:: min(_STRIDE, len(parts) // _FEWEST_PROBES | 1)]
        _, exponents = np.frexp(probes[np.isfinite(probes) & (probes != 0)])
        if not len(exponents):
            return
        # A pulse's zero crossings leave rounding errors, which say nothing of the level.
        typical, top = np.quantile(exponents, [0.5, 0.99]).astype(int).tolist()
        for exponent in (0, self._exponent, -typical):
            if typical + exponent < _USABLE_EXPONENT and top + exponent > -_USABLE_EXPONENT:
                self._exponent = exponent
                return

    def __call__(self, samples: Samples) -> Samples:
        return _scaled(samples, self._exponent)

    def undo(self, values: Samples) -> Samples:
        return _scaled(values, -self._exponent)


def _scaled(values: Samples, exponent: int) -> Samples:
    if exponent == 0:
        return values
    with np.errstate(all="ignore"):
        return np.ldexp(values.view(np.float32), exponent).view(np.complex64)
