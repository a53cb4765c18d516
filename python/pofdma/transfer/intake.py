# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a capture and the receiver: its level, its rate and its centre."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .. import defaults
from ..recording import Recording, open_recording
from ..recording.reader import UnknownFormat
from ..stages import Stages
from .diagnosis import Diagnosis, flags_between
from .endpoints import Samples
from .finder import Finder
from .leveller import Leveller
from .reception import Reception
from .tuning import Hints, Tuning

NO_SIGNAL = "no signal with these link settings was found"
# A guess at the format is tried on this many samples, so that a refusal stays quick.
_TRIED_SAMPLES = 1 << 22
_NOTABLE_LOSS = 0.1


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
        self._stated = self._stated_rate, self._freq = rate, freq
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
        if searching or self._diagnosis.wants_more:
            self._diagnosis.add(_strongest(levelled), decoding=not searching)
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
            self._finder.guesses_rates = not self._recording.likely_format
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

    def _cause(self) -> str | None:
        tunings = self._finder.suspects if self._finder else [self.tuning]
        return self._diagnosis.cause(self.reception.n_samples, tunings)

    def losses(self) -> list[str]:
        """What the samples show, if packets were decoded and many were lost as well."""
        users = self.reception.users()
        lost, arrived = (sum(user[key] for user in users) for key in ("lost", "packets"))
        if not self.reception.decoding or lost <= _NOTABLE_LOSS * (lost + arrived):
            return []
        return [cause] if (cause := self._diagnosis.other_layers(self.tuning)) else []

    def silence(self) -> tuple[str, bool]:
        """Why no packet was decoded, and whether that shows a fault of the input."""
        recording, link = self._recording, self.reception.link
        stages = self.reception.stages
        if recording and (likely := recording.likely_format):
            flags = recording.can_reopen and _flags_that_decode(
                recording.name, likely, link, *self._stated, stages
            )
            return f"try {flags}, which decodes it" if flags else "check its --format", True
        if collisions := self.reception.collisions():
            return collisions[0], False
        if cause := self._cause():
            if (better := self._diagnosis.better) and recording and recording.can_reopen:
                again = recording.name, recording.asked_format, better
                if _in_vain(*again, *self._stated, stages, self._n_taken):
                    cause = "other link settings give headers, but none that was tried a packet"
            return cause, True
        if stages and (slots := self.reception.status()["slots"]):
            named = f"stage{'s' * (len(stages) > 1)} {' and '.join(stages)}"
            return (
                f"nothing in the {slots:,} slots that were found came through your {named}",
                False,
            )
        if self.reception.heard():
            own = link.wf.precoder is not None or link.wf.points is not None
            other = ", or with another precoder or other points" * own
            return f"users were heard, but too weakly or too briefly{other}", False
        return NO_SIGNAL, False


def _in_vain(
    path: str,
    format: str | None,
    link: Any,
    rate: float | None,
    freq: float | None,
    stages: Stages,
    limit: int,
) -> Intake | None:
    """Follows advice before it is given. Returns the attempt, unless that decodes a packet."""
    with open_recording(path, format) as recording:
        reception = Reception(link, antennas=recording.antennas, stages=stages)
        intake = Intake(reception, rate, recording, freq)
        for samples in recording.antenna_chunks():
            for piece in intake.push(samples):
                reception.push(piece)
            if reception.decoding or (limit := limit - samples.shape[-1]) <= 0:
                break
        for piece in intake.flush():
            reception.push(piece)
        reception.finish()
    return None if reception.decoding else intake


def _flags_that_decode(
    path: str, format: str, link: Any, rate: float | None, freq: float | None, stages: Stages
) -> str | None:
    """This format, with other link settings if it needs them."""
    flags = [f"--format {format}"]
    try:
        if attempt := _in_vain(path, format, link, rate, freq, stages, _TRIED_SAMPLES):
            attempt._cause()
            better = attempt._diagnosis.better
            if not better or _in_vain(path, format, better, rate, freq, stages, _TRIED_SAMPLES):
                return None
            flags += flags_between(link, better)
    except ValueError:  # too short for a sample of that format, or too large a link
        return None
    return " ".join(flags)


@contextlib.contextmanager
def open_input(
    path: str,
    format: str | None,
    link_of: Callable[[dict[str, Any]], Any],
    rate: float | None,
    freq: float | None,
    stages: Stages = None,
) -> Iterator[Recording]:
    """As `open_recording`, but if the format is unknown, the error names one that decodes.

    `link_of` makes the link from the settings that the recording states.
    """
    try:
        with open_recording(path, format) as recording:
            yield recording
    except UnknownFormat as error:
        if error.likely and (
            flags := _flags_that_decode(path, error.likely, link_of(error.link), rate, freq, stages)
        ):
            error.args = (f"{error}; try {flags}, which decodes it",)
        raise
