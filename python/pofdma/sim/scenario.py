# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of a simulation."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import defaults
from ..checks import MAX_ANTENNAS, choice, real, whole
from ..link_settings import (
    UNNAMED_MODULATION,
    asked_modulation,
    checked_code,
    checked_modulation,
    distinct_users,
)
from . import multipath
from .interference import Interferer
from .multipath import MAX_DELAY_SPREAD
from .radios import RADIOS, Radio

CHANNELS = ("exponential", *multipath.PROFILES)
MAX_SAMPLES = 1 << 26
# The largest Doppler shift, as a share of the sample rate.
MAX_DOPPLER = 1e-3
# The oscillators and transmit buffers of radios that run free, and state none.
USUAL_PPM, USUAL_BUFFER_S = 25.0, 0.05
# The names that fields have as flags and in JSON.
SHORT_NAMES = {
    "snr": "snr_db",
    "taps": "n_taps",
    "offset": "common_offset",
    "offset_spread": "offset_spread",
    "timing_spread": "timing_spread",
    "delay_spread": "delay_spread",
    "power_spread": "power_spread_db",
    "near_far": "near_far_db",
    "channel": "channel",
    "doppler": "doppler",
    "rx_antennas": "rx_antennas",
}


@dataclass(frozen=True)
class Scenario:
    """Who sends what, from which radios, through which channel and beside which other signals.

    Each user draws its own offset (subcarriers) and power from -spread to +spread, and its own
    delay (samples before oversampling) from 0 to `timing_spread`. The draws do not depend on the
    spreads, so two scenarios with one seed compare directly.

    The "exponential" channel has `n_taps` taps, or as many as give an RMS `delay_spread` of that
    many samples, with unit energy in each draw. With a Doppler shift, or with one of the other
    `CHANNELS`, it fades, and `snr_db` is the mean at each antenna. `radio` is a `Radio`, or the
    name of one in `RADIOS`.

    `packet_bytes` is a number, "auto" for the size that `pofdma tx` takes, or None for one slot.

    The settings from `ppm` on count only where radios run free, in `free_running.Simulation`. There
    the offsets and delays are the radios' own, and rate and carrier are the cell's. Each oscillator
    is off by up to `ppm`, and `buffer_s` is the delay from a transmitter to its antenna. Both are
    the radio's unless given, or else 25 ppm and 50 ms. Every user asks for `reliable` and `adapt`
    and declares `headroom_db`. `control_loss` is the share of control messages that are dropped.
    """

    users: Sequence[int] | None = None  # default: all
    packets: int = 10  # from each user
    packet_bytes: int | Literal["auto"] | None = "auto"
    modulation: str = UNNAMED_MODULATION  # QPSK, unless the link has points of its own
    code_rate: str = defaults.CODE_RATE
    snr_db: float = defaults.SNR_DB
    n_taps: int = defaults.N_TAPS
    common_offset: float = 0.0
    offset_spread: float = 0.0
    timing_spread: float = 0.0
    power_spread_db: float = 0.0
    start: int | None = None  # of the first slot; default: anywhere in the first slot's length
    _: KW_ONLY
    peak_limit: float = 0.0  # in dB over the mean power; 0 for none
    near_far_db: float = 0.0  # how much stronger the odd users are
    fec: str = "auto"  # LDPC, unless the code rate is "1"
    channel: str = defaults.CHANNEL
    delay_spread: float | None = None
    doppler: float = 0.0  # the largest shift, in Hz
    rx_antennas: int = 1
    radio: Radio | str = "ideal"
    interference: Sequence[Interferer] = ()
    rate: float = defaults.RATE  # samples a second, after oversampling
    frequency: float = defaults.FREQUENCY  # of the carrier
    separation: str = defaults.SEPARATION
    ppm: float | None = None
    buffer_s: float | None = None
    loop: bool = True  # whether the base station aligns the users
    control_delay_s: float = 0.1  # each way
    control_loss: float = 0.0
    reliable: bool = False
    adapt: bool = False
    headroom_db: float | None = None

    def __post_init__(self) -> None:
        def keep(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name, low in ("packets", 1), ("packet_bytes", 1), ("n_taps", 1), ("start", 0):
            if (value := getattr(self, name)) not in (None, "auto"):
                keep(name, whole(name, value, low, MAX_SAMPLES))
        if self.users is not None:
            keep("users", distinct_users(self.users))
        keep("modulation", checked_modulation(self.modulation))
        fec, code_rate = checked_code(self.fec, self.code_rate)
        keep("fec", fec)
        keep("code_rate", code_rate)
        keep("channel", choice("channel", self.channel, CHANNELS))
        if self.delay_spread is not None:
            keep("delay_spread", real("delay_spread", self.delay_spread, 0, MAX_DELAY_SPREAD))
            if self.channel != "exponential" or self.n_taps != defaults.N_TAPS:
                raise ValueError(
                    "delay_spread sets the taps of the exponential channel, so it goes with no"
                    " other channel or n_taps; the users' own delays are timing_spread"
                )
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

    @property
    def oscillator_ppm(self) -> float:
        return (self.faults.ppm or USUAL_PPM) if self.ppm is None else self.ppm

    @property
    def transmit_delay_s(self) -> float:
        return (self.faults.buffer_s or USUAL_BUFFER_S) if self.buffer_s is None else self.buffer_s

    @property
    def tap_powers(self) -> NDArray[np.float64]:
        """Of the exponential channel."""
        if self.delay_spread is None:
            return multipath.exponential_profile(self.n_taps)
        return multipath.profile_of_spread(self.delay_spread)

    @property
    def coding(self) -> dict[str, Any]:
        modulation = asked_modulation(self.modulation)
        return {"modulation": modulation, "code_rate": self.code_rate, "fec": self.fec}

    def packet_size(self, link: Any, width: int = 1) -> int:
        """In bytes, for a user of that width."""
        if self.packet_bytes == "auto":
            return defaults.packet_bytes(link, self.adapt, width=width, **self.coding)
        return self.packet_bytes or link.filled_bytes(1, width=width, **self.coding)

    def gain_db(self, user: int, draw: float) -> float:
        """A user's power, for a draw from -1 to 1."""
        return draw * self.power_spread_db + user % 2 * self.near_far_db

    def profile(self, oversample: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's delay in samples after oversampling, and its mean power."""
        if self.channel == "exponential":
            return np.arange(len(self.tap_powers)) * float(oversample), self.tap_powers
        delays_ns, powers = multipath.standard_profile(self.channel)
        return delays_ns * self.rate / 1e9, powers

    def describe(self) -> str:
        """All but the traffic, in a line."""
        count = len(self.tap_powers)
        taps = f"{count} tap{'s' * (count > 1)} per user"
        parts = {
            f"SNR {self.snr_db:g} dB": True,
            taps if self.channel == "exponential" else self.channel: True,
            f"RMS delay spread {self.delay_spread or 0:g}": self.delay_spread,
            f"Doppler {self.doppler:g} Hz": self.doppler,
            f"{self.rx_antennas} antennas": self.rx_antennas > 1,
            f"offset {self.common_offset:g}": self.common_offset,
            f"own offsets ±{self.offset_spread:g}": self.offset_spread,
            f"delays 0 to {self.timing_spread:g}": self.timing_spread,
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
