# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a scenario into what the simulator's kernel is told."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..pofdma_python import dsp
from . import multipath
from .background import Background
from .measured import Measured
from .radios import Radio
from .scenario import Path, Scenario

# A converter's full scale, over the RMS amplitude of the complex signal.
_CREST = 5.0
# Samples that a radio with a clock of its own may hold back, or read ahead.
_CLOCK_SLACK = 256
_FULL_SCALE = 0.8
# Gaussian noise passes this multiple of its RMS value once in e^49 samples.
_NOISE_CREST = 7
# A Rayleigh gain passes this multiple of its RMS value one time in e^9.
_FADING_CREST = 3


def amplitude(db: float | None) -> float:
    return 0.0 if db is None else 10 ** (db / 20)


def _others(scenario: Scenario, crest: float) -> list[float]:
    """Other signals' amplitudes over the users', raised until none passes `crest` times that."""
    return [
        amplitude(source.level_db)
        * (max(source.crest(scenario.rate) / crest, 1) if isinstance(source, Background) else 1)
        for source in scenario.interference
    ] + [amplitude(cell.level_db) for cell in scenario.other_cells]


def other_signals(scenario: Scenario, crest: float) -> float:
    """Their power over the users', raised in the same way."""
    return sum(level**2 for level in _others(scenario, crest))


def _trimmed(responses: NDArray) -> NDArray:
    """Without the zeros at the end of all rows."""
    (used,) = responses.any(axis=0).nonzero()
    return responses[:, : used.max(initial=multipath.INTERPOLATOR_HALF_LEN) + 1]


def draw_path(rng: np.random.Generator, scenario: Scenario, user: int, oversample: int) -> Path:
    offset, delay, gain = rng.random(3).tolist()
    return Path(
        taps=multipath.draw_taps(rng, scenario.tap_powers(oversample)),
        offset=scenario.common_offset + (2 * offset - 1) * scenario.offset_spread,
        delay=delay * scenario.timing_spread,
        gain_db=scenario.gain_db(user, 2 * gain - 1),
        user=user,
    )


def transmitter_model(
    radio: Radio,
    phases: Sequence[float],
    level: float,
    full_scale: float,
    rate: float,
    **clock: Any,
) -> Any:
    """Leak and back-off count from `level`. `phases` are the image's and the leak's, over π."""
    return dsp.radio_model(
        **clock,
        phase_noise=radio.phase_noise,
        image=amplitude(radio.image_db) * np.exp(1j * np.pi * phases[0]),
        leak=level * amplitude(radio.leak_db) * np.exp(1j * np.pi * phases[1]),
        saturation=level * amplitude(radio.backoff_db),
        smoothness=radio.smoothness,
        bits=radio.bits or 0,
        full_scale=full_scale,
        phase_deg=radio.phase_deg,
        droop_db=radio.droop_db,
        memory=radio.memory_s * rate,
    )


