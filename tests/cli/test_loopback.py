# SPDX-License-Identifier: GPL-3.0-or-later
"""pofdma loopback, as users run it."""

import re
import signal

import numpy as np
import pytest
from command_helpers import (
    SMALL,
    SMALL_PACKETS,
    ctrl_c,
    has_drafts,
    names_in,
    peak_memory_mb,
    random_file,
    started,
)
from gnuradio import pofdma
from helpers import pofdma_json, run_pofdma, wait_until


def test_without_flags_64_users_arrive_intact_in_a_short_report():
    report = run_pofdma("loopback").stdout
    rows = re.findall(r"(\d+) +(\d+\.\d) +0 +0\b", report)
    assert sorted(int(user) for user, _ in rows) == list(range(64))
    assert all(27 < float(snr) < 32 for _, snr in rows)
    assert re.search(r"PAPR .*\nthroughput .*\nintact .* from 64 of 64 users\n$", report)
    assert len(report.splitlines()) <= 32


def test_files_of_any_length_arrive(tmp_path):
    files = [random_file(tmp_path / f"{size}", size) for size in (1001, 0, 1, 200)]
    flags = [word for file in files for word in ("--in", file)]
    out = tmp_path / "new" / "out"
    report = pofdma_json("loopback", *SMALL_PACKETS, *flags, "--out-dir", out)
    assert report["intact"] is True
    assert [(u["packets"], u["lost"]) for u in report["users"]] == [(11, 0), (0, 0), (1, 0), (2, 0)]
    assert names_in(out) == [f"user-{user}.bin" for user in range(4)]
    for user, file in enumerate(files):
        assert (out / f"user-{user}.bin").read_bytes() == file.read_bytes()


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_every_scheme_arrives_intact(scheme):
    report = pofdma_json("loopback", *SMALL, "--scheme", scheme)
    assert report["intact"] and report["link"]["scheme"] == scheme and len(report["users"]) == 4


def test_figures_agree_with_the_flags():
    flags = ("--snr", 18, "--taps", 1, "--offset", 3.3, "--oversample", 1, "--rate", 1e6)
    report = pofdma_json("loopback", *SMALL_PACKETS, "--bytes", 2000, *flags)
    for user in report["users"]:
        assert user["snr_db"] == pytest.approx(18, abs=0.7)
        assert user["cfo"] == pytest.approx(3.3, abs=0.01)
        assert (user["packets"], user["bits"], user["bit_errors"]) == (20, 16000, 0)
    # Unshaped p-ofdma-dft with QPSK has a constant envelope.
    assert report["papr"]["mean_db"] == pytest.approx(0, abs=0.05)
    # One opening slot and 20 of data, each 89 blocks of 80 samples.
    assert report["throughput_bps"] == pytest.approx(4 * 16000 / (21 * 89 * 80 / 1e6), rel=0.01)


def test_joint_separation_beats_the_fft_when_offsets_differ():
    flags = ("--offset-spread", 0.25, "--timing-spread", 6, "--power-spread", 2, "--users", 16)

    def users(separation):
        return pofdma_json("loopback", *flags, "--separation", separation, status=None)["users"]

    joint, fft = users("joint"), users("fft")
    assert np.median([u["snr_db"] for u in joint]) > np.median([u["snr_db"] for u in fft]) + 8
    assert 0.3 < np.ptp([u["cfo"] for u in joint]) < 0.51
    assert 3 < np.ptp([u["delay"] for u in joint]) < 8


def test_low_snr_reports_errors_that_the_seed_repeats():
    flags = ("loopback", *SMALL, "--snr", 9, "--taps", 1, "--code-rate", 1, "--bytes", 4000)
    report = pofdma_json(*flags, status=1)
    assert report["intact"] is False
    assert all(user["lost"] > 0 and not user["intact"] for user in report["users"])
    # Uncoded QPSK at 9 dB has a BER of 0.0024 with a known channel.
    errors, bits = (sum(user[key] for user in report["users"]) for key in ("bit_errors", "bits"))
    assert 0.002 < errors / bits < 0.006
    again = pofdma_json(*flags, status=1)["users"]
    assert [u["bit_errors"] for u in again] == [u["bit_errors"] for u in report["users"]]


