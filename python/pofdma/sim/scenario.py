# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of a simulation."""

import pathlib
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
    is_random,
)
from . import multipath
from .background import Background
from .interference import Interferer
from .measured import Measured, checked_channel
from .multipath import MAX_DELAY_SPREAD
from .other_cells import OtherCell
from .radios import RADIOS, Radio

CHANNELS = ("exponential", *multipath.PROFILES)
MAX_SAMPLES = 1 << 26
MAX_OTHER_CELLS = 15
# The latest echo of a TDL or a measured channel, in samples after oversampling.
MAX_ECHO = 1 << 16
# The largest Doppler shift, as a share of the sample rate.
MAX_DOPPLER = 1e-3
# The oscillators and transmit buffers of radios that run free, and state none.
USUAL_PPM, USUAL_BUFFER_S = 25.0, 0.05
# The fields that count only with random access, and the limits of two of them.
POPULATION = ("devices", "interval_s", "load", "slots")
MAX_DEVICES, MAX_LOAD = 1 << 24, 16
# The names that fields have as flags and in JSON.
SHORT_NAMES = {
    "snr": "snr_db",
    "taps": "n_taps",
    "offset": "common_offset",
    "offset_spread": "offset_spread",
    "timing_spread": "timing_spread",
    "delay_spread": "delay_spread",
    "delay_spread_ns": "delay_spread_ns",
    "power_spread": "power_spread_db",
    "near_far": "near_far_db",
    "channel": "channel",
    "doppler": "doppler",
    "rx_antennas": "rx_antennas",
}


class _Unstated(float):
    """A spread that was left out. It is 0, but for the devices of random access."""


_UNSTATED = _Unstated()


def is_unstated(spread: float) -> bool:
    return isinstance(spread, _Unstated)


