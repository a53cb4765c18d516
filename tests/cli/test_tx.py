# SPDX-License-Identifier: GPL-3.0-or-later
"""pofdma tx, read back by the receiver's kernel."""

import re
import signal
import socket
import subprocess
import time

import numpy as np
import pytest
import sigmf
from command_helpers import (
    SMALL,
    SMALL_LINK,
    SMALL_PACKETS,
    by_user,
    ended,
    files_limited_to,
    has_drafts,
    names_in,
    random_file,
    samples_of,
    started,
)
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.sim import Scenario
from gnuradio.pofdma.transfer.payloads import PatternPayload, UdpPayload
from gnuradio.pofdma.transfer.plan import PacketPlan
from gnuradio.pofdma.transfer.senders import Sender, feeding
from helpers import pofdma_json, run_flowgraph, run_pofdma, wait_until


@pytest.fixture
def out(tmp_path):
    return tmp_path / "x.sigmf-data"


def decode(samples):
    receiver = pofdma.dsp.link_receiver(SMALL_LINK)
    return receiver.push(samples) + receiver.flush()


def data_of(packets, user):
    return b"".join(packet.data for packet in packets if packet.user == user)


def test_recording_is_valid_sigmf_and_holds_files_and_standard_input(tmp_path, out):
    file = random_file(tmp_path / "file", 950)
    users = ("--user", 3, "--in", file, "--user", 1, "--in", "-")
    flags = ("--out", out, "--rate", 1e6, "--freq", 915e6)
    report = pofdma_json("tx", *SMALL_PACKETS, *users, *flags, input="piped" * 40)
    assert [(u["user"], u["packets"], u["dropped"]) for u in report["users"]] == [
        (1, 2, 0),
        (3, 10, 0),
    ]
    recording = sigmf.sigmffile.fromfile(str(out))
    recording.validate()
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert recording.get_global_field("core:sample_rate") == 1e6
    assert recording.get_global_field("pofdma:n_users") == 4
    assert recording.get_captures()[0]["core:frequency"] == 915e6
    assert recording.sample_count == report["samples"]
    packets = decode(recording.read_samples())
    assert (data_of(packets, 3), data_of(packets, 1)) == (file.read_bytes(), b"piped" * 40)
    assert [(p.user, p.seq) for p in packets if p.last] == [(1, 1), (3, 9)]


def test_separate_runs_add_up_to_the_joint_run(tmp_path):
    def transmit(users):
        out = tmp_path / f"{users}.sigmf-data"
        run_pofdma("tx", *SMALL, "--user", users, "--pattern", "--packets", 2, "--out", out)
        return samples_of(out)

    np.testing.assert_allclose(transmit("0,2-3") + transmit("1"), transmit("all"), atol=1e-6)


@pytest.mark.parametrize(
    "flags",
    [
        ("--scheme", "ofdma"),
        ("--users", 1),
        ("--taps", 8, "--power-spread", 10, "--timing-spread", 4),
        ("--snr", -20),
    ],
    ids=lambda flags: flags[0],
)
def test_samples_never_clip_and_are_not_tiny(out, flags):
    everyone = ("--user", "all", "--pattern", "--packets", 20, "--modulation", "64qam")
    report = pofdma_json("tx", *SMALL, *everyone, *flags, "--out", out)
    assert (
        0.05 < abs(samples_of(out)).max() == pytest.approx(report["peak"]) and report["peak"] <= 0.8
    )


def test_each_user_has_its_own_emulated_channel(out):
    channel = ("--snr", 20, "--offset", 2, "--offset-spread", 0.2, "--seed", 2)
    run_pofdma("tx", *SMALL, "--user", "all", "--pattern", "--packets", 1, *channel, "--out", out)
    packets = decode(samples_of(out))
    assert [p.snr_db for p in packets] == pytest.approx([20] * 4, abs=1.5)
    assert [p.cfo for p in packets] == pytest.approx([2] * 4, abs=0.21)
    assert np.ptp([p.cfo for p in packets]) > 0.05
    assert abs(abs(packets[0].channel) / abs(packets[1].channel)).std() > 0.1


