# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet-link experiments on the kernels, without a flowgraph.

The receiver gets nothing but the samples. What was sent and drawn serves only to score it.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import defaults
from .checks import MAX_SEED, whole
from .link_settings import is_random
from .pofdma_python import dsp
from .pofdma_python import link as Link
from .sim import multipath
from .sim.crowd import Crowd
from .sim.models import Models, draw_path
from .sim.population import Message, settled
from .sim.scenario import MAX_SAMPLES, Path, Scenario
from .stages import Stages

# So many go from the simulator to the receiver without leaving the cache.
_CHUNK_SAMPLES = 1 << 18


@dataclass(frozen=True)
class Capture:
    """What a receiver would record, and the truth behind it.

    With several antennas, `samples` has a row for each. `slots` is the air time that each user's
    packets take; a user that it leaves out takes the whole capture. The first slot is sent at the
    sample `start`, and `moment` is that of `Models`.

    With random access, a user is a device that has sent, and `messages` has each burst. There are
    no `paths`, and `slots` are those of the whole run.
    """

    samples: NDArray[np.complex64]
    payloads: dict[int, list[bytes]]
    paths: dict[int, Path]
    slots: dict[int, int] = field(default_factory=dict)
    start: int = 0
    moment: float = 0.0
    messages: Sequence[Message] = ()


@dataclass(frozen=True)
class Result:
    """`wrong` counts delivered packets that were never sent, or that came twice."""

    sent: int
    received: int
    wrong: int
    snr_db: dict[int, float]  # as measured, for each user heard
    lost: dict[int, int]  # of each user
    # With random access: from each message's birth to the end of the slot that delivered it.
    delay_slots: Sequence[float] = ()

    @property
    def loss(self) -> float:
        return 1 - self.received / self.sent if self.sent else math.nan


def _sender(link: Link, user: int, payloads: Sequence[bytes], **options: Any) -> Any:
    sender = dsp.link_transmitter(link, user, **options)
    for payload in payloads:
        sender.send(payload)
    return sender


def send(link: Link, user: int, payloads: Sequence[bytes], **options: Any) -> NDArray:
    """One user's whole transmission. The options are those of `dsp.link_transmitter`."""
    sender, slots = _sender(link, user, payloads, **options), []
    while sender.busy:
        slots.append(sender.next_slot())
    return np.concatenate([*slots, sender.tail()])


def _check_size(size: float) -> None:
    if size > MAX_SAMPLES:
        raise ValueError(f"the scenario takes {size} samples; the limit is {MAX_SAMPLES}")


def _transmit_bursts(link: Link, scenario: Scenario, seed: int) -> Capture:
    rng, anywhere = np.random.default_rng(seed), scenario.start is None
    start = int(rng.integers(link.slot_len)) if scenario.start is None else scenario.start
    crowd = Crowd(link, scenario, seed, start=start, moment=(moment := rng.random() * anywhere))
    _check_size(crowd.length * scenario.rx_antennas)
    heard = crowd.read(int(crowd.length))
    payloads: dict[int, list[bytes]] = {}
    for message in crowd.sent:
        payloads.setdefault(message.device, []).append(message.data)
    samples, slots = (
        heard[0] if len(heard) == 1 else heard,
        dict.fromkeys(payloads, int(crowd.slots)),
    )
    return Capture(samples, payloads, {}, slots, start, moment, [*crowd.sent])


class _Source(NamedTuple):
    """One user of any cell. `number` seeds its draws, and `start` is its first sample."""

    start: int
    number: int
    path: Path
    link: Link
    user: int
    payloads: list[bytes]
    options: dict[str, Any]


