# SPDX-License-Identifier: GPL-3.0-or-later
"""pofdma rx, on recordings as users bring them."""

import json
import os
import pty
import socket
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from command_helpers import (
    SMALL,
    SMALL_LINK,
    SMALL_PACKETS,
    by_user,
    ctrl_c,
    ended,
    files_limited_to,
    names_in,
    peak_memory_mb,
    random_file,
    samples_of,
    started,
)
from helpers import DEADLINE, complex_noise, pofdma_json, run_pofdma, wait_until
from test_recording import edit, stored_as

SLOT = SMALL_LINK.slot_len


class Uplink:
    """User 1 sends 12 packets, user 3 sends 2, and user 2 an empty file."""

    def __init__(self, folder):
        files = {u: random_file(folder / f"{u}", n) for u, n in {1: 1150, 2: 0, 3: 200}.items()}
        flags = [word for user, file in files.items() for word in ("--user", user, "--in", file)]
        self.meta = folder / "x.sigmf-meta"
        run_pofdma("tx", *SMALL_PACKETS, *flags, "--out", self.meta)
        self.samples = samples_of(self.meta)
        self.sent = {f"user-{user}.bin": file.read_bytes() for user, file in files.items()}

    def altered(self, folder, content=None, **changes):
        meta = folder / "altered.sigmf-meta"
        meta.write_bytes(self.meta.read_bytes())
        edit(meta, **changes)
        content = self.samples if content is None else content
        meta.with_suffix(".sigmf-data").write_bytes(bytes(content))
        return meta


