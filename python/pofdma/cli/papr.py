# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the peak-to-average power ratio of simulated transmitters, or of a recording."""

import argparse
import sys
import warnings
import zlib

from .. import studies
from ..errors import InputError
from ..link_settings import flag
from ..recording import FORMATS
from ..studies.folder import ResultFolder
from ..studies.peak_power import ccdf_curves
from .flags import common, sweeps, unused
from .outcome import Outcome

_LEVELS = dict.fromkeys(("mean_db", "ccdf_1e3_db", "peak_1e3_db"), ".2f")
_SETTINGS = "scheme", "modulation", "m", "oversample", "rolloff", "fft_len", "n_users", "cp_len"
_OWN = "precoder", "allocation"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweep = sweeps.StudyFlags(parser.add_argument_group("sweep", sweeps.SWEEP_HELP), studies.papr)
    sweep.signal()
    sweep.numbers("--oversample", "oversample", "FACTOR", "1 measures on the samples")
    sweep.numbers("--rolloff", "rolloff", "BETA", "of the link's filter; 0 interpolates ideally")
    length = sweeps.StudyFlags(parser.add_argument_group("length"), studies.papr)
    length.add("--blocks", "blocks", "N", "at least this many for each point")

    group = parser.add_argument_group("a recording instead")
    group.add_argument("--in", dest="input", metavar="FILE", help="SigMF, or raw with --format")
    group.add_argument(
        "--format", type=common.sample_format, choices=FORMATS, help="of raw samples"
    )
    recording = sweeps.StudyFlags(group, studies.recording_papr)
    recording.add("--block-len", "block_len", "N", "samples (default: the link's block, or 1024)")
    recording.add("--gate-db", "gate_db", "DB", "blocks this far below the bursts are silence")
    sweeps.add_run_flags(parser, "write papr.csv, papr_ccdf.csv and papr_ccdf.png here")


def _refuse(args: argparse.Namespace, names: set[str], reason: str) -> None:
    for name in sorted(names & args.stored.keys()):
        unused.refuse(args, f"{flag(name)} is {reason.split(';')[0]}", name)
        names = names - {name}
    if names:
        raise InputError(f"{', '.join(sorted(map(flag, names)))}: {reason}")


def _measure_recording(args: argparse.Namespace) -> tuple[studies.Table, ResultFolder | None]:
    settings = sweeps.given(args, studies.recording_papr)
    running = {name for name in ("workers", "scheduler", "checkpoint") if getattr(args, name)}
    strays = sweeps.given(args, studies.papr).keys() - {"oversample", "seed"} | running
    _refuse(args, strays, "for simulations only; leave it out with --in")
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        try:
            result = studies.recording_papr(args.input, **settings, progress=not args.quiet)
        finally:
            for note in notes:
                print(f"pofdma papr: warning: {note.message}", file=sys.stderr)
    if args.out_dir is None:
        return result, None
    # A name does not identify a recording, since the next capture may take it.
    fingerprint = zlib.crc32(result.to_csv().encode())
    settings |= {"recording": args.input, "result_crc32": fingerprint}
    return result, ResultFolder(args.out_dir, "papr", settings, "papr.csv", args.force)


def run(args: argparse.Namespace) -> Outcome:
    if args.input is None:
        strays = sweeps.given(args, studies.recording_papr).keys() - {"oversample"}
        _refuse(args, strays, "for recordings only; give one with --in")
        result, folder = sweeps.run_study(args, studies.papr)
        shown = {"scheme": "", "modulation": "", "m": "", "oversample": "", "rolloff": "g"}
        text = sweeps.as_text(
            result, shown | _LEVELS | {"bandwidth": "g"}, (*_OWN, "fft_len", "cp_len")
        )
    else:
        result, folder = _measure_recording(args)
        shown = dict.fromkeys(("oversample", "block_len", "blocks", "silent_blocks"), "")
        text = sweeps.as_text(result, shown | _LEVELS | {"peak_db": ".2f", "power_dbfs": ".2f"})
    if folder:
        curves = ccdf_curves(result, *(name for name in (*_SETTINGS, *_OWN) if name in result))
        files = {"papr.csv": result.to_csv(), "papr_ccdf.csv": curves.to_csv()}
        folder.write({**files, **sweeps.plot_file("papr_ccdf.png", "papr_figure", result)})
    return Outcome(text, {"points": result.rows()})
