# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the report: sections, and claims that set a number of the paper beside ours."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

from matplotlib.figure import Figure

from ..runner import Runner
from ..style import SCHEME_STYLES, to_png
from ..table import Table

SCHEMES = tuple(SCHEME_STYLES)
QAMS = ("16qam", "64qam")
T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Job:
    quick: bool
    seed: int
    runner: Runner

    def pick(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    @property
    def running(self) -> dict[str, Any]:
        """The arguments that every study takes."""
        return {"seed": self.seed, "runner": self.runner}


@dataclasses.dataclass(frozen=True)
class Claim:
    """The paper's number or range agrees if it comes within `tolerance` of ours.

    If only our confidence interval comes that near, the claim is undecided.
    """

    subject: str
    paper: float | tuple[float, float]
    ours: float
    tolerance: float
    why: str  # shown only if the two differ
    form: str = "{:.2f} dB"
    interval: tuple[float, float] | None = None
    aside: str = ""

    @property
    def paper_range(self) -> tuple[float, float]:
        return self.paper if isinstance(self.paper, tuple) else (self.paper, self.paper)

    def _reaches(self, low: float, high: float) -> bool:
        (paper_low, paper_high), slack = self.paper_range, self.tolerance * (1 + 1e-9)
        return low - slack <= paper_high and paper_low <= high + slack

    @property
    def verdict(self) -> str:
        if self._reaches(self.ours, self.ours):
            return "agrees"
        return "undecided" if self.interval and self._reaches(*self.interval) else "differs"


def score(claims: Sequence[Claim]) -> str:
    """Such as "5 agree and 2 differ"."""
    count = collections.Counter(claim.verdict for claim in claims)
    if count["undecided"]:
        return "{agrees} agree, {differs} differ and {undecided} stay undecided".format_map(count)
    return "{agrees} agree and {differs} differ".format_map(count)


@dataclasses.dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes


@dataclasses.dataclass(frozen=True)
class Listing:
    """A table for people: its cells are text."""

    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclasses.dataclass
class Section:
    """`body` is paragraphs, pictures and listings, in order. `data` becomes CSV files."""

    name: str
    title: str
    body: list[str | Picture | Listing]
    data: dict[str, Table]
    claims: list[Claim] = dataclasses.field(default_factory=list)
    finding: str = ""  # one or two sentences for the summary


def picture(name: str, figure: Figure, caption: str) -> Picture:
    return Picture(name, caption, to_png(figure))


def shown(value: float, form: str = "{:.1f}") -> str:
    return "-" if value != value else form.format(value)