@dataclass(frozen=True)
class Scenario:
    """Who sends what, from which radios, through which channel and beside which other signals.

    Each user draws its own offset (subcarriers) and power from -spread to +spread, and its own
    delay (samples before oversampling) from 0 to `timing_spread`. The draws do not depend on the
    spreads, so two scenarios with one seed compare directly.

    The "exponential" channel has `n_taps` taps, with unit energy in each draw. With a Doppler
    shift, or with one of the other `CHANNELS`, it fades, and `snr_db` is the mean at each antenna.
    Each of them takes any RMS delay spread, as `delay_spread` in samples or as `delay_spread_ns`.
    `channel` may also be a `Measured`, its taps or its file. `radio` is a `Radio`, or the name of
    one in `RADIOS`. `other_cells` lists each `OtherCell` that shares the band.

    `packet_bytes` is a number, "auto" for the size that `pofdma tx` takes, or None for one slot.

    With random access the senders are a population: a million `devices`, or that many, or `users`.
    Each has a message every `interval_s` on average, or they have `load` for each comb and slot; by
    default that is 0.1 over the repeats. Bursts begin in `slots` slots, by default enough for 100
    messages, and `packets` does not count. Each burst makes its own draws, by default within half
    the prefix and 0.02 subcarrier. With repeats, `start` is 0 by default.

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
    offset_spread: float = _UNSTATED
    timing_spread: float = _UNSTATED
    power_spread_db: float = 0.0
    start: int | None = None  # of the first slot; default: anywhere in the first slot's length
    _: KW_ONLY
    peak_limit: float = 0.0  # in dB over the mean power; 0 for none
    near_far_db: float = 0.0  # how much stronger the odd users are
    fec: str = "auto"  # LDPC, unless the code rate is "1"
    channel: Any = defaults.CHANNEL
    delay_spread: float | None = None
    delay_spread_ns: float | None = None
    doppler: float = 0.0  # the largest shift, in Hz
    rx_antennas: int = 1
    radio: Radio | str = "ideal"
    interference: Sequence[Interferer] = ()
    other_cells: Sequence[OtherCell] = ()
    rate: float = defaults.RATE  # samples a second, after oversampling
    frequency: float = defaults.FREQUENCY  # of the carrier
    separation: str = defaults.SEPARATION
    devices: int | None = None
    interval_s: float | None = None
    load: float | None = None
    slots: int | None = None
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
        for name, check, *limits in (
            ("devices", whole, 1, MAX_DEVICES),
            ("slots", whole, 1, 2**53),
            ("interval_s", real, 1e-9, 1e12),
            ("load", real, 0, MAX_LOAD),
        ):
            if (value := getattr(self, name)) is not None:
                keep(name, check(name, value, *limits))
        if self.load is not None and self.interval_s is not None:
            raise ValueError("load and interval_s say the same; give one")
        if self.users and self.devices not in (None, len(self.users)):
            raise ValueError(f"devices is {self.devices}, but users lists {len(self.users)}")
        keep("modulation", checked_modulation(self.modulation))
        fec, code_rate = checked_code(self.fec, self.code_rate)
        keep("fec", fec)
        keep("code_rate", code_rate)
        keep("rx_antennas", whole("rx_antennas", self.rx_antennas, 1, MAX_ANTENNAS))
        real("peak_limit", self.peak_limit, 0, 20)
        real("near_far_db", self.near_far_db, 0, 60)
        real("rate", self.rate, 1, 1e12)
        real("frequency", self.frequency, 1, 1e12)
        real("doppler", self.doppler, 0, MAX_DOPPLER * self.rate)
        keep("channel", checked_channel(self.channel, CHANNELS))
        for name, most in ("delay_spread", MAX_DELAY_SPREAD), ("delay_spread_ns", 1e9):
            if (value := getattr(self, name)) is not None:
                keep(name, real(name, value, 0, most))
        self._check_channel()
        if not isinstance(self.radio, Radio):
            keep("radio", choice("radio", self.radio, RADIOS))
        cells = (self.other_cells,) if isinstance(self.other_cells, OtherCell) else self.other_cells
        if not isinstance(cells, Sequence) or not all(isinstance(c, OtherCell) for c in cells):
            raise ValueError(f"other_cells is {cells!r:.60}; it must list OtherCell")
        whole("the number of other_cells", len(cells), 0, MAX_OTHER_CELLS)
        keep("other_cells", tuple(cells))
        sources = self.interference
        sources = (sources,) if isinstance(sources, Interferer) else sources
        if not isinstance(sources, Sequence) or not all(isinstance(s, Interferer) for s in sources):
            raise ValueError(
                f"interference is {sources!r}; it must list Tone, Neighbour, Bursts or Background"
            )
        keep("interference", tuple(sources))
        for source in sources:
            # To resample a background is left to the run, whose rate may be another.
            if not isinstance(source, Background):
                source.model(self.rate, 1)

    def _check_channel(self) -> None:
        spreads = [n for n in ("delay_spread", "delay_spread_ns") if getattr(self, n) is not None]
        if len(spreads) > 1:
            raise ValueError("delay_spread and delay_spread_ns say the same; give one")
        if measured := self.measured:
            measured.antennas(self.rx_antennas)
            for name in spreads + ["doppler"] * (self.doppler > 0):
                raise ValueError(f"{name} is for a profile; a measured channel has its own")
        elif spreads and self.channel == "exponential" and self.n_taps != defaults.N_TAPS:
            raise ValueError(
                f"{spreads[0]} sets the taps of the exponential channel, so it does not go with"
                " n_taps; the users' own delays are timing_spread"
            )

    @property
    def measured(self) -> Measured | None:
        return self.channel if isinstance(self.channel, Measured) else None

    @property
    def files(self) -> list[pathlib.Path]:
        """Those that its channel and its backgrounds came from."""
        held = [each.recording for each in self.interference if isinstance(each, Background)]
        return [file for each in (*held, self.measured) if each for file in each.files]

    @property
    def on_samples(self) -> bool:
        """Whether its taps are still and a whole number of samples apart."""
        return self.channel == "exponential" and not self.fades

    @property
    def fades(self) -> bool:
        if self.measured:
            return self.measured.moves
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

    def tap_powers(self, oversample: int) -> NDArray[np.float64]:
        """Of the exponential channel."""
        spread = self.delay_spread
        if self.delay_spread_ns is not None:
            spread = self.delay_spread_ns * self.rate / oversample / 1e9
        if spread is None or self.channel != "exponential":
            return multipath.exponential_profile(self.n_taps)
        if spread > MAX_DELAY_SPREAD:
            raise ValueError(
                f"delay_spread_ns is {self.delay_spread_ns:g}, or {spread:.0f} samples; it may be"
                f" {MAX_DELAY_SPREAD} samples"
            )
        return multipath.profile_of_spread(spread)

    @property
    def coding(self) -> dict[str, Any]:
        modulation = asked_modulation(self.modulation)
        return {"modulation": modulation, "code_rate": self.code_rate, "fec": self.fec}

    def packet_size(self, link: Any, width: int = 1) -> int:
        """In bytes, for a user of that width."""
        if self.packet_bytes == "auto" and not is_random(link):
            return defaults.packet_bytes(link, self.adapt, width=width, **self.coding)
        if isinstance(self.packet_bytes, int):
            return self.packet_bytes
        return link.filled_bytes(1, width=width, **self.coding)

    def gain_db(self, user: int, draw: float) -> float:
        """A user's power, for a draw from -1 to 1."""
        return draw * self.power_spread_db + user % 2 * self.near_far_db

    def profile(self, oversample: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each ray's delay in samples after oversampling, and its mean power."""
        band = self.rate / oversample
        if self.channel == "exponential":
            powers = self.tap_powers(oversample)
            return np.arange(len(powers)) * float(oversample), powers
        if measured := self.measured:
            delays, powers = measured.delays(band) * oversample, measured.powers()
        else:
            ns = (
                self.delay_spread_ns
                if self.delay_spread is None
                else self.delay_spread * 1e9 / band
            )
            delays_ns, powers = multipath.standard_profile(self.channel, ns)
            delays = delays_ns * self.rate / 1e9
        if delays.max() > (most := min(MAX_ECHO, multipath.MAX_RAY_SAMPLES // len(delays))):
            raise ValueError(
                f"the channel {measured.describe() if measured else self.channel} lasts"
                f" {delays.max() / self.rate:.3g} s, or {delays.max():.0f} samples; with"
                f" {len(delays)} taps it may last {most}" + "; is tap_rate in Hz?" * bool(measured)
            )
        return delays, powers

    def describe(self) -> str:
        """All but the traffic, in a line."""
        channel = self.measured.describe() if self.measured else self.channel
        if channel == "exponential" and self.delay_spread_ns is None:
            count = len(self.tap_powers(1))
            channel = f"{count} tap{'s' * (count > 1)} per user"
        parts = {
            f"SNR {self.snr_db:g} dB": True,
            channel: True,
            f"RMS delay spread {self.delay_spread_ns or 0:g} ns": self.delay_spread_ns,
            f"RMS delay spread {self.delay_spread or 0:g}": self.delay_spread,
            f"Doppler {self.doppler:g} Hz": self.doppler,
            f"{self.rx_antennas} antennas": self.rx_antennas > 1,
            f"offset {self.common_offset:g}": self.common_offset,
            f"own offsets ±{self.offset_spread:g}": self.offset_spread,
            f"delays 0 to {self.timing_spread:g}": self.timing_spread,
            f"powers ±{self.power_spread_db:g} dB": self.power_spread_db,
            f"odd users {self.near_far_db:+g} dB": self.near_far_db,
            str(self.faults): str(self.faults),
            **dict.fromkeys(map(str, (*self.interference, *self.other_cells)), True),
        }
        return ", ".join(text for text, present in parts.items() if present)


@dataclass(frozen=True)
class Path:
    """One user's channel. `taps` are the first antenna's, and count only if they are `on_samples`.

    `user` picks the row of a measured channel.
    """

    taps: NDArray[np.complex128]
    offset: float
    delay: float
    gain_db: float
    user: int = 0