def _other_cells(
    link: Link, scenario: Scenario, users: Sequence[int], seed: int, start: int, length: int
) -> Iterator[_Source]:
    """Their users, who send from their own start to the end of the capture."""
    for index, cell in enumerate(scenario.other_cells, 1):
        other, coding = cell.link(link), cell.coding(link)
        first = start + cell.delay * link.oversample
        first = first % link.slot_len if first < 0 else min(first, length)
        for user in users:
            rng = np.random.default_rng([seed, number := user + index * link.n_users, 1])
            path = replace(draw_path(rng, scenario, number, link.oversample), gain_db=cell.level_db)
            size = other.filled_bytes(1, width=link.width(user), **coding)
            payloads = [rng.bytes(size) for _ in range((length - first) // link.slot_len)]
            yield _Source(first, number, path, other, user, payloads, coding)


def _hear(
    link: Link, models: Models, air: Any, sources: Sequence[_Source], room: NDArray, length: int
) -> Iterator[NDArray[np.complex64]]:
    """Fills `room` chunk by chunk, and begins again at its end. `length` counts the precursor."""
    simulator, precursor = dsp.simulator(air), multipath.INTERPOLATOR_HALF_LEN
    done, chunk = 0, _CHUNK_SAMPLES // len(room)

    def until(end: int) -> Iterator[NDArray[np.complex64]]:
        nonlocal done
        while count := min(end - done, chunk - done % chunk):
            rows = room[:, done % room.shape[1] :][:, :count]
            simulator.hear(rows)
            yield rows[:, max(precursor - done, 0) :]
            done += count

    for each in sorted(sources, key=lambda each: each.start):
        yield from until(each.start)
        # The offset's phase is 0 at time 0, which follows the precursor.
        turns = each.path.offset * precursor / (link.wf.fft_len * link.oversample)
        phase, width = np.exp(-2j * np.pi * turns), link.width(each.user)
        model = models.path(each.number, each.path, precursor, phase, width=width)
        sender = _sender(each.link, each.user, each.payloads, **each.options)
        simulator.play(simulator.add_path(model), sender)
    yield from until(length)


def _begin(
    link: Link, scenario: Scenario, seed: int, keep: bool
) -> tuple[Capture, Iterable[NDArray[np.complex64]]]:
    """A capture, and its samples in chunks. To `keep` them in it, go through those."""
    seed, scenario = whole("seed", seed, 0, MAX_SEED), settled(link, scenario)
    if is_random(link):
        bursts = _transmit_bursts(link, scenario, seed)
        return bursts, [np.atleast_2d(bursts.samples)]
    users = link.users if scenario.users is None else scenario.users
    users = [link.checked_user(whole("user", user, 0, link.n_users - 1)) for user in users]
    coding = scenario.coding
    widths = {user: link.width(user) if scenario.fec == "ldpc" else 1 for user in users}
    sizes, spans = {}, {}
    for width in set(widths.values()):
        sizes[width] = size = scenario.packet_size(link, width)
        blocks = -(-scenario.packets // link.packets_sharing(size, width=width, **coding))
        spans[width] = blocks * link.packet_slots(size, width=width, **coding)
    slots = {user: spans[width] for user, width in widths.items()}
    # Runs are short, so only those of many seeds together cover a measurement.
    moment = np.random.default_rng([seed, 0, 4]).random() if scenario.start is None else 0.0
    models = Models(scenario, link.wf, link.oversample, 1.0, seed, moment=moment)
    rng, precursor = np.random.default_rng(seed), multipath.INTERPOLATOR_HALF_LEN
    start = int(rng.integers(link.slot_len)) if scenario.start is None else scenario.start
    if scenario.start is None:
        start -= min([0, *(cell.delay for cell in scenario.other_cells)]) * link.oversample
    margin = models.ringing(int(scenario.timing_spread) + 1)
    margin += 2 * (link.block_len + link.filter_delay + precursor)
    length = start + (max(slots.values()) + 1) * link.slot_len + margin
    length += int(length * 1e-6 * scenario.faults.clock_spread_ppm)
    _check_size(length * scenario.rx_antennas)

    payloads, paths = {}, {}
    for user in users:
        own = np.random.default_rng([seed, user, 1])
        paths[user] = draw_path(own, scenario, user, link.oversample)
        # One draw gives what one for each packet would, in whole words of 4 bytes.
        size = sizes[widths[user]]
        step = -(-size // 4) * 4
        data = own.bytes(step * scenario.packets)
        payloads[user] = [data[first : first + size] for first in range(0, len(data), step)]
    gains_db = [path.gain_db for path in paths.values()]
    air = models.air(gains_db, widths=map(link.width, paths))
    coding["peak_limit"] = scenario.peak_limit
    sources = [_Source(start, u, paths[u], link, u, payloads[u], coding) for u in users]
    sources += _other_cells(link, scenario, users, seed, start, length)
    antennas, length = scenario.rx_antennas, precursor + length
    room = np.empty((antennas, length if keep else _CHUNK_SAMPLES // antennas), np.complex64)
    samples = room[0, precursor:] if antennas == 1 else room[:, precursor:]
    uplink = Capture(samples, payloads, paths, slots, start, moment)
    return uplink, _hear(link, models, air, sources, room, length)


def transmit(link: Link, scenario: Scenario, seed: int = defaults.SEED) -> Capture:
    """Sends seeded payloads from every user through the simulator."""
    uplink, chunks = _begin(link, scenario, seed, keep=True)
    for _ in chunks:
        pass
    return uplink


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


def _receive(
    link: Link, uplink: Capture, chunks: Iterable[NDArray], separation: str, stages: Stages
) -> Result:
    antennas = len(np.atleast_2d(uplink.samples))
    receiver = dsp.link_receiver(link, separation, antennas=antennas, stages=stages)
    packets = [packet for rows in chunks for packet in receiver.push(rows)] + receiver.flush()
    sent = {(each.device, each.counter, each.data): each for each in uplink.messages}
    delays = [
        message.delay((packet.sample - uplink.start) / link.slot_len)
        for packet in packets
        if (message := sent.pop((packet.user, packet.seq, packet.data), None))
    ]
    return replace(score(uplink, packets, receiver.stats()), delay_slots=delays)


def receive(
    link: Link, uplink: Capture, separation: str = defaults.SEPARATION, *, stages: Stages = None
) -> Result:
    return _receive(link, uplink, [np.atleast_2d(uplink.samples)], separation, stages)


def run(
    link: Link,
    scenario: Scenario,
    separation: str | None = None,
    seed: int = defaults.SEED,
    *,
    stages: Stages = None,
) -> Result:
    """`stages` are the receiver's; see `pofdma.stages`."""
    uplink, chunks = _begin(link, scenario, seed, keep=False)
    return _receive(link, uplink, chunks, separation or scenario.separation, stages)
