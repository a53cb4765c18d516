# SPDX-License-Identifier: GPL-3.0-or-later
"""The pofdma command, before any subcommand runs."""

from gnuradio import pofdma
from helpers import run_pofdma


def test_prints_its_version():
    assert run_pofdma("--version").stdout == f"pofdma {pofdma.__version__}\n"


def test_an_unknown_subcommand_is_bad_usage():
    result = run_pofdma("teleport", status=2)
    assert "teleport" in result.stderr
    assert "loopback" in result.stderr
    assert result.stdout == ""
