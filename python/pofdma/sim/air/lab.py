# SPDX-License-Identifier: GPL-3.0-or-later
"""The description of a virtual air."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ... import defaults
from ...checks import MAX_ANTENNAS, MAX_SEED, choice, real, whole
from ..radios import RADIOS, Radio
from ..scenario import Scenario
from .hardware import FREQUENCIES, HARDWARE, RATES

# One path, no noise but the radios' own, and as many antennas as a receiver asks for.
CABLE = Scenario(snr_db=math.inf, n_taps=1, rx_antennas=MAX_ANTENNAS, rate=RATES[1])
USUAL_ATTENUATION_DB = 40.0
# What a Pluto's full scale brings at a gain of -20 dB through the usual attenuator.
REFERENCE_DBM = HARDWARE["pluto"].power_dbm - 20 - USUAL_ATTENUATION_DB


@dataclass(frozen=True)
class Lab:
    """What lies between the virtual radios, and what they are. The default is a cabled test.

    scenario: its channel, spreads and other signals count, for each pair of a transmitter and a
        receiver. `snr_db` and the other signals' levels are against one user at REFERENCE_DBM.
        `rx_antennas` is the most that a receiver has. Change `CABLE` to make one.
    model: the name of every radio's preset. With None each is a Pluto, or a B210 if it asks for
        what only a USRP has.
    faults: fields of `sim.Radio` that replace the preset's.
    attenuation_db: from each transmitter to each receiver; inf for no cable.
    rate, frequency: what the radios should be set to. One that is not is told so. Other signals
        lie about `frequency`, and without it about each receiver's own carrier.
    """

    scenario: Scenario = CABLE
    model: str | None = None
    faults: Mapping[str, Any] = field(default_factory=dict)
    attenuation_db: float = USUAL_ATTENUATION_DB
    rate: float | None = None
    frequency: float | None = None
    seed: int = defaults.SEED

    def __post_init__(self) -> None:
        if self.model is not None:
            object.__setattr__(self, "model", choice("model", self.model, RADIOS))
        object.__setattr__(self, "seed", whole("seed", self.seed, 0, MAX_SEED))
        if self.scenario.other_cells:
            raise ValueError("other_cells does not go with the air; start a sender with that ID")
        real("attenuation_db", self.attenuation_db, 0, math.inf)
        if self.rate is not None:
            real("rate", self.rate, *RATES)
        if self.frequency is not None:
            real("frequency", self.frequency, *FREQUENCIES)
        self.radio("pluto", FREQUENCIES[0], RATES[0])

    def radio(self, hardware: str, frequency: float, rate: float) -> Radio:
        return replace(RADIOS[self.model or hardware](frequency, rate), **self.faults)

    def draws(self, *names: str) -> np.random.Generator:
        """Chance depends only on the seed and on names, so a radio that returns is the same."""
        return np.random.default_rng([self.seed, *(zlib.crc32(name.encode()) for name in names)])
