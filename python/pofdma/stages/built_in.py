# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's own stages. They are the first round of its loop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .transmissions import Transmissions


def _needed(t: Transmissions, name: str, shape: tuple[int, ...]) -> NDArray:
    if (values := getattr(t, name)) is None:
        raise ValueError(f"t has no {name} yet; give them with t.replace({name}=...)")
    return np.broadcast_to(values, shape)


def by_block(values: NDArray) -> NDArray:
    """Swaps the branches' axis and the blocks', which the kernels have first."""
    return np.swapaxes(values, -3, -2)


def payload_shape(t: Transmissions) -> tuple[int, int, int]:
    return len(t.users), len(t.payload), t.received.shape[2]


def estimate(t: Transmissions) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """`gains`, U x A x B x M, and the power of the `noise`, A x B x M, with the gains' errors."""
    gains, noise = t._tones.estimate(by_block(t.received))
    return by_block(gains), by_block(noise)


def equalize(t: Transmissions) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """The unbiased MMSE estimates of the `symbols`, and their linear `sinr`; both U x P x M."""
    gains = _needed(t, "gains", (len(t.users), *t.received.shape))
    noise = _needed(t, "noise", t.received.shape)
    return t._tones.equalize(by_block(t.received), by_block(gains), by_block(noise), t._precoder)


def demap(t: Transmissions) -> NDArray[np.float32]:
    """Log-likelihood ratios, U x P x M x bits, positive for 0: max-log, and for QAM linearised."""
    shape = payload_shape(t)
    if len({*t._modulations}) > 1:
        raise ValueError("the users have different constellations here; demap as the demap stage")
    arrays: Any = (_needed(t, name, shape) for name in ("symbols", "sinr"))
    return np.moveaxis(t._tones.demap(*arrays, t._modulations[0]).reshape(-1, *shape), 0, -1)
