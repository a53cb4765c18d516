# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmits files, datagrams or a test pattern, as one user or many."""

import argparse
import contextlib
import functools
import math
import shutil
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gnuradio import blocks, gr

from .. import link_settings
from ..errors import InputError
from ..link_settings import packets
from ..pofdma_python import combiner
from ..recording import FORMATS, create_recording
from ..sim.channel import multiuser_channel
from ..sim.models import safe_gain
from ..transfer.endpoints import RecordingSink, SampleSink
from ..transfer.payloads import PatternPayload, Payload
from ..transfer.pipe import Pipe, SamplePipe
from ..transfer.plan import PacketPlan
from ..transfer.senders import Sender, in_one_block
from . import emulation, options, radio_options, ranging, tx_payloads, unused_flags
from .display import REPORT_WIDTH, Display, user_table, with_traffic
from .outcome import INTERRUPTED, Outcome
from .parsing import units
from .running import Interrupts, open_pipe, run_senders, say

if TYPE_CHECKING:
    from ..cell import Uplink

# A recording in real time advances in steps no longer than this.
_STEP_S = 0.02


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--out",
        type=options.output_or_pipe,
        metavar="X.sigmf-data",
        help="write a SigMF recording; - sends raw samples to standard output",
    )
    radio_options.add_arguments(parser, target, transmit=True)
    parser.add_argument(
        "--format",
        type=options.sample_format,
        choices=FORMATS,
        help="the recording's samples (default: cf32)",
    )
    options.add_force(parser)
    options.add_freq(parser)
    parser.add_argument(
        "--backoff",
        type=units.real(0, 100, units.DB),
        default=0.0,
        metavar="DB",
        help="send this far below the highest level that never clips (default: %(default)s)",
    )
    parser.add_argument(
        "--idle",
        choices=("beacon", "silence"),
        help="what to send while a pipe or UDP has no packet; a recording then runs in real time"
        " (default: beacon on a radio, and a recording waits)",
    )
    options.add_seed(parser)
    parser.set_defaults(usual_seed=parser.get_default("seed"))
    tx_payloads.add_arguments(parser)
    ranging.add_user_arguments(parser)
    options.add_sender(parser)
    options.add_link(parser)
    emulation.add_arguments(parser, optional=True)


def _open_sink(
    args: argparse.Namespace, link: Any, pipe: Pipe | None, cleanup: contextlib.ExitStack
) -> SampleSink:
    if settings := radio_options.settings(args):
        return radio_options.open_radio(settings, link, cleanup, transmit=True)
    if pipe:
        return RecordingSink(SamplePipe(pipe, args.format or "cf32"))
    recording = create_recording(
        args.out,
        link,
        rate=options.rate(args),
        frequency=args.freq,
        format=args.format or "cf32",
        antennas=args.rx_antennas or 1,
        force=args.force,
        inputs=tx_payloads.input_files(args),
    )
    return RecordingSink(cleanup.enter_context(recording))


def _check_room(sink: RecordingSink, payloads: Mapping[int, Payload], samples: int | None) -> None:
    writer = sink.writer
    if not isinstance(writer, SamplePipe):
        free = shutil.disk_usage(writer.path.parent).free
    elif writer.pipe.is_file:
        free = writer.pipe.free_bytes()
    else:
        return
    if any(payload.endless and not payload.live for payload in payloads.values()):
        raise InputError("an endless pattern would fill the disk; give --packets N")
    needed = (samples or 0) * writer.sample_bytes
    if needed > free:
        raise InputError(
            f"the recording would take {needed / 1e9:,.1f} GB and {free / 1e9:,.1f} GB are free;"
            " --widths, fewer --users, a denser --modulation or --format ci16 make it smaller"
        )


def _idling(args: argparse.Namespace, payload: Payload) -> str:
    """What a user's transmitter does while it has no packet."""
    if args.base is not None:
        return "beacon"
    if not payload.live:
        return "fill"
    if args.idle or args.radio:
        return args.idle or "beacon"
    # Whoever reads a pipe may be waiting for a packet; nobody reads a recording before its end.
    return "wait" if args.out == options.PIPE else "fill"


def _warn_of_unused_flags(args: argparse.Namespace, payloads: Collection[Payload]) -> None:
    waits = args.base is not None or any(payload.live for payload in payloads)
    patterned = any(isinstance(payload, PatternPayload) for payload in payloads)
    draws = patterned or args.emulate or emulation.given(args)
    unused_flags.warn(
        args,
        {
            "--idle on files and the pattern, which always have a packet": args.idle and not waits,
            "--seed without --pattern or an emulated channel": args.seed != args.usual_seed
            and not draws,
            "--force without --out": args.force and not args.out,
        },
    )


