# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's true channel in a simulated run, from impulses through the same simulator."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..link_sim import Capture
from ..pofdma_python import dsp
from ..sim import Scenario
from ..sim.models import Models
from ..sim.multipath import INTERPOLATOR_HALF_LEN as PRECURSOR

# Straight lines join the impulses, which errs by under -38 dB at these rates.
_PER_DOPPLER_PERIOD, _PER_UPDATE = 20, 4
_PER_WINDOW = 8


def spectrum(taps: NDArray, frequencies: NDArray, first: int = 0) -> NDArray:
    """Along the last axis, at frequencies in cycles per sample. The taps begin at lag `first`."""
    lags = first + np.arange(taps.shape[-1])
    return taps @ np.exp(-2j * np.pi * np.outer(lags, frequencies)).astype(np.complex64)


def _longest_spacing(scenario: Scenario) -> float:
    measured = scenario.measured
    updates = (measured.update_rate or 0) if measured and measured.moves else 0
    needed = max(_PER_DOPPLER_PERIOD * scenario.doppler, _PER_UPDATE * updates)
    return scenario.rate / needed if needed else math.inf


def check_speed(link: Any, scenario: Scenario) -> None:
    """Each impulse's response must have ended when the next is due."""
    latest = scenario.profile(link.oversample)[0].max() + scenario.timing_spread * link.oversample
    length = math.ceil(latest) + 2 * PRECURSOR + 1
    if length > (longest := _longest_spacing(scenario)):
        raise InputError(
            f"the channel changes too fast for its true gains to be known: it may last {length}"
            f" samples, and must be sounded every {longest:.0f}; lower its Doppler shift"
        )


class Sounding:
    """Its gains at some `frequencies`, without its offset. Time counts from the run's start."""

    def __init__(
        self,
        link: Any,
        scenario: Scenario,
        seed: int,
        uplink: Capture,
        user: int,
        frequencies: NDArray,
    ) -> None:
        quiet, antennas = replace(scenario, snr_db=math.inf), scenario.rx_antennas
        models = Models(quiet, link.wf, link.oversample, 1.0, seed, moment=uplink.moment)
        path = replace(uplink.paths[user], offset=0.0)
        self._window = link.wf.fft_len * link.oversample
        length = max(map(len, models.filters(user, path, PRECURSOR)))
        longest = _longest_spacing(scenario)
        self._spacing = max(length, int(min(longest / 4, self._window)))
        count = 3 + uplink.samples.shape[-1] // self._spacing if longest < math.inf else 2
        impulses = np.zeros((count, self._spacing), np.complex64)
        impulses[:, 0] = 1

        simulator = dsp.simulator(models.air([0.0]))
        simulator.read(uplink.start)
        # A path's fading depends on how many came before it.
        for _ in range([*uplink.paths].index(user)):
            simulator.remove(simulator.add_path(dsp.path_model(taps=[[1]] * antennas)))
        simulator.write(simulator.add_path(models.path(user, path, PRECURSOR)), impulses.ravel())
        taps = simulator.read(impulses.size).reshape(antennas, count, -1)[..., :length]
        # Each tap was seen as much after its impulse as it is late.
        late = np.float32((np.arange(length) - PRECURSOR) / self._spacing)
        self._gains = spectrum(taps - np.gradient(taps, axis=1) * late, frequencies, -PRECURSOR)

    def mean_over(self, windows: NDArray) -> NDArray:
        """[antenna, window, frequency], for FFT windows that start at these samples."""
        within = (np.arange(_PER_WINDOW) + 0.5) / _PER_WINDOW * self._window
        last = self._gains.shape[1] - 1
        place = np.clip((windows[:, None] + within) / self._spacing, 0, last)
        before = np.minimum(place.astype(int), last - 1)
        share = (place - before).astype(np.float32)[..., None]
        return np.mean(self._gains[:, before] * (1 - share) + self._gains[:, before + 1] * share, 2)
