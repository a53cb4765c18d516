# SPDX-License-Identifier: GPL-3.0-or-later
"""Zero forcing against MMSE, and estimated against known channels."""

import math
from typing import Any

import numpy as np

from .. import error_rate
from ..plots import ber_figure
from ..table import Table
from . import settings
from .section import SCHEMES, Job, Listing, Section, picture, shown

_TARGET_BER = 1e-2
_MAX_DELAY_NS = 3500
_RECEIVERS = {
    "ZF, known": ("zf", 0),
    "MMSE, known": ("mmse", 0),
    "MMSE, 4 pilot blocks": ("mmse", 4),
    "MMSE, 1 pilot block": ("mmse", 1),
}


def snr_for_target(curve: Table) -> float:
    """Interpolates in log BER between the two points around the target; NaN without them."""
    after = int(np.argmax(curve["ber"] < _TARGET_BER))
    if after == 0 or curve["ber"][after] == 0:
        return math.nan
    around = slice(after - 1, after + 1)
    decades = -np.log10(curve["ber"][around] / _TARGET_BER)
    return float(np.interp(0, decades, curve["snr_db"][around]))


def build(job: Job) -> Section:
    def ber(equalizer: str, pilot_blocks: int) -> Table:
        return error_rate.ber(
            scheme=SCHEMES,
            n_users=job.pick((64, 16), (16,)),
            modulation="16qam",
            rate=settings.RATE,
            max_delay_ns=_MAX_DELAY_NS,
            equalizer=equalizer,
            pilot_blocks=pilot_blocks,
            snr_db=range(8, 37, 4),
            errors=job.pick(3000, 50),
            max_bits=job.pick(4 * 10**6, 1),
            **job.running,
        )

    table = Table.joined(*(ber(*receiver) for receiver in _RECEIVERS.values()))
    needed = Table.from_rows(
        {**point, "ber": _TARGET_BER, "snr_db": snr_for_target(curve)}
        for point, curve in table.groups("scheme", "m", "equalizer", "pilot_blocks")
    )

    def snr(scheme: str, m: int, receiver: str) -> Any:
        equalizer, pilot_blocks = _RECEIVERS[receiver]
        return needed.value(
            "snr_db", scheme=scheme, m=m, equalizer=equalizer, pilot_blocks=pilot_blocks
        )

    zf, mmse, four, one = (snr("p-ofdma-dft", 16, receiver) for receiver in _RECEIVERS)
    return Section(
        "receivers",
        "Equalisers and channel estimates",
        [
            f"16-QAM over Rayleigh fading at {_MAX_DELAY_NS:,} ns. Without a precoder, unbiased"
            " MMSE is zero forcing. With one, MMSE collects the diversity of the user's"
            " subcarriers, of which a comb has the most.",
            "Estimates are least squares on each subcarrier, from pilot blocks that pass through"
            " the same channel as the data. Their energy is not charged to the SNR. The receiver"
            " is given the timing and the noise power, and in the known case the true channel.",
            picture(
                "ber_receivers",
                ber_figure(table, columns=2),
                "The BER with each equaliser and channel estimate.",
            ),
            Listing(
                f"SNR in dB for a BER of {_TARGET_BER:g}",
                ["Receiver", "M", *(scheme.upper() for scheme in SCHEMES)],
                [
                    [receiver, str(m), *(shown(snr(scheme, m, receiver)) for scheme in SCHEMES)]
                    for m in table.distinct("m")
                    for receiver in _RECEIVERS
                ],
            ),
        ],
        {"ber_receivers": table, "ber_receivers_snr": needed},
        finding=f"At a BER of {_TARGET_BER:g} and M = 16, MMSE gains P-OFDMA-DFT {zf - mmse:.1f} dB"
        f" over the paper's zero forcing. Estimating the channel costs {one - mmse:.1f} dB with one"
        f" pilot block and {four - mmse:.1f} dB with four.",
    )
