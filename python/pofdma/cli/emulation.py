# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated channel of `loopback` and `tx`, as their flags describe it."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .. import multipath
from ..channel import MAX_DELAY, multiuser_channel
from .options import integer, real

_FULL_SCALE = 0.8
# Gaussian noise passes this multiple of its RMS value once in e^49 samples.
_NOISE_CREST = 7


@dataclass(frozen=True)
class Emulation:
    """Each user's own values are drawn evenly from the spreads."""

    snr: float = 30.0
    taps: int = 4
    offset: float = 0.0
    offset_spread: float = 0.0
    delay_spread: float = 0.0
    power_spread: float = 0.0

    def build(self, link: Any, users: Sequence[int], gain: float, seed: int) -> multiuser_channel:
        """`gain` is the transmitters'."""
        # With the users in the seed, separate runs get different paths and noise.
        rng = np.random.default_rng([seed, *users])
        return multiuser_channel(
            link.wf,
            users,
            snr_db=self.snr,
            n_taps=self.taps,
            delays=rng.uniform(0, self.delay_spread, len(users)),
            offsets=self.offset + self.offset_spread * rng.uniform(-1, 1, len(users)),
            gains_db=self.power_spread * rng.uniform(-1, 1, len(users)),
            seed=int(rng.integers(2**62)),
            oversample=link.oversample,
            signal_gain=gain,
            engine="native",
        )

    def safe_gain(self, link: Any, n_users: int) -> float:
        """Like `link.safe_gain`, with room for the channel's peaks and noise."""
        # Taps of unit energy add up to at most the root of their number.
        path_gain = math.sqrt(self.taps) * 10 ** (self.power_spread / 20)
        if self.delay_spread:
            half_sample = multipath.impulse_response(np.ones(1, complex), 0.5)
            path_gain *= abs(half_sample).sum()
        signal_peak = path_gain * _FULL_SCALE / link.safe_gain(n_users)
        return _FULL_SCALE / (signal_peak + _NOISE_CREST * 10 ** (-self.snr / 20))

    def describe(self) -> str:
        parts = {
            f"SNR {self.snr:g} dB": True,
            f"{self.taps} tap{'s' * (self.taps > 1)} per user": True,
            f"offset {self.offset:g}": self.offset,
            f"own offsets ±{self.offset_spread:g}": self.offset_spread,
            f"delays 0 to {self.delay_spread:g}": self.delay_spread,
            f"powers ±{self.power_spread:g} dB": self.power_spread,
        }
        return ", ".join(text for text, present in parts.items() if present)


def add_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    group = parser.add_argument_group("emulated channel")
    if optional:
        group.add_argument(
            "--emulate",
            action="store_true",
            help="send each user through its own channel; any flag below does so too",
        )

    def add(flag: str, kind: Any, metavar: str, meaning: str) -> None:
        default = getattr(Emulation, flag[2:].replace("-", "_"))
        group.add_argument(flag, type=kind, metavar=metavar, help=f"{meaning} (default: {default})")

    add("--snr", real(-100, math.inf), "DB", "Es/N0 on one subcarrier; inf for no noise")
    add("--taps", integer(1, 256), "N", "each user's Rayleigh taps, with unit energy in all")
    add("--offset", real(-8192, 8192), "SUBCARRIERS", "frequency offset common to all users")
    add("--offset-spread", real(0, 8192), "SUBCARRIERS", "each user's own, within ± this")
    add("--delay-spread", real(0, MAX_DELAY), "SAMPLES", "each user's delay, from 0 to this")
    add("--power-spread", real(0, 60), "DB", "each user's power, within ± this")


def given(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of Emulation that flags have set."""
    values = {field.name: getattr(args, field.name) for field in fields(Emulation)}
    return {name: value for name, value in values.items() if value is not None}
