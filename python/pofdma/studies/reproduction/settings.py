# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that the paper gives, and our choice of those that it omits."""

from ...sim.multipath import PROFILE_RANGE_DB
from .section import Listing

FFT_LEN = 256
CP_LEN = 32
RATE = FFT_LEN * 15e3
# The paper calls the longest delay its "delay spread".
MAX_DELAYS_NS = (50, 100, 200, 300, 500, 750, 1000, 1500, 2000, 2500, 3000, 3500)
# How near the paper's numbers must be. It reads most of them off its plots.
MEAN_PAPR_TOLERANCE_DB = 0.15
CCDF_TOLERANCE_DB = 0.3
BER_TOLERANCE = 0.15
PERCENT_TOLERANCE = 3.0

OMITTED = Listing(
    "The settings that the paper omits",
    ["Setting", "Our choice", "Reason"],
    [
        ["Sample rate", f"{RATE / 1e6:g} MHz", f"{FFT_LEN} subcarriers at LTE's 15 kHz"],
        ["Prefix", f"N / {FFT_LEN // CP_LEN}", "It holds the longest channel, 14 taps"],
        ["SNR", "Es/N0 on one occupied subcarrier", "It is the same for every scheme and M"],
        ["Constellations", "Gray-coded, with unit mean energy", "The usual choice"],
        [
            "Channel taps",
            f"One sample apart up to the longest delay; the last is {PROFILE_RANGE_DB:g} dB"
            " below the first",
            "The paper says only that they decay exponentially",
        ],
        [
            "Channel energy",
            "1 in every draw. Rayleigh fading, with 1 on average, is shown beside it",
            "Only then is the BER near zero at 50 ns, as the paper reports",
        ],
        [
            "Receiver",
            "Zero forcing. It is given the true channel and timing",
            "The paper's equations invert the channel and estimate nothing",
        ],
        [
            "PAPR",
            "Each block's peak over its own mean, on the samples, without prefix. The mean is"
            " taken of the linear ratios",
            "The paper's signal model has no oversampling",
        ],
    ],
)
TOLERANCES = (
    f"A number agrees if it is within {MEAN_PAPR_TOLERANCE_DB:g} dB for a mean PAPR,"
    f" {CCDF_TOLERANCE_DB:g} dB for a point on a CCDF, {BER_TOLERANCE:.0%} for a BER and"
    f" {PERCENT_TOLERANCE:g} points for a percentage; counts must be exact, and claims.csv has"
    " the other tolerances. Error rates carry 95% confidence intervals, in brackets and as bars;"
    " where only the interval comes near enough, the verdict is undecided."
)