def test_udp_datagrams_become_packets_and_misfits_are_counted(out):
    datagrams = [b"first", b"", bytes(5000), b"x" * 1500]
    with started("tx", *SMALL, "--user", 2, "--udp", 0, "--out", out) as process:
        host, port = process.stderr.readline().decode().split()[-1].split(":")
        assert host == "127.0.0.1"
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            for datagram in datagrams:
                client.sendto(datagram, (host, int(port)))
        report = ended(process, 1, signal.SIGTERM)
    assert (by_user(report)[2]["packets"], by_user(report)[2]["dropped"]) == (2, 1)
    assert [packet.data for packet in decode(samples_of(out))] == [b"first", b"x" * 1500]


def test_datagrams_that_outrun_the_link_are_counted():
    # The transmitter is in no flowgraph, so its queue never drains.
    transmitter = pofdma.transmitter(SMALL_LINK, 0, queue_limit=3)
    with UdpPayload("127.0.0.1", 0, 100, None) as payload:
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            for _ in range(10):
                client.sendto(b"data", ("127.0.0.1", int(payload.name.split(":")[1])))
        sender = Sender(0, payload, transmitter)
        with feeding([sender]):
            wait_until(lambda: sender.packets + sender.dropped == 10)
    assert (transmitter.queued(), sender.dropped) == (3, 7)


def test_a_udp_port_in_use_is_named(out):
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        result = run_pofdma("tx", "--udp", port, "--out", out, status=2)
    assert f"cannot listen on UDP 127.0.0.1:{port}" in result.stderr


def test_ctrl_c_on_a_stalled_pipe_leaves_a_whole_recording(tmp_path, out):
    flags = ("tx", *SMALL_PACKETS, "--fec", "conv", "--in", "-", "--out", out)
    with started(*flags, stdin=subprocess.PIPE) as process:
        process.stdin.write(b"a" * 250)
        process.stdin.flush()
        wait_until(lambda: has_drafts(tmp_path, min_bytes=8 * 3 * SMALL_LINK.slot_len))
        report = ended(process, 130, signal.SIGINT)
    assert names_in(tmp_path) == ["x.sigmf-data", "x.sigmf-meta"]
    packets = decode(samples_of(out))
    assert data_of(packets, 0) == b"a" * 250 and not packets[-1].last
    assert report["users"][0]["complete"] is False


