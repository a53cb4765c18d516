# SPDX-License-Identifier: GPL-3.0-or-later
"""The pofdma command, before any subcommand runs."""

import os
import re
import signal
import subprocess

import pytest
from command_helpers import SMALL
from gnuradio import pofdma
from helpers import DEADLINE, pofdma_json, run_pofdma


def test_prints_its_version():
    assert run_pofdma("--version").stdout == f"pofdma {pofdma.__version__}\n"


def test_an_unknown_subcommand_is_bad_usage():
    result = run_pofdma("teleport", status=2)
    assert "teleport" in result.stderr
    assert "loopback" in result.stderr
    assert result.stdout == ""


def test_no_subcommand_lists_them():
    assert "receive and decode" in run_pofdma(status=2).stderr


@pytest.mark.parametrize("command", ["tx", "rx", "loopback"])
def test_help_starts_with_a_dozen_flags(command):
    before, first = run_pofdma(command, "--help").stdout.split("\nto start with:\n")
    flags = re.findall(r"^  (--\S+)", first.split("\n\n")[0], re.MULTILINE)
    assert len(flags) == 12 and {"--in", "--users"} < {*flags} and before.count("\n") < 10


def test_a_bad_flag_is_one_line():
    (line,) = run_pofdma("loopback", "--scheme", "foo", status=2).stderr.splitlines()
    assert "'foo'" in line and "sc-fdma" in line and "pofdma loopback --help" in line


@pytest.mark.parametrize(
    ("args", "text"),
    [
        ("tx --out x --in a b", "unrecognized arguments: b; see pofdma tx --help"),
        ("loopback --users 7", "--users is 7; it must divide --fft-len, 256"),
        ("loopback --oversample 0", "from 1 to 8;"),
        ("ber --fft-len 100 --confidence 0.9", "--users is 64; it must divide --fft-len, 100"),
        ("rx --in x --record-format ci8", "--record-format needs --record"),
        ("rx --in x --interval 2", "--interval needs --log"),
        ("tx --radio pluto --device ip:127.0.0.1 --pattern --format ci8", "--format needs --out"),
        ("rx --radio pluto --device ip:127.0.0.1 --format ci8", "--format needs --in"),
        ("keygen --out /proc/key", "/proc/key"),
    ],
)
def test_errors_name_what_was_typed(args, text):
    assert text in run_pofdma(*args.split(), status=2).stderr


def test_a_negative_value_is_no_flag_in_any_notation():
    assert pofdma_json("loopback", *SMALL, "--offset", "-2e-1")["channel"]["offset"] == -0.2
    sweep = ("--scheme", "ofdma", "--snr", "-4:0:4", "--max-bits", 1, "--workers", 1)
    assert [point["snr_db"] for point in pofdma_json("ber", *sweep)["points"]] == [-4, 0]


def test_help_survives_an_ascii_terminal_and_a_closed_pipe():
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert "--offset-spread" in run_pofdma("tx", "--help", env=os.environ | ascii_only).stdout
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer) as pipe:
        command = ["pofdma", "--help"]
        result = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, timeout=DEADLINE)
    assert (result.returncode, result.stderr) == (1, b"")


@pytest.mark.parametrize("closed", [1, 2])
def test_runs_with_an_output_stream_closed(closed):
    result = run_pofdma("loopback", *SMALL, preexec_fn=lambda: os.close(closed))
    assert ("intact" in result.stdout) == (closed == 2)


def test_ctrl_c_while_it_loads_ends_it_quietly(tmp_path):
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    run_pofdma(
        "loopback",
        status=-signal.SIGINT,
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
