# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds, separates and decodes every user. A recording's link settings stand in for flags."""

import argparse
from typing import Any

from ..link_settings import DEFAULTS, build_link, counted, describe, packets
from ..recording import FORMATS
from ..transfer.payloads import PIPE
from ..transfer.receiving import receive
from ..transfer.report import with_unheard
from ..transfer.settings import Receiving
from .flags import cell, common, radios, stage, unused
from .outcome import Outcome
from .parsing.parser import Store
from .terminal import Terminal, duration, user_table

_FIRST = "--freq --gain --format --user --out-dir --pattern --seconds --scheme --users --rate"
_NOBODY = "no user heard"


class _Out(Store):
    """`--out DIR` is `--out-dir DIR`, and `--out -` can go beside that."""

    def __call__(self, parser: Any, args: Any, path: Any, flag: Any = None) -> None:
        if path == PIPE:
            args.piping = True
        else:
            super().__call__(parser, args, path, flag)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (--in FILE | --radio KIND --freq HZ) [--out-dir DIR] [FLAGS]"
    sections = common.Sections(parser, _FIRST)
    origin = sections.first.add_mutually_exclusive_group(required=True)
    origin.add_argument(
        "--in",
        dest="input",
        metavar="FILE",
        help="SigMF, WAV, .npy, .npz, .mat, .sdriq, a File Meta Sink's output or raw samples,"
        " packed or not; - is standard input",
    )
    radios.add_arguments(sections, origin, transmit=False)
    group = sections.add("receiver")
    group.add_argument(
        "--format",
        metavar="|".join(FORMATS),
        help="the samples of a raw file whose name does not tell, or of a mislabelled one",
    )
    common.add_separation(group)
    stage.add_argument(group)

    output = sections.add("output")
    output.add_argument(
        "--user",
        action="append",
        metavar="U",
        help="take only this user, or a set like 0-3,7 (default: all)",
    )
    output.add_argument(
        "--out-dir",
        type=common.output_path,
        metavar="DIR",
        help="write DIR/user-U.bin, or with --access random DIR/messages.jsonl",
    )
    output.add_argument(
        "--out",
        dest="out_dir",
        action=_Out,
        type=common.output_or_pipe,
        metavar="-|DIR",
        help="- writes one user's payload or all messages to standard output; DIR is as --out-dir",
    )
    parser.set_defaults(piping=False)
    output.add_argument(
        "--symbols",
        type=common.output_path,
        metavar="X.npz",
        help="write each packet's equalised symbols, EVM and channel, for NumPy",
    )
    output.add_argument(
        "--udp",
        type=common.udp_address,
        metavar="[HOST:]PORT",
        help="send user U's packets as datagrams to PORT + U (on 127.0.0.1 without HOST)",
    )
    output.add_argument(
        "--pattern", action="store_true", help="count errors in the test pattern of --seed"
    )
    output.add_argument(
        "--record",
        type=common.output_path,
        metavar="X.sigmf-data",
        help="also write the samples as SigMF",
    )
    output.add_argument(
        "--record-format", type=common.sample_format, choices=FORMATS, help="(default: cf32)"
    )
    output.add_argument(
        "--log", type=common.output_path, metavar="FILE", help="write the table as JSON lines"
    )
    output.number(
        "--interval", 0.001, 1e9, "S", "seconds of signal between those lines (default: 1)"
    )
    common.add_force(output)
    common.add_seed(output)

    ending = sections.add("ending")
    ending.number("--seconds", 1e-6, 1e9, "S", "stop after this much signal")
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
    common.add_link(sections)
    cell.add_base_arguments(sections)


def _settings(args: argparse.Namespace) -> Receiving:
    if args.record_format and not args.record:
        unused.refuse(args, "--record-format needs --record", "record_format")
    if args.interval and not args.log:
        unused.refuse(args, "--interval needs --log", "interval")
    if args.format and args.radio:
        message = "--format needs --in; --record-format sets what --record writes"
        unused.refuse(args, message, "format")
    cell.check(args, "control")
    source = radios.settings(args) or args.input
    same = "rate freq format separation out_dir udp symbols pattern seed record record_format log"
    same += " interval force seconds until_last strict control reliable adapt scheduler"
    named = common.given(args, *same.split(), users="user", to_stdout="piping", key_file="key")
    return Receiving(source, common.link_settings(args), stages=stage.one_each(args), **named)


def run(args: argparse.Namespace) -> Outcome:
    settings = _settings(args)
    with common.errors_naming_flags(DEFAULTS):
        result = receive(settings, Terminal(args, nobody=_NOBODY))
    report, users = result.report, result.users
    rate = report["tuning"]["link_rate"] if "tuning" in report else common.rate(args)
    received, lost = (sum(user[key] for user in users) for key in ("packets", "lost"))
    lines = [
        describe(build_link(report["link"])),
        user_table(with_unheard(users, report.get("states", {}))) or _NOBODY,
        f"received {packets(received)} from {len(users)} user{'s' * (len(users) != 1)}"
        f" and lost {lost:,}, in {duration(report, rate)}",
    ]
    if messages := report.get("messages"):
        lines[1:] = [
            f"received {counted(messages['received'], 'message')} from"
            f" {counted(messages['devices'], 'device')}, in {duration(report, rate)}",
            "how many were lost, no receiver can know",
        ]
    return Outcome("\n".join(lines), report, result.status, result.warnings)
