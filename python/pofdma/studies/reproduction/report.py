# SPDX-License-Identifier: GPL-3.0-or-later
"""The report as one HTML page that holds its pictures."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ...pofdma_python import __version__
from . import settings
from .section import Claim, Job, Listing, Picture, Section, score

_TITLE = "Periodic OFDMA, reproduced"
_PAPER = (
    "Hacioglu and Vela, “Periodic OFDMA: A Low-PAPR Multiple Access Scheme for Uplink"
    " Communications in 5G and Beyond”"
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c1c1c; background: white }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
figure { margin: 1.5rem 0 } img { max-width: 100% }
figcaption, caption, small { color: #555; font-size: 0.9rem; text-align: left }
table { border-collapse: collapse; margin: 1.5rem 0; font-size: 0.9rem; width: 100%;
        font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; border-bottom: 1px solid #e3e3e3; text-align: left;
         vertical-align: top }
.claims td:nth-child(n+2):nth-child(-n+4) { white-space: nowrap }
.differs { background: #fdecea } .quick, .undecided { background: #fff4d6; padding: 0.6rem }
"""


def _row(cells: Iterable[str], tag: str = "td", attributes: str = "") -> str:
    return f"<tr{attributes}>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _part(part: str | Picture | Listing) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    caption = escape(part.caption)
    if isinstance(part, Listing):
        rows = "\n".join([_row(part.headings, "th"), *map(_row, part.rows)])
        return f"<table><caption>{caption}</caption>\n{rows}</table>"
    source = "data:image/png;base64," + base64.b64encode(part.png).decode()
    return (
        f'<figure><img alt="{caption}" src="{source}">'
        f"<figcaption>{caption} {_link(part.name + '.png')}</figcaption></figure>"
    )


def _link(name: str) -> str:
    return f'<a href="{escape(name)}">{escape(name)}</a>'


def _numbers(claim: Claim) -> tuple[str, str]:
    """The paper's and ours, as text."""
    show = claim.form.format
    low, high = claim.paper_range
    paper = show(high) if low == high else f"{show(low)} to {show(high)}"
    if low == 0 < high:
        paper = f"under {show(high)}"
    limits = " [{}, {}]".format(*map(show, claim.interval)) if claim.interval else ""
    return paper, show(claim.ours) + limits


def _claims(claims: Sequence[Claim]) -> Iterator[str]:
    reasons = list(dict.fromkeys(claim.why for claim in claims if claim.verdict == "differs"))
    yield '<table class="claims"><caption>The numbers that the paper states</caption>'
    yield _row(("", "Paper", "Ours", "Verdict", "Note"), "th")
    for claim in claims:
        verdict, marking = claim.verdict, f' class="{claim.verdict}"'
        if verdict == "differs":
            verdict += f" ({reasons.index(claim.why) + 1})"
        yield _row((claim.subject, *_numbers(claim), verdict, claim.aside), attributes=marking)
    yield "</table>"
    if reasons:
        yield "<h3>Why we differ</h3>"
        yield f"<ol>{''.join(f'<li>{escape(reason)}</li>' for reason in reasons)}</ol>"


def _page(job: Job, headline: Picture, sections: Sequence[Section]) -> Iterator[str]:
    claims = [claim for section in sections for claim in section.claims]
    yield '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{_TITLE}</title><style>{_STYLE}</style></head><body><h1>{_TITLE}</h1>"
    yield _part(
        f"The results of {_PAPER}, simulated with the C++ kernels of gr-pofdma {__version__} and"
        f" seed {job.seed}. Of {len(claims)} comparisons with what the paper states,"
        f" {score(claims)}. Nothing here was measured on real hardware."
    )
    if job.quick:
        yield (
            '<p class="quick">This is a quick run. Its error rates, losses, leakage and rare peaks'
            " are rough.</p>"
        )
    yield _part(headline)
    yield "<ul>"
    for section in sections:
        link = f'<a href="#{section.name}">{escape(section.title)}</a>'
        yield f"<li><b>{link}.</b> {escape(section.finding)}</li>"
    yield "</ul><h2>Settings</h2>"
    yield _part(settings.OMITTED)
    yield _part(settings.TOLERANCES)
    yield f"<p><small>Every comparison: {_link('claims.csv')}</small></p>"
    for section in sections:
        yield f'<h2 id="{section.name}">{escape(section.title)}</h2>'
        yield from map(_part, section.body)
        if section.claims:
            yield from _claims(section.claims)
        yield f"<p><small>Data: {', '.join(_link(f'{n}.csv') for n in section.data)}</small></p>"
    yield "</body></html>\n"


def render(job: Job, headline: Picture, sections: Sequence[Section]) -> str:
    return "\n".join(_page(job, headline, sections))
