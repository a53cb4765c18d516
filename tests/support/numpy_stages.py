# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's stages from the textbook's equations, with no code of the product."""

import numpy as np
from scipy.special import logsumexp


def estimate(t):
    """Least squares on each tone, for gains that hold still through the slot."""
    pilots, heard = t.pilots.transpose(2, 1, 0), t.received[:, t.known].transpose(2, 1, 0)
    # For one user, `@` would be OpenBLAS's strided dot product, which can read past an array's end.
    products = (np.einsum("mku,mkv->muv", pilots.conj(), each) for each in (pilots, heard))
    gains = np.linalg.solve(*products)
    freedom = t.passes.sum() * (len(t.known) - len(t.users))
    noise = np.sum(abs(heard - pilots @ gains) ** 2) / freedom
    by_user = gains.transpose(1, 2, 0)[:, :, None]
    return np.broadcast_to(by_user, (len(t.users), *t.received.shape)), noise


def equalize(t):
    """With C = H H^H + R on each tone, z = F^H (h^H C^-1 y) / xi, and the SINR is xi / (1 - xi)."""
    h = t.gains[:, :, t.payload].transpose(2, 3, 1, 0).astype(complex)
    y, noise = (each[:, t.payload].transpose(1, 2, 0) for each in (t.received, t.noise))
    covariance = h @ h.conj().swapaxes(2, 3) + (noise[..., None] + 1e-9) * np.eye(len(t.received))
    weights = np.linalg.solve(covariance, h).conj()
    xi = np.einsum("pmau,pmau->upm", weights, h).real @ abs(t.precoders) ** 2
    matched = np.einsum("pmau,pma->upm", weights, y) @ t.precoders.conj()
    return matched / np.maximum(xi, 1e-12), xi / (1 - xi)


def demap(t, total=logsumexp):
    """Exact, or max-log if `total` is `np.max`."""
    points = np.asarray(t.points)[:, None, None]
    metrics = -t.sinr[..., None] * abs(t.symbols[..., None] - points) ** 2
    labels = np.arange(points.shape[-1])
    ones = [labels >> bit & 1 == 1 for bit in reversed(range(len(labels).bit_length() - 1))]
    return np.stack([total(metrics[..., ~o], -1) - total(metrics[..., o], -1) for o in ones], -1)


def no_gains(t):
    return np.zeros((len(t.users), *t.received.shape)), 1


def no_symbols(t):
    return np.zeros((len(t.users), len(t.payload), len(t.bins))), 10


def no_ratios(t):
    return np.zeros((*t.symbols.shape, len(t.points[0]).bit_length() - 1))


def broken(t):
    return {}["no such weight"]


WORKING = {"estimate": estimate, "equalize": equalize, "demap": demap}
ZEROS = {"estimate": no_gains, "equalize": no_symbols, "demap": no_ratios}
