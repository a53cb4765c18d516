# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's BER results, against SNR and against the longest delay."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import error_rate
from ..plots import ber_figure
from ..style import MODULATION_NAMES
from ..table import Table
from . import settings
from .section import QAMS, SCHEMES, Claim, Job, Listing, Section, picture

_Stated = float | tuple[float, float]
_AGAINST_SNR = {("16qam", 0): 0.5, ("16qam", 40): 8e-5, ("64qam", 0): 0.6, ("64qam", 40): 2e-4}
_AGAINST_DELAY: dict[tuple[str, str, int], _Stated] = {
    ("sc-fdma", "16qam", 50): (0, 1e-5),  # "near zero"
    ("sc-fdma", "16qam", 1000): 7.5e-4,
    ("sc-fdma", "16qam", 2500): 9e-4,
    ("sc-fdma", "16qam", 3000): 9e-4,
    ("ofdma", "16qam", 3500): (0, 7.3e-4),
    ("p-ofdma", "16qam", 1000): 6.3e-4,
    ("p-ofdma", "16qam", 3000): 7.2e-4,
    ("p-ofdma", "16qam", 3500): (0, 7.3e-4),
    ("p-ofdma-dct", "16qam", 3500): (7.3e-4, 7.5e-4),
    ("p-ofdma-dft", "16qam", 3000): 7.5e-4,
    ("p-ofdma-dft", "16qam", 3500): 7.5e-4,
    ("sc-fdma", "64qam", 3500): 3e-3,
    ("ofdma", "64qam", 3500): (0, 2.5e-3),
    ("p-ofdma", "64qam", 3500): 2.5e-3,
    ("p-ofdma-dct", "64qam", 3500): (0, 2.5e-3),
    ("p-ofdma-dft", "64qam", 3500): (0, 2.5e-3),
}
_BELOW_SC_FDMA_PERCENT: dict[tuple[str, str, int], _Stated] = {
    ("p-ofdma", "16qam", 1000): 16,
    ("p-ofdma", "16qam", 3000): 20,
    ("p-ofdma-dct", "16qam", 3000): (17, 20),
    ("p-ofdma-dft", "16qam", 3000): (17, 20),
    ("p-ofdma", "64qam", 3500): 17,
}
_TOO_HIGH = (
    "Guessing gives a BER of 0.5, and Gray-coded QAM at 0 dB does better than that. Another"
    " definition of the SNR could bring it near 0.5, but none gives 0.6."
)
_OPEN_CHANNEL = (
    "This depends on the sample rate and on the decay of the taps, and the paper gives neither."
    " With unit energy in each draw, the more taps matter, the nearer the BER comes to that of"
    " Rayleigh fading. We did not fit our channel to the paper's curves."
)


def _rate_claim(subject: str, paper: _Stated, points: Table, why: str) -> Claim:
    ours, rayleigh = points.where(normalize="draw"), points.where(normalize="average")
    return Claim(
        subject,
        paper,
        ours["ber"].mean(),
        settings.BER_TOLERANCE * np.max(paper),
        why,
        "{:.1e}",
        (ours["ber_low"].mean(), ours["ber_high"].mean()),
        f"Rayleigh: {rayleigh['ber'].mean():.1e}",
    )


def _improvement(subject: str, paper: _Stated, scheme: str, points: Table) -> Claim:
    pair = [points.where(scheme=name).rows()[0] for name in (scheme, "sc-fdma")]
    ratio = pair[0]["ber"] / pair[1]["ber"]
    spread = math.exp(math.hypot(*(math.log(p["ber_high"] / p["ber_low"]) / 2 for p in pair)))
    interval = 100 * (1 - ratio * spread), 100 * (1 - ratio / spread)
    tolerance = settings.PERCENT_TOLERANCE
    return Claim(subject, paper, 100 * (1 - ratio), tolerance, _OPEN_CHANNEL, "{:.0f}%", interval)


def _claims(by_snr: Table, by_delay: Table) -> Iterator[Claim]:
    for (modulation, snr_db), rate in _AGAINST_SNR.items():
        subject = f"BER of all schemes, {MODULATION_NAMES[modulation]}, {snr_db} dB, 300 ns"
        points = by_snr.where(modulation=modulation, snr_db=snr_db)
        yield _rate_claim(subject, rate, points, _OPEN_CHANNEL if snr_db else _TOO_HIGH)
    for (scheme, modulation, delay), paper in _AGAINST_DELAY.items():
        subject = f"BER of {scheme.upper()}, {MODULATION_NAMES[modulation]}, 32 dB, {delay} ns"
        points = by_delay.where(scheme=scheme, modulation=modulation, max_delay_ns=delay)
        yield _rate_claim(subject, paper, points, _OPEN_CHANNEL)
    for (scheme, modulation, delay), paper in _BELOW_SC_FDMA_PERCENT.items():
        subject = f"{scheme.upper()} below SC-FDMA, {MODULATION_NAMES[modulation]}, {delay} ns"
        points = by_delay.where(normalize="draw", modulation=modulation, max_delay_ns=delay)
        yield _improvement(subject, paper, scheme, points)


