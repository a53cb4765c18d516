# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python examples in the docs print what their closing comments say."""

import re

import pytest
from companion.programs import run_program
from helpers import ROOT, run_pofdma


@pytest.mark.parametrize(
    "page",
    [
        "blocks.md",
        "cell.md",
        "commands.md",
        "own-idea.md",
        "receiver.md",
        "sensors.md",
        "settings.md",
        "simulator.md",
    ],
)
def test_examples_print_what_they_say(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example.py").write_text(example)
        result = run_program(tmp_path / "example.py")
        expected = re.findall(r"^# (.*)", example, re.MULTILINE)
        assert result.stdout.splitlines() == expected, result.stderr


def test_the_radios_page_finds_the_missing_attenuator(tmp_path):
    page = (ROOT / "docs" / "radios.md").read_text().split("## From Python")[1]
    (example := tmp_path / "example.py").write_text(page.split("```python\n")[1].split("```")[0])
    assert run_program(example).stdout.splitlines() == re.findall(r"^# (.*)", page, re.MULTILINE)


def test_the_sensors_commands_run(tmp_path):
    first = (ROOT / "docs" / "sensors.md").read_text().split("```sh\n")[1].split("```")[0]
    loopback, _, rx = (run_pofdma(*line.split()[1:], cwd=tmp_path) for line in first.splitlines())
    assert "served" in loopback.stdout and rx.stdout.startswith('{"device": ')


def test_the_manuals_stage_runs_from_its_command(tmp_path):
    page = (ROOT / "docs" / "own-idea.md").read_text()
    (tmp_path / "mine.py").write_text(page.split("```python\n")[1].split("```")[0])
    words = re.search(r"^pofdma (loopback .*--stage.*)", page, re.MULTILINE)[1].split()
    assert "intact" in run_pofdma(*words, cwd=tmp_path).stdout
