# SPDX-License-Identifier: GPL-3.0-or-later
"""Constellations and precoders that are not built in."""

import numpy as np


def psk(count):
    """Gray-coded."""
    steps = np.arange(count)
    return np.exp(2j * np.pi * np.argsort(steps ^ steps >> 1) / count)


def apsk32():
    """Rings of 4, 12 and 16 points at DVB-S2's radii for rate 3/4, labelled ring by ring."""
    rings = [(1, 4, 0.5), (2.84, 12, 0.5), (5.27, 16, 0)]
    return np.concatenate([r * np.exp(2j * np.pi * (np.arange(n) + s) / n) for r, n, s in rings])


def qam256():
    levels = 2 * np.argsort(np.arange(16) ^ np.arange(16) >> 1) - 15
    return np.add.outer(levels, 1j * levels).ravel()


def unit_energy(points):
    return points / np.sqrt(np.mean(abs(points) ** 2))


def unitary(size, seed=0):
    """Neither symmetric nor of equal magnitudes, so that a transposed or averaged one fails."""
    normal = np.random.default_rng([seed, size]).standard_normal((2, size, size))
    return np.linalg.qr(normal[0] + 1j * normal[1])[0]
