# SPDX-License-Identifier: GPL-3.0-or-later
"""What the three drivers have in common."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

from gnuradio import blocks

from ..checks import quantity
from ..errors import InputError
from .drivers import one_line
from .gains import Gains
from .settings import Ranges, Settings, within

# The share of its rate in which a radio's own filters are flat.
FLAT_BAND = 0.8
# A receiver that lacks the link's rate is asked for these multiples, or the next that it lists.
_RATE_STEPS = (1, 1.25, 1.5, 2, 4)

log = logging.getLogger(__name__)


def same_rate(actual: float, wanted: float) -> bool:
    # Some drivers report whole hertz, rounded down.
    return abs(actual - wanted) <= max(1e-6 * wanted, 2)


class Device:
    """One direction of one radio. A subclass opens and tunes it, at its lowest transmit gain."""

    label = "radio"
    # Zeros that push the last sample out of the radio, and the size of what its sink takes.
    tail = 4096
    multiple = 1
    # Samples that wait before `port`, to ride out a pause of the computer. They are also delay.
    queue_len = 16384
    # Whether the times that come with received samples tell how many were lost.
    true_times = True
    # What to do when samples are late or lost.
    slip_advice = "lower the rate, or free the computer"
    gains: Gains
    # The link that it will carry, set before `open`.
    link: Any

    def __init__(self, settings: Settings, transmit: bool, occupied: float) -> None:
        """`occupied` is the share of the sample rate that the signal takes."""
        self.settings, self.transmit = settings, transmit
        self.name = f"the {self.label}" + (f" at {settings.address}" if settings.address else "")
        self.channels = range(1 if transmit else int(settings.rx_antennas))
        self._width = settings.rate * occupied
        # The radio's own rate. Only a receiver's may differ from the link's.
        self.rate = settings.rate
        # The driver's own block, and the blocks that take or give complex samples.
        self.block: Any = None
        self.port: Any = None
        self.gain = 0.0
        # Whether the radio's clock tells the time that all radios on its PPS share.
        self.timed = False

    def open(self) -> None:
        raise NotImplementedError

    def set_gain(self, gain: float) -> float:
        """Returns the gain that the radio then has."""
        raise NotImplementedError

    def apply_gain(self) -> None:
        """Sets the chosen gain, and from then on `gain` is what the radio made of it."""
        actual = self.set_gain(self.gain)
        if self.transmit and self.settings.gain is None and self.gain == self.gains.lowest:
            self.gains.check_turned_down(actual)
        if self.gains.lowest <= actual <= self.gains.highest:
            self.gain = actual

    def wire(self, graph: Any) -> None:
        """Connects `port` to `block`, where they differ."""

    def output(self, channel: int) -> Any:
        """Where a receiver gives that channel's complex samples."""
        return self.port, channel

    def _lacks_channels(self, count: int | str) -> InputError:
        return InputError(
            f"rx_antennas is {len(self.channels)}; {self.name} has {count} receive channel"
            + "s" * (count != 1)
        )

    def other_sockets(self) -> list[str]:
        """The antennas that it lists, beside the one in use."""
        return []

    def count_slips(self) -> int | None:
        """The underflows or overflows so far, where only the device can tell."""
        return None

    def turn_down(self) -> None:
        """An idle transmitter still leaks its carrier. `apply_gain` undoes this."""
        if self.transmit:
            self.set_gain(self.gains.lowest)

    def close(self) -> None:
        self.turn_down()

    @property
    def mixed_offset(self) -> float:
        """The LO offset that is left for the computer to undo."""
        return self.settings.lo_offset

    def converter(self) -> Any | None:
        """The block between the radio's rate and oscillator and the link's, where they differ."""
        if self.rate != self.settings.rate:
            from .tuner import tuner  # SciPy is slow to load

            return tuner(self.rate, self.settings.rate, -self.mixed_offset)
        if not self.mixed_offset:
            return None
        step = 2 * math.pi * self.mixed_offset / self.rate
        return blocks.rotator_cc(-step if self.transmit else step)

    def _its(self, setting: str) -> str:
        return f"the {self.label}'s {'transmit' if self.transmit else 'receive'} {setting}"

    def _choose_gain(self, gains: Gains) -> None:
        self.gains, self.gain = gains, gains.choose(self.settings.gain)

    def _checked_lo(self, ranges: Ranges) -> float:
        """Where the oscillator goes."""
        within(self._its("frequency"), self.settings.freq, ranges, "Hz")
        lo = self.settings.freq + self.settings.lo_offset
        return within(self._its("frequency plus LO offset"), lo, ranges, "Hz")

    def _check_room_to_mix(self) -> None:
        spare = (self.rate - self._width) / 2
        if abs(self.mixed_offset) > spare:
            raise InputError(
                f"the LO offset is {quantity(self.mixed_offset, 'Hz')}; it must be within "
                f"{quantity(spare, 'Hz')} of 0 for the signal to stay inside the "
                "sampled band. More oversampling makes room"
            )

    def _choose_rate(self, listed: Ranges, take: Callable[[float], float]) -> None:
        """`take` asks the radio for a rate within `listed`, and returns the one that it has."""
        wanted = self.settings.rate
        # Below the link's rate, the signal must lie where the radio's filters are flat.
        enough = min(wanted, (self._width + 2 * abs(self.mixed_offset)) / FLAT_BAND)
        nearest = None
        for rate in self._rates_to_try(listed):
            actual = take(rate)
            if same_rate(actual, wanted):
                return self._check_room_to_mix()
            if not self.transmit and enough <= actual < math.inf:
                self.rate = actual
                log.warning(
                    "%s lacks %s, so it receives at %s and the computer resamples",
                    *(self.name, quantity(wanted, "sps"), quantity(actual, "sps")),
                )
                return self._check_room_to_mix()
            nearest = nearest or actual
        within(self._its("sample rate"), wanted, listed, "sps")
        raise InputError(
            f"{self.name} cannot run at {quantity(wanted, 'sps')}; "
            f"the nearest rate it has is {quantity(nearest or 0, 'sps')}"
        )

    def _rates_to_try(self, listed: Ranges) -> list[float]:
        wanted = self.settings.rate
        if self.transmit:
            return [wanted] if any(low <= wanted <= high for low, high in listed) else []
        rates = []
        for least in (wanted * step for step in _RATE_STEPS):
            rates += sorted(max(low, least) for low, high in listed if high >= least)[:1]
        rates += sorted(high for _, high in listed if high < wanted * _RATE_STEPS[-1])[-1:]
        return list(dict.fromkeys(rates))

    @contextlib.contextmanager
    def _choosing_sources(self) -> Iterator[None]:
        """A radio may list a clock source and a time source, and refuse them together."""
        try:
            yield
        except RuntimeError as error:
            if "cannot be both" not in str(error):
                raise
            raise InputError(
                f"{self.name} has one socket for a 10 MHz reference or a PPS, and cannot take "
                f"both ({one_line(error)}); leave out the time source, and align it by ranging"
            ) from None
