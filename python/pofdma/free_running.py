# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated cell of radios that share no clock, for `pofdma loopback --free-running`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from . import defaults
from .checks import MAX_SEED, whole
from .pofdma_python import dsp
from .sim import Path, Scenario, multipath
from .sim.models import Models

# Each oscillator wanders by this much about its error, over one to two minutes.
WANDER_PPM = 0.2
WANDER_PERIOD_S = (60.0, 120.0)
LINEWIDTH_HZ = 0.1
# Radios are switched on within this time.
START_SPREAD_S = 1.0
_AS_SENT = ("width", "scheme", "modulation", "code_rate")


class Simulation(dsp.cell_simulation):
    """A base station, to which `switch_on` adds users. See `dsp.cell_simulation` for the rest."""

    def __init__(
        self,
        cell: Any,
        scenario: Scenario,
        seed: int = defaults.SEED,
        base_ppm: float | None = None,
    ) -> None:
        seed = whole("seed", seed, 0, MAX_SEED)
        if scenario.other_cells:
            raise ValueError("other_cells needs radios that do not run free")
        self._scenario = scenario = replace(
            scenario, rate=cell.sample_rate, frequency=cell.frequency
        )
        link = cell.link
        self._models = Models(scenario, link.wf, link.oversample, 1.0, seed)
        self._full_gain, self._tap_powers = cell.full_gain, scenario.tap_powers(link.oversample)
        self._rng = np.random.default_rng(seed)
        self._drawn: list[dict[str, float]] = []
        self._base = self._oscillator(base_ppm)
        super().__init__(
            cell,
            self._models.air([0.0] * link.n_users, **self._base),
            **scenario.coding,
            separation=scenario.separation,
            packet_bytes=scenario.packet_size(link),
            snr_db=scenario.snr_db,
            control_delay_s=scenario.control_delay_s,
            buffer_s=scenario.transmit_delay_s,
            loop=scenario.loop,
            seed=seed,
            peak_limit=scenario.peak_limit,
            reliable=scenario.reliable,
            adapt=scenario.adapt,
            headroom_db=scenario.headroom_db,
        )
        self.disturb_control(loss=scenario.control_loss)
        self._before_drain: list[dict[str, Any]] = []

    def _draw(self, given: float | None, low: float, high: float) -> float:
        return self._rng.uniform(low, high) if given is None else given

    def _oscillator(self, ppm: float | None) -> dict[str, Any]:
        most = self._scenario.oscillator_ppm
        return {
            "ppm": self._draw(ppm, -most, most),
            "wander_ppm": WANDER_PPM,
            "wander_period_s": self._rng.uniform(*WANDER_PERIOD_S),
            "wander_phase": self._rng.uniform(),
            "linewidth_hz": LINEWIDTH_HZ,
        }

    def switch_on(
        self,
        user: int,
        *,
        ppm: float | None = None,
        power_db: float | None = None,
        start_s: float | None = None,
        load_bps: float = math.inf,
        ranging_only: bool = False,
    ) -> int:
        """Adds a radio that starts `start_s` from now, and draws what is not given.

        It makes up `load_bps` of packets. With `ranging_only` it sends frame version 1, and is
        neither reliable nor adapted, whatever the scenario. Returns the radio's number.
        """
        spread = self._scenario.power_spread_db
        oscillator = self._oscillator(ppm)
        power_db = self._draw(power_db, -spread, spread) + user % 2 * self._scenario.near_far_db
        start_s = self._draw(start_s, 0, START_SPREAD_S)
        taps = multipath.draw_taps(self._rng, self._tap_powers)
        precursor = 0 if self._scenario.on_samples else multipath.INTERPOLATOR_HALF_LEN
        path, number = Path(taps, 0.0, 0.0, power_db, user), len(self._drawn)
        model = self._models.path(number, path, precursor, full_gain=self._full_gain, **oscillator)
        radio = self.add_path(user, model, precursor, start_s, ranging_only)
        self.offer(radio, load_bps)
        self._drawn.append(
            {
                "user": int(user),
                "start_s": self.seconds + start_s,
                "true_ppm": oscillator["ppm"] - self._base["ppm"],
                "path_db": power_db,
            }
        )
        return radio

    def _traffic(self, radio: int) -> dict[str, Any]:
        """The goodput counts from time 0, to now or to the end of a radio's packets."""
        result = self.result(radio)
        seconds = result["delivered_at_s"] if result["state"] == "left" else self.seconds
        goodput = 8 * result["bytes"] / seconds if seconds else 0.0
        return {"goodput_bps": goodput} | {key: result[key] for key in _AS_SENT}

    def drain(self) -> None:
        """Lets the packets on their way arrive. `radios()` keeps the goodputs from before."""
        radios = range(len(self._drawn))
        ended = [self.result(radio)["state"] == "left" for radio in radios]
        before = [self._traffic(radio) for radio in radios]
        super().drain()
        self._before_drain = [{} if done else was for done, was in zip(ended, before, strict=True)]

    def run_until(self, seconds: float) -> None:
        self._before_drain = []
        super().run_until(seconds)

    def radios(self) -> list[dict[str, Any]]:
        """What was drawn for each radio, how it fared, and what the receiver measured."""
        heard = {entry["user"]: entry for entry in self.stats()}
        kept = dict(enumerate(self._before_drain))
        return [
            drawn
            | self.result(radio)
            | (kept.get(radio) or self._traffic(radio))
            | {key: heard.get(drawn["user"], {}).get(key) for key in ("snr_db", "cfo", "delay")}
            for radio, drawn in enumerate(self._drawn)
        ]