class Models:
    """The models of one run, whose users multiply their samples by `gain`.

    What a scenario leaves to chance, beyond each user's `Path`, is drawn here. A `shaped` signal
    is known to leave the edges of an oversampled band free, so a shorter interpolator will do.
    A moving measured channel and a background start at the share `moment` of their length.
    """

    def __init__(
        self,
        scenario: Scenario,
        wf: Any,
        oversample: int,
        gain: float,
        seed: int,
        shaped: bool = False,
        moment: float = 0.0,
    ) -> None:
        self._scenario, self._wf, self._oversample = scenario, wf, oversample
        self._gain, self._seed, self._shaped = gain, seed, shaped
        self._moment = moment
        self._delays, self._powers = scenario.profile(oversample)
        self._radio: Radio = scenario.faults
        self._ideal = self._radio == Radio()
        # Users often have one delay, and so the same rays.
        self._rays: tuple[float, NDArray] | None = None
        # The mapper and the pulse shaper keep the energy of a block's M symbols.
        self._rms = gain / math.sqrt(wf.n_users * oversample)

    def noise_voltage(self, snr_db: float) -> float:
        return self._gain * 10 ** (-snr_db / 20)

    def ringing(self, delay: float) -> int:
        """Samples that a path of that delay goes on for, apart from its interpolator."""
        longest = delay * self._oversample + self._delays.max()
        own_clock = self._radio.clock_spread_ppm or self._radio.drift_ppm_per_s
        return math.ceil(longest) + _CLOCK_SLACK * bool(own_clock)

    def air(
        self,
        gains_db: Iterable[float],
        widths: Iterable[int] | None = None,
        **reference: float,
    ) -> Any:
        """For users of those gains and widths. `reference` sets the receiver's oscillator."""
        scenario, radio = self._scenario, self._radio
        users = zip(gains_db, widths or itertools.repeat(1), strict=False)
        users_power = self._rms**2 * sum(width * 10 ** (gain_db / 10) for gain_db, width in users)
        others = other_signals(scenario, _CREST)
        voltage = self.noise_voltage(scenario.snr_db)
        receiver = dsp.radio_model(
            dsp.oscillator(**reference),
            phase_noise=radio.phase_noise,
            bits=radio.bits or 0,
            full_scale=_CREST * math.sqrt(users_power * (1 + others) + voltage**2),
        )
        return dsp.air(
            scenario.rate,
            scenario.frequency,
            scenario.rx_antennas,
            voltage,
            receiver,
            [
                source.model(scenario.rate, users_power, self._moment)
                if isinstance(source, Background)
                else source.model(scenario.rate, users_power)
                for source in scenario.interference
            ],
            self._seed,
        )

    def filters(self, number: int, path: Path, precursor: int) -> NDArray:
        """Each ray's impulse response if the channel fades, and otherwise each antenna's.

        They start `precursor` samples before time 0, and leave out the path's gain.
        """
        scenario, oversample = self._scenario, self._oversample
        reach = multipath.INTERPOLATOR_HALF_LEN
        # Without oversampling, the signal fills the band and needs the longer interpolator.
        if oversample > 1 and (self._shaped or not scenario.on_samples):
            reach //= 2
        measured = scenario.measured
        if scenario.on_samples:
            drawn = [path.taps]
            if scenario.rx_antennas > 1:
                rng = np.random.default_rng([self._seed, number, 2])
                drawn += [*multipath.draw_taps(rng, self._powers, (scenario.rx_antennas - 1,))]
            rows = [
                multipath.impulse_response(taps, path.delay, oversample, reach) for taps in drawn
            ]
            responses = _trimmed(np.array(rows))
        else:
            if not self._rays or self._rays[0] != path.delay:
                rays = _trimmed(multipath.rays(self._delays + path.delay * oversample, reach))
                band = scenario.rate / oversample
                gains = measured.scale(band) if measured else np.sqrt(self._powers)[:, None]
                self._rays = path.delay, rays * gains
            responses = self._rays[1]
        if measured and not measured.moves:
            own = measured.taps[path.user % len(measured.taps)]
            responses = own[measured.antennas(scenario.rx_antennas), 0] @ responses
        return responses[:, multipath.INTERPOLATOR_HALF_LEN - precursor :]

    def channel(
        self, transmitter: Any, number: int, path: Path, precursor: int, factor: complex
    ) -> Any:
        """The model of that `transmitter` and its channel, which is multiplied by `factor`."""
        factor = factor * amplitude(path.gain_db)
        filters = factor * self.filters(number, path, precursor)
        echoes: dict[str, Any] = {"rays" if self._scenario.fades else "taps": filters}
        if (measured := self._scenario.measured) and measured.moves:
            gains = measured.trace(path.user).starting_at(self._moment)
            echoes |= {"gains": gains, "update_rate": measured.update_rate}
        return dsp.path_model(
            transmitter,
            doppler_hz=self._scenario.doppler,
            offset=path.offset / (self._wf.fft_len * self._oversample),
            **echoes,
        )

    def path(
        self,
        number: int,
        path: Path,
        precursor: int,
        factor: complex = 1,
        full_gain: float | None = None,
        width: int = 1,
        **reference: float,
    ) -> Any:
        """The channel is multiplied by `factor`, and `reference` sets the oscillator.

        Under power control, a radio's levels count from its `full_gain`.
        """
        if self._ideal and not reference:
            return self.channel(dsp.radio_model(), number, path, precursor, factor)
        rms = self._rms * math.sqrt(width) * (1 if full_gain is None else full_gain / self._gain)
        radio = self._radio
        clock, drift, *turns = np.random.default_rng([self._seed, number, 3]).uniform(-1, 1, 4)
        transmitter = transmitter_model(
            *(radio, turns, rms, _CREST * rms, self._scenario.rate),
            reference=dsp.oscillator(drift_ppm_per_s=drift * radio.drift_ppm_per_s, **reference),
            clock_ppm=clock * radio.clock_spread_ppm,
        )
        return self.channel(transmitter, number, path, precursor, factor * radio.makeup_gain)


@functools.lru_cache(maxsize=4)
def _largest_gain(measured: Measured, rate: float, oversample: int) -> float:
    """The most by which any of its responses can raise a peak."""
    rays = multipath.rays(measured.delays(rate / oversample) * oversample)
    sums = [abs(rows @ rays).sum(axis=1).max() for rows in measured.batches(max(rays.shape))]
    return float(max(sums)) * measured.scale(rate / oversample)


def safe_gain(scenario: Scenario, link: Any, n_users: int) -> float:
    """Like `link.safe_gain`, with room for the channel's peaks, other signals and noise."""
    spread = 10 ** ((scenario.power_spread_db + scenario.near_far_db) / 20)
    # Taps of unit energy add up to at most the root of their number.
    path_gain = spread * math.sqrt(len(scenario.profile(link.oversample)[1]))
    if scenario.measured:
        path_gain = spread * _largest_gain(scenario.measured, scenario.rate, link.oversample)
    elif scenario.fades:
        path_gain = spread * _FADING_CREST
    if scenario.timing_spread or (scenario.fades and not scenario.measured):
        path_gain *= abs(multipath.impulse_response(np.ones(1, complex), 0.5)).sum()
    combs = sum(sorted(map(link.width, link.users), reverse=True)[:n_users])
    users_rms = spread * math.sqrt(combs / (link.wf.n_users * link.oversample))
    others = _NOISE_CREST * users_rms * sum(_others(scenario, _NOISE_CREST))
    if (leak_db := scenario.faults.leak_db) is not None:
        others += path_gain * math.sqrt(n_users) * users_rms * 10 ** (leak_db / 20)
    signal = path_gain * _FULL_SCALE / link.safe_gain(n_users)
    return _FULL_SCALE / (signal + others + _NOISE_CREST * 10 ** (-scenario.snr_db / 20))
