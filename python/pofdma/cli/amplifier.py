# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures what saturated amplifiers do to weak neighbours, and each scheme's link budget."""

import argparse

from ..studies import Table
from ..studies.amplifiers.report import VERDICT, run_all
from ..studies.amplifiers.senders import COMB
from .flags import sweeps
from .outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick", action="store_true", help="a rough run of seconds, instead of minutes"
    )
    sweeps.add_run_flags(parser, "write the PNG and CSV files here", required=True)


def _leads(best: Table) -> list[str]:
    width = max(map(len, best.distinct("case")))
    lines = [" " * width + "".join(f"{name:>9}" for name in best.distinct("modulation"))]
    for case, rows in best.groups("case"):
        leads = rows.where(scheme="sc-fdma")["budget_db"] - rows.where(scheme=COMB)["budget_db"]
        lines.append(
            f"{case['case']:{width}}" + "".join(f"{round(lead, 1) + 0.0:+9.1f}" for lead in leads)
        )
    return lines


def run(args: argparse.Namespace) -> Outcome:
    runner = sweeps.make_runner(args)
    tables = run_all(
        args.out_dir, quick=args.quick, force=args.force, seed=args.seed, runner=runner
    )
    best, spreads = tables["link_budget"].where(best=True), tables["near_far_spread"]
    weak = spreads.where(amplifier=spreads["amplifier"][0], near_far_db=20)
    lines = [
        "Weak users beside saturated ones that are 20 dB stronger:",
        *(
            f"{row['scheme']:12} SINR {row['sinr_db']:5.1f} dB, {row['loss']:4.0%} lost"
            for row in weak.rows()
        ),
        "\nP-OFDMA-DFT's lead over SC-FDMA in the link budget, in dB:",
        *_leads(best),
        f"\nSee {args.out_dir / VERDICT}",
    ]
    data = {"quick": args.quick, "near_far": weak.rows(), "link_budget": best.rows()}
    return Outcome("\n".join(lines), data)
