# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts what the simulator knows into the frame of a stage's `t.received`."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import defaults, link_sim, stages
from ..checks import MAX_SEED, whole
from ..errors import InputError
from ..link_settings import modulation_on
from ..pofdma_python import dsp
from ..pofdma_python import link as Link
from ..sim import Scenario
from ..stages import Transmissions
from .sounding import Sounding, check_speed, spectrum

# The share of a channel's power that may come later than the prefix.
_MOST_BEYOND_PREFIX = 0.01
# A receiver that is further off, in subcarriers, has taken a user for its neighbour.
_MOST_OFFSET_ERROR = 0.5
_ON_A_POINT = 1e-4


@dataclass(frozen=True)
class Truth:
    """What the simulator knows of one `t`. No receiver has this.

    `t.received` is `(gains * sent[:, None]).sum(0)` and the noise. Fast fading and a tight
    prefix also leak between tones, and to separate users with own offsets raises the noise, by
    about 18% at ±0.3. Neither is in `noise`. A user of
    `t` that sent nothing has zeros.

    Attributes:
        gains: U x A x B x M, as `estimate` should return them: the mean over each block.
        noise: A x B x M, the power of the white noise.
        sent: U x B x M, on the tones.
        symbols: U x P x M, as `equalize` should return them.
        bits: U x P x M x bits, as `demap` should tell them. They are -1 for a symbol that is not
            one of `t.points`, such as a header's among 16-QAM.
    """

    gains: NDArray[np.complex64]
    noise: NDArray[np.float32]
    sent: NDArray[np.complex64]
    symbols: NDArray[np.complex64]
    bits: NDArray[np.int8]


def _check(link: Link, scenario: Scenario) -> None:
    """Refuses all in which a tone is not a gain times what was sent, with white noise."""
    for name, value, kind in ("link", link, Link), ("scenario", scenario, Scenario):
        if not isinstance(value, kind):
            raise TypeError(f"{name} is {value!r:.60}; it must be a {kind.__name__}")
    delays, powers = scenario.profile(link.oversample)
    late = delays / link.oversample + scenario.timing_spread > link.wf.cp_len
    reasons = {
        f"radios with faults ({scenario.faults})": str(scenario.faults),
        "interference": scenario.interference,
        "random access": link.access == "random",
        "a peak_limit": scenario.peak_limit,
        "the GMSK pulse": link.pulse == "gmsk",
        "an offset_spread under fft separation": scenario.offset_spread
        and scenario.separation == "fft",
        f"echoes and a timing_spread beyond the prefix of {link.wf.cp_len}": powers[late].sum()
        > _MOST_BEYOND_PREFIX * powers.sum(),
    }
    if found := [reason for reason, present in reasons.items() if present]:
        raise InputError(
            f"the true gains and noise are not known with {' or with '.join(found)};"
            " leave that out of the training data"
        )
    check_speed(link, scenario)


def _bits(symbols: NDArray, points: NDArray) -> NDArray[np.int8]:
    values, places = np.unique(symbols, return_inverse=True)
    distances = abs(values[:, None] - points)
    shifts = np.arange(len(points).bit_length() - 1)[::-1]
    bits = (distances.argmin(1)[:, None] >> shifts & 1).astype(np.int8)
    bits[distances.min(1) > _ON_A_POINT] = -1
    return bits[places.reshape(symbols.shape)]


