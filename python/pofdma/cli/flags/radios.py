# SPDX-License-Identifier: GPL-3.0-or-later
"""`--radio` and its flags, for tx and rx."""

import argparse
from typing import Any

from ... import radio
from ...checks import MAX_ANTENNAS
from ...errors import InputError
from ...link_settings import flag
from ...radio.settings import MAX_GAIN, MAX_PPM, PLUTO_FACTORY_ADDRESS
from ..parsing import units
from . import common, unused

_SETTINGS = ("device", "gain", "antenna", "lo_offset", "clock_source", "time_source", "ppm")


def add_arguments(sections: common.Sections, exclusive: Any, transmit: bool) -> None:
    """`--radio` joins the `exclusive` group, which holds the flag that names a recording."""
    verb = "transmit" if transmit else "receive"
    exclusive.add_argument(
        "--radio", choices=radio.KINDS, help=f"{verb} with a radio; needs --freq"
    )
    group = sections.add("radio")
    common.add_freq(group)
    group.add_argument(
        "--device",
        metavar="ADDRESS",
        help="UHD or SoapySDR arguments, a libiio URI, or HOST:PORT of `pofdma air`"
        f" (default: the first USRP, or the Pluto at {PLUTO_FACTORY_ADDRESS})",
    )
    group.number(
        "--gain",
        -MAX_GAIN,
        MAX_GAIN,
        "DB",
        "on the radio's own scale"
        f" (default: {'its lowest' if transmit else 'the middle of its range, at most 40'})",
    )
    group.add_argument("--antenna", metavar="NAME", help="such as TX/RX or RX2")
    group.number(
        "--lo-offset", -1e9, 1e9, "HZ", "put the oscillator and its leakage this far above --freq"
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
    group.number(
        "--ppm",
        -MAX_PPM,
        MAX_PPM,
        "PPM",
        "correct an oscillator that runs this many parts per million fast",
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
    given = common.given(args, *_SETTINGS)
    if tracking := getattr(args, "iq_tracking", None):
        given["iq_tracking"] = tracking == "on"
    if hasattr(args, "iq_tracking") and args.rx_antennas:
        given["rx_antennas"] = args.rx_antennas
    if args.radio is None:
        for name in given:
            unused.refuse(args, f"{flag(name)} needs --radio", name)
        return None
    if args.freq is None:
        raise InputError("--radio needs --freq HZ; there is no default frequency")
    return radio.Settings(args.radio, args.freq, common.rate(args), **given)
