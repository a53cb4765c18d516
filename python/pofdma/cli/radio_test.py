# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a cabled radio, or a pair, from the box to working settings.

Join the transmitter's Tx socket to the receiver's Rx socket through about 40 dB. The test starts at
the lowest gain, and raises it only while the receiver is far from clipping.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .. import radio, radio_test
from ..checks import quantity
from ..errors import InputError
from ..radio.settings import MAX_GAIN
from ..radio_test.procedure import MAX_RATE, TRIAL_S
from ..radio_test.report import RECORDING, REPORT
from .flags import common
from .outcome import Outcome, say
from .parsing import units
from .terminal import Terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --radio KIND --freq HZ --max-gain DB [FLAGS]"
    parser.add_argument("--radio", choices=radio.KINDS, required=True, help="the transmitter")
    parser.add_argument("--device", metavar="ADDRESS", help="its address, as for tx")
    common.add_freq(parser)
    parser.add_argument(
        "--max-gain",
        type=units.real(-MAX_GAIN, MAX_GAIN, units.DB),
        metavar="DB",
        help="the highest transmit gain that you allow, on the radio's own scale; it must be given",
    )
    parser.add_argument("--antenna", metavar="NAME", help="the transmitter's socket")
    parser.add_argument(
        "--lo-offset",
        type=units.real(-1e9, 1e9, units.HZ),
        default=0.0,
        metavar="HZ",
        help="of both ends",
    )
    parser.add_argument("--clock-source", metavar="NAME", help="of both ends")

    group = parser.add_argument_group("the receiver", "Without these, one radio is both ends.")
    group.add_argument("--rx-radio", choices=radio.KINDS, help="(default: as --radio)")
    group.add_argument("--rx-device", metavar="ADDRESS", help="(default: as --device)")
    group.add_argument("--rx-antenna", metavar="NAME", help="its socket")

    group = parser.add_argument_group("the test")
    group.add_argument(
        "--max-rate",
        type=units.real(1, 1e10, units.RATE),
        default=MAX_RATE,
        metavar="HZ",
        help=f"try no rate above this and --rate (default: {MAX_RATE / 1e6:g}M)",
    )
    group.add_argument(
        "--seconds",
        type=units.real(0, 3600, units.SECONDS),
        default=TRIAL_S,
        metavar="S",
        help="try each rate this long (default: %(default)g)",
    )
    group.add_argument(
        "--out-dir",
        type=common.output_path,
        metavar="DIR",
        help="for the report and a short recording (default: radio-test-DATE-TIME)",
    )
    common.add_force(group)
    common.add_link(common.Sections(parser))


def _ends(args: argparse.Namespace) -> tuple[radio.Settings, radio.Settings]:
    if args.freq is None:
        raise InputError("--radio needs --freq HZ; there is no default frequency")
    if args.max_gain is None:
        raise InputError(
            "--max-gain DB must be given: the highest transmit gain that you allow. Behind 40 dB,"
            " -10 suits a Pluto and 70 a B200"
        )
    shared = {"lo_offset": args.lo_offset, "clock_source": args.clock_source}
    tx = radio.Settings(args.radio, args.freq, common.rate(args), args.device, **shared)
    kind = args.rx_radio or tx.kind
    device = args.rx_device or (tx.device if kind == tx.kind else None)
    rx = replace(tx, kind=kind, device=device, antenna=args.rx_antenna)
    return replace(tx, antenna=args.antenna), rx


def _figures(report: radio_test.Report) -> Iterator[tuple[str, str]]:
    if report.loss_db is not None:
        yield "loss on the way", f"about {max(report.loss_db, 0):.0f} dB"
    if report.ppm is None:
        return
    yield "gains", f"{report.tx.gain:g} dB to transmit, {report.rx.gain:g} dB to receive"
    yield "receiver's peak", f"{report.peak:.2g} of full scale"
    if report.snr_db is not None and report.delay_s is not None:
        yield "SNR", f"{report.snr_db:.1f} dB, and an EVM of {report.evm_db:.1f} dB"
        yield "delay", f"{1e3 * report.delay_s:.0f} ms at {quantity(report.tx.rate, 'sps')}"
    hertz = report.ppm * report.tx.freq / 1e6
    yield "oscillator error", f"{report.ppm:+.2f} ppm against the receiver ({hertz:+,.0f} Hz)"
    leak = report.leak_db
    yield "carrier leak", "none seen" if leak is None else f"{-leak:.0f} dB below full scale"
    if highest := report.highest_rate:
        tried_all = all(trial.clean or trial.rate < highest for trial in report.rates)
        yield "highest rate", quantity(highest, "sps") + ", the highest tried" * tried_all


def run(args: argparse.Namespace) -> Outcome:
    link, (tx, rx) = common.make_link(args), _ends(args)
    folder = args.out_dir or Path(time.strftime("radio-test-%Y%m%d-%H%M%S"))
    radio_test.check_folder(folder, args.force)
    terminal = Terminal(args)
    # Any request to stop unwinds the test, which turns the transmitter down.
    with terminal.stoppable(), terminal.abortable():
        report = radio_test.run(
            tx, rx, link, args.max_gain, max_rate=args.max_rate, seconds=args.seconds, tell=say
        )
    report.save(folder, args.force)

    parts = ["\n".join(f"{name:18}{value}" for name, value in _figures(report))]
    parts += [finding.text for finding in report.findings]
    if commands := report.commands():
        parts.append("\n  ".join(["Start these in two terminals:", *commands.values()]))
    parts.append(f"The report and a recording are in {folder}. Attach both to a bug report.")
    files = {"report": str(folder / REPORT), "recording": str(folder / RECORDING)}
    return Outcome("\n\n".join(filter(None, parts)), report.as_dict() | files, int(not report.ok))
