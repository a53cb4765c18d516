# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries payloads through a simulated cell, and checks what arrives."""

import contextlib
import hashlib
import math
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from .. import defaults
from ..control.address import JOIN_TIMEOUT_S
from ..errors import INTERRUPTED, InputError, RunError
from ..free_running import WANDER_PPM, Simulation
from ..link_settings import settings_of
from ..pofdma_python import dsp
from ..sim.content import plain
from ..stages import StageError
from .destinations import Destination, Digests, UserFiles
from .payloads import Payload, input_files
from .running import Monitor, Result, Users
from .settings import Loopback

_STEP_S = 0.05
# More than the widest user sends in one step.
_BACKLOG_BYTES = 1 << 18


class _Packet(NamedTuple):
    user: int
    seq: int
    last: bool
    data: bytes


class _Transfer:
    """Switches on a radio for each user's payload. It leaves when it is done.

    The simulation's clock stands still while a pipe has no data, until `stop` is set.
    """

    def __init__(
        self,
        simulation: Any,
        payloads: Mapping[int, Payload],
        destinations: Sequence[Destination],
        stop: threading.Event,
    ) -> None:
        self._simulation, self._stop = simulation, stop
        self._radios = {user: simulation.switch_on(user, load_bps=0) for user in payloads}
        self._sources = {user: payload.packets(stop) for user, payload in payloads.items()}
        self._sent = {user: hashlib.sha256() for user in payloads}
        self._orders = {user: dsp.packet_order() for user in payloads}
        self._arrived = Digests()
        self._destinations = [self._arrived, *destinations]
        self._progress_s = 0.0

    def feed(self) -> None:
        for user, source in list(self._sources.items()):
            radio = self._radios[user]
            while self._simulation.backlog(radio) < _BACKLOG_BYTES:
                if (packet := next(source, None)) is None:
                    if not self._stop.is_set():
                        self._simulation.close(radio)
                        del self._sources[user]
                    break
                if packet[0]:
                    self._simulation.send(radio, *packet)
                self._sent[user].update(packet[0])

    def collect(self, final: bool = False) -> None:
        """On a shared comb a packet may come late, so a gap is waited for until the end."""
        for packet in (_Packet(*fields) for fields in self._simulation.take_packets()):
            self._progress_s = self._simulation.seconds
            self._orders[packet.user].add(packet, packet.seq, packet.last, len(packet.data), 0)
        for order in self._orders.values():
            if final:
                order.skip_all()
            for ready, missing in order.take():
                for destination in self._destinations:
                    destination.take(ready, missing)

    @property
    def stalled_s(self) -> float:
        """Since any packet arrived."""
        return self._simulation.seconds - self._progress_s

    @property
    def done(self) -> bool:
        states = (self._simulation.result(radio)["state"] for radio in self._radios.values())
        return all(state in ("left", "refused") for state in states)

    def intact(self, user: int) -> bool:
        arrived = self._arrived.of_user[user].digest()
        return user not in self._sources and arrived == self._sent[user].digest()


def _held(user: dict[str, Any]) -> bool:
    few_lost = 100 * user["lost"] < max(user["packets"] + user["lost"], 1)
    return user["state"] in ("aligned", "left") and few_lost


class _Stopped(threading.Event):
    """Tells a payload that waits for its pipe of a stop."""

    def __init__(self, monitor: Monitor) -> None:
        super().__init__()
        self._monitor = monitor

    def is_set(self) -> bool:
        return self._monitor.stops > 0


def _simulate(
    simulation: Simulation,
    rate: float,
    seconds: float,
    transfer: _Transfer | None,
    monitor: Monitor,
) -> list[str]:
    """Returns what went wrong."""

    def users() -> Users:
        members = {member["user"]: member["recent_bps"] for member in simulation.members()}
        return [u | {"recent_bps": members.get(u["user"])} for u in simulation.radios()]

    stalled, failures = False, []
    with monitor.showing(int(seconds * rate) if seconds < math.inf else None):
        while simulation.seconds < seconds and not monitor.stops:
            if transfer:
                transfer.collect()
                transfer.feed()
                if transfer.done or (stalled := transfer.stalled_s > JOIN_TIMEOUT_S):
                    break
            try:
                simulation.run_until(min(simulation.seconds + _STEP_S, seconds))
            except StageError:
                raise
            except RunError as error:
                # What has arrived is still written.
                failures.append(str(error))
                simulation.set_scheduler("fixed")
                break
            monitor.update(int(simulation.seconds * rate), users)
        simulation.drain()
    if transfer:
        transfer.collect(final=True)
    errors = failures + [radio["error"] for radio in simulation.radios() if radio["error"]]
    return errors + [f"gave up after {JOIN_TIMEOUT_S:g} s in which no packet arrived"] * stalled


def run_cell(settings: Loopback, monitor: Monitor) -> Result:
    """The loopback of radios that run free."""
    link, scenario, started = settings.link, settings.scenario, time.monotonic()
    scenario = replace(
        scenario,
        packet_bytes=scenario.packet_size(link),
        ppm=scenario.oscillator_ppm,
        buffer_s=scenario.transmit_delay_s,
    )
    cell = dsp.cell(link, scenario.rate, scenario.frequency)
    if scenario.oscillator_ppm > (most := cell.reach_ppm / 2 - WANDER_PPM):
        raise InputError(
            f"--ppm is {scenario.ppm:g}; at this --freq and --rate, ranging reaches"
            f" {max(most, 0):.1f} at each end. A higher rate reaches further"
        )
    simulation = Simulation(cell, scenario, settings.seed)
    simulation.set_scheduler(settings.scheduler)
    simulation.set_stages(settings.stages)
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(monitor.stoppable())
        transfer = files = None
        if sources := settings.payloads:
            payloads = settings.plan.open(sources, settings.seed, cleanup)
            if settings.out_dir:
                files = UserFiles(Path(settings.out_dir), settings.force, input_files(sources))
            destinations = [cleanup.enter_context(files)] if files else []
            transfer = _Transfer(simulation, payloads, destinations, _Stopped(monitor))
        else:
            loads = settings.traffic or [math.inf] * len(settings.users)
            for user, load in zip(settings.users, loads, strict=False):
                simulation.switch_on(user, load_bps=load)
        seconds = settings.seconds or (math.inf if transfer else defaults.CELL_SECONDS)
        warnings = _simulate(simulation, cell.sample_rate, seconds, transfer, monitor)
        failed = bool(warnings)
        users = simulation.radios()
        if transfer:
            users = [user | {"intact": transfer.intact(user["user"])} for user in users]
        if files:
            warnings += files.finish(u["user"] for u in users if u["packets"] or u["intact"])
            files.check()

    if not scenario.loop:
        users = [user | {"state": "uncorrected"} for user in users]
    held = all(map(_held, users)) and not simulation.wrong
    whole = all(user.get("intact", held and not user["lost"]) for user in users)
    data = {
        "held": held,
        "intact": whole and not simulation.wrong,
        "link": settings_of(link),
        "scenario": plain(scenario) | {"freq": scenario.frequency},
        "seconds": simulation.seconds,
        "elapsed_s": time.monotonic() - started,
        "packets": sum(user["packets"] for user in users),
        "lost": sum(user["lost"] for user in users),
        "wrong": simulation.wrong,
        "collisions": simulation.collisions,
        "users": users,
    }
    return Result(
        data, INTERRUPTED if monitor.stops else int(failed or not data["intact"]), warnings
    )