def _in_real_time(graph: gr.top_block, source: Any, sink: RecordingSink, rate: float) -> Any:
    """With nothing to pace them, idle slots would fill the disk as fast as they can be made."""
    throttle = blocks.throttle(gr.sizeof_gr_complex, rate)
    throttle.set_max_noutput_items(min(math.ceil(rate * _STEP_S), 1 << 20))
    graph.connect(source, throttle)
    say(f"recording in real time, up to {rate * sink.writer.sample_bytes / 1e6:.3g} MB/s")
    return throttle


def _build(
    args: argparse.Namespace,
    plan: PacketPlan,
    payloads: Mapping[int, Payload],
    sink: SampleSink,
    graph: gr.top_block,
    uplink: "Uplink | None",
) -> tuple[list[Sender], list[Any]]:
    """Returns the senders, and the ports that give their sum at each antenna."""
    link = plan.link
    # A recording leaves room for every user, so that separate ones can be added.
    sharing = len(payloads) if sink.live else link.wf.n_users
    backoff = 10 ** (-args.backoff / 20)
    total = None
    if args.emulate or emulation.given(args):
        scenario = emulation.scenario(args, list(payloads))
        gain = backoff * safe_gain(scenario, link, sharing)
        total = multiuser_channel.from_scenario(link, scenario, gain, args.seed, bus=not uplink)
    else:
        gain = backoff * link.safe_gain(sharing)
    if uplink:
        total, senders = total or combiner(), []
        for port, (user, payload) in enumerate(payloads.items()):
            limit = ranging.queue_limit(args, plan, payload, user)
            settings = plan.coding | options.traffic(args)
            block = uplink.transmitter(graph, user, gain=gain, queue_limit=limit, **settings)
            block.set_peak_limit(plan.peak_limit)
            graph.connect(block, (total, port))
            senders.append(Sender(user, payload, block))
    else:
        idling = functools.partial(_idling, args)
        block, senders = in_one_block(plan, payloads, idling, gain, "bus" if total else "sum")
        if total:
            graph.connect(block, total)
        total = total or block
    if isinstance(sink, radio_options.RadioEndpoint):
        sink.fed_by(*([total, *(sender.transmitter for sender in senders)] if uplink else [block]))
    idles = any(_idling(args, payload) not in ("wait", "fill") for payload in payloads.values())
    antennas = [(total, antenna) for antenna in range(args.rx_antennas or 1)]
    if idles and isinstance(sink, RecordingSink):
        antennas[0] = _in_real_time(graph, total, sink, options.rate(args))
    return senders, antennas


def _figures(sender: Sender, seconds: float) -> dict[str, Any]:
    in_cell = ranging.figures(sender.transmitter)
    if in_cell:
        in_cell["goodput_bps"] = 8 * sender.bytes_done / seconds if seconds else 0.0
    return {
        "user": sender.user,
        "payload": sender.payload.name,
        "packets": min(sender.transmitter.sent(), sender.packets),
        "bytes": sender.bytes,
        "dropped": sender.dropped,
        "complete": sender.complete,
        **in_cell,
    }


def _table(users: Sequence[Mapping[str, Any]], width: int = REPORT_WIDTH) -> str:
    return user_table([with_traffic(u) if "resent" in u else u for u in users], width=width)


def _report(
    plan: PacketPlan, senders: Sequence[Sender], samples: int, rate: float, sink: Mapping[str, Any]
) -> Outcome:
    users = [
        plan.figures(sender.user) | _figures(sender, samples / rate) | {"unsent": sender.unsent}
        for sender in senders
    ]
    reliable = [user for user in users if user.get("reliable")]
    cut_short = [s for s in senders if not s.complete and not s.payload.endless]
    warnings = [f"user {s.user}: stopped before the end of {s.payload.name}" for s in cut_short]
    warnings += [
        f"user {sender.user}: {packets(sender.dropped)} dropped: empty, longer than a packet,"
        " or faster than the link"
        for sender in senders
        if sender.dropped
    ]
    if unsent := sum(sender.unsent for sender in senders):
        fate = "acknowledged" if reliable else "sent"
        warnings.append(f"stopped with {packets(unsent)} queued and not {fate}")
    warnings += sink.get("warnings", [])
    summary = (
        f"sent {packets(sum(user['packets'] for user in users))} in {samples:,} samples"
        f" ({samples / rate:.2f} s at {rate / 1e6:g} Msps)"
    )
    if "recording" in sink:
        summary += f" to {sink['recording']}"
    lines = [
        f"{link_settings.describe(plan.link)}; {plan.describe()}",
        _table(users),
        summary,
    ]
    data = {
        "link": link_settings.settings_of(plan.link),
        **plan.sending,
        "packet_bytes": max(user["packet_bytes"] for user in users),
        "samples": samples,
        "seconds": samples / rate,
        **sink,
        "users": users,
        "warnings": warnings,
    }
    radio = sink.get("radio", {})
    slipped = radio.get("underflows") or radio.get("late")
    failed = any(
        user["unsent"]
        or user["dropped"]
        or user.get("unacknowledged")
        or (slipped and not user.get("reliable"))
        for user, sender in zip(users, senders, strict=True)
        if user.get("reliable") or not isinstance(sender.payload, PatternPayload)
    )
    return Outcome("\n".join(lines), data, INTERRUPTED if cut_short else int(failed), warnings)


