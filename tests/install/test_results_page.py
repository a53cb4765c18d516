# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmarks write their own sections of docs/results.md, and nothing else."""

import argparse
import importlib
import io
import sys

import pytest
from helpers import ROOT
from PIL import Image

BEFORE = """Prose with \\1.
<!-- bench demo first -->
old
<!-- end -->
<!-- bench demo second -->
kept
<!-- end -->
<!-- bench demo first -->
<!-- end -->
"""


@pytest.fixture
def page(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "bench")
    return importlib.import_module("page")


@pytest.fixture
def bench(page, monkeypatch, tmp_path):
    """Runs a benchmark on a page of its own, and returns its status."""
    monkeypatch.setattr(page, "PAGE", tmp_path / "results.md")
    monkeypatch.setattr(page, "DRAFTS", tmp_path / "drafts")
    monkeypatch.setattr(page, "hardware", lambda: "an abacus")
    page.PAGE.write_text(BEFORE)

    def first(_):
        page.show("Gains", ["a|b", "dB"], [["TDLC300-10", -1.5]])
        page.next_section()
        Image.new("RGB", (2, 2)).save(png := io.BytesIO(), "png")
        page.picture("dot", "A dot", png.getvalue())
        page.require(False, r"the \1 bound")

    def second(_):
        page.say("half")
        raise KeyboardInterrupt

    def third(_):
        page.say("homeless")

    def run(*flags):
        monkeypatch.setattr(sys, "argv", ["bench_demo.py", *flags])
        parser = argparse.ArgumentParser()
        parser.add_argument("--seeds", type=int, default=10)
        return page.main([first, second, third], parser, passes_flags=True)

    return run


def test_a_part_replaces_its_sections_and_shows_its_misses(bench, page, tmp_path):
    assert bench("--only", "first", "--write") == 1
    source = "<sub>`./run bench demo --only first`: 0 CPU-s on an abacus</sub>\n\n"
    table = (
        "\nGains:\n\n| a\\|b       | dB   |\n| ---------- | ---- |\n"
        "| TDLC300-10 | \N{MINUS SIGN}1.5 |\n\n"
    )
    rest = "\n![A dot](images/dot.png)\n\n**Missed:** the \\1 bound.\n\n"
    expected = BEFORE.replace("first -->\n<", f"first -->\n{rest}{source}<")
    assert page.PAGE.read_text("utf-8") == expected.replace("old\n", table + source)
    assert Image.open(tmp_path / "images" / "dot.png").size == (2, 2)


def test_without_the_flag_it_only_prints(bench, page, capsys):
    assert bench("--only", "third") == 0
    assert bench("--only", "first") == 1
    assert "| TDLC300-10 |" in capsys.readouterr().out
    assert page.PAGE.read_text() == BEFORE and not (page.PAGE.parent / "images").exists()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("first --seeds 2", "leave out: seeds"),
        ("first --quick", "leave out: flags"),
        ("first --only third", "lacks <!-- bench demo third -->"),
        ("second", ""),
    ],
)
def test_other_settings_or_a_broken_run_leave_the_page_alone(bench, page, capsys, flags, said):
    with pytest.raises(SystemExit if said else KeyboardInterrupt):
        bench("--write", "--only", *flags.split())
    assert said in capsys.readouterr().err
    assert page.PAGE.read_text() == BEFORE


def test_a_section_without_its_end_takes_no_other_text(bench, page):
    page.PAGE.write_text(broken := BEFORE.replace("old\n<!-- end -->", "old"))
    with pytest.raises(SystemExit, match="has 1 sections for 'demo first', which made 2"):
        bench("--only", "first", "--write")
    assert page.PAGE.read_text() == broken


def test_every_section_has_a_writer_and_every_part_a_section(page):
    text = page.PAGE.read_text("utf-8")
    sections = page.marked(text)
    assert 2 * len(sections) == text.count("<!--")
    parts = {
        f"{name} {part.__name__}"
        for name in {section.split()[0] for section in sections}
        for part in importlib.import_module(f"bench_{name}").PARTS
    }
    assert parts == set(sections)
