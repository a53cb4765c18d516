# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the rate and place of a link in a capture, as the samples stream past."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..link_settings import is_random
from ..pofdma_python import dsp
from .endpoints import Samples
from .tuning import Converter, Hints, Tuning

# Two stretches are searched together, so some search sees a signal's first slots whole.
_STRETCH_SLOTS = 4
_STRETCH_SAMPLES = (1 << 19, 1 << 23)
# Where a rate is guessed, a stretch has room for at least this many samples for each of the link.
_GUESSED_STEP = 4
# One user's band in OFDMA may lie anywhere in the link's, which spans this many places.
_PLACES_AT_STATED_RATES = 9
_GUESSED_RATES, _PLACES_AT_GUESSED_RATES = 4, 3
# One valid header can be chance.
_FEWEST_SLOTS, _CONVINCING_SLOTS = 2, 4
_MAX_SUSPECTS = 4
_NEAR_RATES, _CLEAR_LEAD = 0.002, 1.1
# Beyond N / 8 a receiver may be hearing only a skirt or a spur of the link, so the search goes on.
_TRUSTED_REACH = 0.95


class _Trial:
    """A receiver that tries one tuning.

    It delivers nothing. It takes no stages of the user's, which would see slots twice and in vain.
    """

    def __init__(self, link: Any, tuning: Tuning, antennas: int) -> None:
        self.tuning = tuning
        self.converter = Converter(tuning, antennas)
        self._reach = link.wf.fft_len / 8
        self._receiver = dsp.link_receiver(link, antennas=antennas)
        self._random = is_random(link)
        self._messages: list[dict[str, Any]] = []

    def _note(self, packets: list[Any]) -> None:
        """Each message of random access counts as a user that was heard."""
        for each in packets if self._random else ():
            measured = {"snr_db": each.snr_db, "cfo": each.cfo}
            self._messages.append(measured | {"packets": 1, "slots": _CONVINCING_SLOTS})

    def _heard(self) -> list[dict[str, Any]]:
        return self._messages or self._receiver.stats()

    def push(self, samples: Samples) -> Samples:
        converted = self.converter.push(samples)
        self._note(self._receiver.push(converted))
        return converted

    def run(self, pieces: Iterable[Samples]) -> "_Trial":
        for piece in pieces:
            self.push(piece)
            if self.convincing:
                return self
        self._note(self._receiver.push(self.converter.flush()) + self._receiver.flush())
        return self

    @property
    def slots(self) -> int:
        return sum(user["slots"] for user in self._heard())

    @property
    def convincing(self) -> bool:
        return any(u["packets"] or u["slots"] >= _CONVINCING_SLOTS for u in self._heard())

    @property
    def within_reach(self) -> bool:
        return abs(self.cfo) < _TRUSTED_REACH * self._reach

    @property
    def merit(self) -> float:
        """The bits that a symbol of each user could carry, summed."""
        return sum(math.log2(1 + 10 ** (user["snr_db"] / 10)) for user in self._heard())

    @property
    def cfo(self) -> float:
        return float(np.median([user["cfo"] for user in self._heard()]))


@dataclass
class _Stretch:
    pieces: list[Samples] = field(default_factory=list)
    # The same, in the first tuning.
    converted: list[Samples] = field(default_factory=list)
    length: int = 0
    spectrum: Any = None


