# SPDX-License-Identifier: GPL-3.0-or-later
"""Sending, receiving and a loopback as calls, in this process."""

import dataclasses
import socket
import threading

import pytest
from command_helpers import SMALL, SMALL_LINK, random_file
from gnuradio.pofdma import radio
from gnuradio.pofdma.sim import Scenario
from gnuradio.pofdma.transfer import (
    Loopback,
    Monitor,
    Pattern,
    Receiving,
    Sending,
    Udp,
    loopback,
    receive,
    send,
)
from helpers import DEADLINE, pofdma_json

# It is never opened.
RADIO = radio.Settings("sim", 915e6, 1e6, "127.0.0.1:1")


def test_the_calls_do_what_the_commands_do(tmp_path, capfd):
    file, ours, theirs = (tmp_path / name for name in ("a", "x.sigmf-data", "y.sigmf-data"))
    payloads = {2: Pattern(3), 0: random_file(file, 999)}
    sent = send(Sending(SMALL_LINK, payloads, ours, channel=Scenario(snr_db=20)))
    got = receive(Receiving(ours, out_dir=tmp_path / "out"))
    assert sent.ok and got.ok and capfd.readouterr() == ("", "")
    assert (tmp_path / "out" / "user-0.bin").read_bytes() == file.read_bytes()

    flags = "--user", 0, "--in", file, "--user", 2, "--pattern", "--packets", 3, "--snr", 20
    assert pofdma_json("tx", *SMALL, *flags, "--out", theirs)["users"] == sent.users
    assert ours.read_bytes() == theirs.read_bytes()
    report = pofdma_json("rx", "--in", theirs)
    assert [user["snr_db"] for user in report["users"]] == [user["snr_db"] for user in got.users]


@pytest.mark.parametrize("size", [0, 1, 100, 101])
def test_bytes_arrive_as_packets_in_a_function(tmp_path, rng, size):
    data, path, packets = rng.bytes(size), str(tmp_path / "x.sigmf-data"), []
    send(Sending(SMALL_LINK, {1: data, 3: b"other"}, path, packet_bytes=50))
    assert receive(Receiving(path, users=1, on_packet=packets.append, strict=True)).ok
    assert b"".join(packet.data for packet in packets) == data


def test_a_loopback_takes_its_traffic_from_the_scenario_and_reports_losses():
    scenario = Scenario(users=[3, 1], packets=4)
    result = loopback(Loopback(SMALL_LINK, scenario))
    assert result.ok and [(u["user"], u["packets"]) for u in result.users] == [(1, 4), (3, 4)]
    result = loopback(Loopback(SMALL_LINK, dataclasses.replace(scenario, snr_db=-9)))
    assert result.status == 1 and [user["lost"] for user in result.users] == [4, 4]


def test_a_free_running_loopback_carries_bytes(tmp_path, rng):
    data, scenario = rng.bytes(3000), Scenario(reliable=True, rate=1e6)
    settings = Loopback(SMALL_LINK, scenario, {1: data}, free_running=True, out_dir=tmp_path)
    assert loopback(settings).ok and (tmp_path / "user-1.bin").read_bytes() == data


def test_another_thread_can_watch_and_stop_a_run(tmp_path):
    class Watcher(Monitor):
        def tell(self, text):
            with socket.socket(type=socket.SOCK_DGRAM) as peer:
                peer.sendto(b"hello", ("127.0.0.1", int(text.rpartition(":")[2])))

        def update(self, n_samples, users):
            if users()[0]["bytes"]:
                queued.set()

    monitor, queued, results = Watcher(), threading.Event(), []
    settings = Sending(SMALL_LINK, {0: Udp(0, "127.0.0.1")}, tmp_path / "x.sigmf-data")
    thread = threading.Thread(target=lambda: results.append(send(settings, monitor)), daemon=True)
    thread.start()
    assert queued.wait(DEADLINE)
    monitor.stop()
    thread.join(DEADLINE)
    assert results[0].ok and receive(Receiving(settings.to)).users[0]["bytes"] == 5


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: Sending(SMALL_LINK, {}, "x"), "payloads is {}"),
        (lambda: Sending(SMALL_LINK, {4: b""}, "x"), "user is 4"),
        (lambda: Sending(SMALL_LINK, {0: 5}, "x"), "user 0 sends 5"),
        (lambda: Sending(SMALL_LINK, {0: b""}, RADIO, backoff_db=-9), "backoff_db is -9"),
        (lambda: Sending(SMALL_LINK, {0: b""}, RADIO, rate=2e6), "the radio's is 1e"),
        (lambda: Sending(SMALL_LINK, {0: b""}, RADIO, reliable=True), "reliable needs a base"),
        (lambda: Sending(SMALL_LINK, {0: b""}, "x", packet_bytes=5000), "packet_bytes is 5000"),
        (lambda: Receiving("x", {"users": 4}), "no setting 'users'"),
        (lambda: Receiving("x", control="127.0.0.1:0"), "control needs a radio"),
        (lambda: Loopback(SMALL_LINK, Scenario(), {0: Pattern()}), "needs an end"),
        (lambda: Loopback(SMALL_LINK, Scenario(adapt=True)), "adapt needs free_running"),
        (lambda: Pattern(packets=1, slots=1), "one length"),
    ],
)
def test_bad_settings_are_refused_when_they_are_made(make, text):
    with pytest.raises(ValueError, match=text):
        make()
