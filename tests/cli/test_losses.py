# SPDX-License-Identifier: GPL-3.0-or-later
"""No loss passes for success: the commands' exit status, and what they write."""

import json
import resource
import signal
import subprocess

import numpy as np
import pytest
from command_helpers import (
    SMALL,
    SMALL_LINK,
    SMALL_PACKETS,
    ended,
    names_in,
    random_file,
    samples_of,
    started,
)
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.transfer.leveller import Leveller
from helpers import complex_noise, pofdma_json, run_pofdma, wait_until


@pytest.fixture
def out(tmp_path):
    return tmp_path / "x.sigmf-meta"


def edit(path, change):
    metadata = json.loads(path.read_text())
    change(metadata)
    path.write_text(json.dumps(metadata))


def test_a_lost_file_is_not_taken_for_an_empty_one(tmp_path, out):
    fading = "--channel", "tdl-c300", "--doppler", 10, "--snr", 5, "--seed", 5
    file = random_file(tmp_path / "f", 100)
    pofdma_json("tx", "--users", 16, *fading, "--in", file, "--out", out)
    for flags in ("--out-dir", tmp_path / "got"), ("--strict",):
        report = pofdma_json("rx", "--in", out, *flags, status=1)
        assert report["users"] and not report["complete"]
    assert names_in(tmp_path / "got") == []


@pytest.mark.parametrize("fec", ["conv", "ldpc"])
def test_an_empty_file_arrives_beside_others_with_no_metadata(tmp_path, out, fec):
    files = [random_file(tmp_path / "a", 0), random_file(tmp_path / "b", 500)]
    pofdma_json("tx", *SMALL, "--fec", fec, "--in", files[0], "--in", files[1], "--out", out)
    samples_of(out).tofile(tmp_path / "raw")
    raw = "--in", tmp_path / "raw", "--format", "cf32"
    assert pofdma_json("rx", *SMALL, *raw, "--out-dir", tmp_path)["complete"]
    for user, file in enumerate(files):
        assert (tmp_path / f"user-{user}.bin").read_bytes() == file.read_bytes()


def test_an_empty_file_of_a_recording_with_no_list_of_senders(tmp_path, out):
    pofdma_json("tx", *SMALL, "--in", random_file(tmp_path / "a", 0), "--out", out)
    sender = dsp.link_transmitter(SMALL_LINK, 0)
    samples = np.concatenate([sender.next_slot(beacon=True), sender.tail()])
    samples.tofile(out.with_suffix(".sigmf-data"))
    edit(out, lambda m: m["global"].update({"pofdma:senders": None, "pofdma:sample_count": None}))
    pofdma_json("rx", "--in", out, "--out-dir", tmp_path)
    assert (tmp_path / "user-0.bin").read_bytes() == b""


def test_a_sender_that_is_never_heard_is_missed(tmp_path, out):
    pofdma_json("tx", *SMALL, "--in", random_file(tmp_path / "a", 50), "--out", out)
    edit(out, lambda metadata: metadata["global"]["pofdma:senders"].append(2))
    report = pofdma_json("rx", "--in", out, "--out-dir", tmp_path, status=1)
    assert report["warnings"] == ["nothing came from user 2; heard user 0"]
    pofdma_json("rx", "--in", out, "--user", 0, "--out-dir", tmp_path, "--force")


@pytest.mark.parametrize(
    ("flags", "status"),
    [((), 0), (("--strict",), 1), (("--out-dir", "got"), 1), (("--out", "-"), 1)],
)
def test_a_gap_fails_what_is_written_and_with_strict_what_is_measured(tmp_path, out, flags, status):
    pofdma_json("tx", *SMALL_PACKETS, "--in", random_file(tmp_path / "a", 500), "--out", out)
    samples = samples_of(out)
    samples[2 * SMALL_LINK.slot_len : 3 * SMALL_LINK.slot_len] = 0
    samples.tofile(out.with_suffix(".sigmf-data"))
    command = ["pofdma", "rx", "--in", out, *flags]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert result.returncode == status and b"1 packet missing (number 1)" in result.stderr
    assert "-" not in flags or len(result.stdout) == 500


@pytest.mark.parametrize(
    "words",
    [
        "rx --in a --in b",
        "rx --in a --out c --out-dir d",
        "rx --in a --udp 1 --udp 2",
        "papr --in a --in b",
        "tx --out a --out b",
    ],
)
def test_a_second_input_or_output_does_not_replace_the_first(words):
    assert "is given twice" in run_pofdma(*words.split(), status=2).stderr


