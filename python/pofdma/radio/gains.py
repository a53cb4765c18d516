# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses a gain. Nothing that a radio says of itself may make the default louder or riskier."""

import logging
import math
from collections.abc import Mapping

from ..errors import InputError, RunError
from .settings import MAX_GAIN, within

Span = tuple[float, float]

MAX_DEFAULT_RX_GAIN = 40
# A radio gives up to +20 dBm, so its lowest gain is quiet only this many dB below its highest.
QUIET_SPAN = 60
# How many dB above its lowest gain a transmitter may say it is, having been set to the lowest.
READBACK_ERROR = 3

# A HackRF's stages as (name, highest, step), for receiving and transmitting. Given a total,
# its driver turns on the amplifier at half the range, so we share the total out ourselves.
_HACKRF_STAGES = {False: [("LNA", 40, 8), ("VGA", 62, 2)], True: [("VGA", 47, 1)]}
_HACKRF_AMPLIFIER = 14

log = logging.getLogger(__name__)


class Gains:
    """The gains of one direction of a radio, in dB. Raises RunError if they make no sense."""

    def __init__(
        self, label: str, transmit: bool, span: Span, stages: Mapping[str, Span] | None = None
    ) -> None:
        """`span` is the range of the total. `stages` has the range of each amplifier in it."""
        self._name = f"the {label}'s {'transmit' if transmit else 'receive'} gain"
        self._transmit, stages = transmit, stages or {}
        self.hackrf = {"VGA", "AMP"} <= stages.keys()
        if self.hackrf:
            self._unamplified = sum(top for _, top, _ in _HACKRF_STAGES[transmit])
            span, stages = (0, self._unamplified + _HACKRF_AMPLIFIER), {}
        self.lowest, self.highest = span
        self._floor = max(low for low, _ in (span, *stages.values()))
        for low, high in (span, *stages.values()):
            if not -MAX_GAIN <= low <= high <= MAX_GAIN:
                raise RunError(
                    f"{self._name} cannot be set safely: its driver gives the range as "
                    f"{low:g} to {high:g} dB; update the driver or the firmware"
                )

    def choose(self, wanted: float | None) -> float:
        """The gain to set: `wanted` once it is checked, or the default for None."""
        fixed = self._transmit and self.lowest == self.highest
        if wanted is None:
            return self._default(fixed)
        if fixed and wanted > self.lowest:
            return self.lowest
        within(self._name, wanted, [(self.lowest, self.highest)], "dB")
        if self.hackrf and wanted > self._unamplified:
            log.warning(
                "above %d dB a HackRF's amplifier is on, which %s can destroy",
                self._unamplified,
                "a missing antenna" if self._transmit else "-5 dBm at its input",
            )
        return wanted

    def _default(self, fixed: bool) -> float:
        if fixed:
            raise InputError(
                f"{self._name} is fixed, so it would send at full power; "
                f"give a gain above {self.lowest:g} dB to accept that"
            )
        if self._floor > (0 if self._transmit else MAX_DEFAULT_RX_GAIN):
            raise InputError(
                f"{self._name} goes no lower than {self._floor:g} dB, which is too high for a "
                f"default; give a gain from {self.lowest:g} to {self.highest:g} dB"
            )
        if self._transmit and (span := self.highest - self.lowest) < QUIET_SPAN:
            raise InputError(
                f"{self._name} spans only {span:g} dB, so even its lowest is loud; "
                f"give a gain from {self.lowest:g} to {self.highest:g} dB"
            )
        if self._transmit:
            return self.lowest
        middle = round((self.lowest + self.highest) / 2)
        return min(max(self.lowest, middle), self.highest, MAX_DEFAULT_RX_GAIN)

    @property
    def highest_unamplified(self) -> float:
        """The highest gain that leaves a HackRF's fragile amplifier off."""
        return self._unamplified if self.hackrf else self.highest

    def hackrf_stages(self, gain: float) -> dict[str, int]:
        """Each stage's share. The amplifier is on only for a gain that the others cannot make."""
        shares = {"AMP": _HACKRF_AMPLIFIER * (gain > self._unamplified)}
        left, room = gain - shares["AMP"], self._unamplified
        for name, top, step in _HACKRF_STAGES[self._transmit]:
            # Rounding up leaves no more than the later stages can make.
            shares[name] = step * min(math.ceil(left * top / room / step), int(left // step))
            left, room = left - shares[name], room - top
        return shares

    def check_turned_down(self, actual: float) -> None:
        """A driver may ignore a gain, and so keep the one that an earlier program left."""
        if not actual <= self.lowest + READBACK_ERROR:
            raise RunError(
                f"{self._name} was set to its lowest, {self.lowest:g} dB, and reads {actual:g} dB; "
                "give a gain to send in spite of that"
            )
