# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's PAPR results, on the samples."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from .. import peak_power
from ..plots import by_scheme, papr_figure
from ..style import MODULATION_NAMES, label, line_style, panels
from ..table import Table
from . import settings
from .section import QAMS, SCHEMES, Claim, Job, Section, picture, score

SIZES = (2, 4, 8, 16)
# 240 subcarriers can also be shared 3, 5, 6 and 10 at a time.
_CROSSOVER_FFT_LEN, _CROSSOVER_SIZES = 240, (2, 3, 4, 5, 6, 8, 10)

_Stated = dict[str, float | tuple[float, float]]
_MEANS_DB: dict[tuple[str, int], _Stated] = {
    ("16qam", 2): dict(zip(SCHEMES, (2.8, 2.4, 1.9, 1.3, 1.2), strict=True)),
    ("16qam", 4): {"sc-fdma": (3.3, 3.6), "p-ofdma": (3.3, 3.6)},
    ("16qam", 16): dict(zip(SCHEMES, (6.2, 5.0, 5.5, 4.7, 2.7), strict=True)),
    ("64qam", 2): {"ofdma": 2.8, "sc-fdma": 2.5, "p-ofdma": 1.9, "p-ofdma-dft": 1.5},
    ("64qam", 16): {"ofdma": 6.3, "p-ofdma-dft": 3.3},
}
# For 16-QAM, by M and by the exponent of the probability.
_LEVELS_DB: dict[tuple[int, int], _Stated] = {
    (2, 1): {"p-ofdma": 3.0, "p-ofdma-dct": 3.0, "p-ofdma-dft": (2.5, 2.6)},
    (4, 3): dict(zip(SCHEMES, (6.0, (5.7, 5.9), (5.7, 5.9), 5.6, 4.7), strict=True)),
    (8, 3): dict(zip(SCHEMES, (8.0, 7.0, 8.0, 7.0, 5.5), strict=True)),
    (16, 2): {"sc-fdma": 7.4, "p-ofdma": 8.0, "p-ofdma-dct": 6.9, "p-ofdma-dft": 4.0},
}
_READ_OFF = (
    "The paper reads this off a plot of 500 blocks for each user, and calls it approximate."
    " No setting that it omits enters the PAPR on the samples."
)
_SAME_TRANSFORM = (
    "The 2-point DCT is the 2-point DFT, so at M = 2 both precoders send the same signal."
)
_NO_POINT = (
    "The paper has no point between M = 4 and 8; we also measure 5 and 6. The two means are close"
    " over all that range, so a tenth of a decibel moves the crossing far. The CCDFs at 1 block in"
    " 1,000 do meet near M = 4."
)


def crossover(table: Table, modulation: str) -> float:
    """The M at which P-OFDMA's mean PAPR passes SC-FDMA's, between two measured sizes."""
    comb, adjacent = (table.where(scheme=s, modulation=modulation) for s in ("p-ofdma", "sc-fdma"))
    excess = comb["mean_db"] - adjacent["mean_db"]
    after = int(np.argmax(excess > 0))
    around = slice(after - 1, after + 1)
    return float(np.interp(0, excess[around], comb["m"][around])) if after else math.nan


def _stated_levels(table: Table) -> Iterator[Claim]:
    for (modulation, m), stated in _MEANS_DB.items():
        for scheme, paper in stated.items():
            ours = table.value("mean_db", scheme=scheme, modulation=modulation, m=m)
            subject = f"Mean PAPR of {scheme.upper()}, {MODULATION_NAMES[modulation]}, M = {m}"
            yield Claim(subject, paper, ours, settings.MEAN_PAPR_TOLERANCE_DB, _READ_OFF)
    for (m, exponent), stated in _LEVELS_DB.items():
        for scheme, paper in stated.items():
            ours = table.value(f"ccdf_1e{exponent}_db", scheme=scheme, modulation="16qam", m=m)
            subject = f"PAPR of 1 block in {10**exponent:,}, {scheme.upper()}, 16-QAM, M = {m}"
            why = _SAME_TRANSFORM if (m, scheme) == (2, "p-ofdma-dct") else _READ_OFF
            yield Claim(subject, paper, ours, settings.CCDF_TOLERANCE_DB, why)