@pytest.mark.parametrize("idle", [None, "beacon", "silence"])
def test_idle_fills_a_pipes_pause_in_real_time(tmp_path, out, idle):
    rate, slot = 2e5, SMALL_LINK.slot_len
    flags = ("tx", *SMALL_PACKETS, "--fec", "conv", "--in", "-", "--out", out, "--rate", rate)
    began = time.monotonic()
    with started(*flags, *(("--idle", idle) if idle else ()), stdin=subprocess.PIPE) as process:
        process.stdin.write(b"a" * 101)
        process.stdin.flush()
        wait_until(lambda: has_drafts(tmp_path, min_bytes=8 * slot * (20 if idle else 1)))
        process.stdin.close()
        report = ended(process)
    samples = samples_of(out)
    assert data_of(decode(samples), 0) == b"a" * 101
    slots = samples[: len(samples) // slot * slot].reshape(-1, slot)
    n_loud = np.count_nonzero(slots[:, slot // 2 : slot // 2 + 100].any(axis=1))
    if idle:
        assert 20 * slot <= len(samples) == report["samples"] < rate * (time.monotonic() - began)
    # Two packets, each perhaps with its own opening slot.
    assert n_loud in {None: [3], "beacon": [len(slots)], "silence": [3, 4]}[idle]
    assert idle or len(slots) == 3


@pytest.mark.parametrize(
    ("flags", "unused"),
    [
        (("--in", __file__, "--idle", "silence", "--seed", 2), ["--seed", "--idle"]),
        (("--pattern", "--packets", 1, "--oversample", 1, "--rolloff", 0), ["--rolloff"]),
        (("--in", "-", "--idle", "beacon", "--seed", 2, "--snr", 9, "--force"), []),
    ],
)
def test_flags_without_effect_are_named(out, flags, unused):
    dense = ("--users", 1, "--modulation", "64qam")
    result = run_pofdma("tx", *dense, *flags, "--out", out, input="x")
    assert re.findall(r"(\S+) has no effect", result.stderr) == unused


@pytest.mark.parametrize("packet_bytes", [100, 300])
def test_after_a_second_ctrl_c_the_report_counts_what_was_recorded(tmp_path, out, packet_bytes):
    file = random_file(tmp_path / "file", 200_000)
    flags = ("tx", *SMALL, "--packet-bytes", packet_bytes, "--in", file, "--out", out)
    with started(*flags) as process:
        wait_until(lambda: has_drafts(tmp_path, min_bytes=8 * 9 * SMALL_LINK.slot_len))
        process.send_signal(signal.SIGTERM)
        report = ended(process, 130, signal.SIGINT)
    (user,), packets = report["users"], decode(samples_of(out))
    assert report["samples"] == len(samples_of(out))
    # The receiver can do without the very end of a packet.
    assert user["packets"] <= len(packets) <= user["packets"] + 1
    assert user["bytes"] == user["packets"] * packet_bytes


def test_a_sender_counts_neither_its_queue_nor_what_a_cut_drops():
    plan, slot = PacketPlan(SMALL_LINK, Scenario(packet_bytes=100)), SMALL_LINK.slot_len
    transmitter = pofdma.transmitter(SMALL_LINK, 0, idle="wait")
    sender = Sender(0, PatternPayload(1, 0, 100, 100_000, 2**31), transmitter)
    with feeding([sender]):
        wait_until(lambda: sender.packets == 1000)
    top = gr.top_block()
    top.connect(transmitter, blocks.head(8, 5 * slot + slot // 2), sink := blocks.vector_sink_c())
    run_flowgraph(top)
    sender.settle()
    sender.cut(plan, len(sink.data()), idles=False)
    assert sender.packets == len(decode(np.array(sink.data(), np.complex64))) == 4
    assert (sender.bytes, sender.unsent, sender.complete) == (400, 996, False)


def test_a_full_disk_leaves_the_old_recording(tmp_path, out):
    flags = ("tx", *SMALL, "--pattern", "--packets", 50, "--out", out)
    out.write_text("old")
    assert "--force" in run_pofdma(*flags, status=2).stderr
    result = run_pofdma(*flags, "--force", status=1, preexec_fn=files_limited_to(4 << 20))
    assert f"cannot write {out}: File too large" in result.stderr
    assert names_in(tmp_path) == [out.name] and out.read_text() == "old"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "nothing to send"),
        (("--user", 64, "--pattern"), "--user is '64'; it must be from 0 to 63"),
        (("--user", "1-3", "--user", 2, "--pattern"), "user 2 is given twice"),
        (("--user", 1, "--user", 2, "--in", "a"), "each --user needs one payload"),
        (("--user", "0,1", "--in", "-"), "can be read only once"),
        (("--in", "."), "Is a directory"),
        (("--pattern",), "give --packets"),
        (("--pattern", "--packets", 2**31 - 1), "GB are free"),
        (("--pattern", "--packets", 1, "--out", "x.wav"), "must end in .sigmf-data"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(tmp_path, out, flags, message):
    result = run_pofdma(
        "tx", *(() if "--out" in flags else ("--out", out)), *flags, status=2, cwd=tmp_path
    )
    assert message in result.stderr and names_in(tmp_path) == []
