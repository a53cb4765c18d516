# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that describe the simulator's scenario, for `loopback`, `tx` and `air`."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ... import sim
from ...checks import MAX_ANTENNAS
from ...link_settings import flag as flag_of
from ...pofdma_python import link as Link
from ...sim.background import MAX_LEVEL_DB
from ...sim.channel import MAX_DELAY
from ...sim.measured import checked_channel
from ...sim.scenario import SHORT_NAMES
from ..parsing import units
from ..parsing.units import integer, real
from . import common, unused

USUAL = sim.Scenario()
# Flags, by their names in the namespace and in JSON, and the fields that they set.
_RADIO_FIELDS = {
    "clock_spread": "clock_spread_ppm",
    "drift": "drift_ppm_per_s",
    "phase_noise": "phase_noise",
    "iq_image": "image_db",
    "carrier_leak": "leak_db",
    "amplifier": "backoff_db",
    "amplifier_smoothness": "smoothness",
    "amplifier_phase": "phase_deg",
    "amplifier_droop": "droop_db",
    "amplifier_memory": "memory_s",
    "converter_bits": "bits",
}
_SPREADS = ("delay_spread", "delay_spread_ns")
_SIGNALS = ("tone", "neighbour", "bursts", "background")


def _numbers(form: str, make: Callable[..., Any], *of: units.Unit) -> dict[str, Any]:
    """The argparse settings of a flag whose value is numbers with colons between them."""

    def parse(text: str) -> Any:
        parts = text.split(":")
        if len(parts) != len(of):
            raise argparse.ArgumentTypeError(f"{text!r} does not have the form {form}")
        return make(*(real(-1e12, 1e12, unit)(part) for unit, part in zip(of, parts, strict=True)))

    return {"type": parse, "metavar": form}


def _loaded(load: Callable[[], Any]) -> Any:
    """argparse would hide why a file cannot be read."""
    try:
        return load()
    except OSError as error:
        raise argparse.ArgumentTypeError(f"{error.filename}: {error.strerror}") from None
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _channel(text: str) -> Any:
    return _loaded(lambda: checked_channel(text, sim.CHANNELS))


def _background(text: str) -> sim.Background:
    path, _, level = text.rpartition(":")
    if not path:
        raise argparse.ArgumentTypeError(f"{text!r} does not have the form RECORDING:DB")
    level_db = real(-200, MAX_LEVEL_DB, units.DBC)(level)
    return _loaded(lambda: sim.Background(path, level_db))


def _other_cell(text: str) -> sim.OtherCell:
    kinds = integer(0, Link.max_cell_id), real(-200, 200, units.DB), real(-1e9, 1e9, units.SAMPLES)
    if len(parts := text.split(":")) not in (2, 3):
        raise argparse.ArgumentTypeError(f"{text!r} does not have the form ID:DB[:DELAY]")
    numbers: list[Any] = [kind(part) for kind, part in zip(kinds, parts, strict=False)]
    return _loaded(lambda: sim.OtherCell(*numbers))


