# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo studies on the module's own kernels. Each returns a Table of NumPy arrays.

from gnuradio.pofdma import studies
result = studies.ber(scheme="p-ofdma-dft", channel="tdl-a", snr_db=range(0, 31, 5))
result["snr_db"], result["ber"], result["ber_low"], result["ber_high"]
"""

from .amplification import amplifier, required_backoff
from .amplifiers.budget import link_budget
from .amplifiers.neighbours import near_far
from .channels import CHANNELS
from .error_rate import ber
from .losses.search import required_snr
from .losses.study import loss, packet_loss
from .peak_power import THRESHOLDS_DB, papr
from .recorded_papr import recording_papr
from .runner import Runner
from .table import Table
from .theory import awgn_ber, rayleigh_ber

__all__ = [
    "CHANNELS",
    "THRESHOLDS_DB",
    "Runner",
    "Table",
    "amplifier",
    "awgn_ber",
    "ber",
    "link_budget",
    "loss",
    "near_far",
    "packet_loss",
    "papr",
    "rayleigh_ber",
    "recording_papr",
    "required_backoff",
    "required_snr",
]
