# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures packet loss and goodput through the whole link, against any of loopback's settings."""

import argparse
import contextlib
import dataclasses
import functools
import io
from collections import Counter
from typing import Any

from .. import defaults, link_settings, stages
from ..studies import Table, required_snr
from ..studies.losses import study
from ..studies.losses.axes import Axes, axis
from ..studies.losses.case import MAX_RUN_PACKETS, Case
from ..studies.losses.keywords import RUN_PACKETS, own_stages, sets_modulation_aside, stage_axes
from ..studies.losses.search import FIRST_SNRS_DB
from ..studies.losses.sweep import MIN_RUNS_HIT, swept_columns
from . import loopback
from .flags import common, simulator, stage, sweeps, swept, unused
from .outcome import Outcome, say, table
from .parsing import units

# Loopback's flags for files and for a cell, and those that this command has in its own way.
_LEFT_OUT = (
    "--in --bytes --free-running --ppm --seconds --control-delay --control-loss --buffer-delay"
    " --no-loop --traffic --reliable --adapt --headroom --scheduler --out-dir --force --seed"
    " --stage"
)
_OPTIONS = "errors", "max_packets", "target_loss", "confidence", "against"
_FORMATS = dict.fromkeys(("loss", "loss_low", "loss_high"), ".2e") | {"goodput_bps": ".0f"}
_FORMATS |= dict.fromkeys(("snr_low_db", "snr_high_db"), ".2f")
_FORMATS |= dict.fromkeys(("delay_s", "energy_j"), ".3g")


def _setting(dest: str) -> str:
    """By the name that it has in Python and in the results."""
    of_link = {key.removeprefix("n_"): key for key in link_settings.DEFAULTS}
    return of_link.get(dest) or simulator.field_of(dest)


def _stage_axes(given: list[tuple[str, str]]) -> Axes:
    """A curve has its function's name, and the file's too where that is not enough."""
    curves: dict[str, dict[str, str]] = {}
    functions = Counter((name, source.rpartition(":")[2]) for name, source in {*given})
    for name, source in dict.fromkeys(given):
        function = source.rpartition(":")[2]
        label = function if functions[name, function] == 1 else source
        curves.setdefault(name, {})[label] = source
    return stage_axes(curves)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    first = parser.add_argument_group("to start with", swept.HELP)
    stage.add_argument(
        first, f"; give one NAME again for another curve, and NAME={stages.BUILTIN} for its own"
    )
    each = parser.add_argument_group("every point")
    packets = units.integer(1, study.MAX_COUNT, units.count("packet", "errors"))
    each.add_argument(
        "--errors",
        type=packets,
        metavar="N",
        help=f"run until this many packets are lost, in at least {MIN_RUNS_HIT} runs"
        f" (default: {study.ERRORS})",
    )
    each.add_argument(
        "--max-packets",
        type=packets,
        metavar="N",
        help=f"or until this many are sent, to the end of that run (default: {study.MAX_PACKETS})",
    )
    each.add_argument(
        "--target-loss",
        type=units.real(1e-9, 0.99, units.SHARE),
        metavar="SHARE",
        help="find the SNR at which each curve has this loss, starting from --snr",
    )
    each.add_argument(
        "--confidence",
        type=units.real(0.5, 0.999999, units.SHARE),
        metavar="P",
        help=f"of the interval from loss_low to loss_high (default: {study.CONFIDENCE})",
    )
    each.add_argument(
        "--against",
        type=lambda name: _setting(name.lstrip("-").replace("-", "_")),
        metavar="FLAG",
        help="the plots' x axis, such as doppler (default: snr, or the number with most values)",
    )
    sweeps.add_run_flags(parser, "write loss.csv, and plots as PDF and PNG, here")

    more = parser.add_argument_group("more to sweep")
    groups = {"to start with": first, "the run": more, "independent radios": more}
    flags: Any = swept.SweptFlags(parser, _LEFT_OUT.split(), groups, _setting)
    loopback.add_arguments(flags)
    flags.add_argument_group("the run").add_argument(
        "--packets",
        type=units.integer(1, MAX_RUN_PACKETS, units.count("packet")),
        default=RUN_PACKETS,
        metavar="N",
        help="from each user in a run, through one draw of its channel (default: %(default)s)",
    )
    parser.usage = "%(prog)s [--snr START:STOP:STEP] [--out-dir DIR] [FLAGS]"
    parser.set_defaults(flags=flags)


def _case(args: argparse.Namespace, axes: Axes, said: set[str], values: dict[str, Any]) -> Case:
    """Each of loopback's remarks on the flags is passed on once."""
    if sets_modulation_aside(axes, values):
        values = values | {"modulation": None}
    one = args.flags.namespace(args, values)
    with contextlib.redirect_stderr(io.StringIO()) as remarks:
        settings = loopback.read_flags(one)
    for remark in sorted({*remarks.getvalue().splitlines()} - said):
        said.add(remark)
        say(remark)
    if link_settings.is_random(settings.link) and one.packets != RUN_PACKETS:
        unused.refuse(one, "--packets does not go with --access random; see --load", "packets")
    scenario = dataclasses.replace(settings.scenario, packets=one.packets)
    return Case.checked(settings.link, scenario, own_stages(values))


def _text(result: Table, names: list[str], formats: dict[str, str]) -> str:
    def cell(name: str, value: Any) -> str:
        if value in (None, "") or value != value:
            return "-"
        return format(value, formats.get(name, "g" * isinstance(value, float)))

    return table(names, [[cell(name, row[name]) for name in names] for row in result.rows()])


def run(args: argparse.Namespace) -> Outcome:
    axes = _stage_axes(args.stage or []) | args.flags.axes(args)
    axes.setdefault(
        "snr_db", axis("snr_db", FIRST_SNRS_DB if args.target_loss else defaults.SNR_DB)
    )
    with common.errors_naming_flags([*_OPTIONS, "snr_db"]):
        result = study.sweep(
            axes,
            functools.partial(_case, args, axes, set()),
            runner=sweeps.make_runner(args),
            **common.given(args, *_OPTIONS, "seed", "out_dir", "force"),
        )
    names = [name for name in swept_columns(result) if name != "snr_db"]
    names += ["snr_db", "loss", "loss_low", "loss_high", "lost", "sent", "goodput_bps"]
    names += ["delay_s", "energy_j"] * ("delay_s" in result)
    texts, data = [_text(result, names, _FORMATS)], {"points": result.rows()}
    if args.target_loss:
        required = required_snr(result, args.target_loss)
        texts.append(_text(required, [*required], _FORMATS | {"snr_db": ".2f"}))
        data["required"] = required.rows()
    return Outcome("\n\n".join(texts), data)
