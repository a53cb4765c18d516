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


def test_no_subcommand_lists_them():
    assert "receive and decode" in run_pofdma(status=2).stderr


def test_a_bad_flag_is_one_line():
    (line,) = run_pofdma("loopback", "--scheme", "foo", status=2).stderr.splitlines()
    assert "'foo'" in line and "'sc-fdma'" in line and "pofdma loopback --help" in line
