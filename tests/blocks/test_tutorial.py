# SPDX-License-Identifier: GPL-3.0-or-later
"""Each step of docs/tutorial.md is built from the page's tables, and shows what the page says."""

import re
import subprocess
import sys

import numpy as np
import pytest
from companion.editor import edit
from companion.programs import environment, window
from companion.tutorial import STEPS, figures, follow, generate, table
from helpers import wait_until
from pytest import approx


@pytest.fixture
def run(tmp_path):
    return lambda *step: window(generate(follow(*step), tmp_path))


def shows(app, sink, value):
    """Waits until a Number Sink shows this. It also shows 0 before its first input."""

    def numbers(labels):
        return [float(text) for text in labels if re.fullmatch(r"\s*-?\d+\.\d+\s*", text)]

    app.until(lambda count: count > 1, "call", sink, "nitems_read", 0)
    app.until(lambda ink: ink > 0.001, "ink", "spectrum")
    app.until(lambda labels: numbers(labels) == [value], "labels", sink)


def column(rows, heading):
    return [float(row[heading]) for row in rows]


def test_no_step_or_experiment_is_left_out_below():
    experiments = {step: len(table(step, "change")) for step in STEPS}
    assert experiments == {1: 2, 2: 1, 3: 1, 4: 3, 5: 0, 6: 0}


@pytest.mark.parametrize(("experiment", "figure"), [(None, 0), (0, 1), (1, 2)])
def test_one_user_has_the_papr_stated(run, experiment, figure):
    with run(1, experiment) as app:
        shows(app, "papr", stated := approx(figures(1)[figure], abs=0.5 if figure else 0.01))
        assert app.ask("call", "probe", "mean_db") == stated


@pytest.mark.parametrize("step", [2, 3])
@pytest.mark.parametrize(("experiment", "figure"), [(None, 0), (0, 1)])
def test_the_bit_error_rate_is_as_stated(run, step, experiment, figure):
    with run(step, experiment) as app:
        app.until(lambda ink: ink > 0, "ink", "points")
        shows(app, "ber", stated := approx(figures(step)[figure], rel=0.1))
        assert app.ask("call", "errors", "ber") == stated


def test_packets_arrive_until_the_slider_is_too_low(run):
    snr, *offsets, lag, low_snr, _ = figures(4)
    with run(4) as app:
        rows = app.users_with_packets(2, 10)
        assert (column(rows, "User"), column(rows, "Lost")) == ([3, 4], [0, 0])
        assert column(rows, "SNR (dB)") == approx([snr, snr], abs=3)
        assert column(rows, "Offset (subcarriers)") == approx(offsets, abs=0.02)
        assert np.diff(column(rows, "Delay (samples)")) == approx(lag, abs=1)
        app.until(lambda ink: ink > 0, "ink", "points")

        app.ask("set", "snr", low_snr)
        rows = app.until(lambda rows: max(column(rows, "SNR (dB)")) < snr - 10, "rows", "table")
        app.users_with_packets(1, max(column(rows, "Packets")) + 10)
        app.ask("set", "snr", snr)
        rows = app.until(lambda rows: column(rows, "Lost")[1] > 5, "rows", "table")
        assert column(rows, "Lost")[0] <= 1


def test_a_plain_fft_lets_the_neighbours_leak(run):
    with run(4, 0) as app:
        rows = app.users_with_packets(2, 0)
        assert column(rows, "SNR (dB)") == approx([figures(4)[-1]] * 2, abs=3)


def test_packets_arrive_through_fading(run):
    with run(4, 1) as app:
        first = column(app.users_with_packets(2), "SNR (dB)")[0]
        app.until(lambda rows: abs(column(rows, "SNR (dB)")[0] - first) > 1, "rows", "table")
        app.users_with_packets(2, 20)


def test_a_wide_user_shows_in_the_table(run):
    with run(4, 2) as app:
        rows = app.users_with_packets(2)
        assert (column(rows, "Width"), column(rows, "Lost")) == ([1, 4], [0, 0])


def test_the_file_arrives(tmp_path):
    def moved(text):
        return text.replace("/tmp/", f"{tmp_path}/")

    make, compare = map(moved, re.findall(r"```sh\n(.*)\n```", STEPS[5]))
    graph = follow(5)
    for block in map(graph.get_block, ("file_in", "file_out")):
        assert not edit(block, file=moved(block.params["file"].get_value()))
    subprocess.run(make, shell=True, check=True)
    with window(generate(graph, tmp_path)) as app:
        app.users_with_packets(2)
        wait_until(lambda: subprocess.run(compare, shell=True, capture_output=True).returncode == 0)


def test_the_radio_needs_a_frequency_and_then_hears_both_users(bench, tmp_path):
    radio, program = bench.pluto(), generate(follow(6), tmp_path)
    flags, gain = ("--radio=pluto", f"--device={radio.uri}"), "out_voltage0_hardwaregain"
    refused = bench.run(sys.executable, program, *flags, status=2, env=environment(tmp_path))
    assert re.search(r'ends with "(.*?)"', STEPS[6])[1] in refused.stderr
    assert not radio.told

    with window(program, *flags, "--freq=915e6", bench=bench) as app:
        rows = app.users_with_packets(2)
        assert max(radio.values(gain)) <= -89
        app.ask("set", "tx_gain", -40)
        assert radio.settings[gain] == -40
    assert (column(rows, "User"), column(rows, "Lost")) == ([3, 4], [0, 0])
    assert column(rows, "Offset (subcarriers)") == approx(figures(6) * 2, abs=0.01)
    assert radio.tuning("tx") == (1e6, 915e6)
    assert radio.settings[gain] == -89.75
    assert np.abs(radio.sent).max() < 0.8
