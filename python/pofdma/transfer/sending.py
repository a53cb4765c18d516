# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends payloads to a radio, a recording or a pipe."""

import contextlib
import functools
import math
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gnuradio import blocks, gr

from .. import defaults, radio
from ..errors import INTERRUPTED, InputError
from ..link_settings import is_random, packets, settings_of
from ..pofdma_python import combiner
from ..recording import create_recording
from ..sim import crowd
from ..sim.channel import Symbols, multiuser_channel
from ..sim.models import safe_gain
from ..sim.population import settled
from ..sim.population_block import population
from .endpoints import RecordingSink, SampleSink
from .payloads import PIPE, PatternPayload, Payload, input_files
from .pipe import Pipe, SamplePipe
from .populated import population_figures
from .radios import RadioEndpoint
from .running import Monitor, Result, run_graph, run_senders
from .senders import Sender, in_one_block
from .settings import IDLES, Sending

if TYPE_CHECKING:
    from ..cell import Uplink

# A recording in real time advances in steps no longer than this.
_STEP_S = 0.02
# Each call of the sink, which is Python, costs as much as thousands of samples.
_RECORDED_AT_ONCE = 1 << 18
_IN_CELL = "state joins ppm gain_db width modulation code_rate reliable resent unacknowledged"


def _open_uplink(settings: Sending, cleanup: contextlib.ExitStack) -> "Uplink | None":
    if settings.base is None or not isinstance(settings.to, radio.Settings):
        return None
    from ..cell import Uplink  # only a cell needs ZeroMQ

    tuning, key = (settings.to.rate, settings.to.freq), settings.key_file
    return cleanup.enter_context(
        Uplink(
            settings.link, *tuning, settings.base, Path(key) if key else None, settings.join_timeout
        )
    )


