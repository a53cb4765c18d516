# SPDX-License-Identifier: GPL-3.0-or-later
"""What `--rate` and `--freq` mean for a recording, and what `rx` says of the tuning it took."""

from typing import Any

from .. import defaults
from ..checks import quantity
from ..recording import Recording
from .settings import Receiving
from .tuning import Hints, Tuning


def hints(settings: Receiving, recording: Recording) -> Hints:
    return Hints.of(recording, settings.rate, settings.freq)


def centre(settings: Receiving, recording: Recording, tuning: Tuning) -> float | None:
    """The frequency that the capture was tuned to."""
    return recording.frequency or (settings.freq - tuning.shift_hz if settings.freq else None)


def _from_centre(shift_hz: float) -> str:
    return f"{quantity(abs(shift_hz), 'Hz')} {'above' if shift_hz > 0 else 'below'} its centre"


def notes(settings: Receiving, recording: Recording, tuning: Tuning) -> list[str]:
    """How the samples in which users were heard differ from the file's, or from the flags."""
    capture, link = quantity(tuning.capture_rate, "sps"), quantity(tuning.link_rate, "sps")
    found = []
    if tuning.shift_hz:
        carrier = recording.frequency and quantity(recording.frequency + tuning.shift_hz, "Hz")
        at = f", at {carrier}" if carrier else ""
        found.append(f"the link lies {_from_centre(tuning.shift_hz)}{at}, so it was shifted")
    elif hints(settings, recording).shift_hz:
        found.append("the link lies at its centre, not at --freq, so it was not shifted")
    if tuning.step != 1:
        guess = "" if recording.rate else "; it states no rate, so only their ratio is sure"
        found.append(f"it was resampled from {capture} to the link's {link}{guess}")
    return [f"{recording.name}: {note}" for note in found]


def retunes(recording: Recording) -> list[str]:
    if not recording.retunes:
        return []
    (sample, frequency), more = recording.retunes[0], len(recording.retunes) - 1
    return [
        f"{recording.name}: it is retuned to {quantity(frequency, 'Hz')} at sample {sample:,}"
        + f", and {more:,} more time{'s' * (more > 1)}" * bool(more)
        + "; the link was sought anew there, and packets under way may be lost"
    ]


def advice(settings: Receiving, recording: Recording, link: Any) -> list[str]:
    """What to try when no signal was found."""
    rate = settings.rate or defaults.RATE
    capture = recording.rate or rate
    told = Tuning(capture, rate, hints(settings, recording).shift_hz or 0.0)
    if abs(told.shift_hz) > capture / 2:
        text = (
            f"--freq lies {_from_centre(told.shift_hz)},"
            f" outside the {quantity(capture, 'Hz')} that it holds"
        )
    elif recording.link:
        return []
    elif not told.fits(link):
        text = (
            f"its {quantity(capture, 'sps')} cannot be resampled to a link at"
            f" {quantity(rate, 'sps')}; give the link's own --rate, or capture at another rate"
        )
    else:
        text = "give the link flags and the --rate that the sender used"
        if recording.frequency:
            text += ", and its carrier as --freq"
    return [f"{recording.name}: {text}"]