def test_users_that_are_never_heard_are_listed(tmp_path):
    result = run_pofdma("loopback", *SMALL, "--snr", -30, "--out-dir", tmp_path, status=1)
    assert "NOT INTACT  4 of 4 packets were lost, by 4 of 4 users" in result.stdout
    assert names_in(tmp_path) == []


def test_output_never_replaces_an_input(tmp_path):
    file = random_file(tmp_path / "user-0.bin", 10)
    flags = ("loopback", *SMALL, "--in", file, "--out-dir", tmp_path, "--force")
    assert "also an input" in run_pofdma(*flags, status=2).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--users", 7), "7"),
        (("--in", "absent.bin"), "absent.bin: No such file"),
        (("--users", 1, "--in", "a", "b"), "2 files for 1 user;"),
        (("--snr", "nan"), "'nan' is not a number"),
    ],
)
def test_bad_input_is_named(tmp_path, flags, message):
    result = run_pofdma("loopback", *flags, "--out-dir", "out", status=2, cwd=tmp_path)
    assert message in result.stderr and names_in(tmp_path) == []


def test_ctrl_c_keeps_what_arrived(tmp_path):
    file, out = random_file(tmp_path / "large", 5_000_000), tmp_path / "out"
    with started("loopback", *SMALL, "--in", file, "--out-dir", out) as process:
        wait_until(lambda: has_drafts(out))
        report = ctrl_c(process, status=130)
    assert report["intact"] is False and report["users"][0]["lost"] == 0
    assert names_in(out) == ["user-0.bin"]
    assert (out / "user-0.bin").read_bytes() == file.read_bytes()[: report["users"][0]["bytes"]]


@pytest.mark.parametrize("flags", [(), ("--packet-bytes", 500, "--timing-spread", 6)])
def test_a_second_ctrl_c_does_not_count_queued_packets_as_lost(tmp_path, flags):
    with started("loopback", *SMALL, "--bytes", 10**8, "--out-dir", tmp_path, *flags) as process:
        wait_until(lambda: has_drafts(tmp_path))
        # Two signals of one kind could merge into one.
        process.send_signal(signal.SIGTERM)
        report = ctrl_c(process, status=130)
    assert report["intact"] is False and any(user["packets"] for user in report["users"])
    assert all(user["lost"] == 0 and user["sent"] == user["packets"] for user in report["users"])
    assert not any(user["bit_errors"] for user in report["users"])


@pytest.mark.parametrize(
    ("flags", "unused"),
    [
        (("--force", "--oversample", 1, "--rolloff", 0.2), ["--force", "--rolloff"]),
        (
            ("--free-running", "--seconds", 0.01, "--force", "--no-loop", "--control-delay", 0),
            ["--force", "--control-delay"],
        ),
        (("--rolloff", 0.2), []),
    ],
)
def test_flags_without_effect_are_named(flags, unused):
    result = run_pofdma("loopback", *SMALL, *flags, status=None)
    assert re.findall(r"(\S+) has no effect", result.stderr) == unused


def test_a_large_file_on_a_narrow_share_of_the_band_brings_advice(tmp_path):
    with started("loopback", "--in", random_file(tmp_path / "large", 1_000_000)) as process:
        assert b"with --users 1 it takes about 1/64 as many" in process.stderr.readline()


def test_memory_is_flat(tmp_path):
    short, long = (
        peak_memory_mb("loopback", *SMALL, "--in", random_file(tmp_path / "file", size))
        for size in (6000, 60000)
    )
    # The longer run has 55 MB of samples.
    assert long < short + 10
