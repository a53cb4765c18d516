# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends from all users, each through its own channel model, to one receiver that knows only the
link settings, and checks what arrived."""

import argparse
import contextlib
import functools
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import link_settings
from ..pofdma_python import papr_probe
from ..sim.channel import multiuser_channel
from ..transfer.destinations import Destination, Digests, UserFiles
from ..transfer.endpoints import Samples, SampleTap
from ..transfer.pattern import PatternCounter
from ..transfer.payloads import PatternPayload, Payload
from ..transfer.plan import PacketPlan
from ..transfer.reception import Reception
from ..transfer.senders import Sender, in_one_block
from . import emulation, free_running, options, unused_flags
from .display import Display, user_table
from .outcome import INTERRUPTED, Outcome
from .parsing import units
from .running import Interrupts, run_senders
from .tx_payloads import first_users, open_files

_DEFAULT_SLOTS = 2
# After Ctrl-C, what is queued has this long to arrive.
_DRAIN_S = 3.0
# The default buffer makes hand-offs between threads cost more than the PAPR probe.
_BUFFER_SAMPLES = 1 << 16
# About ten seconds of work.
_LONG_RUN_SAMPLES = 300e6
_COLUMNS = ("user", "width", "snr_db", "lost", "bit_errors")
_UNHEARD = {"packets": 0, "bytes": 0, "slots": 0, "snr_db": None, "cfo": None, "delay": None}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    payload = parser.add_mutually_exclusive_group()
    payload.add_argument(
        "--in",
        dest="files",
        action="extend",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="files for users 0, 1, ... to send, while the others stay silent",
    )
    payload.add_argument(
        "--bytes",
        type=units.integer(1, 2**31 - 1, units.BYTES),
        metavar="N",
        help=f"seeded data that every user sends instead (default: {_DEFAULT_SLOTS} slots full)",
    )
    parser.add_argument(
        "--out-dir", type=options.output_path, metavar="DIR", help="write DIR/user-U.bin"
    )
    options.add_force(parser)
    options.add_seed(parser)
    options.add_separation(parser)
    emulation.add_arguments(parser)
    free_running.add_arguments(parser)
    options.add_sender(parser)
    options.add_link(parser)


def _open_payloads(
    args: argparse.Namespace, plan: PacketPlan, users: list[int], cleanup: contextlib.ExitStack
) -> dict[int, Payload]:
    if args.files:
        return open_files(dict(zip(users, args.files, strict=True)), plan, cleanup)
    sizes = {user: args.bytes or plan.capacity(_DEFAULT_SLOTS, user) for user in users}
    return {u: PatternPayload(args.seed, u, plan.packet_bytes(u), sizes[u]) for u in users}


def _payloads_for_cell(
    args: argparse.Namespace, link: Any, cleanup: contextlib.ExitStack
) -> dict[int, Payload]:
    sending = first_users(link, len(args.files), "files") or link.users
    return _open_payloads(args, options.plan(args, link, sending), sending, cleanup)


def _advise(link: Any, n_senders: int, samples: int | None) -> None:
    """Says at once if a long run would spend most of its time on silent users' subcarriers."""
    wf = link.wf
    fewest = next(k for k in range(n_senders, wf.fft_len + 1) if wf.fft_len % k == 0)
    if (samples or 0) > _LONG_RUN_SAMPLES and 2 * fewest <= wf.n_users and not link.widths:
        print(
            f"pofdma loopback: this takes {samples:.1e} samples, since a user has 1/{wf.n_users}"
            f" of the band; with --users {fewest} it takes about 1/{wf.n_users // fewest} as many."
            " --widths gives a user more of the band too",
            file=sys.stderr,
        )


def _lead_in(link: Any, snr_db: float, antennas: int, seed: int) -> Samples:
    """Noise of a random length, so that the receiver has to find the slot grid."""
    rng = np.random.default_rng(seed)
    parts = rng.standard_normal((antennas, 2 * rng.integers(link.slot_len)), np.float32)
    return parts.view(np.complex64) * np.float32(10 ** (-snr_db / 20) / np.sqrt(2))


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


