# SPDX-License-Identifier: GPL-3.0-or-later
"""CI does not pass by skipping."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import DEADLINE, ROOT


@pytest.mark.parametrize(("strict", "summary"), [("", "2 skipped"), ("1", "2 errors")])
def test_a_missing_stand_in_fails_where_skips_are_refused(tmp_path, strict, summary):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_a.py").write_text("def test_radio(bench): pass")
    (tmp_path / "test_b.py").write_text("import pytest\npytest.importorskip('no_such_driver')")
    (tmp_path / "standins.py").write_text(
        "Unavailable = OSError\ndef Bench(): raise Unavailable('no namespace')"
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"POFDMA_NO_SKIPS": strict, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert summary in done.stdout and done.returncode == bool(strict)