@pytest.mark.parametrize("link_moves", [False, True])
def test_a_retuned_recording_is_followed(tmp_path, out, link_moves):
    sending = "--users", 16, "--oversample", 4, "--user", "all", "--pattern", "--packets", 5
    pofdma_json("tx", *sending, "--freq", 915e6, "--out", out)
    samples, step_hz = samples_of(out), 500e3
    at = 5 * 89 * 288 * 4 + 32
    turns = step_hz / 2.5e6 * np.arange(len(samples) - at) * (not link_moves)
    samples[at:] *= np.exp(-2j * np.pi * turns)
    samples.tofile(out.with_suffix(".sigmf-data"))
    capture = {"core:sample_start": at, "core:frequency": 915e6 + step_hz}
    edit(out, lambda metadata: metadata["captures"].append(capture))
    report = pofdma_json("rx", "--in", out, "--pattern", "--strict", "--record", tmp_path / "y")
    assert sum(user["packets"] for user in report["users"]) == 80
    assert f"retuned to 915.5 MHz at sample {at:,}" in report["warnings"][-1]
    assert json.loads((tmp_path / "y.sigmf-meta").read_text())["captures"][1] == capture


@pytest.mark.parametrize("level", [1, 1e-25, 1e25])
@pytest.mark.parametrize("dust", [1, 32, 5000])
def test_rounding_errors_before_a_signal_do_not_set_its_level(level, dust, rng):
    leveller = Leveller()
    leveller.adapt(np.full(dust, 4e-19 * level, np.complex64))
    # A pulse with no roll-off has a zero crossing in every other sample.
    samples = (level * rng.choice([1, 1e-18], 4096) * (1 + 1j)).astype(np.complex64)
    samples[::2] = level
    leveller.adapt(samples)
    assert 2**-30 < abs(leveller(samples)).max() < 2**30


def test_a_pulse_with_no_rolloff_comes_back_from_a_raw_file(tmp_path):
    sending = ["pofdma", "tx", "--rolloff", "0", "--pattern", "--packets", "1", "--out", "-"]
    with (tmp_path / "r").open("wb") as raw:
        subprocess.run(sending, stdout=raw, stderr=subprocess.DEVNULL, check=True)
    pofdma_json("rx", "--rolloff", 0, "--in", tmp_path / "r", "--format", "cf32", "--strict")


@pytest.mark.parametrize(("code", "status"), [("sys.exit()", 2), ("", 1)])
def test_a_scheduler_that_exits_fails_the_run(tmp_path, code, status):
    script = tmp_path / "mine.py"
    script.write_text(f"import sys\n{code}\ndef share(users, combs):\n    sys.exit(0)\n")
    flags = "--free-running", "--reliable", "--bytes", "1k", "--scheduler", f"{script}:share"
    assert "scheduler" in run_pofdma("loopback", *SMALL, *flags, status=status).stderr


def under_3_gb():
    resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))


def test_the_most_users_need_no_thread_each():
    flags = "--users", 512, "--fft-len", 512, "--oversample", 1, "--bytes", 20, "--taps", 1
    with started("loopback", *flags, preexec_fn=under_3_gb) as process:
        output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert len(json.loads(output)["users"]) == 512


def test_a_slot_that_no_receiver_holds_is_refused():
    flags = "--fft-len", 16384, "--oversample", 8, "--rx-antennas", 8, "--bytes", "2G"
    assert "at most 2 antennas" in run_pofdma("loopback", *flags, status=2).stderr


def test_one_ctrl_c_ends_a_loopback_of_huge_slots(tmp_path):
    flags = "--fft-len", 16384, "--oversample", 4, "--bytes", "2G", "--out-dir", tmp_path / "got"
    with started("loopback", *flags) as process:
        wait_until((tmp_path / "got").exists)
        assert not ended(process, 130, signal.SIGINT)["intact"]


def test_two_senders_under_one_number_are_called_a_collision(tmp_path, rng):
    first, second = (
        link_sim.send(SMALL_LINK, 1, [rng.bytes(100) for _ in range(4)], modulation="16qam")
        for _ in range(2)
    )
    both = np.pad(first + 0.5j * second, 500)
    (both + 0.01 * complex_noise(rng, len(both))).astype(np.complex64).tofile(tmp_path / "x.cf32")
    result = run_pofdma("rx", *SMALL, "--in", tmp_path / "x.cf32", "--strict", status=1)
    assert "no packet was decoded: user 1" in result.stderr and "a collision" in result.stderr
