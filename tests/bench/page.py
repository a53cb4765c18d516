# SPDX-License-Identifier: GPL-3.0-or-later
"""How a benchmark reports: it prints Markdown, and with --write puts it into docs/results.md.

A benchmark is a file bench_NAME.py that ends with `main(PARTS)`. Each part is a function of the
parsed flags, which calls `show`, `say`, `picture` and `require`. Its section of the page lies
between the lines `<!-- bench NAME PART -->` and `<!-- end -->`.
"""

import argparse
import io
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from gnuradio.pofdma import dsp
from gnuradio.pofdma.output import whole_file
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "results.md"
DRAFTS = ROOT / "build" / "bench"
# A section ends before any other mark, so one whose end is missing swallows nothing.
SECTION = re.compile(r"^(<!-- bench (\w+ \w+) -->\n)(?:(?!<!--).)*(<!-- end -->)$", re.M | re.S)


@dataclass
class Report:
    """What one part has found. A section is a list of paragraphs."""

    sections: list[list[str]] = field(default_factory=lambda: [[]])
    pictures: dict[str, bytes] = field(default_factory=dict)
    misses: list[str] = field(default_factory=list)
    met: bool = True


_report = Report()


def _typeset(text):
    return re.sub(r"(?<![^\s(])-(?=\d)", "\N{MINUS SIGN}", str(text))


def say(text):
    _report.sections[-1].append(_typeset(text))
    print(_report.sections[-1][-1], end="\n\n", flush=True)


def show(caption, headings, rows):
    """A table. The caption says what the cells are, with their unit."""
    lines = [[_typeset(cell).replace("|", r"\|") for cell in row] for row in (headings, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    say(f"{caption}:")
    say("\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines))


def picture(name, caption, png):
    """Takes a PNG file's bytes, and keeps 256 of its colours for a third of the size."""
    image, small = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=0).save(small, "png", optimize=True)
    _report.pictures[f"{name}.png"] = small.getvalue()
    if caption:
        say(f"![{caption}](images/{name}.png)")


def next_section():
    """For a part that has several sections, which it fills in the page's order."""
    _report.sections.append([])


def require(met, what):
    """A miss is printed and written with the figures, and makes the exit status 1."""
    if not met:
        _report.met = False
        _report.misses.append(what)


def target(value, least):
    """The two cells of a figure and its target. A miss counts as in `require`."""
    met = value >= least
    _report.met &= bool(met)
    return f"{value:.2f}", f"{least:.3g}" + ("" if met else ", **missed**")


def hardware():
    listed = subprocess.check_output("lscpu", text=True, env=os.environ | {"LC_ALL": "C"})
    name = re.search(r"Model name: +(.*)", listed)[1]
    # A virtual machine may give many generations one name.
    family = [f"family {number}" for number in re.findall(r"CPU family: +(\d+)", listed)[:1]]
    compiler = Path(shutil.which("bench_link")).with_name("compiler.txt").read_text()
    return f"{' '.join([name, *family])}, {dsp.instruction_sets()[-1]}, {compiler}"


def marked(text):
    """The "NAME PART" of each section."""
    return [match[2] for match in SECTION.finditer(text)]


def filled(text, name, sections):
    if (count := marked(text).count(name)) != len(sections):
        sys.exit(f"{PAGE.name} has {count} sections for '{name}', which made {len(sections)}")
    bodies = ("\n\n".join(["", *paragraphs, ""])[1:] for paragraphs in sections)
    return SECTION.sub(lambda m: m[1] + next(bodies) + m[3] if m[2] == name else m[0], text)


def _measure(part, args, command):
    global _report
    _report, start = Report(), sum(os.times()[:4])
    part(args)
    seconds = sum(os.times()[:4]) - start
    if _report.misses:
        say(f"**Missed:** {'; '.join(dict.fromkeys(_report.misses))}.")
    source = f"<sub>`{command}`: {seconds:.0f} CPU-s on {hardware()}</sub>"
    for earlier in _report.sections[:-1]:
        earlier.append(source)
    say(source)
    return _report


def _save(files, folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with whole_file(folder / name, force=True) as stream:
            stream.write(content)


def main(parts, parser=None, passes_flags=False, harmless=()):
    """Runs the parts, and returns the exit status.

    The page holds only what the command under it gives, so --write refuses the parser's own flags,
    but for those named in `harmless`. With `passes_flags`, unknown ones become `args.flags`.
    """
    bench, parts = Path(sys.argv[0]).stem.removeprefix("bench_"), {p.__name__: p for p in parts}
    parser = parser or argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.prog = f"./run bench {bench}"
    usual = vars(parser.parse_args([])) | {"flags": []}
    if several := len(parts) > 1:
        parser.add_argument("--only", choices=parts, action="append", help="run this part")
    parser.add_argument("--write", action="store_true", help=f"renew docs/{PAGE.name}")
    args, flags = parser.parse_known_args() if passes_flags else (parser.parse_args(), [])
    args.flags = flags
    chosen = (several and args.only) or parts
    if args.write:
        if changed := [k for k in usual if k not in harmless and getattr(args, k) != usual[k]]:
            parser.error(f"--write is for the default settings; leave out: {', '.join(changed)}")
        for name in chosen:
            if f"{bench} {name}" not in marked(PAGE.read_text("utf-8")):
                parser.error(f"{PAGE.name} lacks <!-- bench {bench} {name} --> or its <!-- end -->")
    met = True
    for name in chosen:
        report = _measure(parts[name], args, parser.prog + f" --only {name}" * several)
        met &= report.met
        if args.write:
            text = filled(PAGE.read_text("utf-8"), f"{bench} {name}", report.sections)
            _save(report.pictures, PAGE.parent / "images")
            _save({PAGE.name: text.encode()}, PAGE.parent)
        elif report.pictures:
            _save(report.pictures, DRAFTS / "images")
            print(f"The pictures are in {DRAFTS / 'images'}.\n")
    return int(not met)