def run(args: argparse.Namespace) -> Outcome:
    if args.format and args.radio:
        unused_flags.refuse(args, "--format needs --out", "format")
    if (args.rx_antennas or 1) > 1 and args.out in (None, options.PIPE):
        message = "--rx-antennas needs --out X.sigmf-data; a radio or a pipe takes one signal"
        unused_flags.refuse(args, message, "rx_antennas")
    if args.radio and not args.emulate:
        for name in emulation.given(args):
            flag = link_settings.flag(name)
            message = f"{flag} simulates a fault, which goes on the air only with --emulate"
            unused_flags.refuse(args, message, name)
    link = options.make_link(args)
    plan = options.plan(args, link, tx_payloads.assign(args, link))
    with contextlib.ExitStack() as cleanup:
        uplink = ranging.open_uplink(args, link, cleanup) if ranging.wanted(args, "base") else None
        payloads = tx_payloads.open_payloads(args, plan, cleanup)
        expected_samples = plan.samples(payloads)
        interrupts = cleanup.enter_context(Interrupts())
        piping = args.out == options.PIPE
        pipe = open_pipe(args, interrupts, tx_payloads.input_files(args)) if piping else None
        sink = _open_sink(args, link, pipe, cleanup)
        # A radio can take seconds to open, and must stay silent if it was called off meanwhile.
        if sink.live and interrupts.count:
            raise KeyboardInterrupt
        if isinstance(sink, RecordingSink):
            _check_room(sink, payloads, expected_samples)
        _warn_of_unused_flags(args, payloads.values())
        graph = gr.top_block()
        senders, antennas = _build(args, plan, payloads, sink, graph, uplink)
        counter = blocks.null_sink(gr.sizeof_gr_complex)
        graph.connect(antennas[0], counter)
        sink.attach(graph, *antennas)
        for sender in senders:
            if sender.payload.pushes:
                say(f"user {sender.user}: listening on {sender.payload.name}")
        shown: dict[int, str] = {}

        def tick() -> None:
            sink.check()
            if uplink:
                uplink.check(stopping=interrupts.count > 0)
                ranging.show_changes(uplink.user_states(), shown)
            seconds = counter.nitems_read(0) / options.rate(args)
            display.update(
                counter.nitems_read(0),
                lambda width: _table([_figures(sender, seconds) for sender in senders], width),
            )

        try:
            # In a pipeline, the terminal is left to the command at its end.
            with Display(expected_samples, shown=not pipe or pipe.is_file) as display:
                cut = run_senders(
                    graph, senders, interrupts, display, tick, lambda: bool(pipe and pipe.closed)
                )
        finally:
            sink_report = sink.finish()
        samples = (
            sink.writer.n_samples if isinstance(sink, RecordingSink) else counter.nitems_read(0)
        )
        for sender in senders:
            # What was acknowledged has arrived, whatever the buffers held.
            if cut and not ranging.figures(sender.transmitter).get("reliable"):
                sender.cut(plan, samples, idles=_idling(args, sender.payload) != "fill")
        if isinstance(sink, RecordingSink):
            sink.writer.ends_marked = all(sender.complete for sender in senders)
            sink.writer.senders = list(payloads)
            sink.writer.frame_version = plan.frame_version
    outcome = _report(plan, senders, samples, options.rate(args), sink_report)
    # A file that is cut short because the pipe's reader left was not interrupted.
    if pipe and outcome.status and not interrupts.count:
        outcome.status = 1
    return outcome
