# SPDX-License-Identifier: GPL-3.0-or-later
"""The devices of random access: how many there are, and when each sends what."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..checks import real, whole
from ..link_settings import is_random, modulation_on
from ..pofdma_python import dsp
from .pattern import pattern_bytes
from .scenario import MAX_LOAD, MAX_SAMPLES, POPULATION, Scenario, is_unstated

USUAL_DEVICES = 1_000_000
# Bursts on the air, for each comb. One antenna carries that.
USUAL_LOAD = 0.1
# What GPS leaves: a share of the prefix, and subcarriers.
GPS_TIMING, GPS_OFFSET = 0.5, 0.02
# The share of its time for which a device may send, so that its queue stays short.
MAX_DUTY = 0.5
COUNTERS = 1 << 16
# Each burst on the air takes memory and time.
MAX_BURSTS = 4096
_USUAL_MESSAGES, _LEAST_SPANS = 100, 10


def refuse_population(link: Any, scenario: Scenario) -> None:
    """Raises ValueError if the scenario has one, and the link cannot carry it."""
    for name in POPULATION:
        if getattr(scenario, name) is not None and not is_random(link):
            raise ValueError(f"{name} is for a population, which needs random access")


def interval_s(link: Any, scenario: Scenario) -> float:
    """The mean time between a device's messages, in a scenario that is `settled`."""
    assert scenario.devices and scenario.load is not None
    each_second = scenario.load * link.wf.n_users * scenario.rate / link.slot_len
    return scenario.devices / each_second if each_second else math.inf


def checked_load(link: Any, devices: int, load: Any, name: str = "load") -> float:
    """`name` is the setting that led to it."""
    said = f"load is {load}" if name == "load" else f"{name} is so short that the load is {load:g}"
    if name == "load":
        load = real("load", load, 0, MAX_LOAD)
    places = link.wf.n_users * link.repeats
    if load > (most := min(MAX_LOAD, MAX_BURSTS / places)):
        raise ValueError(f"{said}; on this link it may be {most:g} messages for each comb and slot")
    if load * places > MAX_DUTY * devices:
        raise ValueError(
            f"{said}, at which {devices:,} devices would each send for"
            f" {load * places / devices:.0%} of the time; it may be {MAX_DUTY:.0%}"
        )
    return load


def settled(link: Any, scenario: Scenario) -> Scenario:
    """With all that a population leaves to the link filled in, and `load` for `interval_s`.

    Raises ValueError unless the link can carry it. Without random access, nothing changes.
    """
    refuse_population(link, scenario)
    if not is_random(link):
        return scenario
    scenario = replace(scenario, modulation=modulation_on(link, scenario.modulation))
    combs, repeats = link.wf.n_users, link.repeats
    for user in scenario.users or ():
        whole("user", user, 0, link.n_users - 1)
    if scenario.code_rate != Scenario.code_rate:
        raise ValueError(
            f"code_rate is {scenario.code_rate}; with random access, each message takes the lowest"
            " that fits"
        )
    devices = len(scenario.users or ()) or scenario.devices or USUAL_DEVICES
    if scenario.interval_s is not None:
        load = devices / scenario.interval_s * link.slot_len / scenario.rate / combs
        load = checked_load(link, devices, load, "interval_s")
    elif scenario.load is not None:
        load = checked_load(link, devices, scenario.load)
    else:
        load = USUAL_LOAD * min(devices / combs, 1) / repeats

    # A run that is short against a burst would have less of their overlap than the load says.
    wanted = max(_USUAL_MESSAGES / (load * combs) if load else 0, _LEAST_SPANS * repeats)
    fitting = MAX_SAMPLES // 2 // (scenario.rx_antennas * link.slot_len) - repeats
    filled: dict[str, Any] = {
        "devices": devices,
        "load": load,
        "interval_s": None,
        "slots": scenario.slots or max(math.ceil(min(wanted, fitting)), 1),
        "packet_bytes": scenario.packet_size(link),
    }
    if is_unstated(scenario.timing_spread):
        filled["timing_spread"] = GPS_TIMING * link.wf.cp_len
    if is_unstated(scenario.offset_spread):
        filled["offset_spread"] = GPS_OFFSET
    # Bursts that need their repeats are too faint to show where the slots are.
    if scenario.start is None and repeats > 1:
        filled["start"] = 0
    sender = dsp.link_transmitter(link, 0, peak_limit=scenario.peak_limit, **scenario.coding)
    sender.send(bytes(whole("packet_bytes", filled["packet_bytes"], 1, link.max_packet_bytes)))
    return replace(scenario, **filled)


class Message(NamedTuple):
    """Its burst begins in `slot`. `born` is when the device had it to send, in slots."""

    device: int
    counter: int
    data: bytes
    born: float
    slot: int

    def delay(self, decoded_in: float) -> float:
        """In slots, to the end of that one. A receiver's grid may lie a little to either side."""
        return round(decoded_in) + 1 - self.born


class Traffic:
    """Draws the messages of a `settled` scenario, slot by slot. They are the test pattern.

    Messages are born at random times, and go out in the next slot. A device that is still sending
    finishes that burst first. `load` may be changed on the way.
    """

    def __init__(self, link: Any, scenario: Scenario, seed: int) -> None:
        assert scenario.devices and scenario.load is not None
        self.load, self.slot = scenario.load, 0
        self._combs, self._repeats = link.wf.n_users, link.repeats
        self._users, self._size, self._seed = scenario.users, scenario.packet_size(link), seed
        self._rng = np.random.default_rng([seed, 0, 6])
        # The system hands out its pages only as devices send.
        self._counters = np.zeros(scenario.devices, np.uint16)
        self._waiting: list[tuple[int, float]] = []
        # The slot in which each device that is sending is free again.
        self._busy: dict[int, int] = {}

    def next_slot(self) -> list[Message]:
        """Those whose bursts begin in it."""
        rng, slot = self._rng, self.slot
        count = rng.poisson(self.load * self._combs)
        devices = rng.integers(len(self._counters), size=count).tolist()
        births = np.sort(slot - rng.random(count)).tolist()
        wanting = [*self._waiting, *zip(devices, births, strict=True)]
        self._busy = {index: end for index, end in self._busy.items() if end > slot}
        self._waiting, messages = [], []
        for index, born in wanting:
            if index in self._busy:
                self._waiting.append((index, born))
                continue
            device = int(self._users[index]) if self._users else index
            counter = int(self._counters[index])
            self._busy[index] = slot + self._repeats
            self._counters[index] = (counter + 1) % COUNTERS
            data = pattern_bytes(self._seed, device, counter, self._size)
            messages.append(Message(device, counter, data, born, slot))
        self.slot += 1
        return messages
