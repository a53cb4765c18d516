# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python examples in docs/blocks.md print what their closing comments say."""

import re

from companion.programs import run_program
from helpers import ROOT


def test_examples_print_what_they_say(tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/blocks.md").read_text(), re.DOTALL)
    assert examples
    for example in examples:
        (tmp_path / "example.py").write_text(example)
        result = run_program(tmp_path / "example.py")
        expected = re.findall(r"^# (.*)", example, re.MULTILINE)
        assert result.stdout.splitlines() == expected, result.stderr
