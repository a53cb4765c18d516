# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags and output that the study commands share."""

import argparse
import functools
import inspect
import math
import sys
from collections.abc import Callable, Mapping
from typing import Any

from ...pofdma_python import SCHEMES, dsp
from ...studies import Runner, Table
from ...studies.folder import ResultFolder
from ...studies.point import MAX_POINTS
from ...studies.runner import MAX_WORKERS
from ...studies.variants import checksums
from ..outcome import table
from ..parsing import units
from . import common

SWEEP_HELP = (
    "Each takes one value or several, and every combination is measured. START:STOP:STEP is a"
    " range that includes STOP."
)
# By the name of a study's argument.
_UNITS = {
    "fft_len": units.SUBCARRIERS,
    "n_users": units.count("user"),
    "cp_len": units.SAMPLES,
    "block_len": units.SAMPLES,
    "oversample": units.FACTOR,
    "rolloff": units.SHARE,
    "confidence": units.SHARE,
    "snr_db": units.DB,
    "gate_db": units.DB,
    "delay_spread_ns": units.NANOSECONDS,
    "max_delay_ns": units.NANOSECONDS,
    "rate": units.RATE,
    "blocks": units.count("block"),
    "pilot_blocks": units.count("block"),
    "errors": units.count("error", "bits"),
    "max_bits": units.BITS,
}


def _number(unit: units.Unit, text: str) -> float:
    exact = units.exact(text, unit)
    if exact is None or not math.isfinite(value := float(exact)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return int(value) if value.is_integer() else value


def number_list(unit: units.Unit, text: str) -> list[float]:
    """From one number, a range START:STOP:STEP, or several with commas between them."""
    if "," in text:
        return [value for part in text.split(",") for value in number_list(unit, part)]
    if ":" not in text:
        return [_number(unit, text)]
    start, stop, step, *extra = (float(_number(unit, part)) for part in (*text.split(":"), "1"))
    if len(extra) > 1 or step == 0 or not 0 <= (stop - start) / step < MAX_POINTS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a range START:STOP:STEP of 1 to {MAX_POINTS} values"
        )
    steps = range(math.floor((stop - start) / step + 1e-9) + 1)
    return [_number(unit, f"{start + index * step:.12f}") for index in steps]


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


class _Extend(argparse.Action):
    def __call__(self, parser: Any, args: Any, values: Any, flag: Any = None) -> None:
        flat = [value for group in values for value in group]
        setattr(args, self.dest, (getattr(args, self.dest) or []) + flat)


class StudyFlags:
    """Flags for a study function's arguments, which also supplies their defaults."""

    def __init__(self, group: Any, study: Callable[..., Table]) -> None:
        self._group = group
        self._parameters = inspect.signature(study).parameters

    def add(self, flag: str, name: str, metavar: str, meaning: str, **details: Any) -> None:
        default = self._parameters[name].default
        if isinstance(default, range):
            default = f"{default.start}:{default[-1]}:{default.step}"
        elif isinstance(default, tuple):
            default = " ".join(map(str, default))
        elif isinstance(default, int | float):
            default = f"{default:g}"
        text = meaning if default is None else f"{meaning} (default: {default})"
        details.setdefault("type", functools.partial(_number, _UNITS.get(name, units.NONE)))
        self._group.add_argument(flag, dest=name, metavar=metavar, help=text, **details)

    def numbers(self, flag: str, name: str, metavar: str, meaning: str) -> None:
        kind = functools.partial(number_list, _UNITS.get(name, units.NONE))
        self.add(flag, name, metavar, meaning, nargs="+", type=kind, action=_Extend)

    def names(self, flag: str, name: str, meaning: str) -> None:
        self.add(flag, name, "NAME", meaning, nargs="+", type=_names, action=_Extend)

    def signal(self) -> None:
        self.names("--scheme", "scheme", f"{', '.join(SCHEMES)} (default: all)")
        self.names("--modulation", "modulation", ", ".join(dsp.MODULATIONS))
        for name, meaning in {
            "precoder": "unitary M x M matrices, or `scheme` for the scheme's own",
            "points": "constellations, in the order of their labels",
            "allocation": "K x M tables of subcarriers, block-interleaved:BLOCK, or `scheme`",
        }.items():
            self.add(f"--{name}", name, "FILE", meaning, nargs="+", type=str, action="extend")
        self.numbers("--fft-len", "fft_len", "N", "subcarriers")
        self.numbers("--users", "n_users", "K", "users that share them; must divide N")
        self.numbers("--cp-len", "cp_len", "C", "cyclic prefix, in samples")


def given(args: argparse.Namespace, study: Callable[..., Table]) -> dict[str, Any]:
    """The study's arguments that flags have set."""
    names = inspect.signature(study).parameters
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def add_run_flags(parser: argparse.ArgumentParser, out_dir: str, required: bool = False) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--out-dir",
        type=common.output_path,
        metavar="DIR",
        required=required,
        help=f"{out_dir}; an interrupted run resumes from here",
    )
    common.add_force(group)
    common.add_seed(group)
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=units.integer(1, MAX_WORKERS, units.count("worker")),
        metavar="N",
        help="processes; the numbers do not depend on it (default: one for each core)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument(
        "--checkpoint",
        type=common.output_path,
        metavar="FILE",
        help="keep finished batches here for good, so that later runs can build on them",
    )
    group.add_argument("--quiet", action="store_true", help="show no progress")


def make_runner(args: argparse.Namespace) -> Runner:
    return Runner(args.workers, args.scheduler, args.checkpoint, progress=not args.quiet)


def run_study(
    args: argparse.Namespace, study: Callable[..., Table]
) -> tuple[Table, ResultFolder | None]:
    settings, runner = given(args, study), make_runner(args)
    defaults = {
        name: list(p.default) if isinstance(p.default, range) else p.default
        for name, p in inspect.signature(study).parameters.items()
        if name != "runner"
    }
    folder, command = None, args.command
    if args.out_dir is not None:
        folder = ResultFolder(
            args.out_dir,
            command,
            defaults | settings | checksums(settings),
            f"{command}.csv",
            args.force,
        )
        runner = folder.resuming(runner)
    with common.errors_naming_flags(defaults):
        return study(**settings, runner=runner), folder


def plot_file(name: str, draw: str, result: Table) -> dict[str, bytes]:
    """The plot as a file, or nothing if the sweep is too wide for one."""
    from ...studies import plots, style  # Matplotlib is slow to import

    try:
        return {name: style.to_png(getattr(plots, draw)(result))}
    except ValueError as error:
        print(f"no {name}: {error}", file=sys.stderr)
        return {}


def as_text(result: Table, always: Mapping[str, str], if_swept: tuple[str, ...] = ()) -> str:
    """`always` maps columns to formats. The columns `if_swept` come second, if they vary."""
    swept = [name for name in if_swept if name in result and len(result.distinct(name)) > 1]
    formats = {name: "g" * (result[name].dtype == float) for name in swept} | dict(always)
    first, *rest = always
    names = [first, *swept, *rest]
    rows = [
        ["-" if row[name] != row[name] else format(row[name], formats[name]) for name in names]
        for row in result.rows()
    ]
    return table(names, rows)