def _stated_gaps(table: Table, fine: Table) -> Iterator[Claim]:
    def mean(scheme: str, m: int) -> float:
        return table.value("mean_db", scheme=scheme, modulation="16qam", m=m)

    gaps: dict[int, float | tuple[float, float]] = {2: (0.1, 0.2), 16: 2.0}
    for m, paper in gaps.items():
        yield Claim(
            f"Mean PAPR of P-OFDMA-DCT above P-OFDMA-DFT, 16-QAM, M = {m}",
            paper,
            mean("p-ofdma-dct", m) - mean("p-ofdma-dft", m),
            # At M = 2 the whole gap is within the usual tolerance, so only rounding is allowed.
            0.05 if m == 2 else settings.MEAN_PAPR_TOLERANCE_DB,
            _SAME_TRANSFORM if m == 2 else _READ_OFF,
        )
    in_power = 1 - 10 ** ((mean("p-ofdma", 2) - mean("sc-fdma", 2)) / 10)
    yield Claim(
        "Improvement of P-OFDMA over SC-FDMA, 16-QAM, M = 2",
        21,
        100 * (1 - mean("p-ofdma", 2) / mean("sc-fdma", 2)),
        settings.PERCENT_TOLERANCE,
        _READ_OFF,
        "{:.0f}%",
        aside=f"This is a ratio of decibels; in power it is {in_power:.0%}.",
    )
    crossovers: dict[str, float | tuple[float, float]] = {"16qam": (4, 5), "64qam": 5}
    for modulation, paper in crossovers.items():
        subject = f"M at which SC-FDMA overtakes P-OFDMA, {MODULATION_NAMES[modulation]}"
        aside = "Elsewhere the paper says between 4 and 8."
        yield Claim(
            subject, paper, crossover(fine, modulation), 0.5, _NO_POINT, "{:.1f}", aside=aside
        )


def _mean_figure(table: Table, fine: Table) -> Figure:
    figure, grid = panels(1, 2, sharey=True)
    for axes, modulation in zip(grid.flat, QAMS, strict=True):
        for scheme, curve in by_scheme(table.where(modulation=modulation)):
            axes.plot(curve["m"], curve["mean_db"], **line_style(scheme))
        name = "P-OFDMA and SC-FDMA cross"
        axes.axvline(crossover(fine, modulation), color="0.4", linestyle=":", label=name)
        axes.set_xticks(SIZES)
        label(axes, MODULATION_NAMES[modulation], "Subcarriers per user, M", "Mean PAPR (dB)")
    return figure


def build(job: Job) -> Section:
    common = {"modulation": QAMS, "oversample": 1, **job.running}
    users = [settings.FFT_LEN // m for m in SIZES]
    table = peak_power.papr(
        scheme=SCHEMES, n_users=users, blocks=job.pick(200_000, 24_000), **common
    )
    fine = peak_power.papr(
        scheme=("sc-fdma", "p-ofdma"),
        fft_len=_CROSSOVER_FFT_LEN,
        n_users=[_CROSSOVER_FFT_LEN // m for m in _CROSSOVER_SIZES],
        blocks=job.pick(100_000, 12_000),
        **common,
    )
    by_size = table.take(np.argsort(table["m"], kind="stable"))
    crossing = " and ".join(f"{crossover(fine, modulation):.1f}" for modulation in QAMS)
    claims = [*_stated_levels(table), *_stated_gaps(table, fine)]
    return Section(
        "papr",
        "PAPR on the samples",
        [
            f"N = {settings.FFT_LEN}, with at least {table['blocks'].min():,} blocks for each"
            " curve, shared equally among the users.",
            picture("papr_ccdf", papr_figure(by_size, columns=2), "The CCDF of the PAPR."),
            picture(
                "papr_mean",
                _mean_figure(table, fine),
                "The mean PAPR. The crossover comes from M = 2, 3, 4, 5, 6, 8 and 10 at"
                f" N = {_CROSSOVER_FFT_LEN}.",
            ),
        ],
        {
            "papr": table,
            "papr_ccdf": peak_power.ccdf_curves(table, "scheme", "modulation", "m"),
            "papr_crossover": fine,
        },
        claims,
        f"Of the paper's {len(claims)} numbers, {score(claims)}."
        f" SC-FDMA overtakes P-OFDMA at M = {crossing} for 16-QAM and 64-QAM.",
    )
