# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs as a newcomer makes them, with the defaults left alone, in Python and in C++."""

import shutil
import subprocess
from pathlib import Path

import numpy_stages
import pytest
from companion.programs import generate, run_program
from helpers import DEADLINE

SETTINGS = {"wf": ("pofdma_waveform", {}), "link": ("pofdma_link", {})}
OWN = {
    "precoder": "[[1j * (row == (column + 1) % 4) for column in range(4)] for row in range(4)]",
    "points": "[1j ** (label / 2) for label in range(8)]",
}


@pytest.mark.parametrize(
    ("saved", "gain"),
    [({}, "0"), ({"wf": "wf", "oversample": "link.oversample", "signal_gain": "1.0"}, "1")],
    ids=["fresh", "saved by 0.1.0"],
)
def test_transmitters_and_channel_agree_on_the_snr(tmp_path, saved, gain):
    code = "print(*(user['snr_db'] for user in self.rx.stats()))"
    blocks = SETTINGS | {
        "a": ("pofdma_transmitter", {"idle": "random", "gain": gain}),
        "b": ("pofdma_transmitter", {"idle": "random", "gain": gain, "user": "1"}),
        "air": ("pofdma_multiuser_channel", saved),
        "head": ("blocks_head", {"num_items": "20 * link.slot_len"}),
        "rx": ("pofdma_receiver", {}),
        "report": ("snippet", {"section": "main_after_stop", "code": code}),
    }
    generate(tmp_path, blocks, "a:0 air:0, b:0 air:1, air:0 head:0, head:0 rx:0")
    measured = run_program(tmp_path / "top.py").stdout.split()
    assert list(map(float, measured)) == pytest.approx([30, 30], abs=1)


def test_the_cpp_output_compiles_and_carries_a_file(tmp_path, rng):
    (tmp_path / "sent").write_bytes(rng.bytes(5000))
    blocks = SETTINGS | {
        "wf": ("pofdma_waveform", OWN),
        "link": (
            "pofdma_link",
            {"slot": "short", "widths": "{5: 4, 6: 2}", "cell_id": "3", "cancel_cells": "[4]"},
        ),
        "source": ("blocks_file_source", {"file": '"sent"', "type": "byte", "repeat": "False"}),
        "tx": (
            "pofdma_multiuser_transmitter",
            {"output": "sum", "n_inputs": "1", "users": "[5, 6]", "fec": "ldpc"},
        ),
        "probe": ("pofdma_papr_probe", {}),
        "rx": ("pofdma_receiver", {"watched_user": "link.n_users - 1", "keep_symbols": "[5]"}),
        "every": ("pofdma_receiver", {}),
        "some": ("pofdma_receiver", {"watched_user": "[5, 6]"}),
        "noise": (
            "pofdma_rapp_amplifier",
            {"saturation": "link.noise_voltage(30) + wf.noise_voltage(0)"},
        ),
        "stream": ("pofdma_user_bytes", {"user": "5"}),
        "sink": ("blocks_file_sink", {"file": '"received"', "type": "byte"}),
    }
    wires = "source:0 tx:0, tx:0 rx:0, tx:0 probe:0, rx:pdus stream:pdus, stream:0 sink:0"
    wires += ", tx:0 every:0, tx:0 noise:0, noise:0 some:0"
    generate(tmp_path, blocks, wires, output_language="cpp", gen_cmake="On")
    prefix = Path(shutil.which("pofdma")).parents[1]
    for command in (
        [
            "cmake",
            "-S",
            "top",
            "-B",
            "build",
            f"-DCMAKE_PREFIX_PATH={prefix}",
            "-DCMAKE_BUILD_TYPE=Debug",
        ],
        ["cmake", "--build", "build"],
        ["build/top"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, timeout=DEADLINE)
    assert (tmp_path / "received").read_bytes() == (tmp_path / "sent").read_bytes()


def test_the_stages_field_takes_functions_and_a_failure_ends_the_program(tmp_path):
    stages = {"estimate": f"{numpy_stages.__file__}:estimate", "demap": "mine.py:demap"}
    blocks = SETTINGS | {
        "tx": ("pofdma_transmitter", {"idle": "random"}),
        "rx": ("pofdma_receiver", {"stages": str(stages).replace("mine", f"{tmp_path}/mine")}),
    }
    (tmp_path / "mine.py").write_text("def demap(t):\n    return t.sinr / t.absent\n")
    generate(tmp_path, blocks, "tx:0 rx:0")
    result = run_program(tmp_path / "top.py")
    assert result.returncode == 1 and "error: the stage demap" in result.stderr
    assert 'mine.py", line 2, in demap\n' in result.stderr

    generate(tmp_path, blocks, "tx:0 rx:0", output_language="cpp")
    assert 'static_assert(false, "Stages are Python' in (tmp_path / "top" / "top.cpp").read_text()
