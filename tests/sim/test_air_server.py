# SPDX-License-Identifier: GPL-3.0-or-later
"""The air's socket: its pace, its limits, and the radios that `pofdma.radio` opens on it."""

import contextlib
import json
import socket
import struct
import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.pofdma import radio
from gnuradio.pofdma.errors import InputError, RunError
from gnuradio.pofdma.sim.air import Air, Lab, medium, radios, server
from gnuradio.pofdma.sim.air.lab import CABLE
from helpers import DEADLINE, run_flowgraph, running, source, wait_until
from virtual_air import FREQ, LINK, request

SLOW = 1e5


def frame(content):
    """The protocol's frame, written a second time."""
    kind, body = (b"S", content) if isinstance(content, bytes) else (b"M", json.dumps(content))
    return kind + struct.pack("<I", len(body)) + (body if kind == b"S" else body.encode())


class Peer(contextlib.AbstractContextManager):
    def __init__(self, air, *frames):
        self.socket = socket.create_connection(air.address.split(":"), DEADLINE)
        self._stream = self.socket.makefile("rb")
        self.send(*frames)

    def send(self, *frames):
        self.socket.sendall(b"".join(map(frame, frames)))

    def next_with(self, key):
        while True:
            kind, length = struct.unpack("<cI", self._stream.read(5))
            body = self._stream.read(length)
            if kind == b"M" and key in (message := json.loads(body)):
                return message[key]

    def __exit__(self, *_):
        self._stream.close()
        self.socket.close()


@contextlib.contextmanager
def serving(lab=None):
    told = []
    with Air(lab, "127.0.0.1:0", told.append) as air:
        air.told = told
        yield air
        air.check()


@pytest.fixture
def air():
    with serving() as air:
        yield air


@pytest.fixture
def patient(monkeypatch):
    """However busy this machine is, no radio counts as stalled."""
    monkeypatch.setattr(radios, "PATIENCE_S", DEADLINE)


def settings(air, name="", **changes):
    return replace(radio.Settings("sim", FREQ, SLOW, air.address + name), **changes)


def slips(air):
    return [r.get("underflows", r.get("overflows")) for r in air.report()["radios"]]


