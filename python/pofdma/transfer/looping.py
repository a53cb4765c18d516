# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends from all users through the simulator to one receiver, and checks what arrived."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..errors import INTERRUPTED
from ..link_settings import is_random, settings_of
from ..pofdma_python import papr_probe
from ..sim.channel import Symbols, multiuser_channel
from ..sim.content import plain
from ..sim.scenario import SHORT_NAMES, Scenario
from .destinations import Destination, Digests, UserFiles
from .endpoints import Samples, SampleTap
from .pattern import PatternCounter
from .payloads import Pattern, input_files
from .populated import run_population
from .reception import Reception
from .running import Monitor, Result, run_senders
from .senders import Sender, in_one_block
from .settings import Loopback
from .simulated import run_cell

# After a stop, what is queued has this long to arrive.
_DRAIN_S = 3.0
# The default buffer makes hand-offs between threads cost more than the PAPR probe.
_BUFFER_SAMPLES = 1 << 16
# About ten seconds of work.
_LONG_RUN_SAMPLES = 300e6
_UNHEARD = {"packets": 0, "bytes": 0, "slots": 0, "snr_db": None, "cfo": None, "delay": None}


def _advise(monitor: Monitor, link: Any, n_senders: int, samples: int | None) -> None:
    """Says at once if a long run would spend most of its time on silent users' subcarriers."""
    wf = link.wf
    combs = -(-n_senders // link.layers)
    fewest = next(k for k in range(combs, wf.fft_len + 1) if wf.fft_len % k == 0)
    if (samples or 0) > _LONG_RUN_SAMPLES and 2 * fewest <= wf.n_users and not link.widths:
        monitor.tell(
            f"pofdma loopback: this takes {samples:.1e} samples, since a user has 1/{wf.n_users}"
            f" of the band; with --users {fewest} it takes about 1/{wf.n_users // fewest} as many."
            " --widths gives a user more of the band too"
        )


def _lead_in(link: Any, snr_db: float, antennas: int, seed: int) -> Samples:
    """Noise of a random length, so that the receiver has to find the slot grid."""
    rng = np.random.default_rng(seed)
    parts = rng.standard_normal((antennas, 2 * rng.integers(link.slot_len)), np.float32)
    return parts.view(np.complex64) * np.float32(10 ** (-snr_db / 20) / np.sqrt(2))


def _one_user(link: Any, fed: Symbols | bool, users: list[int], user: int) -> tuple[Any, Any]:
    """Two blocks that take a user's samples from what the channel is fed, from its first block."""
    size, index = gr.sizeof_gr_complex, users.index(user)
    before = sum(len(link.bins(other)) for other in users[:index])
    skip = blocks.skiphead(size, before if isinstance(fed, Symbols) else link.filter_delay)
    skip.set_min_output_buffer(0, max(_BUFFER_SAMPLES, 4 * link.block_len))
    if isinstance(fed, Symbols):
        return skip, fed.modulator(user, link.filter_delay)
    return blocks.vector_map(size, [len(users)], [[(0, index)]]), skip


def _figures(senders: Sequence[Sender], reception: Reception, digests: Digests) -> list[dict]:
    """The receiver's measurements, beside what was really sent."""
    heard = {figures["user"]: figures for figures in reception.users()}
    users = []
    for sender in senders:
        figures = heard.get(sender.user, _UNHEARD)
        measured = {k: figures[k] for k in (*_UNHEARD, "bits", "bit_errors") if k in figures}
        if measured.get("bits") == 0:
            measured["bit_errors"] = None
        arrived = digests.of_user[sender.user].digest() == sender.digest.digest()
        # Of the packets that were under way when the run was cut, some may have arrived.
        sent = max(sender.packets, figures["packets"]) if sender.unsent else sender.packets
        users.append(
            {
                "user": sender.user,
                **measured,
                "sent": sent,
                "lost": sent - figures["packets"],
                "intact": arrived and sender.complete,
            }
        )
    return users


def _channel_figures(scenario: Scenario) -> dict[str, Any]:
    fields = plain(scenario)
    return {name: fields[field] for name, field in SHORT_NAMES.items()} | {
        "radio": asdict(scenario.faults),
        "interference": list(fields["interference"]),
        "other_cells": list(fields["other_cells"]),
    }


def loopback(settings: Loopback, monitor: Monitor | None = None) -> Result:
    """Does what `pofdma loopback` does. The `Result` is `ok` if all arrived intact.

    With random access, it is `ok` if 1% of the messages or less were lost.

    Example:
        >>> from gnuradio.pofdma import sim, transfer
        >>> scenario = sim.Scenario(snr_db=12, offset_spread=0.1)
        >>> result = transfer.loopback(transfer.Loopback(pofdma.link(), scenario, {5: b"hello"}))
        >>> result.ok, result.users[0]["bytes"]
        (True, 5)
    """
    monitor, started = monitor or Monitor(), time.monotonic()
    if settings.free_running:
        return run_cell(settings, monitor)
    if is_random(settings.link):
        return run_population(settings, monitor, _channel_figures(settings.scenario))
    link, plan, channel = settings.link, settings.plan, settings.plan.scenario
    sources = settings.payloads or dict.fromkeys(settings.users, Pattern(channel.packets))
    patterned = all(isinstance(source, Pattern) for source in sources.values())
    with contextlib.ExitStack() as cleanup:
        payloads = plan.open(sources, settings.seed, cleanup)
        fed = Symbols.or_bus(link, channel, channel.peak_limit)
        paths = multiuser_channel.from_scenario(link, channel, 1.0, settings.seed, fed)
        cleanup.enter_context(monitor.stoppable())
        digests, files = Digests(), None
        destinations: list[Destination] = [digests]
        if settings.out_dir:
            files = cleanup.enter_context(
                UserFiles(Path(settings.out_dir), settings.force, input_files(sources))
            )
            destinations.append(files)
        pattern = PatternCounter(settings.seed) if patterned else None
        reception = Reception(
            link,
            separation=channel.separation,
            destinations=destinations,
            pattern=pattern,
            whole=True,
            antennas=channel.rx_antennas,
            stages=settings.stages,
        )
        reception.push(_lead_in(link, channel.snr_db, channel.rx_antennas, settings.seed))

        graph, tap = gr.top_block(), SampleTap(reception.push, channel.rx_antennas)
        output = "symbols" if isinstance(fed, Symbols) else "bus"
        bus, senders = in_one_block(plan, payloads, lambda _: "fill", 1.0, output)
        graph.connect(bus, paths)
        for antenna in range(channel.rx_antennas):
            graph.connect((paths, antenna), (tap, antenna))
        longest = max(senders, key=lambda sender: sender.payload.size or 0)
        probe = papr_probe(link.block_len, oversample=1)
        graph.connect(bus, *_one_user(link, fed, [*payloads], longest.user), probe)

        def tick() -> None:
            tap.check()
            if files:
                files.check()
            monitor.update(tap.n_samples, reception.users)

        deadline = time.monotonic() + _DRAIN_S

        def overdue() -> bool:
            nonlocal deadline
            if not monitor.stops:
                deadline = time.monotonic() + _DRAIN_S
            return time.monotonic() > deadline

        expected_samples = plan.samples(payloads)
        _advise(monitor, link, len(payloads), expected_samples)
        with monitor.showing(expected_samples):
            cut = run_senders(graph, senders, monitor, tick, overdue)
        if cut:
            # The channel's delay can hold back the end of the last slot.
            for sender in senders:
                sender.cut(plan, tap.n_samples - link.slot_len, idles=False)
        reception.finish(cut)
        users = [u | plan.figures(u["user"]) for u in _figures(senders, reception, digests)]
        warnings = []
        if files:
            warnings = files.finish(u["user"] for u in users if u["packets"] or u["intact"])
            files.check()

    seconds = tap.n_samples / channel.rate
    data = {
        "intact": all(user["intact"] for user in users),
        "link": settings_of(link),
        "channel": _channel_figures(channel),
        **plan.sending,
        "packet_bytes": max(user["packet_bytes"] for user in users),
        "samples": tap.n_samples,
        "seconds": seconds,
        "elapsed_s": time.monotonic() - started,
        "throughput_bps": 8 * sum(user["bytes"] for user in users) / seconds if seconds else 0.0,
        "papr": {
            "user": longest.user,
            "blocks": probe.blocks(),
            "mean_db": probe.mean_db(),
            "level_db": probe.level_db(0.01),
        },
        "users": users,
    }
    if monitor.stops and not data["intact"]:
        return Result(data, INTERRUPTED, [*warnings, "interrupted before all was sent"])
    return Result(data, int(not data["intact"]), warnings)
