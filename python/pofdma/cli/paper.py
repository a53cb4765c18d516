# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduces the paper's figures and tables, and measures what it leaves open."""

import argparse
import textwrap

from ..studies.reproduction import reproduce
from .flags import sweeps
from .outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick", action="store_true", help="a rough run of under a minute, instead of several"
    )
    sweeps.add_run_flags(parser, "write report.html and the PNG and CSV files here", required=True)


def run(args: argparse.Namespace) -> Outcome:
    runner = sweeps.make_runner(args)
    result = reproduce(
        args.out_dir, quick=args.quick, force=args.force, seed=args.seed, runner=runner
    )
    lines = [
        textwrap.fill(f"{title}: {finding}", 100, subsequent_indent="  ")
        for title, finding in result.findings.items()
    ]
    lines.append(f"Of the comparisons with the paper, {result.score}. See {result.report}")
    data = {
        "report": str(result.report),
        "quick": args.quick,
        "findings": result.findings,
        "claims": result.tables["claims"].rows(),
    }
    return Outcome("\n".join(lines), data)
