# SPDX-License-Identifier: GPL-3.0-or-later
"""Other signals on the air. Levels are over the total power of the users that send.

Frequencies count from the link's carrier. Each signal comes from one direction: all antennas get
it, each with a phase of its own.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..checks import real
from ..pofdma_python import dsp
from .background import MAX_LEVEL_DB, Background


def _power(level_db: float, users_power: float) -> float:
    return users_power * 10 ** (real("level_db", level_db, -200, MAX_LEVEL_DB) / 10)


@dataclass(frozen=True)
class Tone:
    """An unmodulated carrier.

    Args:
        frequency_hz: from the centre of the band.
        level_db: its power over that of all users together.

    Example:
        >>> scenario = pofdma.sim.Scenario(interference=[pofdma.sim.Tone(1e6, 6)])
    """

    frequency_hz: float
    level_db: float

    def model(self, rate: float, users_power: float) -> Any:
        at = real("a tone's frequency", self.frequency_hz, -rate / 2, rate / 2)
        return dsp.interferer(at, at, _power(self.level_db, users_power))

    def heard(self, shift_hz: float, rate: float) -> "Tone | None":
        """As a receiver at that rate has it, if the carrier is `shift_hz` above its tuning."""
        at = self.frequency_hz + shift_hz
        return Tone(at, self.level_db) if abs(at) <= rate / 2 else None

    def __str__(self) -> str:
        return f"a tone at {self.frequency_hz / 1e3:g} kHz, {self.level_db:+g} dB"


@dataclass(frozen=True)
class Neighbour:
    """Noise that fills a band, as another system's signal does.

    Args:
        low_hz, high_hz: its edges, from the centre of the band.
        level_db: its power over that of all users together.

    Example:
        >>> scenario = pofdma.sim.Scenario(interference=[pofdma.sim.Neighbour(1e6, 1.2e6, 6)])
    """

    low_hz: float
    high_hz: float
    level_db: float

    def model(self, rate: float, users_power: float) -> Any:
        low = real("a neighbour's lower edge", self.low_hz, -rate / 2, rate / 2)
        high = real("a neighbour's upper edge", self.high_hz, low, rate / 2)
        return dsp.interferer(low, high, _power(self.level_db, users_power))

    def heard(self, shift_hz: float, rate: float) -> "Neighbour | Tone | None":
        """The part that a receiver at that rate has; see `Tone.heard`."""
        if self.low_hz == self.high_hz:
            return Tone(self.low_hz, self.level_db).heard(shift_hz, rate)
        low, high = max(self.low_hz + shift_hz, -rate / 2), min(self.high_hz + shift_hz, rate / 2)
        if low >= high:
            return None
        share = (high - low) / (self.high_hz - self.low_hz)
        return Neighbour(low, high, max(self.level_db + 10 * math.log10(share), -200))

    def __str__(self) -> str:
        band = f"{self.low_hz / 1e3:g} to {self.high_hz / 1e3:g} kHz"
        return f"a neighbour from {band}, {self.level_db:+g} dB"


@dataclass(frozen=True)
class Bursts:
    """White noise that is on once in each period, at a random time.

    Args:
        length_s, period_s: in seconds.
        level_db: a burst's power over that of all users together.

    Example:
        >>> scenario = pofdma.sim.Scenario(interference=[pofdma.sim.Bursts(1e-4, 1e-2, 6)])
    """

    length_s: float
    period_s: float
    level_db: float

    def model(self, rate: float, users_power: float) -> Any:
        period = real("the bursts' period", self.period_s, 1 / rate, 1e6)
        length = real("a burst's length", self.length_s, 1 / rate, period)
        power = _power(self.level_db, users_power)
        return dsp.interferer(-rate / 2, rate / 2, power, length, period)

    def heard(self, shift_hz: float, rate: float) -> "Bursts":
        """They fill any receiver's band."""
        return self

    def __str__(self) -> str:
        timing = f"{1e3 * self.length_s:g} ms every {1e3 * self.period_s:g} ms"
        return f"bursts of {timing}, {self.level_db:+g} dB"


Interferer = Tone | Neighbour | Bursts | Background