class Finder:
    """Turns a capture into the link's samples.

    Until users are heard it holds back two stretches, and tries other tunings on them. Older
    samples leave in the first tuning. A tuning in which users are heard is kept for good.
    """

    def __init__(self, link: Any, hints: Hints, antennas: int = 1) -> None:
        self._antennas = antennas
        self._link, self._own = link, hints.own
        self._stated, self._guessed = hints.stated(link), hints.guessed(link)
        self.tuning = self._stated[0]
        self.settled = False
        self.guesses_rates = True
        # The capture's samples that were let go before the tuning was settled.
        self.n_passed = 0
        self._first = _Trial(link, self.tuning, antennas)
        self._converter = self._first.converter
        self._stated_step = max(tuning.step for tuning in self._stated)
        wanted = _STRETCH_SLOTS * link.slot_len * max(self._stated_step, _GUESSED_STEP)
        self.stretch_len = int(np.clip(wanted, *_STRETCH_SAMPLES))
        self._held = [_Stretch()]
        self._unsearched = 0
        self._survey: Any = None
        self._times_seen: Counter[tuple[Tuning, int]] = Counter()
        self._best_clarity = (0.0, 0.0)
        self._best_sighted: list[Tuning] = []

    @property
    def suspects(self) -> list[Tuning]:
        """The tunings in which other link settings are worth a try, the present one first."""
        others = [] if self.settled else [*self._stated, *self._best_sighted[:_MAX_SUSPECTS]]
        return list(dict.fromkeys([self.tuning, *others]))

    def push(self, samples: Samples) -> list[Samples]:
        """No samples mean that the input has stalled, so what is held is searched at once."""
        if self.settled:
            return [self._converter.push(samples)]
        latest = self._held[-1]
        if count := samples.shape[-1]:
            latest.pieces.append(samples)
            latest.converted.append(self._first.push(samples))
            latest.length, latest.spectrum = latest.length + count, None
            self._unsearched += count
            if self._first.convincing:
                if not self._first.within_reach:
                    return self._settle(self._search() or self.tuning)
                return self._settle(self._best_like(self._first))
        full = latest.length >= self.stretch_len
        stalled = not count and self._unsearched >= _FEWEST_SLOTS * self._link.slot_len
        if (stalled or (full and len(self._held) == 2)) and (found := self._search()):
            return self._settle(found)
        if full:
            self._held.append(_Stretch())
        if len(self._held) <= 2:
            return []
        oldest = self._held.pop(0)
        self.n_passed += oldest.length
        return oldest.converted

    def flush(self) -> list[Samples]:
        found = self._search() if self._unsearched and not self.settled else None
        rest = self._settle(found) if found else self._release()
        return [*rest, self._converter.flush()]

    def _pieces(self) -> list[Samples]:
        return [piece for stretch in self._held for piece in stretch.pieces]

    def _release(self) -> list[Samples]:
        held, self._held = self._held, []
        return [piece for stretch in held for piece in stretch.converted]

    def _settle(self, tuning: Tuning) -> list[Samples]:
        self.settled = True
        if tuning != self.tuning:
            self.tuning, self._converter = tuning, Converter(tuning, self._antennas)
            for stretch in self._held:
                stretch.converted = [self._converter.push(piece) for piece in stretch.pieces]
        return self._release()

    def _search(self) -> Tuning | None:
        self._unsearched = 0
        pieces = self._pieces()
        if sum(piece.shape[-1] for piece in pieces) < self._link.slot_len / self._link.oversample:
            return None
        best, most = None, _FEWEST_SLOTS - 1
        # The first tuning has been listening all along.
        stated = self._stated if self._first.slots else self._stated[1:]
        for tuning in itertools.chain(stated, self._sighted()):
            trial = _Trial(self._link, tuning, self._antennas).run(pieces)
            if trial.convincing and trial.within_reach:
                return self._best_like(trial)
            if trial.slots > most:
                best, most = trial, trial.slots
        return self._centred(best) if best else None

    def _lookalikes(self, trial: _Trial) -> Iterator[Tuning]:
        """The tunings whose users this trial would hear too, though poorly."""
        tuning = trial.tuning
        for stated in self._stated:
            if 0 < abs(stated.step / tuning.step - 1) < _NEAR_RATES:
                yield replace(stated, shift_hz=tuning.shift_hz)
        if self._own and trial is self._first:
            return
        # The pulse's skirts repeat the subcarriers, N of them away.
        period_hz = tuning.link_rate / self._link.oversample
        centre_hz = tuning.shift_hz + trial.cfo * tuning.spacing_hz(self._link)
        for shift_hz in (centre_hz - period_hz, centre_hz + period_hz):
            if abs(shift_hz) + 0.45 * period_hz <= tuning.capture_rate / 2:
                yield replace(tuning, shift_hz=shift_hz)

    def _best_like(self, trial: _Trial) -> Tuning:
        best = trial
        for tuning in (each for each in self._lookalikes(trial) if each.fits(self._link)):
            other = _Trial(self._link, tuning, self._antennas).run(self._pieces())
            if other.convincing and other.merit > _CLEAR_LEAD * best.merit:
                best = other
        return self._centred(best)

    def _centred(self, trial: _Trial) -> Tuning:
        """A sighting is only within reach of the carrier, which the receiver has now measured."""
        tuning = trial.tuning
        if tuning in self._stated:
            return tuning
        spacing_hz = tuning.spacing_hz(self._link)
        shift_hz = tuning.shift_hz + trial.cfo * spacing_hz
        for stated in self._stated:
            if abs(shift_hz - stated.shift_hz) < _TRUSTED_REACH * tuning.reach_hz(self._link):
                return replace(tuning, shift_hz=stated.shift_hz)
        centred = replace(tuning, shift_hz=round(shift_hz, -math.floor(math.log10(spacing_hz))))
        return centred if centred.fits(self._link) else tuning

    def _sighted(self) -> Iterator[Tuning]:
        """What the spectrum suggests: the best place at each pair of rates, then the next best."""
        from .survey import Survey  # SciPy is slow to load

        # Three slots hold two whole ones.
        max_step = max(2 * self.stretch_len / (3 * self._link.slot_len), self._stated_step)
        self._survey = self._survey or Survey(self._link, max_step)
        for stretch in self._held:
            if stretch.spectrum is None and stretch.pieces:
                rows = np.atleast_2d(np.concatenate(stretch.pieces, axis=-1))
                stretch.spectrum = sum(map(self._survey.spectrum, rows))
        spectrum = sum(stretch.spectrum for stretch in self._held if stretch.pieces)

        def seen_at(tunings: Iterable[Tuning], places: int) -> list[list[Any]]:
            rates = dict.fromkeys(replace(t, shift_hz=0.0) for t in tunings if t.step <= max_step)
            found = (self._survey.sightings(spectrum, each)[:places] for each in rates)
            return list(filter(None, found))

        guessed = seen_at(self._guessed if self.guesses_rates else [], _PLACES_AT_GUESSED_RATES)
        guessed = [places for places in guessed if places[0].significance]
        guessed.sort(key=lambda places: -places[0].significance)
        lists = seen_at(self._stated, _PLACES_AT_STATED_RATES) + guessed[:_GUESSED_RATES]
        best = [places[0] for places in lists]
        clarity = max(((seen.significance, seen.power) for seen in best), default=(0, 0))
        if clarity > self._best_clarity:
            self._best_clarity, self._best_sighted = clarity, [seen.tuning for seen in best]
        for seen in itertools.chain(*itertools.zip_longest(*lists)):
            if seen is None or seen.tuning in self._stated:
                continue
            # A signal that never decodes is tried ever more rarely, until its power changes.
            key = seen.tuning, round(math.log2(seen.power or 1))
            self._times_seen[key] += 1
            if self._times_seen[key] <= 3 or self._times_seen[key].bit_count() == 1:
                yield seen.tuning
