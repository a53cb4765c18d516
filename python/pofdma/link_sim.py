# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet-link experiments on the kernels, without a flowgraph.

The receiver gets nothing but the samples. What was sent and drawn serves only to score it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import defaults
from .checks import MAX_SEED, whole
from .pofdma_python import dsp
from .pofdma_python import link as Link
from .sim import multipath
from .sim.models import Models, draw_path
from .sim.scenario import MAX_SAMPLES, Path, Scenario
from .stages import Stages

_STEP = 1 << 15


@dataclass(frozen=True)
class Capture:
    """What a receiver would record, and the truth behind it.

    With several antennas, `samples` has a row for each. `slots` is the air time that each user's
    packets take; a user that it leaves out takes the whole capture. The first slot is sent at the
    sample `start`, and `moment` is that of `Models`.
    """

    samples: NDArray[np.complex64]
    payloads: dict[int, list[bytes]]
    paths: dict[int, Path]
    slots: dict[int, int] = field(default_factory=dict)
    start: int = 0
    moment: float = 0.0


@dataclass(frozen=True)
class Result:
    """`wrong` counts delivered packets that were never sent, or that came twice."""

    sent: int
    received: int
    wrong: int
    snr_db: dict[int, float]  # as measured, for each user heard
    lost: dict[int, int]  # of each user

    @property
    def loss(self) -> float:
        return 1 - self.received / self.sent


def _slots(link: Link, user: int, payloads: Sequence[bytes], **options: Any) -> Iterator[NDArray]:
    sender = dsp.link_transmitter(link, user, **options)
    for payload in payloads:
        sender.send(payload)
    while sender.busy:
        yield sender.next_slot()
    yield sender.tail()


def send(link: Link, user: int, payloads: Sequence[bytes], **options: Any) -> NDArray:
    """One user's whole transmission. The options are those of `dsp.link_transmitter`."""
    return np.concatenate(list(_slots(link, user, payloads, **options)))


def _hear(simulator: Any, senders: Sequence[Iterator[NDArray]], heard: NDArray) -> None:
    """Adds the senders to `heard`, a step at a time, so that memory does not grow with them."""
    for first in range(0, heard.shape[1], _STEP):
        step = heard[:, first : first + _STEP]
        for path, slots in enumerate(senders):
            while simulator.available(path) < _STEP and (slot := next(slots, None)) is not None:
                simulator.write(path, slot)
        step[:] = simulator.read(step.shape[1], step)


def transmit(link: Link, scenario: Scenario, seed: int = defaults.SEED) -> Capture:
    """Sends seeded payloads from every user through the simulator."""
    seed = whole("seed", seed, 0, MAX_SEED)
    users = link.users if scenario.users is None else scenario.users
    users = [link.checked_user(whole("user", user, 0, link.n_users - 1)) for user in users]
    coding = scenario.coding
    sizes, slots = {}, {}
    for user in users:
        form = coding | {"width": link.width(user) if scenario.fec == "ldpc" else 1}
        sizes[user] = size = scenario.packet_size(link, form["width"])
        blocks = -(-scenario.packets // link.packets_sharing(size, **form))
        slots[user] = blocks * link.packet_slots(size, **form)
    # Runs are short, so only those of many seeds together cover a measurement.
    moment = np.random.default_rng([seed, 0, 4]).random() if scenario.start is None else 0.0
    models = Models(scenario, link.wf, link.oversample, 1.0, seed, moment=moment)
    rng, precursor = np.random.default_rng(seed), multipath.INTERPOLATOR_HALF_LEN
    start = int(rng.integers(link.slot_len)) if scenario.start is None else scenario.start
    margin = models.ringing(int(scenario.timing_spread) + 1)
    margin += 2 * (link.block_len + link.filter_delay + precursor)
    length = start + (max(slots.values()) + 1) * link.slot_len + margin
    length += int(length * 1e-6 * scenario.faults.clock_spread_ppm)
    if (size := length * scenario.rx_antennas) > MAX_SAMPLES:
        raise ValueError(f"the scenario takes {size} samples; the limit is {MAX_SAMPLES}")

    payloads, paths = {}, {}
    for user in users:
        own = np.random.default_rng([seed, user, 1])
        paths[user] = draw_path(own, scenario, user, link.oversample)
        payloads[user] = [own.bytes(sizes[user]) for _ in range(scenario.packets)]
    heard = np.zeros((scenario.rx_antennas, precursor + length), np.complex64)
    for antenna in heard:
        rng.standard_normal(dtype=np.float32, out=antenna[precursor:].view(np.float32))
    heard *= np.float32(models.noise_voltage(scenario.snr_db) / np.sqrt(2))

    gains_db = [path.gain_db for path in paths.values()]
    simulator = dsp.simulator(models.air(gains_db, noise=False, widths=map(link.width, paths)))
    _hear(simulator, [], heard[:, :start])
    for user, path in paths.items():
        # The offset's phase is 0 at time 0, which follows the precursor.
        turns = path.offset * precursor / (link.wf.fft_len * link.oversample)
        phase = np.exp(-2j * np.pi * turns)
        simulator.add_path(models.path(user, path, precursor, phase, width=link.width(user)))
    coding["peak_limit"] = scenario.peak_limit
    senders = [_slots(link, user, own, **coding) for user, own in payloads.items()]
    _hear(simulator, senders, heard[:, start:])
    samples = heard[0, precursor:] if len(heard) == 1 else heard[:, precursor:]
    return Capture(samples, payloads, paths, slots, start, moment)


def score(uplink: Capture, packets: Sequence[Any], stats: Sequence[dict[str, Any]]) -> Result:
    """Compares a receiver's packets with what was sent."""
    sent = {
        (user, seq, payload)
        for user, payloads in uplink.payloads.items()
        for seq, payload in enumerate(payloads)
    }
    missed = sent - {(packet.user, packet.seq, packet.data) for packet in packets}
    lost = dict.fromkeys(uplink.payloads, 0) | Counter(user for user, *_ in missed)
    received = len(sent) - len(missed)
    snr_db = {entry["user"]: entry["snr_db"] for entry in stats}
    return Result(len(sent), received, len(packets) - received, snr_db, lost)


def receive(
    link: Link, uplink: Capture, separation: str = defaults.SEPARATION, *, stages: Stages = None
) -> Result:
    rows = np.atleast_2d(uplink.samples)
    receiver = dsp.link_receiver(link, separation, antennas=len(rows), stages=stages)
    packets = receiver.push(rows) + receiver.flush()
    return score(uplink, packets, receiver.stats())


def run(
    link: Link,
    scenario: Scenario,
    separation: str | None = None,
    seed: int = defaults.SEED,
    *,
    stages: Stages = None,
) -> Result:
    """`stages` are the receiver's; see `pofdma.stages`."""
    uplink = transmit(link, scenario, seed)
    return receive(link, uplink, separation or scenario.separation, stages=stages)