@pytest.fixture(scope="module")
def uplink(tmp_path_factory):
    return Uplink(tmp_path_factory.mktemp("uplink"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def received(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_files_arrive_with_the_recordings_settings(uplink, out):
    result = run_pofdma("rx", "--in", uplink.meta, "--out-dir", out, "--strict", "--json")
    report = json.loads(result.stdout)
    assert received(out) == uplink.sent and result.stderr == "" and report["complete"]
    assert [(u["user"], u["packets"], u["lost"]) for u in report["users"]] == [
        (1, 12, 0),
        (2, 0, 0),
        (3, 2, 0),
    ]
    assert all({"snr_db", "cfo", "delay"} <= user.keys() for user in report["users"])


@pytest.mark.parametrize(
    ("datatype", "level"),
    [("cf32_le", 1e-30), ("cf32_le", 1e30), ("ci16_le", 0.002), ("ci8", 1), ("cu8", 0.3)],
)
def test_archives_of_the_sigmf_package_at_any_level(uplink, tmp_path, out, datatype, level):
    data = tmp_path / "theirs.sigmf-data"
    data.write_bytes(stored_as(datatype, np.pad(uplink.samples, (777, 0)) * np.float32(level)))
    theirs = sigmf.SigMFFile(data_file=str(data), global_info={"core:datatype": datatype})
    theirs.add_capture(0)
    theirs.archive(str(tmp_path / "theirs.sigmf"))
    result = run_pofdma("rx", "--in", tmp_path / "theirs.sigmf", *SMALL, "--out-dir", out)
    assert received(out) == uplink.sent and result.stderr == ""


def test_flags_overrule_the_metadata(uplink, tmp_path, out):
    meta = uplink.altered(tmp_path, pofdma__n_users=7, core__datatype="cu8")
    assert "metadata gives" in run_pofdma("rx", "--in", meta, status=2).stderr
    run_pofdma("rx", "--in", meta, "--users", 4, "--format", "cf32", "--out-dir", out)
    assert received(out) == uplink.sent


def test_missing_packets_are_reported_and_keep_their_place(uplink, tmp_path, out):
    samples = uplink.samples.copy()
    for packet in (0, 5, 6, 11):
        samples[(packet + 1) * SLOT : (packet + 2) * SLOT] = 0
    meta = uplink.altered(tmp_path, samples)
    result = run_pofdma("rx", "--in", meta, "--out-dir", out, "--json", status=1)
    user = by_user(json.loads(result.stdout))[1]
    assert (user["packets"], user["lost"], user["missing"]) == (8, 4, [[0, 0], [5, 6]])
    assert not user["complete"] and not user["ended"]
    assert (
        "user 1: 3 packets missing (number 0, 5-6); at least 1 more lost; the end" in result.stderr
    )
    sent = uplink.sent["user-1.bin"]
    assert received(out)["user-1.bin"] == bytes(100) + sent[100:500] + bytes(200) + sent[700:1100]
    run_pofdma("rx", "--in", meta, "--strict", status=1)


def test_a_truncated_recording_keeps_what_was_decoded(uplink, tmp_path, out):
    meta = uplink.altered(tmp_path, uplink.samples.tobytes()[: 8 * 6 * SLOT + 5003])
    result = run_pofdma("rx", "--in", meta, "--out-dir", out, status=1)
    assert "it is truncated" in result.stderr and "the end is missing" in result.stderr
    assert received(out) == uplink.sent | {"user-1.bin": uplink.sent["user-1.bin"][:500]}


@pytest.mark.parametrize(
    ("content", "changes", "cause"),
    [
        (lambda x: b"", {}, "it is empty"),
        (lambda x: x[:999], {}, "it is truncated: 999 of"),
        (lambda x: 0 * x, {}, "all zero"),
        (lambda x: x * np.float32("nan"), {}, "NaN"),
        (lambda x: x, {"core__datatype": "ci16_le"}, "try --format cf32_le"),
        (lambda x: x, {"pofdma__oversample": 1, "pofdma__n_users": 8}, "--users 4 --oversample 2"),
        (lambda x: x, {"pofdma__fft_len": 16384, "pofdma__n_users": 512}, "too short"),
        (lambda x: x, {"pofdma__scheme": "ofdma"}, "users are heard with --scheme p-ofdma-dft"),
        (lambda x: x.conj(), {}, "I and Q are swapped"),
    ],
)
def test_a_recording_without_packets_gets_its_cause(uplink, tmp_path, content, changes, cause):
    meta = uplink.altered(tmp_path, content(uplink.samples), **changes)
    assert cause in run_pofdma("rx", "--in", meta, status=2).stderr


def test_noise_gives_no_user_and_no_false_cause(uplink, tmp_path, out, rng):
    meta = uplink.altered(tmp_path, complex_noise(rng, 20 * SLOT).astype(np.complex64))
    report = pofdma_json("rx", "--in", meta, "--out-dir", out, status=1)
    assert report["users"] == [] and names_in(out) == []
    assert report["warnings"] == [
        "no packet was decoded: no signal with these link settings was found"
    ]


def test_nothing_is_overwritten_without_force(uplink, out):
    out.mkdir()
    for user in (0, 3):
        (out / f"user-{user}.bin").write_bytes(b"old")
    flags = ("rx", "--in", uplink.meta, "--out-dir", out)
    assert "--force" in run_pofdma(*flags, status=2).stderr
    assert received(out) == {"user-0.bin": b"old", "user-3.bin": b"old"}
    assert "still holds user-0.bin" in run_pofdma(*flags, "--force").stderr
    assert received(out) == uplink.sent | {"user-0.bin": b"old"}
    result = run_pofdma(*flags, "--force", "--record", uplink.meta, status=2)
    assert "also an input" in result.stderr


def test_pattern_counts_the_bits_that_were_flipped(tmp_path):
    meta = tmp_path / "x.sigmf-meta"
    flags = ("--user", 2, "--pattern", "--packets", 9, "--seed", 5, "--code-rate", 1)
    run_pofdma("tx", *SMALL, "--packet-bytes", 250, "--oversample", 1, *flags, "--out", meta)
    blocks = samples_of(meta).reshape(-1, 80)
    # Block 40 of a slot holds 16 QPSK symbols of data.
    for slot in (1, 4, 9):
        blocks[89 * slot + 40] *= -1
    blocks.tofile(meta.with_suffix(".sigmf-data"))
    (user,) = pofdma_json("rx", "--in", meta, "--pattern", "--seed", 5)["users"]
    assert (user["packets"], user["lost"], user["per"]) == (6, 3, 1 / 3)
    assert user["bits"] == 9 * 2000 and user["ber"] == user["bit_errors"] / user["bits"]
    # Some of the 32 flipped bits of each packet are label, CRC or padding.
    assert 3 * 26 <= user["bit_errors"] <= 3 * 32
    assert "not the pattern of --seed 1" in run_pofdma("rx", "--in", meta, "--pattern").stderr


def test_packets_go_to_their_users_udp_port(tmp_path):
    meta = tmp_path / "x.sigmf-meta"
    run_pofdma("tx", *SMALL_PACKETS, "--user", 1, "--in", "-", "--out", meta, input="a" * 101)
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(DEADLINE)
        run_pofdma("rx", "--in", meta, "--udp", listener.getsockname()[1] - 1)
        assert [listener.recv(999), listener.recv(999)] == [b"a" * 100, b"a"]


def last_entry(log):
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return json.loads(lines[-1]) if lines else {"samples": 0, "users": []}


def test_ctrl_c_on_a_pipe_leaves_files_log_recording_and_summary(uplink, tmp_path, out):
    log, copy = tmp_path / "log.jsonl", tmp_path / "copy.sigmf-meta"
    outputs = ("--out-dir", out, "--log", log, "--interval", 0.001, "--record", copy)
    flags = ("rx", "--in", "-", "--format", "cf32", *SMALL, "--rate", 1e6, *outputs)
    with started(*flags, stdin=subprocess.PIPE) as process:
        process.stdin.write(np.pad(uplink.samples, (0, SLOT)).tobytes())
        process.stdin.flush()
        wait_until(lambda: last_entry(log)["samples"] >= len(uplink.samples))
        report = ctrl_c(process)
    assert received(out) == uplink.sent
    assert last_entry(log)["final"] and last_entry(log)["users"] == report["users"]
    recording = sigmf.sigmffile.fromfile(str(copy))
    recording.validate()
    np.testing.assert_array_equal(recording.read_samples()[: len(uplink.samples)], uplink.samples)


def test_a_terminal_shows_the_table_and_a_progress_bar(uplink):
    ours, theirs = pty.openpty()
    with started(
        "rx", "--in", uplink.meta, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as rx:
        ended(rx)
    screen = os.read(ours, 1 << 16).decode()
    assert "SNR dB" in screen and "%|" in screen and screen.endswith("\x1b[J")


def test_seconds_ends_a_run_on_the_sample(uplink):
    report = pofdma_json("rx", "--in", uplink.meta, "--seconds", 0.0625, "--rate", 1e6)
    user = by_user(report)[1]
    assert report["warnings"] == []
    assert (report["samples"], user["packets"], user["lost"], user["complete"]) == (
        62500,
        3,
        0,
        False,
    )


@pytest.mark.parametrize("whole", [True, False])
def test_packets_from_before_a_capture_began_are_not_lost(uplink, tmp_path, out, whole):
    changes = {"pofdma__ends_marked": whole, "pofdma__sample_count": None}
    meta = uplink.altered(tmp_path, uplink.samples[5 * SLOT - 900 :], **changes)
    report = pofdma_json("rx", "--in", meta, "--out-dir", out, status=1)
    assert [(u["packets"], u["lost"], u["complete"]) for u in report["users"]] == [(8, 0, False)]
    assert "the start is missing" in report["warnings"][0]
    assert received(out) == {"user-1.bin": uplink.sent["user-1.bin"][400:]}


def test_a_sender_that_starts_again_is_reported(uplink, tmp_path, out):
    meta = uplink.altered(tmp_path, np.tile(np.pad(uplink.samples, (0, 10 * SLOT)), 2))
    report = pofdma_json("rx", "--in", meta, "--out-dir", out)
    assert (by_user(report)[1]["restarts"], by_user(report)[1]["lost"]) == (1, 0)
    assert "started again" in report["warnings"][0]
    assert received(out) == {name: 2 * data for name, data in uplink.sent.items()}


def test_a_full_disk_ends_the_recording_and_keeps_the_packets(uplink, tmp_path, out):
    copy = tmp_path / "copy.sigmf-meta"
    flags = ("rx", "--in", uplink.meta, "--out-dir", out, "--record", copy)
    result = run_pofdma(*flags, status=1, preexec_fn=files_limited_to(1_200_000))
    assert "copy.sigmf-data: File too large" in result.stderr and received(out) == uplink.sent
    kept = sigmf.sigmffile.fromfile(str(copy)).read_samples()
    assert len(kept) > SLOT and np.array_equal(kept, uplink.samples[: len(kept)])


def test_a_file_that_cannot_be_written_does_not_appear(uplink, out):
    flags = ("rx", "--in", uplink.meta, "--out-dir", out)
    result = run_pofdma(*flags, status=1, preexec_fn=files_limited_to(1000))
    assert "user-1.bin: File too large" in result.stderr
    assert received(out) == {name: uplink.sent[name] for name in ("user-2.bin", "user-3.bin")}


LIVE_RX = """
import sys
from dataclasses import replace
from gnuradio import blocks
from gnuradio.pofdma.cli import main, rx
from gnuradio.pofdma.errors import RunError

class Endless:
    def __init__(self, path):
        self.samples = blocks.file_source(8, path)
    antennas = 1

    def attach(self, graph, downstream):
        self.stream = blocks.stream_mux(8, [self.samples_in_file, 2**30])
        graph.connect(self.samples, self.stream, downstream)
        graph.connect(blocks.null_source(8), (self.stream, 1))
        self.tap = downstream
    def check(self):
        if "--until-last" not in sys.argv and self.tap.n_samples > self.samples_in_file:
            raise RunError("unplugged")
    def finish(self):
        return {"overflows": 0}

Endless.samples_in_file = int(sys.argv.pop(1))
receive = rx.receive
rx.receive = lambda asked, monitor: receive(replace(asked, source=Endless(asked.source)), monitor)
sys.exit(main())
"""


@pytest.mark.parametrize(("flags", "warnings"), [(["--until-last"], []), ([], ["unplugged"])])
def test_a_live_source_ends_with_whole_files(uplink, out, flags, warnings):
    data = uplink.meta.with_suffix(".sigmf-data")
    words = [len(uplink.samples), "rx", "--in", data, *SMALL, "--out-dir", out, "--json", *flags]
    command = [sys.executable, "-c", LIVE_RX, *map(str, words)]
    result = subprocess.run(command, capture_output=True, timeout=DEADLINE)
    report = json.loads(result.stdout)
    assert (result.returncode, report["warnings"]) == (len(warnings), warnings)
    assert received(out) == uplink.sent and report["overflows"] == 0


def test_memory_of_tx_and_rx_is_flat(tmp_path):
    meta, peaks = tmp_path / "x.sigmf-meta", []
    for packets in (60, 600):
        flags = (*SMALL_PACKETS, "--pattern", "--packets", packets, "--format", "ci16", "--force")
        peaks.append(
            [peak_memory_mb("tx", *flags, "--out", meta), peak_memory_mb("rx", "--in", meta)]
        )
    # The longer run has 68 MB of samples.
    assert np.diff(peaks, axis=0).max() < 10