def add_arguments(
    sections: common.Sections,
    optional: bool = False,
    usual: sim.Scenario = USUAL,
    radios: str = "They are perfect unless set here.",
    other_cells: bool = True,
) -> None:
    group = sections.add("emulated channel")
    if optional:
        group.add_argument(
            "--emulate",
            action="store_true",
            help="send each user through its own channel;"
            " without a radio, any emulated setting does so too",
        )

    def add(flag: str, kind: Any, metavar: str, meaning: str) -> None:
        field = SHORT_NAMES.get(flag[2:].replace("-", "_"))
        if field and getattr(usual, field) is not None:
            meaning += f" (default: {getattr(usual, field):g})"
        group.add_argument(flag, type=kind, metavar=metavar, help=meaning)

    add("--snr", real(-100, math.inf, units.DB), "DB", "Es/N0 on one subcarrier; inf for no noise")
    group.add_argument(
        "--channel",
        action="store",
        type=_channel,
        metavar="NAME|FILE",
        help=f"a delay profile: {', '.join(sim.CHANNELS)}; the tdl ones are 3GPP's, and fade."
        " Or an .npz or .mat with taps [user, antenna, time, tap], and tap_rate and update_rate in"
        " Hz (default: exponential)",
    )
    add(
        "--taps",
        integer(1, 256, units.count("tap")),
        "N",
        "of the exponential profile, drawn for each user",
    )
    add(
        "--delay-spread",
        real(0, 48, units.SAMPLES),
        "SAMPLES",
        "the profile's RMS delay spread, in place of --taps or a TDL's own",
    )
    add("--delay-spread-ns", real(0, 1e9, units.NANOSECONDS), "NS", "the same as a time")
    add(
        "--doppler",
        real(0, 1e9, units.SLOW_HZ),
        "HZ",
        "the largest Doppler shift, which sets how fast it fades",
    )
    add(
        "--rx-antennas",
        integer(1, MAX_ANTENNAS, units.count("antenna")),
        "N",
        "each has its own channel and noise",
    )
    add(
        "--offset",
        real(-8192, 8192, units.SUBCARRIERS),
        "SUBCARRIERS",
        "frequency offset common to all users",
    )
    add(
        "--offset-spread",
        real(0, 8192, units.SUBCARRIERS),
        "SUBCARRIERS",
        "each user's own frequency offset, within ± this",
    )
    add(
        "--timing-spread",
        real(0, MAX_DELAY, units.SAMPLES),
        "SAMPLES",
        "each user's delay, from 0 to this",
    )
    add("--power-spread", real(0, 60, units.DB), "DB", "each user's power, within ± this")
    add("--near-far", real(0, 60, units.DB), "DB", "the odd users arrive this much stronger")

    group = sections.add("emulated radios", radios)
    group.add_argument(
        "--radio-model", choices=sim.RADIOS, help="a preset, which the flags below change"
    )
    add(
        "--clock-spread", real(0, 500, units.PPM), "PPM", "each sample clock's error, within ± this"
    )
    add(
        "--drift",
        real(0, 100, units.PPM_PER_S),
        "PPM_PER_S",
        "each oscillator's drift, within ± this",
    )
    group.add_argument(
        "--phase-noise",
        nargs="+",
        action="extend",
        help="points of a mask, as offset and dBc/Hz",
        **_numbers("HZ:DB", lambda *point: point, units.HZ, units.DBC_PER_HZ),
    )
    add(
        "--iq-image",
        real(-200, 0, units.DBC),
        "DB",
        "each transmitter's mirror image, over its signal",
    )
    add(
        "--carrier-leak",
        real(-200, 40, units.DBC),
        "DB",
        "each transmitter's carrier, over its signal",
    )
    add(
        "--amplifier",
        real(-40, 100, units.DB),
        "DB",
        "drive each amplifier this far below saturation",
    )
    add(
        "--amplifier-smoothness",
        real(0.5, 100),
        "P",
        f"of its knee; 100 is a hard limiter (default: {sim.Radio.smoothness:g})",
    )
    add(
        "--amplifier-phase",
        real(-180, 180, units.DEGREES),
        "DEGREES",
        "how far it turns the phase in deep saturation",
    )
    add("--amplifier-droop", real(0, 6, units.DB), "DB", "how far its gain sags at full load")
    add(
        "--amplifier-memory",
        real(0, 1, units.SECONDS),
        "SECONDS",
        f"the time constant of that sag (default: {sim.Radio.memory_s * 1e6:g}us)",
    )
    add("--converter-bits", integer(2, 22, units.BITS), "N", "of the converters at both ends")

    group = sections.add(
        "other signals",
        "Frequencies count from the carrier, and levels from the users' total power."
        " Each flag may come several times.",
    )
    for flag, form, make, meaning in (
        ("--tone", "HZ:DB", sim.Tone, "an unmodulated carrier"),
        ("--neighbour", "LOW_HZ:HIGH_HZ:DB", sim.Neighbour, "noise that fills a band"),
        ("--bursts", "LENGTH_S:PERIOD_S:DB", sim.Bursts, "wideband noise, once in each period"),
    ):
        of = [units.SECONDS if part.endswith("_S") else units.HZ for part in form.split(":")[:-1]]
        group.add_argument(
            flag, action="append", help=meaning, **_numbers(form, make, *of, units.DBC)
        )
    group.add_argument(
        "--background",
        action="append",
        type=_background,
        metavar="RECORDING:DB",
        help="a real capture, looped and resampled, at that mean level",
    )
    if other_cells:
        group.add_argument(
            "--other-cell",
            action="append",
            type=_other_cell,
            metavar="ID:DB[:DELAY]",
            help="a neighbouring cell with the same users, whose slots start DELAY samples later"
            " (default: 0, in step)",
        )


