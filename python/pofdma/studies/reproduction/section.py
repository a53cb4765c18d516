# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of the report: sections, and claims that set a number of the paper beside ours."""

import dataclasses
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

    Where ours has a confidence interval, the distance is measured from that.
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

    @property
    def agrees(self) -> bool:
        (paper_low, paper_high), (low, high) = self.paper_range, self.interval or (self.ours,) * 2
        slack = self.tolerance * (1 + 1e-9)
        return bool(low - slack <= paper_high and paper_low <= high + slack)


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
