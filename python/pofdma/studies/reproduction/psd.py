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
from .section import Claim, Job, Section, picture

_N, _K = 1024, 64
_USERS = {"user 1": (1,), "user 32": (32,), "all users": tuple(range(_K))}
_CURVES = [
    *((scheme, users, 0.0) for users in _USERS for scheme in ("sc-fdma", "p-ofdma")),
    ("p-ofdma-dft", "all users", 0.5),
]
_SUBCARRIERS = frequencies(_N * OVERSAMPLE * BINS_PER_SUBCARRIER, OVERSAMPLE) * _N


def _figure(densities: dict[tuple[str, str], Any]) -> Figure:
    figure, grid = panels(3, 1, size=(8.8, 2.3), sharex=True)
    for axes, users in zip(grid.flat, _USERS, strict=True):
        for scheme, whose, rolloff in _CURVES:
            if whose == users:
                style = line_style(scheme, linewidth=0.7, markevery=(200 * len(scheme) % 700, 700))
                if rolloff:
                    style["label"] += f", roll-off {rolloff:g}"
                axes.plot(_SUBCARRIERS, to_db(densities[scheme, users]), **style)
        axes.set(xlim=(-0.85 * _N, 0.85 * _N), ylim=(-70, 5))
        label(axes, users.capitalize(), "", "PSD (dB)")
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
    user_leakage = [_leakage_db(densities[scheme, "user 1"]) for scheme in ("p-ofdma", "sc-fdma")]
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
        Claim(
            "Out-of-band power of all users, P-OFDMA over SC-FDMA",
            0,
            _leakage_db(comb) - _leakage_db(adjacent),
            1.5,
            why,
            aside="User 1 alone leaks {:.0f} dB on a comb, {:.0f} dB in SC-FDMA.".format(
                *user_leakage
            ),
        ),
    ]


def build(job: Job) -> Section:
    cp_len = _N * settings.CP_LEN // settings.FFT_LEN
    points = [
        SpectrumPoint(
            Signal(scheme, "16qam", _N, _K, cp_len), _USERS[users], rolloff, job.pick(1024, 64)
        )
        for scheme, users, rolloff in _CURVES
    ]
    tallies = job.runner.run(points, job.seed, "Spectra")
    densities = {
        curve[:2]: tally["density"] / tally["batches"]
        for curve, tally in zip(_CURVES, tallies, strict=True)
    }
    columns = {
        f"{scheme}_{users}_db".replace(" ", "_").replace("-", "_"): to_db(density)
        for (scheme, users), density in densities.items()
    }
    widths = [
        occupied_bandwidth(densities[s, "all users"], OVERSAMPLE)
        for s in ("p-ofdma", "p-ofdma-dft")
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
            picture("psd", _figure(densities), "Users 1 and 32, and the whole band."),
        ],
        {"psd": Table(frequency=_SUBCARRIERS, **columns)},
        _claims(densities),
        f"Unfiltered, 99% of P-OFDMA's power lies in {widths[0]:.2f} times the sample rate. With"
        f" the roll-off of 0.5 that a low PAPR needs, it is {widths[1]:.2f}, and the band ends"
        " at 1.5.",
    )
