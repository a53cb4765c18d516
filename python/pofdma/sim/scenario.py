# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of a simulation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from ..checks import MAX_ANTENNAS, choice, real, whole
from ..link_settings import checked_code, distinct_users
from ..pofdma_python import MODULATIONS
from . import multipath
from .interference import Interferer
from .radios import RADIOS, Radio

CHANNELS = ("exponential", *multipath.PROFILES)
MAX_SAMPLES = 1 << 26
# The largest Doppler shift, as a share of the sample rate.
MAX_DOPPLER = 1e-3


@dataclass(frozen=True)
class Scenario:
    """Who sends what, from which radios, through which channel and beside which other signals.

    Each user draws its own offset (subcarriers) and power from -spread to +spread, and its own
    delay (samples before oversampling) from 0 to `delay_spread`. The draws do not depend on the
    spreads, so two scenarios with one seed compare directly.

    The "exponential" channel has `n_taps` taps, of unit energy in each draw. With a Doppler shift,
    or with one of the other `CHANNELS`, it fades, and `snr_db` is the mean at each antenna.
    `radio` is a `Radio`, or the name of one in `RADIOS`.
    """

    users: Sequence[int] | None = None  # default: all
    packets: int = 10  # from each user
    packet_bytes: int | None = 100  # None: each user's packets fill their slots
    modulation: str = "qpsk"
    code_rate: str = "1/2"
    snr_db: float = 25.0
    n_taps: int = 1
    common_offset: float = 0.0
    offset_spread: float = 0.0
    delay_spread: float = 0.0
    power_spread_db: float = 0.0
    start: int | None = None  # of the first slot; default: anywhere in the first slot's length
    _: KW_ONLY
    peak_limit: float = 0.0  # in dB over the mean power; 0 for none
    near_far_db: float = 0.0  # how much stronger the odd users are
    fec: str = "auto"  # LDPC, unless the code rate is "1"
    channel: str = "exponential"
    doppler: float = 0.0  # the largest shift, in Hz
    rx_antennas: int = 1
    radio: Radio | str = "ideal"
    interference: Sequence[Interferer] = ()
    rate: float = 2.5e6  # samples a second, after oversampling
    frequency: float = 2.4e9  # of the carrier

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name, low in ("packets", 1), ("packet_bytes", 1), ("n_taps", 1), ("start", 0):
            if (value := getattr(self, name)) is not None:
                keep(name, whole(name, value, low, MAX_SAMPLES))
        if self.users is not None:
            keep("users", distinct_users(self.users))
        keep("modulation", choice("modulation", self.modulation, MODULATIONS))
        fec, code_rate = checked_code(self.fec, self.code_rate)
        keep("fec", fec)
        keep("code_rate", code_rate)
        keep("channel", choice("channel", self.channel, CHANNELS))
        keep("rx_antennas", whole("rx_antennas", self.rx_antennas, 1, MAX_ANTENNAS))
        real("peak_limit", self.peak_limit, 0, 20)
        real("near_far_db", self.near_far_db, 0, 60)
        real("rate", self.rate, 1, 1e12)
        real("frequency", self.frequency, 1, 1e12)
        real("doppler", self.doppler, 0, MAX_DOPPLER * self.rate)
        if not isinstance(self.radio, Radio):
            keep("radio", choice("radio", self.radio, RADIOS))
        sources = self.interference
        sources = (sources,) if isinstance(sources, Interferer) else sources
        if not isinstance(sources, Sequence) or not all(isinstance(s, Interferer) for s in sources):
            raise ValueError(f"interference is {sources!r}; it must list Tone, Neighbour or Bursts")
        keep("interference", tuple(sources))
        for source in sources:
            source.model(self.rate, 1)

    @property
    def fades(self) -> bool:
        return self.channel != "exponential" or self.doppler > 0

    @property
    def faults(self) -> Radio:
        """`radio`, with a preset's name looked up."""
        if isinstance(self.radio, Radio):
            return self.radio
        return RADIOS[self.radio](self.frequency, self.rate)

    def gain_db(self, user: int, draw: float) -> float:
        """A user's power, for a draw from -1 to 1."""
        return draw * self.power_spread_db + user % 2 * self.near_far_db

    def profile(self, oversample: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's delay in samples after oversampling, and its mean power."""
        if self.channel == "exponential":
            powers = multipath.exponential_profile(self.n_taps)
            return np.arange(self.n_taps) * float(oversample), powers
        delays_ns, powers = multipath.standard_profile(self.channel)
        return delays_ns * self.rate / 1e9, powers

    def describe(self) -> str:
        """All but the traffic, in a line."""
        taps = f"{self.n_taps} tap{'s' * (self.n_taps > 1)} per user"
        parts = {
            f"SNR {self.snr_db:g} dB": True,
            taps if self.channel == "exponential" else self.channel: True,
            f"Doppler {self.doppler:g} Hz": self.doppler,
            f"{self.rx_antennas} antennas": self.rx_antennas > 1,
            f"offset {self.common_offset:g}": self.common_offset,
            f"own offsets ±{self.offset_spread:g}": self.offset_spread,
            f"delays 0 to {self.delay_spread:g}": self.delay_spread,
            f"powers ±{self.power_spread_db:g} dB": self.power_spread_db,
            f"odd users {self.near_far_db:+g} dB": self.near_far_db,
            str(self.faults): str(self.faults),
            **dict.fromkeys(map(str, self.interference), True),
        }
        return ", ".join(text for text, present in parts.items() if present)


@dataclass(frozen=True)
class Path:
    """One user's channel. `taps` are the first antenna's, and count only if it does not fade."""

    taps: NDArray[np.complex128]
    offset: float
    delay: float
    gain_db: float