class _Run:
    """One simulated uplink."""

    def __init__(self, link: Link, scenario: Scenario, seed: int) -> None:
        self._link, self._scenario = link, scenario
        self._uplink = uplink = link_sim.transmit(link, scenario, seed)
        self._sound = functools.partial(Sounding, link, scenario, seed, uplink)
        self._soundings: dict[int, Sounding] = {}
        self._slots = {user: self._symbols_of(user) for user in uplink.payloads}
        self._users_on: dict[frozenset[int], set[int]] = {}
        for user in uplink.payloads:
            self._users_on.setdefault(frozenset(link.bins(user)), set()).add(user)

    def _symbols_of(self, user: int) -> list[NDArray]:
        sender, slots = dsp.link_transmitter(self._link, user, **self._scenario.coding), []
        for payload in self._uplink.payloads[user]:
            sender.send(payload)
        while sender.busy:
            slots.append(sender.next_symbols())
        return slots

    def _gains(self, t: Transmissions, user: int, slot: int) -> NDArray:
        """A x B x M. This follows `shared_tones::load`."""
        link, wf = self._link, self._link.wf
        window, (branches, blocks, tones) = wf.fft_len * link.oversample, t.received.shape
        frequencies = t.frequencies[t.antennas == 0].ravel() / window
        if user not in self._soundings:
            self._soundings[user] = self._sound(user, frequencies)
        first = t.sample + link.filter_delay - self._uplink.start
        windows = first + wf.cp_len // 2 * link.oversample + np.arange(blocks) * link.block_len
        gains = self._soundings[user].mean_over(windows)
        # The receiver has taken out the slope that the window's lead makes.
        gains = gains * spectrum(t._tones.pulse, frequencies, slot * link.slot_len - first)

        offset = self._uplink.paths[user].offset
        # Without oversampling, the tone at the band's edge is taken not to drift.
        drifts = t.drift * frequencies * link.oversample * (abs(frequencies) < 0.5)
        removed = t.offset * link.block_len / window - drifts
        turns = offset * (windows[:, None] / window + 0.5) + np.arange(blocks)[::-1, None] * removed
        gains *= np.exp(2j * np.pi * turns) * np.sinc(offset - t.offset)
        gains /= t.level * np.sqrt(link.oversample)
        by_branch = gains.reshape(len(gains), blocks, -1, tones).swapaxes(1, 2)
        return by_branch.reshape(branches, blocks, tones) * t.passes[:, None]

    def _truth(self, t: Transmissions) -> Truth | None:
        """None if the receiver has the place, the offset or the users of these tones wrong."""
        link, users = self._link, t.users.tolist()
        slot = round((t.sample - self._uplink.start) / link.slot_len)
        late = t.sample - self._uplink.start - slot * link.slot_len
        there = self._users_on.get(frozenset(t.bins.tolist()), ())
        sending = {user for user in there if 0 <= slot < len(self._slots[user])}
        errors = [abs(self._uplink.paths[user].offset - t.offset) for user in sending]
        if not (sending and sending <= {*users} and min(errors) < _MOST_OFFSET_ERROR):
            return None
        # It may also take a fade's peak for a burst, and cut that out.
        if abs(late) > link.wf.cp_len * link.oversample or t._tones.cleaned:
            return None
        gains = np.zeros((len(users), *t.received.shape), np.complex64)
        symbols = np.zeros_like(gains[:, 0])
        for user in sending:
            gains[users.index(user)] = self._gains(t, user, slot)
            symbols[users.index(user)] = self._slots[user][slot]
        power = np.float32(10 ** (-self._scenario.snr_db / 10) / t.level**2)
        noise = np.broadcast_to(power * t.passes[:, None], t.received.shape)
        payload = symbols[:, t.payload]
        sent = symbols @ t.precoders.swapaxes(1, 2)
        return Truth(gains, noise, sent, payload, _bits(payload, t.points[0]))

    def __iter__(self) -> Iterator[tuple[Transmissions, Truth]]:
        link, seen = self._link, []
        modulation = modulation_on(link, self._scenario.modulation)
        demapped = "qpsk" if modulation == "pi2bpsk" else modulation

        def keep(t: Transmissions) -> Any:
            seen.append(t._with(_modulations=(demapped,) * len(t.users)))
            return stages.estimate(t)

        rows = np.atleast_2d(self._uplink.samples)
        receiver = dsp.link_receiver(
            link, self._scenario.separation, antennas=len(rows), stages={"estimate": keep}
        )
        for first in range(0, rows.shape[1] + link.slot_len, link.slot_len):
            if first < rows.shape[1]:
                receiver.push(rows[:, first : first + link.slot_len])
            else:
                receiver.flush()
            yield from ((t, truth) for t in seen if (truth := self._truth(t)))
            seen.clear()


def examples(
    link: Link, scenario: Scenario, runs: int = 1, seed: int = defaults.SEED
) -> Iterator[tuple[Transmissions, Truth]]:
    """Yields `t, truth`: each argument that an `estimate` stage gets, and a `Truth` for it.

    Each run draws every user's channel anew, and none is a run of `studies.loss`. Tones that the
    receiver misses, or whose place or users it has wrong, are left out, as are slots in which it
    takes something for interference. `t.points` are the data's.

    Raises ValueError for a scenario whose truth is not known, such as one with an amplifier.
    """
    _check(link, scenario)
    runs, seed = whole("runs", runs, 1, 10**9), whole("seed", seed, 0, MAX_SEED)
    seeds = (int(np.random.default_rng([seed, run, 5]).integers(2**63)) for run in range(runs))
    return (example for each in seeds for example in _Run(link, scenario, each))