def _open_sink(
    settings: Sending, pipe: Pipe | None, monitor: Monitor, cleanup: contextlib.ExitStack
) -> SampleSink:
    if isinstance(settings.to, radio.Settings):
        return cleanup.enter_context(RadioEndpoint(settings.to, settings.link, monitor, True))
    if pipe:
        return RecordingSink(SamplePipe(pipe, settings.format))
    recording = create_recording(
        Path(settings.to),
        settings.link,
        rate=settings.sample_rate,
        frequency=settings.freq,
        format=settings.format,
        antennas=settings.antennas,
        force=settings.force,
        inputs=input_files(settings.payloads or {})
        + (settings.channel.files if settings.channel else []),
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


def _idling(settings: Sending, payload: Payload) -> str:
    """What a user's transmitter does while it has no packet."""
    if settings.base is not None:
        return "beacon"
    if not payload.live:
        return "fill"
    if settings.idle or isinstance(settings.to, radio.Settings):
        return settings.idle or "beacon"
    # Whoever reads a pipe may be waiting for a packet; nobody reads a recording before its end.
    return "wait" if settings.to == PIPE else "fill"


def _in_real_time(graph: gr.top_block, source: Any, rate: float) -> Any:
    """With nothing to pace them, idle slots would fill the disk as fast as they can be made."""
    throttle = blocks.throttle(gr.sizeof_gr_complex, rate)
    throttle.set_max_noutput_items(min(math.ceil(rate * _STEP_S), 1 << 20))
    graph.connect(source, throttle)
    return throttle


def _build(
    settings: Sending,
    payloads: Mapping[int, Payload],
    sink: SampleSink,
    graph: gr.top_block,
    uplink: "Uplink | None",
) -> tuple[list[Sender], Any]:
    """Returns the senders, and the block that gives their sum at each antenna."""
    link, plan, rate = settings.link, settings.plan, settings.sample_rate
    # A recording leaves room for every user, so that separate ones can be added.
    sharing = len(payloads) if sink.live else max(link.wf.n_users * link.layers, len(payloads))
    backoff = 10 ** (-settings.backoff_db / 20)
    total, output = None, "sum"
    if channel := settings.channel:
        frequency = settings.freq or defaults.FREQUENCY
        channel = replace(channel, users=[*payloads], rate=rate, frequency=frequency)
        gain = backoff * safe_gain(channel, link, sharing)
        bus = not uplink and Symbols.or_bus(link, channel, settings.peak_limit)
        output = "symbols" if isinstance(bus, Symbols) else "bus"
        total = multiuser_channel.from_scenario(link, channel, gain, settings.seed, bus)
    else:
        gain = backoff * link.safe_gain(sharing)
    if uplink:
        total, senders = total or combiner(), []
        for port, (user, payload) in enumerate(payloads.items()):
            limit = plan.queue_limit_in_cell(payload, user, rate)
            block = uplink.transmitter(graph, user, gain=gain, queue_limit=limit, **plan.in_cell)
            block.set_peak_limit(settings.peak_limit)
            graph.connect(block, (total, port))
            senders.append(Sender(user, payload, block))
        feeders = [total, *(sender.transmitter for sender in senders)]
    else:
        idling = functools.partial(_idling, settings)
        block, senders = in_one_block(plan, payloads, idling, gain, output)
        if total:
            graph.connect(block, total)
        total, feeders = total or block, [block]
    if isinstance(sink, RadioEndpoint):
        sink.stream.fed_by(*feeders)
    return senders, total


def _figures(sender: Sender, seconds: float) -> dict[str, Any]:
    status = sender.status()
    in_cell = {key: status[key] for key in _IN_CELL.split() if status}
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


def _result(
    settings: Sending, senders: Sequence[Sender], samples: int, sink: Mapping[str, Any], stops: int
) -> Result:
    plan, seconds = settings.plan, samples / settings.sample_rate
    users = [plan.figures(s.user) | _figures(s, seconds) | {"unsent": s.unsent} for s in senders]
    outside = [s for s in senders if stops and s.status().get("joins") == 0]
    joined = [sender for sender in senders if sender not in outside]
    cut_short = [s for s in joined if not s.complete and not s.payload.endless]
    warnings = [
        f"user {s.user} never joined the base station, so nothing was sent" for s in outside
    ]
    warnings += [f"user {s.user}: stopped before the end of {s.payload.name}" for s in cut_short]
    warnings += [
        f"user {sender.user}: {packets(sender.dropped)} dropped: empty, longer than a packet,"
        " or faster than the link"
        for sender in senders
        if sender.dropped
    ]
    if unsent := sum(sender.unsent for sender in joined):
        fate = "acknowledged" if any(user.get("reliable") for user in users) else "sent"
        warnings.append(f"stopped with {packets(unsent)} queued and not {fate}")
    warnings += sink.get("warnings", [])
    report = {
        "link": settings_of(plan.link),
        **plan.reported,
        "packet_bytes": max(map(plan.packet_bytes, settings.payloads or [0])),
        "samples": samples,
        "seconds": seconds,
        **sink,
        "users": users,
        "warnings": warnings,
    }
    slipped = any(sink.get("radio", {}).get(slip) for slip in ("underflows", "late"))
    failed = any(
        user["unsent"]
        or user["dropped"]
        or user.get("unacknowledged")
        or (slipped and not user.get("reliable"))
        for user, sender in zip(users, senders, strict=True)
        if user.get("reliable") or not isinstance(sender.payload, PatternPayload)
    )
    # A file that is cut short because the pipe's reader left was not interrupted.
    interrupted = outside or not senders or (cut_short and (stops or settings.to != PIPE))
    return Result(report, INTERRUPTED if interrupted else int(failed or bool(cut_short)), warnings)


def _called_off(settings: Sending, monitor: Monitor) -> Result:
    note = "interrupted while the radio opened, so nothing was sent"
    return _result(settings, [], 0, {"warnings": [note]}, monitor.stops)


def _send_population(settings: Sending, monitor: Monitor) -> Result:
    link, scenario = settings.link, settled(settings.link, settings.population)
    assert scenario.slots and scenario.load is not None
    endless = isinstance(settings.to, radio.Settings) and not settings.population.slots
    expected = None if endless else (scenario.slots + link.repeats) * link.slot_len
    gain = crowd.safe_gain(link, scenario, scenario.load, scenario.snr_db)
    gain *= 10 ** (-settings.backoff_db / 20)
    devices = population(
        link, replace(scenario, slots=None) if endless else scenario, gain, settings.seed
    )
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(monitor.stoppable())
        pipe = monitor.open_pipe([]) if settings.to == PIPE else None
        sink = _open_sink(settings, pipe, monitor, cleanup)
        if sink.live and monitor.stops:
            return _called_off(settings, monitor)
        graph, counter = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
        if isinstance(sink, RecordingSink):
            _check_room(sink, {}, expected)
        elif isinstance(sink, RadioEndpoint):
            sink.stream.fed_by(devices)
        graph.connect(devices, counter)
        sink.attach(graph, *((devices, antenna) for antenna in range(settings.antennas)))

        def carry_on() -> bool:
            sink.check()
            monitor.update(counter.nitems_read(0), lambda: [{"messages": devices.sent()}])
            if monitor.stops:
                devices.close()
            return monitor.stops < 2 and not (pipe and pipe.closed)

        try:
            with monitor.showing(expected, shown=not pipe or pipe.is_file):
                run_graph(graph, carry_on)
            if isinstance(sink, RecordingSink):
                sink.check()
        finally:
            sink_report = sink.finish()
    result = _result(settings, [], counter.nitems_read(0), sink_report, 0)
    report = result.report | {"population": population_figures(link, scenario)}
    report["messages"] = {"sent": devices.sent()}
    return Result(report, INTERRUPTED if monitor.stops and not endless else 0, result.warnings)


def send(settings: Sending, monitor: Monitor | None = None) -> Result:
    """Does what `pofdma tx` does, and returns a `Result` once all is sent or `monitor` stops it.

    Bad settings or input raise ValueError or OSError, and a run that fails RuntimeError.
    """
    monitor, plan, rate = monitor or Monitor(), settings.plan, settings.sample_rate
    if settings.payloads is None:
        return _send_population(settings, monitor)
    with contextlib.ExitStack() as cleanup:
        uplink = _open_uplink(settings, cleanup)
        payloads = plan.open(settings.payloads, settings.seed, cleanup)
        expected_samples = plan.samples(payloads)
        cleanup.enter_context(monitor.stoppable())
        pipe = monitor.open_pipe(input_files(settings.payloads)) if settings.to == PIPE else None
        sink = _open_sink(settings, pipe, monitor, cleanup)
        # A radio can take seconds to open, and must stay silent if it was called off meanwhile.
        if sink.live and monitor.stops:
            return _called_off(settings, monitor)
        if isinstance(sink, RecordingSink):
            _check_room(sink, payloads, expected_samples)
        idles = {_idling(settings, payload) for payload in payloads.values()}
        if settings.idle and idles == {"fill"}:
            monitor.tell(
                "pofdma: --idle has no effect on files and the pattern, which always have a packet"
            )
        graph, counter = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
        senders, total = _build(settings, payloads, sink, graph, uplink)
        antennas = [(total, antenna) for antenna in range(settings.antennas)]
        if idles.intersection(IDLES) and isinstance(sink, RecordingSink):
            antennas[0] = _in_real_time(graph, total, rate)
            speed = rate * sink.writer.sample_bytes / 1e6
            monitor.tell(f"recording in real time, up to {speed:.3g} MB/s")
        elif idles == {"fill"} and isinstance(sink, RecordingSink) and settings.channel:
            for port in range(settings.antennas):
                total.set_min_output_buffer(port, _RECORDED_AT_ONCE)
        graph.connect(antennas[0], counter)
        sink.attach(graph, *antennas)
        for sender in senders:
            if sender.payload.pushes:
                monitor.tell(f"user {sender.user}: listening on {sender.payload.name}")
        states: dict[int, str] = {}

        def tick() -> None:
            sink.check()
            if uplink:
                uplink.check(stopping=monitor.stops > 0)
                for user, state in uplink.user_states().items():
                    if state != states.get(user):
                        states[user] = state
                        monitor.changed(user, state)
            done = counter.nitems_read(0)
            monitor.update(done, lambda: [_figures(sender, done / rate) for sender in senders])

        try:
            # In a pipeline, the terminal is left to the command at its end.
            with monitor.showing(expected_samples, shown=not pipe or pipe.is_file):
                cut = run_senders(graph, senders, monitor, tick, lambda: bool(pipe and pipe.closed))
        finally:
            sink_report = sink.finish()
        samples = counter.nitems_read(0)
        if isinstance(sink, RecordingSink):
            samples = sink.writer.n_samples
        for sender in senders:
            # What was acknowledged has arrived, whatever the buffers held.
            if cut and not sender.status().get("reliable"):
                sender.cut(plan, samples, idles=_idling(settings, sender.payload) != "fill")
        if isinstance(sink, RecordingSink):
            sink.writer.frame_version = plan.frame_version
            if not is_random(settings.link):
                sink.writer.ends_marked = all(sender.complete for sender in senders)
                sink.writer.senders = list(payloads)
    return _result(settings, senders, samples, sink_report, monitor.stops)
