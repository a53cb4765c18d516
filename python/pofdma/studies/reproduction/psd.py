# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's power spectral densities."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..signals import Signal, frequencies, occupied_bandwidth, to_db
from ..spectra import BINS_PER_SUBCARRIER, OVERSAMPLE, SpectrumPoint
from ..style import label, line_style, panels
from ..table import Table
from . import settings
from .section import SCHEMES, Claim, Job, Section, picture

_N, _K = 1024, 64
_USERS = {"user 1": (1,), "user 32": (32,), "all users": tuple(range(_K))}
_SHAPED = "p-ofdma-dft", "all users shaped"
_ROLLOFF = 0.5
_CURVES = [*((scheme, users) for users in _USERS for scheme in SCHEMES), _SHAPED]
_SUBCARRIERS = frequencies(_N * OVERSAMPLE * BINS_PER_SUBCARRIER, OVERSAMPLE) * _N


def _per_subcarrier_db(density: Any) -> Any:
    """The mean over each subcarrier's width. Finer sidelobes would only blot the plot."""
    weights = np.convolve(np.ones(BINS_PER_SUBCARRIER), (0.5, 0.5)) / BINS_PER_SUBCARRIER
    return to_db(np.convolve(density, weights, "same")[::BINS_PER_SUBCARRIER])


def _figure(densities: dict[tuple[str, str], Any]) -> Figure:
    figure, grid = panels(3, 1, size=(8.8, 2.3), sharex=True)
    x = _SUBCARRIERS[::BINS_PER_SUBCARRIER]
    for axes, users in zip(grid.flat, _USERS, strict=True):
        for index, scheme in enumerate(SCHEMES):
            # Curves coincide, so the paper's two lie on top and the markers take turns.
            layer = 3 if scheme in ("sc-fdma", "p-ofdma") else 2
            style = line_style(scheme, linewidth=0.7, markevery=(40 * index, 200), zorder=layer)
            axes.plot(x, _per_subcarrier_db(densities[scheme, users]), **style)
        axes.set(xlim=(-0.85 * _N, 0.85 * _N), ylim=(-70, 5))
        label(axes, users.capitalize(), "", "PSD (dB)")
    style = line_style(_SHAPED[0], linewidth=0.9, linestyle="--", markevery=100, fillstyle="full")
    style["label"] += f", roll-off {_ROLLOFF:g}"
    grid[-1, 0].plot(x, _per_subcarrier_db(densities[_SHAPED]), **style)
    grid[-1, 0].set_xlabel("Frequency (subcarrier spacings)")
    return figure


def _leakage_db(density: Any) -> float:
    """The share of the power that lies outside the N subcarriers."""
    return to_db(density[abs(_SUBCARRIERS + 0.5) > _N / 2].sum() / density.sum())


def _claims(densities: dict[tuple[str, str], Any]) -> list[Claim]:
    def tones(density: Any) -> int:
        strong = density > density.max() / 10
        return np.count_nonzero(strong[1:] & ~strong[:-1])

    why = "The estimate is noisy, or the tones are not where the paper puts them."
    comb, adjacent = densities["p-ofdma", "all users"], densities["sc-fdma", "all users"]
    return [
        *(
            Claim(
                f"Separate tones of {u}", _N // _K, tones(densities["p-ofdma", u]), 0, why, "{:g}"
            )
            for u in ("user 1", "user 32")
        ),
        Claim(
            "Occupied bandwidth (99%) of all users, P-OFDMA over SC-FDMA",
            1,
            occupied_bandwidth(comb, OVERSAMPLE) / occupied_bandwidth(adjacent, OVERSAMPLE),
            0.01,
            why,
            "{:.3f}",
        ),
        *(
            Claim(
                f"Out-of-band power of all users, {scheme.upper()} over SC-FDMA",
                0,
                _leakage_db(densities[scheme, "all users"]) - _leakage_db(adjacent),
                1.5,
                why,
                aside="User 1 alone leaks {:.0f} dB, and {:.0f} dB in SC-FDMA.".format(
                    *(_leakage_db(densities[name, "user 1"]) for name in (scheme, "sc-fdma"))
                ),
            )
            for scheme in SCHEMES
            if scheme.startswith("p-")
        ),
    ]


def build(job: Job) -> Section:
    cp_len = _N * settings.CP_LEN // settings.FFT_LEN
    points = [
        SpectrumPoint(
            Signal(scheme, "16qam", _N, _K, cp_len),
            _USERS[users.removesuffix(" shaped")],
            _ROLLOFF if (scheme, users) == _SHAPED else 0.0,
            job.pick(1024, 64),
        )
        for scheme, users in _CURVES
    ]
    tallies = job.runner.run(points, job.seed, "Spectra")
    densities = {
        curve: tally["density"] / tally["batches"]
        for curve, tally in zip(_CURVES, tallies, strict=True)
    }
    columns = {
        f"{scheme}_{users}_db".replace(" ", "_").replace("-", "_"): to_db(density)
        for (scheme, users), density in densities.items()
    }
    widths = [
        occupied_bandwidth(densities[curve], OVERSAMPLE)
        for curve in (("p-ofdma", "all users"), _SHAPED)
    ]
    return Section(
        "psd",
        "Power spectral density",
        [
            f"N = {_N}, K = {_K}, 16-QAM. Welch's method with Hann windows of"
            f" {BINS_PER_SUBCARRIER} N samples that overlap by half; 0 dB is the level of a full"
            " band. Users count from 0. The blocks are not filtered, as in the paper, except in"
            " the curve that names a roll-off. The paper's findings here are in words; the table"
            " turns them into numbers.",
            picture(
                "psd",
                _figure(densities),
                "Users 1 and 32, and the whole band, averaged over each subcarrier's width.",
            ),
        ],
        {"psd": Table(frequency=_SUBCARRIERS, **columns)},
        _claims(densities),
        f"Unfiltered, 99% of P-OFDMA's power lies in {widths[0]:.2f} times the sample rate. With"
        f" the roll-off of 0.5 that a low PAPR needs, it is {widths[1]:.2f}, and the band ends"
        " at 1.5.",
    )