def given(args: argparse.Namespace) -> list[str]:
    names = (*SHORT_NAMES, *_RADIO_FIELDS, *_SIGNALS, "radio_model", "other_cell")
    return [name for name in names if getattr(args, name) is not None]


def field_of(name: str) -> str:
    """The field of a scenario or of a radio that a flag sets, by its name in the namespace."""
    others = {"radio_model": "radio", "freq": "frequency", "every": "interval_s"}
    return (SHORT_NAMES | _RADIO_FIELDS | others).get(name, name)


def _chosen(args: argparse.Namespace, names: dict[str, str]) -> dict[str, Any]:
    return common.given(args, **{field: name for name, field in names.items()})


def faults(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of a radio that the flags set."""
    return _chosen(args, _RADIO_FIELDS)


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The fields of a scenario that the flags set."""
    if args.taps is not None and args.channel not in (None, "exponential"):
        message = f"--taps does not go with --channel {args.channel}, which has its own"
        unused.refuse(args, message, "taps", "channel")
    if args.delay_spread is not None and args.delay_spread_ns is not None:
        unused.refuse(
            args, "--delay-spread and --delay-spread-ns say the same; give one", *_SPREADS
        )
    for name in _SPREADS:
        if getattr(args, name) is not None and args.taps:
            message = (
                f"{flag_of(name)} sets the taps of the exponential channel, so it does not go with"
                " --taps; the users' own delays are --timing-spread"
            )
            unused.refuse(args, message, name)
    for name in (*_SPREADS, "doppler"):
        if isinstance(args.channel, sim.Measured) and getattr(args, name) is not None:
            message = (
                f"{flag_of(name)} does not go with --channel {args.channel}, which has its own"
            )
            if name != "doppler" or args.doppler:
                unused.refuse(args, message, name, "channel")
    for name in _RADIO_FIELDS:
        if (
            name.startswith("amplifier_")
            and getattr(args, name) is not None
            and args.amplifier is None
        ):
            unused.refuse(args, f"{flag_of(name)} needs --amplifier, its back-off", name)
    frequency = args.freq or USUAL.frequency
    preset = sim.RADIOS[args.radio_model or "ideal"](frequency, common.rate(args))
    # A cable's one tap must not stand against --delay-spread.
    taps = {"n_taps": USUAL.n_taps} if any(getattr(args, n) is not None for n in _SPREADS) else {}
    return _chosen(args, SHORT_NAMES) | {
        **taps,
        "radio": replace(preset, **faults(args)),
        "interference": [source for name in _SIGNALS for source in getattr(args, name) or ()],
        "other_cells": getattr(args, "other_cell", None) or (),
        "rate": common.rate(args),
        "frequency": frequency,
    }


def scenario(args: argparse.Namespace, **more: Any) -> sim.Scenario:
    with common.errors_naming_flags(["doppler", *common.CODING_NAMES]):
        return sim.Scenario(**settings(args), **more)
