# SPDX-License-Identifier: GPL-3.0-or-later
"""`--radio` and its flags, for tx and rx."""

import argparse
import contextlib
import logging
import signal
import sys
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

from .. import radio
from ..checks import MAX_ANTENNAS
from ..errors import InputError
from ..link_settings import flag
from ..radio.settings import MAX_GAIN, MAX_PPM, PLUTO_FACTORY_ADDRESS
from . import options, unused_flags
from .parsing import units

_SETTINGS = ("device", "gain", "antenna", "lo_offset", "clock_source", "time_source", "ppm")


def add_arguments(parser: argparse.ArgumentParser, exclusive: Any, transmit: bool) -> None:
    """`--radio` joins the `exclusive` group, which holds the flag that names a recording."""
    verb = "transmit" if transmit else "receive"
    exclusive.add_argument(
        "--radio", choices=radio.KINDS, help=f"{verb} with a radio; needs --freq"
    )
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device",
        metavar="ADDRESS",
        help="UHD or SoapySDR arguments, a libiio URI, or HOST:PORT of `pofdma air`"
        f" (default: the first USRP, or the Pluto at {PLUTO_FACTORY_ADDRESS})",
    )
    group.add_argument(
        "--gain",
        type=units.real(-MAX_GAIN, MAX_GAIN, units.DB),
        metavar="DB",
        help="on the radio's own scale"
        f" (default: {'its lowest' if transmit else 'the middle of its range, at most 40'})",
    )
    group.add_argument("--antenna", metavar="NAME", help="such as TX/RX or RX2")
    group.add_argument(
        "--lo-offset",
        type=units.real(-1e9, 1e9, units.HZ),
        metavar="HZ",
        help="put the oscillator and its leakage this far above --freq",
    )
    group.add_argument(
        "--clock-source", metavar="NAME", help="frequency reference: internal, external or gpsdo"
    )
    group.add_argument(
        "--time-source",
        metavar="NAME",
        help="PPS: external or gpsdo"
        + "; USRPs that share one send on the same slot grid" * transmit,
    )
    group.add_argument(
        "--ppm",
        type=units.real(-MAX_PPM, MAX_PPM, units.PPM),
        help="correct an oscillator that runs this many parts per million fast",
    )
    if not transmit:
        group.add_argument(
            "--rx-antennas",
            type=units.integer(1, MAX_ANTENNAS, units.count("antenna")),
            metavar="N",
            help="receive on the radio's first N channels, and combine them (default: 1)",
        )
        group.add_argument(
            "--iq-tracking",
            choices=("on", "off"),
            help="the radio's running correction of its I/Q imbalance (default: on, if it has one)",
        )


def settings(args: argparse.Namespace) -> radio.Settings | None:
    """None without `--radio`."""
    given = {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    if tracking := getattr(args, "iq_tracking", None):
        given["iq_tracking"] = tracking == "on"
    if hasattr(args, "iq_tracking") and args.rx_antennas:
        given["rx_antennas"] = args.rx_antennas
    if args.radio is None:
        for name in given:
            unused_flags.refuse(args, f"{flag(name)} needs --radio", name)
        return None
    if args.freq is None:
        raise InputError("--radio needs --freq HZ; there is no default frequency")
    return radio.Settings(args.radio, args.freq, options.rate(args), **given)


class RadioEndpoint:
    """A radio as tx's SampleSink or rx's LiveSource."""

    live = True

    def __init__(self, stream: radio.Sink | radio.Source) -> None:
        self.stream = stream
        self.antennas = stream.antennas

    def attach(self, graph: gr.top_block, other: Any) -> None:
        sends = isinstance(self.stream, radio.Sink)
        if sends:
            graph.connect(other, self.stream)
        else:
            for antenna in range(self.antennas):
                graph.connect((self.stream, antenna), (other, antenna))
        print(
            "sending with" if sends else "listening with", self.stream.describe(), file=sys.stderr
        )

    def fed_by(self, *blocks: Any) -> None:
        if isinstance(self.stream, radio.Sink):
            self.stream.fed_by(*blocks)

    def check(self) -> None:
        self.stream.check()

    def finish(self) -> dict[str, Any]:
        self.stream.close()
        report = self.stream.report()
        print(f"the radio's samples peaked at {report['peak']:.2g} of full scale", file=sys.stderr)
        return {"radio": report, "warnings": list(self.stream.warnings())}


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """A USRP may wait half a minute for its reference, which Ctrl-C must be able to cut short."""
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(n))]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def open_radio(
    settings: radio.Settings, link: Any, cleanup: contextlib.ExitStack, transmit: bool
) -> RadioEndpoint:
    logging.basicConfig(format="pofdma: %(message)s")
    with interruptible() if settings.kind == "usrp" else contextlib.nullcontext():
        opened = radio.open_sink(settings, link) if transmit else radio.open_source(settings, link)
        cleanup.callback(opened.close)
    return RadioEndpoint(opened)