def _inside(table: Table) -> Any:
    return (table["ber_low"] <= table["closed_form"]) & (table["closed_form"] <= table["ber_high"])


def _check_listing(check: Table) -> Listing:
    rates = "ber", "ber_low", "ber_high", "closed_form"
    return Listing(
        "OFDMA over Rayleigh fading. Each interval has a confidence of"
        f" {check['confidence'][0]:.2%}, so that all hold together in 95% of runs",
        ["Modulation", "SNR (dB)", "BER", "Low", "High", "Closed form", "Inside"],
        [
            [
                MODULATION_NAMES[row["modulation"]],
                f"{row['snr_db']:g}",
                *(f"{row[name]:.3e}" for name in rates),
                "yes" if inside else "no",
            ]
            for row, inside in zip(check.rows(), _inside(check), strict=True)
        ],
    )


def build(job: Job) -> Section:
    def ber(**sweep: Any) -> Table:
        fixed: dict[str, Any] = {
            "fft_len": settings.FFT_LEN,
            "cp_len": settings.CP_LEN,
            "rate": settings.RATE,
            "max_delay_ns": 300,
        }
        common = {"scheme": SCHEMES, "modulation": QAMS, "n_users": 64, "equalizer": "zf"}
        return error_rate.ber(**fixed | common | sweep, **job.running)

    length = {"errors": job.pick(1500, 100), "max_bits": job.pick(3 * 10**7, 250_000)}
    by_snr = Table.joined(ber(normalize="draw", **length), ber(normalize="average", **length))
    delays = {"snr_db": 32, "max_delay_ns": settings.MAX_DELAYS_NS}
    by_delay = Table.joined(
        ber(
            normalize="draw",
            errors=job.pick(10_000, 200),
            max_bits=job.pick(10**7, 250_000),
            **delays,
        ),
        ber(normalize="average", errors=job.pick(4000, 100), max_bits=job.pick(10**7, 1), **delays),
    )
    check = ber(
        scheme="ofdma",
        max_delay_ns=3500,
        errors=job.pick(4000, 200),
        confidence=1 - 0.05 / (len(QAMS) * len(error_rate.SNRS_DB)),
    )
    known = by_snr.take(by_snr["closed_form"] > 0)
    delay_figure = ber_figure(by_delay, columns=2, linear=True)
    longest = by_delay.where(normalize="draw", modulation="16qam", max_delay_ns=3500)
    excess = longest.value("ber", scheme="sc-fdma") / longest.value("ber", scheme="p-ofdma") - 1
    return Section(
        "ber",
        "Bit error rate",
        [
            "All 64 users send at once, each through a fresh channel in every block. Taps are"
            f" {1e9 / settings.RATE:.0f} ns apart, so a shorter delay gives a flat channel. A"
            " point without any error is left out of a logarithmic plot.",
            picture("ber_snr", ber_figure(by_snr, columns=2), "The BER against SNR."),
            picture("ber_delay", delay_figure, "The BER against the longest delay."),
            "The paper's ranking holds with unit energy in each draw. Under Rayleigh fading it"
            " holds only for long channels: in short ones, zero forcing spreads the noise of a"
            " comb's weakest subcarrier over all its precoded symbols, and those schemes do worst.",
            "Without a precoder each symbol sees one subcarrier, so a comb brings uncoded P-OFDMA"
            " no diversity: its BER is OFDMA's. Under Rayleigh fading both must follow the closed"
            f" form. In the first plot it lies inside the 95% interval at {_inside(known).sum()} of"
            f" {len(known['ber'])} points, and the table repeats the check at 3,500 ns. Where the"
            " paper says “near zero”, we read under 1e-5.",
            _check_listing(check),
        ],
        {"ber_snr": by_snr, "ber_delay": by_delay, "ber_closed_form": check},
        list(_claims(by_snr, by_delay)),
        f"At 3,500 ns SC-FDMA has {excess:.0%} more errors than P-OFDMA (16-QAM); the absolute"
        " rates depend on settings that the paper omits. OFDMA over Rayleigh fading meets the"
        f" closed form at {_inside(check).sum()} of {len(check['ber'])} points.",
    )