def _summary(data: dict[str, Any], rate: float, n_users: int) -> list[str]:
    users, papr = data["users"], data["papr"]
    lines = []
    if papr["blocks"]:
        lines.append(
            f"PAPR        {papr['mean_db']:.1f} dB mean, {papr['level_db']:.1f} dB in 1% of blocks"
            f" (user {papr['user']}'s samples)"
        )
    lines.append(
        f"throughput  {data['throughput_bps'] / 1e3:,.1f} kbit/s at {rate / 1e6:g} Msps;"
        f" simulated {data['seconds']:.2f} s in {data['elapsed_s']:.1f} s"
    )
    total = {key: sum(user[key] for user in users) for key in ("sent", "lost", "bytes")}
    if data["intact"]:
        verdict = f"all {total['bytes']:,} bytes arrived, from {len(users)} of"
        verdict += f" {n_users} user{'s' * (n_users > 1)}"
    elif total["lost"] == 0:
        verdict = f"stopped after {total['bytes']:,} bytes, with none lost"
    else:
        verdict = f"{total['lost']:,} of {total['sent']:,} packets were lost, by"
        hurt = sum(not user["intact"] for user in users)
        verdict += f" {hurt} of {len(users)} user{'s' * (len(users) > 1)}"
    return [*lines, f"{'intact' if data['intact'] else 'NOT INTACT':12}{verdict}"]


def run(args: argparse.Namespace) -> Outcome:
    if free_running.wanted(args):
        return free_running.run(args, functools.partial(_payloads_for_cell, args))
    link, rate = options.make_link(args), options.rate(args)
    sending = first_users(link, len(args.files), "files") or link.users
    plan = options.plan(args, link, sending)
    unused_flags.warn(
        args,
        {
            "--force without --out-dir": args.force and not args.out_dir,
            "--freq without --free-running, --radio-model or --drift": args.freq
            and not (args.radio_model or args.drift),
        },
    )
    started = time.monotonic()
    with contextlib.ExitStack() as cleanup:
        payloads = _open_payloads(args, plan, sending, cleanup)
        channel = emulation.scenario(args, list(payloads))
        paths = multiuser_channel.from_scenario(link, channel, 1.0, args.seed, bus=True)
        interrupts = cleanup.enter_context(Interrupts())
        digests, files = Digests(), None
        destinations: list[Destination] = [digests]
        if args.out_dir:
            files = cleanup.enter_context(UserFiles(args.out_dir, args.force, args.files))
            destinations.append(files)
        pattern = None if args.files else PatternCounter(args.seed)
        reception = Reception(
            link,
            separation=args.separation,
            destinations=destinations,
            pattern=pattern,
            whole=True,
            antennas=channel.rx_antennas,
        )
        reception.push(_lead_in(link, channel.snr_db, channel.rx_antennas, args.seed))

        graph, tap = gr.top_block(), SampleTap(reception.push, channel.rx_antennas)
        bus, senders = in_one_block(plan, payloads, lambda _: "fill", 1.0, "bus")
        graph.connect(bus, paths)
        for antenna in range(channel.rx_antennas):
            graph.connect((paths, antenna), (tap, antenna))
        longest = max(senders, key=lambda sender: sender.payload.size or 0)
        probe = papr_probe(link.block_len, oversample=1)
        aligned = blocks.skiphead(gr.sizeof_gr_complex, link.filter_delay)
        aligned.set_min_output_buffer(0, _BUFFER_SAMPLES)
        own = blocks.vector_map(
            gr.sizeof_gr_complex, [len(senders)], [[(0, senders.index(longest))]]
        )
        graph.connect(bus, own, aligned, probe)

        def tick() -> None:
            tap.check()
            if files:
                files.check()
            display.update(tap.n_samples)

        def overdue() -> bool:
            return bool(interrupts.count) and time.monotonic() - interrupts.first_at > _DRAIN_S

        expected_samples = plan.samples(payloads)
        _advise(link, len(payloads), expected_samples)
        with Display(expected_samples) as display:
            cut = run_senders(graph, senders, interrupts, display, tick, overdue)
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

    seconds = tap.n_samples / rate
    data = {
        "intact": all(user["intact"] for user in users),
        "link": link_settings.settings_of(link),
        "channel": emulation.figures(channel),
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
    lines = [
        f"link        {link_settings.describe(link)}",
        f"packets     up to {data['packet_bytes']} bytes, {plan.describe()}",
        f"channel     {channel.describe()}",
        "",
        user_table(users, _COLUMNS),
        "",
        *_summary(data, rate, len(link.users)),
    ]
    status = int(not data["intact"])
    if interrupts.count and not data["intact"]:
        warnings, status = [*warnings, "interrupted before all was sent"], INTERRUPTED
    return Outcome("\n".join(lines), data, status, warnings)
