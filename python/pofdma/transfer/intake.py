# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a capture and the receiver: its level, its rate and its centre."""

from dataclasses import replace

import numpy as np

from .. import defaults
from ..recording import Recording
from .diagnosis import Diagnosis
from .endpoints import Samples
from .finder import Finder
from .leveller import Leveller
from .reception import Reception
from .tuning import Hints, Tuning

NO_SIGNAL = "no signal with these link settings was found"


def _strongest(samples: Samples) -> Samples:
    """One antenna's samples."""
    if samples.ndim == 1:
        return samples
    return samples[np.argmax(np.nansum(abs(samples[:, ::61]), axis=1, dtype=float))]


class Intake:
    """Turns the input's samples into those that `reception` should get, and explains silence.

    `rate` and `freq` are the link's, if stated. Without a recording, the input is a radio's.
    """

    def __init__(
        self,
        reception: Reception,
        rate: float | None,
        recording: Recording | None = None,
        freq: float | None = None,
    ) -> None:
        self.reception = reception
        self._recording = recording
        self._rate = rate or defaults.RATE
        self._finder = recording and Finder(
            reception.link, Hints.of(recording, rate, freq), reception.antennas
        )
        self._diagnosis = Diagnosis(reception.link, self._finder.stretch_len if self._finder else 0)
        self._leveller = Leveller()
        self._stated_rate, self._freq = rate, freq
        # The input's samples so far, and the retunes among them.
        self._n_taken = self._n_retunes = 0
        # Where in the input the present finder began.
        self._origin = 0

    @property
    def tuning(self) -> Tuning:
        """A radio gives the link's samples by itself."""
        return self._finder.tuning if self._finder else Tuning(self._rate, self._rate)

    def push(self, samples: Samples) -> list[Samples]:
        searching = not self.reception.decoding
        if searching:
            self._leveller.adapt(samples)
        levelled = self._leveller(samples)
        if searching:
            self._diagnosis.add(_strongest(levelled))
        if not (self._finder and self._recording):
            return [levelled]
        pieces = []
        while upcoming := self._recording.retunes[self._n_retunes : self._n_retunes + 1]:
            if (before := max(upcoming[0][0] - self._n_taken, 0)) >= levelled.shape[-1]:
                break
            pieces += self._find(levelled[..., :before]) if before else []
            pieces += self._retune(self._recording, upcoming[0][1])
            levelled = levelled[..., before:]
        return pieces + self._find(levelled)

    def _find(self, samples: Samples) -> list[Samples]:
        assert self._finder and self._recording
        self._n_taken += samples.shape[-1]
        if not self._finder.settled:
            # Read in words of half their size, samples can pass for a capture at twice the rate.
            self._finder.guesses_rates = not self._recording.mislabelled
        return self._found(self.tuning, self._finder.push(samples))

    def flush(self) -> list[Samples]:
        return self._found(self.tuning, self._finder.flush()) if self._finder else []

    def _retune(self, recording: Recording, frequency: float) -> list[Samples]:
        """The link has probably kept its carrier, but it may have moved with the receiver."""
        assert self._finder
        pieces, hints = self.flush(), Hints.of(recording, self._stated_rate, self._freq)
        earlier = recording.retunes[self._n_retunes - 1][1] if self._n_retunes else None
        centre = earlier or recording.frequency or 0.0
        if self._finder.settled:
            tuning = self.tuning
            hints = Hints(tuning.link_rate, tuning.capture_rate, tuning.link_rate)
            self._freq = centre + tuning.shift_hz
        hints = replace(hints, shift_hz=self._freq - frequency if self._freq else None)
        self._finder = Finder(self.reception.link, hints, self.reception.antennas)
        self._n_retunes += 1
        self._origin = self._n_taken
        return pieces

    def _found(self, before: Tuning, pieces: list[Samples]) -> list[Samples]:
        if self._finder and self.tuning.step != before.step:
            passed = self._origin + self._finder.n_passed
            self.reception.recount(round(passed / self.tuning.step))
        return pieces

    def input_sample(self, sample: int) -> int:
        """Where a sample that the receiver names lies in the input."""
        return round((sample + self.reception.skew) * self.tuning.step)

    def at_input_level(self, gains: Samples) -> Samples:
        return self._leveller.undo(gains)

    def silence(self) -> tuple[str, bool]:
        """Why no packet was decoded, and whether that shows a fault of the input."""
        tunings = self._finder.suspects if self._finder else [self.tuning]
        if cause := self._diagnosis.cause(self.reception.n_samples, tunings):
            return cause, True
        if self.reception.heard():
            return "users were heard, but too weakly or too briefly", False
        return NO_SIGNAL, False
