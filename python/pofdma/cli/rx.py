# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds, separates and decodes every user. A recording's link settings stand in for flags."""

import argparse
import contextlib
import functools
from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from ..errors import RunError
from ..recording import FORMATS, Recording
from ..transfer.endpoints import LiveSource, SampleTap
from ..transfer.intake import open_input
from ..transfer.reception import Observer
from . import options, radio_options, ranging, unused_flags
from .display import Display
from .outcome import Outcome
from .parsing import units
from .parsing.parser import Store
from .running import run_graph
from .rx_session import Session


class _Out(Store):
    """`--out DIR` is `--out-dir DIR`, and `--out -` can go beside that."""

    def __call__(self, parser: Any, args: Any, path: Any, flag: Any = None) -> None:
        if path == options.PIPE:
            args.piping = True
        else:
            super().__call__(parser, args, path, flag)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    origin = parser.add_mutually_exclusive_group(required=True)
    origin.add_argument(
        "--in",
        dest="input",
        metavar="FILE",
        help="SigMF, WAV, .npy, .npz, .mat, .sdriq, a File Meta Sink's output or raw samples,"
        " packed or not; - is standard input",
    )
    radio_options.add_arguments(parser, origin, transmit=False)
    parser.add_argument(
        "--format",
        metavar="|".join(FORMATS),
        help="the samples of a raw file whose name does not tell, or of a mislabelled one",
    )
    options.add_freq(parser)
    options.add_separation(parser)
    ranging.add_base_arguments(parser)

    output = parser.add_argument_group("output")
    output.add_argument(
        "--user",
        action="append",
        metavar="U",
        help="take only this user, or a set like 0-3,7 (default: all)",
    )
    output.add_argument(
        "--out-dir", type=options.output_path, metavar="DIR", help="write DIR/user-U.bin"
    )
    output.add_argument(
        "--out",
        dest="out_dir",
        action=_Out,
        type=options.output_or_pipe,
        metavar="-|DIR",
        help="- writes one user's payload to standard output; DIR is as --out-dir",
    )
    parser.set_defaults(piping=False)
    output.add_argument(
        "--symbols",
        type=options.output_path,
        metavar="X.npz",
        help="write each packet's equalised symbols, EVM and channel, for NumPy",
    )
    output.add_argument(
        "--udp",
        type=options.udp_address,
        metavar="[HOST:]PORT",
        help="send user U's packets as datagrams to PORT + U (on 127.0.0.1 without HOST)",
    )
    output.add_argument(
        "--pattern", action="store_true", help="count errors in the test pattern of --seed"
    )
    output.add_argument(
        "--record",
        type=options.output_path,
        metavar="X.sigmf-data",
        help="also write the samples as SigMF",
    )
    output.add_argument(
        "--record-format", type=options.sample_format, choices=FORMATS, help="(default: cf32)"
    )
    output.add_argument(
        "--log", type=options.output_path, metavar="FILE", help="write the table as JSON lines"
    )
    output.add_argument(
        "--interval",
        type=units.real(0.001, 1e9, units.SECONDS),
        metavar="S",
        help="seconds of signal between those lines (default: 1)",
    )
    options.add_force(parser)
    options.add_seed(parser)

    ending = parser.add_argument_group("ending")
    ending.add_argument(
        "--seconds",
        type=units.real(1e-6, 1e9, units.SECONDS),
        metavar="S",
        help="stop after this much signal",
    )
    ending.add_argument(
        "--until-last",
        action="store_true",
        help="stop when every user heard has sent its last packet or fallen silent",
    )
    ending.add_argument(
        "--strict",
        action="store_true",
        help="exit with status 1 if any packet is missing, even when no payload is written",
    )
    options.add_link(parser)


def receive_recording(args: argparse.Namespace, recording: Recording) -> Outcome:
    with contextlib.ExitStack() as cleanup:
        link = options.make_link(args, recording.link)
        session = Session(args, link, cleanup, recording, antennas=recording.antennas)
        total = recording.n_samples and int(min(recording.n_samples, session.limit))
        try:
            with Display(total, session.may_draw) as display:
                for samples in recording.antenna_chunks():
                    if not session.wants_more():
                        break
                    session.take(samples)
                    display.update(session.n_taken, session.report.table)
        except RunError as failure:
            return session.conclude({}, failure)
        return session.conclude({}, None)


def receive_live(
    args: argparse.Namespace,
    link: Any,
    source: LiveSource,
    observers: Sequence[Observer] = (),
    grid: str = "acquire",
) -> Outcome:
    with contextlib.ExitStack() as cleanup:
        session = Session(
            args, link, cleanup, observers=observers, grid=grid, antennas=source.antennas
        )
        graph, tap, failure = gr.top_block(), SampleTap(session.take, source.antennas), None
        source.attach(graph, tap)

        def carry_on() -> bool:
            source.check()
            tap.check()
            display.update(session.reception.n_samples, session.report.table)
            return session.wants_more()

        try:
            with Display(int(session.limit) if args.seconds else None, session.may_draw) as display:
                run_graph(graph, carry_on)
            # Then it was the source that ended the flowgraph.
            if session.wants_more():
                source.check()
            tap.check()
        except RunError as error:
            failure = error
        finally:
            entries = source.finish()
        return session.conclude(entries, failure)


def run(args: argparse.Namespace) -> Outcome:
    if args.record_format and not args.record:
        unused_flags.refuse(args, "--record-format needs --record", "record_format")
    if args.interval and not args.log:
        unused_flags.refuse(args, "--interval needs --log", "interval")
    if args.format and args.radio:
        message = "--format needs --in; --record-format sets what --record writes"
        unused_flags.refuse(args, message, "format")
    controlling = ranging.wanted(args, "control")
    if settings := radio_options.settings(args):
        link = options.make_link(args)
        with contextlib.ExitStack() as cleanup:
            base = [ranging.open_base_station(args, link, cleanup)] if controlling else []
            source = radio_options.open_radio(settings, link, cleanup, transmit=False)
            return receive_live(args, link, source, base, "fixed" if base else "acquire")
    link_of = functools.partial(options.make_link, args)
    with open_input(args.input, args.format, link_of, args.rate, args.freq) as recording:
        return receive_recording(args, recording)
