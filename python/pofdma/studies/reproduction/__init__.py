# SPDX-License-Identifier: GPL-3.0-or-later
"""Every result of the paper, and what it leaves open, as plots, tables and one report."""

import dataclasses
import math
import os
from pathlib import Path

from ... import defaults
from ...checks import study_seed
from ..folder import ResultFolder
from ..runner import Runner
from ..table import Table
from . import amplifier, antenna, ber, complexity, headline, offsets, papr, psd, receivers, report
from .section import Job, Picture, Section, picture, score

REPORT = "report.html"
_SECTIONS = papr, ber, psd, complexity, antenna, amplifier, receivers, offsets


@dataclasses.dataclass(frozen=True)
class Reproduction:
    """`tables` has each CSV file by its name without ".csv"; `findings`, each section's summary."""

    report: Path
    tables: dict[str, Table]
    findings: dict[str, str]
    score: str


def _claims(sections: list[Section]) -> Table:
    return Table.from_rows(
        {
            "section": section.name,
            "subject": claim.subject,
            "paper_low": float(claim.paper_range[0]),
            "paper_high": float(claim.paper_range[1]),
            "ours": float(claim.ours),
            "ours_low": claim.interval[0] if claim.interval else math.nan,
            "ours_high": claim.interval[1] if claim.interval else math.nan,
            "tolerance": float(claim.tolerance),
            "verdict": claim.verdict,
            "why": claim.why if claim.verdict == "differs" else "",
            "note": claim.aside,
        }
        for section in sections
        for claim in section.claims
    )


def _all_papr(on_samples: Table, at_antenna: Table) -> Table:
    """Both studies, with the longer run of the points that they share."""
    shared = (at_antenna["oversample"] == 1) & [
        modulation in on_samples["modulation"] for modulation in at_antenna["modulation"]
    ]
    return Table.joined(on_samples, at_antenna.take(~shared))


def reproduce(
    out_dir: str | os.PathLike[str],
    *,
    quick: bool = False,
    force: bool = False,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> Reproduction:
    """Runs all studies and writes their files. Repeat an interrupted call to resume it."""
    settings = {"quick": bool(quick), "seed": study_seed(seed)}
    folder = ResultFolder(Path(out_dir), "paper", settings, REPORT, force)
    job = Job(quick, seed, folder.resuming(runner or Runner()))
    sections: list[Section] = [module.build(job) for module in _SECTIONS]

    tables = {name: table for section in sections for name, table in section.data.items()}
    tables["papr"] = _all_papr(tables["papr"], tables["papr_antenna"])
    tables["claims"] = _claims(sections)
    first = picture(
        "headline",
        headline.figure(tables["papr_antenna"], tables["backoff"]),
        "What is left of the gain at the antenna, and what it is worth in an amplifier.",
    )
    pictures = [first, *(part for s in sections for part in s.body if isinstance(part, Picture))]
    folder.write(
        {
            **{f"{name}.csv": table.to_csv() for name, table in tables.items()},
            **{f"{each.name}.png": each.png for each in pictures},
            REPORT: report.render(job, first, sections),
        }
    )
    findings = {section.title: section.finding for section in sections}
    claims = [claim for section in sections for claim in section.claims]
    return Reproduction(folder.path / REPORT, tables, findings, score(claims))
