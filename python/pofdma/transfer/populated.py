# SPDX-License-Identifier: GPL-3.0-or-later
"""The loopback of a population, which the simulator's truth can score."""

import contextlib
import time
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import INTERRUPTED
from ..link_settings import settings_of
from ..sim import Scenario
from ..sim.crowd import Crowd, burst_energy_j
from ..sim.population import Message, interval_s
from .destinations import Destination
from .messages import MessageLines
from .reception import Reception
from .running import Monitor, Result
from .settings import Loopback

# Bursts collide by chance, so a run that loses this share has still done its job.
SERVED_LOSS = 0.01
_STEP = 1 << 16


def population_figures(link: Any, scenario: Scenario) -> dict[str, Any]:
    """For a report, of a scenario that is settled."""
    return {
        "devices": scenario.devices,
        "interval_s": interval_s(link, scenario),
        "load": scenario.load,
    }


class _Score(Destination):
    """Holds each message from its burst until it arrives, or no longer can."""

    in_order = False

    def __init__(self, crowd: Crowd) -> None:
        self._crowd = crowd
        self._awaited: OrderedDict[tuple[int, int, bytes], Message] = OrderedDict()
        self.received = self.wrong = 0
        self.delay_slots = self.longest_slots = 0.0

    def expect(self) -> None:
        crowd, awaited = self._crowd, self._awaited
        # Well past its repeats, and past the slots that a receiver holds back.
        horizon = (
            crowd.traffic.slot - 4 * crowd.link.repeats - 4 * _STEP // crowd.link.slot_len - 16
        )
        while awaited and next(iter(awaited.values())).slot < horizon:
            awaited.popitem(last=False)
        while crowd.sent:
            message = crowd.sent.popleft()
            awaited[message.device, message.counter, message.data] = message

    def take(self, packet: Any, missing: int) -> None:
        if message := self._awaited.pop((packet.user, packet.seq, packet.data), None):
            delay = message.delay((packet.sample - self._crowd.start) / self._crowd.link.slot_len)
            self.received += 1
            self.delay_slots += delay
            self.longest_slots = max(self.longest_slots, delay)
        else:
            self.wrong += 1

    def figures(self) -> dict[str, Any]:
        link, scenario = self._crowd.link, self._crowd.scenario
        sent, received, slot_s = (
            self._crowd.n_messages,
            self.received,
            link.slot_len / scenario.rate,
        )
        return {
            "sent": sent,
            "received": received,
            "lost": sent - received,
            "wrong": self.wrong,
            "loss": 1 - received / sent if sent else None,
            "delay_s": self.delay_slots / received * slot_s if received else None,
            "max_delay_s": self.longest_slots * slot_s if received else None,
            "energy_j": burst_energy_j(link, scenario) * sent / received if received else None,
        }


def run_population(settings: Loopback, monitor: Monitor, channel: dict[str, Any]) -> Result:
    """`channel` is the report's entry for the scenario."""
    link, scenario, started = settings.link, settings.scenario, time.monotonic()
    start = scenario.start
    if start is None:
        start = int(np.random.default_rng(settings.seed).integers(link.slot_len))
    crowd = Crowd(link, scenario, settings.seed, start=start)
    score = _Score(crowd)
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(monitor.stoppable())
        destinations: list[Destination] = [score]
        lines = None
        if settings.out_dir:
            folder, rate = Path(settings.out_dir), scenario.rate
            lines = MessageLines(lambda sample: sample / rate, folder=folder, force=settings.force)
            destinations.append(cleanup.enter_context(lines))
        reception = Reception(
            link,
            separation=scenario.separation,
            destinations=destinations,
            antennas=scenario.rx_antennas,
            stages=settings.stages,
        )
        with monitor.showing(int(crowd.length)):
            while (samples := crowd.read(_STEP)).size:
                score.expect()
                reception.push(samples)
                monitor.update(crowd.n_samples, reception.rows)
                if monitor.stops:
                    crowd.end()
        reception.finish()
        if lines:
            lines.finish()
        warnings = lines.warnings() if lines else []

    messages = score.figures()
    served = bool(messages["sent"]) and messages["lost"] <= SERVED_LOSS * messages["sent"]
    data = {
        "served": served and not score.wrong,
        "intact": not (messages["lost"] or score.wrong),
        "link": settings_of(link),
        "channel": channel,
        **settings.plan.reported,
        "population": population_figures(link, scenario),
        "messages": messages,
        "samples": crowd.n_samples,
        "seconds": crowd.n_samples / scenario.rate,
        "elapsed_s": time.monotonic() - started,
        "users": [],
    }
    if monitor.stops:
        return Result(data, INTERRUPTED, [*warnings, "interrupted before all was sent"])
    if not messages["sent"]:
        warnings.append("no device had a message; give more --seconds, or a higher --load")
    return Result(data, int(not data["served"]), warnings)