@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0", "192.0.2.1:0", "air.invalid:0"])
def test_the_air_and_its_radios_stay_on_loopback(address, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr(socket, "getaddrinfo", None)
    with pytest.raises(InputError, match="must be on loopback"):
        Air(address=address)
    with pytest.raises(InputError, match="must be on loopback"):
        radio.open_source(radio.Settings("sim", FREQ, SLOW, address), LINK)


def test_an_address_that_is_taken_or_unserved_is_named(air):
    with pytest.raises(InputError, match=f"cannot listen on {air.address}: Address already in use"):
        Air(address=air.address)
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unserved.getsockname()[1]}"
        with pytest.raises(RunError, match=f"no virtual air.*pofdma air --listen {address}"):
            radio.open_sink(settings(air, device=address), LINK)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "does not speak"),
        (b"S" + struct.pack("<I", 2**32 - 1), "does not speak"),
        (b"M" + struct.pack("<I", 4000) + b"[" * 4000, "no JSON object"),
        (frame({"transmit": True}), "does not describe a radio"),
        (frame(bytes(8)), "does not describe a radio"),
        (frame(request(True, rate=1e9)), "rate is 1000000000.0; it must be from 50000 to 2e+07"),
        (frame(request(False, antennas=1000)), "antennas is 1000"),
        (frame(request(True, name="\x1b[2J")), "name is '\\x1b[2J'"),
        (frame(request(True)) + frame({"gain": float("nan")}), "gain is nan"),
        (frame(request(True)) + frame(bytes(7)), "whole samples"),
        (frame(request(True)) + frame({"at": 1e9}) + frame(bytes(1 << 18)) * 20, "its buffer"),
        (frame(request(False)) + frame(bytes(8)), "never sends"),
        (frame(request(False)) + frame({"taken": 5}), "taken is 5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_peer_that_breaks_the_protocol_loses_only_its_own_connection(air, data, reason):
    with Peer(air, request(True, name="good")) as good, Peer(air) as bad:
        good.next_with("name")
        with contextlib.suppress(ConnectionError):
            bad.socket.sendall(data)
        wait_until(lambda: any(reason in line for line in air.told))
        good.send(bytes(80), {"end": True})
        wait_until(lambda: good.next_with("played") == 10)


def test_there_is_a_limit_to_radios_and_to_connections_that_say_nothing(air, monkeypatch):
    monkeypatch.setattr(medium, "MAX_RECEIVERS", 1)
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    with radio.open_source(settings(air), LINK), Peer(air) as first, Peer(air) as second:
        with pytest.raises(RunError, match="1 radios are receiving, which is the limit"):
            radio.open_source(settings(air), LINK)
        assert "3 connections" in first.next_with("refused")
        monkeypatch.setattr(server, "REQUEST_TIMEOUT_S", 0)
        assert "did not describe a radio" in second.next_with("refused")


def test_a_slow_transmitter_stretches_time_and_loses_nothing(air, patient):
    with Peer(air, request(True, rate=SLOW)) as slow:
        slow.send(bytes(12_000))
        for sent in range(1000, 6000, 1000):
            wait_until(lambda sent=sent: slow.next_with("played") > sent - 1000)
            held = air.seconds
            time.sleep(0.05)
            assert air.seconds < held + 0.015
            slow.send(bytes(8000))
        assert slips(air) == [0]


def test_stalled_radios_slip_and_the_air_goes_on(air, monkeypatch):
    monkeypatch.setattr(radios, "PATIENCE_S", 0.02)
    monkeypatch.setattr(radios, "RECEIVER_BUFFER_S", 0.1)
    with Peer(air, request(True), bytes(8000)), Peer(air, request(False), {"start": True}):
        wait_until(lambda: slips(air) == [1, 1])
        later = air.seconds + 0.1
        wait_until(lambda: air.seconds > later)
        assert max(r["samples"] for r in air.report()["radios"]) <= 100_000


def test_time_is_never_ahead_of_real_time(air):
    wait_until(lambda: air.seconds > 0.1)
    report = air.report()
    assert report["seconds"] <= report["real_seconds"] + 0.011


def test_a_burst_has_left_when_its_flowgraph_ends(patient):
    sent = 0.5 * np.exp(0.1j * np.arange(20_000))
    with serving(Lab(model="ideal")) as air, radio.open_source(settings(air), LINK) as antenna:
        listening, kept = gr.top_block(), blocks.vector_sink_c()
        listening.connect(antenna, kept)
        with running(listening):
            wait_until(lambda: antenna.report()["samples"])
            with radio.open_sink(settings(air, gain=-10), LINK) as sink:
                sending = gr.top_block()
                sending.connect(source(sent), sink)
                run_flowgraph(sending)
            enough = air.report()["radios"][-1]["samples"]
            wait_until(lambda: kept.nitems_read(0) >= enough)
        assert slips(air) == [0, 0]
    assert np.sum(abs(np.array(kept.data())) > 0.1) == pytest.approx(len(sent), abs=2)


@pytest.mark.parametrize(("socket_name", "lost"), [("RX2", True), (None, False)])
def test_only_a_usrp_fills_the_gap_of_an_overflow(air, monkeypatch, socket_name, lost):
    steps = iter(range(10**9))
    monkeypatch.setattr(radios.Receiver, "_usb_carries_step", lambda *_: next(steps) not in (5, 6))
    with radio.open_source(settings(air, antenna=socket_name), LINK) as antenna:
        graph = gr.top_block()
        graph.connect(antenna, blocks.null_sink(8))
        with running(graph):
            wait_until(lambda: antenna.check() or antenna.report()["overflows"])
    assert antenna.report()["lost_samples"] == (pytest.approx(2000, abs=1) if lost else None)


def test_a_radio_notices_that_the_air_has_gone(air):
    with radio.open_source(settings(air), LINK) as antenna:
        graph = gr.top_block()
        graph.connect(antenna, blocks.null_sink(8))
        with running(graph), pytest.raises(RunError, match="virtual Pluto rx1 at .* stopped"):
            wait_until(lambda: antenna.report()["samples"])
            air.close()
            wait_until(antenna.check)


@pytest.mark.parametrize(
    ("changes", "model"),
    [
        ({"gain": -10, "lo_offset": 1e4}, "Pluto"),
        ({"gain": 60}, "B210"),
        ({"antenna": "tx/rx"}, "B210"),
        ({"lo_offset": 2e6}, "B210"),
        ({"clock_source": "external"}, "B210"),
    ],
)
def test_a_usrps_flags_get_a_usrp_unless_the_air_has_only_plutos(air, changes, model):
    with radio.open_sink(settings(air, **changes), LINK) as sink:
        assert f"virtual {model} tx1" in sink.describe()
    with serving(Lab(model="pluto")) as plutos, contextlib.ExitStack() as stack:
        if model != "Pluto":
            stack.enter_context(pytest.raises(InputError))
        radio.open_sink(settings(plutos, **changes), LINK).close()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rx_antennas": 3}, "rx_antennas is 3; this air's radios have 2"),
        ({"rate": 5e4}, "doppler is 60"),
        ({"rate": 1e8}, "sample rate is 100 Msps; it must be from 50 ksps to 20 Msps"),
        ({"freq": 1e6}, "frequency is 1 MHz; it must be from 70 MHz to 6 GHz"),
        ({"gain": 90}, "gain is 90 dB; it must be from 0 dB to 76 dB"),
        ({"name": "/a b"}, "name is 'a b'"),
    ],
)
def test_a_setting_that_cannot_be_is_refused_by_name(changes, message):
    lab = Lab(replace(CABLE, rx_antennas=2, doppler=60))
    with serving(lab) as air, pytest.raises(InputError, match=message):
        radio.open_source(settings(air, **changes), LINK)
