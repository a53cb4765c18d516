# SPDX-License-Identifier: GPL-3.0-or-later
"""Random access in the commands and in the calls behind them."""

import hashlib
import json
import math
import socket
import struct
from dataclasses import replace

import numpy as np
import pytest
from command_helpers import samples_of
from gnuradio import pofdma
from gnuradio.pofdma import studies, transfer
from gnuradio.pofdma.cli import main
from gnuradio.pofdma.sim import Radio, Scenario
from gnuradio.pofdma.studies import sensors
from helpers import DEADLINE, run_pofdma

WF = pofdma.waveform("p-ofdma-dft", 64, 4, 16)
LINK = pofdma.link(WF, access="random")


def lines_of(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A population's recording, and how many messages it has."""
    path = tmp_path_factory.mktemp("sensors") / "x.sigmf-data"
    channel = Scenario(load=0.2, slots=20, power_spread_db=5)
    result = transfer.send(transfer.Sending(LINK, None, path, channel=channel, seed=4))
    return path, result.report["messages"]["sent"]


def test_loopback_needs_no_other_flag_and_says_that_it_used_the_truth(tmp_path):
    text = run_pofdma("loopback", "--access", "random", "--out-dir", tmp_path).stdout
    count = len(lines_of((tmp_path / "messages.jsonl").read_text()))
    assert f"served      0 of {count} messages lost" in text and count > 70
    assert "1,000,000 devices" in text and "the simulator's truth" in text


def test_an_overloaded_loopback_counts_what_was_lost():
    result = transfer.loopback(transfer.Loopback(LINK, Scenario(load=2, slots=6), seed=2))
    messages = result.report["messages"]
    assert result.status == 1 and messages["wrong"] == 0
    assert 0 < messages["lost"] == messages["sent"] - messages["received"]


def test_rx_writes_lines_and_claims_no_loss(recorded):
    path, sent = recorded
    header = json.loads(path.with_suffix(".sigmf-meta").read_text())["global"]
    assert (header["pofdma:access"], header["core:extensions"][0]["version"]) == ("random", "5.0.0")
    done = run_pofdma("rx", "--in", path, "--out", "-", "--pattern", "--seed", 4, "--json")
    lines, report = lines_of(done.stdout), json.loads(done.stderr)
    assert report["messages"] == {"received": sent, "devices": sent, "lost": None, "foreign": 0}
    assert report["complete"] is None and len(lines) == sent > 8
    for line in lines:
        seed = struct.pack("<QII", 4, line["device"], line["counter"])
        assert line["data"] == hashlib.shake_128(seed).hexdigest(32)
        assert (line["comb"], line["port"]) == LINK.place(line["device"], line["counter"])


def test_picked_devices_go_to_udp_a_callback_and_numpy(recorded, tmp_path):
    everyone = pofdma.read_packets(recorded[0])
    assert len(everyone) == recorded[1] and everyone.evm_db.max() < 0
    picked, seen = sorted(everyone.user[:2].tolist()), []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(DEADLINE)
        outputs = {"udp": transfer.Udp(listener.getsockname()[1]), "symbols": tmp_path / "x.npz"}
        settings = transfer.Receiving(recorded[0], users=picked, on_packet=seen.append, **outputs)
        assert transfer.receive(settings).ok
        assert sorted(json.loads(listener.recv(999))["device"] for _ in picked) == picked
    stored = pofdma.load_packets(tmp_path / "x.npz")
    assert sorted(stored.user) == sorted(packet.user for packet in seen) == picked
    assert stored.settings["access"] == "random"


@pytest.mark.parametrize("channel", [None, Scenario()])
def test_devices_send_their_own_messages(tmp_path, rng, channel):
    link, path = pofdma.link(WF, access="random", repeats=2), tmp_path / "x.sigmf-data"
    payloads = {2**24 - 1: rng.bytes(70), 123_456: b"21.5 C"}
    assert transfer.send(transfer.Sending(link, payloads, path, channel=channel)).ok
    assert transfer.receive(transfer.Receiving(path, out_dir=tmp_path)).ok
    lines = lines_of((tmp_path / "messages.jsonl").read_text())
    for device, data in payloads.items():
        own = [(line["counter"], line["data"]) for line in lines if line["device"] == device]
        assert own == [(n, data[32 * n :][:32].hex()) for n in range(math.ceil(len(data) / 32))]


@pytest.mark.parametrize("load", [0.01, 4])
def test_a_populations_level_is_safe_and_not_faint(tmp_path, load):
    channel = Scenario(load=load, power_spread_db=10, slots=round(10 / load) // 5 + 4)
    transfer.send(transfer.Sending(LINK, None, tmp_path / "x.sigmf-data", channel=channel))
    assert 0.02 < abs(samples_of(tmp_path / "x")).max() < 0.8


def test_a_wrong_access_is_named(recorded, tmp_path):
    result = transfer.receive(transfer.Receiving(recorded[0], {"access": "assigned"}))
    assert "heard with --access random" in result.warnings[0]
    transfer.send(transfer.Sending(pofdma.link(WF), {1: bytes(900)}, tmp_path / "x.sigmf-data"))
    result = transfer.receive(transfer.Receiving(tmp_path / "x.sigmf-data", {"access": "random"}))
    assert "heard with --access assigned" in result.warnings[0]


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("loopback --load 1", "--load needs --access random"),
        ("loopback --repeats 2", "without random access, repeats is 2"),
        ("loopback --access random --free-running", "--free-running is for a cell"),
        ("loopback --access random --reliable", "--reliable is for a cell"),
        ("loopback --access random --widths 0:2", "with random access, a width is 2"),
        ("loopback --access random --bytes 9", "--bytes does not go with --access random"),
        ("loopback --access random --fec conv", "random access"),
        ("loopback --access random --code-rate 1/3", "--code-rate is 1/3"),
        ("loopback --access random --every 1ms", "--every is so short"),
        ("loopback --access random --packet-bytes 200", "a message has 200 bytes"),
        ("loss --access random --packets 9", "--packets does not go with"),
        ("tx --out y --access random --user 5 --pattern --load 1", "--load is for a population"),
        ("tx --out y --access random --user 0-16777215 --pattern", "it may name 4,096"),
        ("tx --out y --access random --packets 3", "a population takes --seconds"),
        ("rx --in X --strict", "--strict does not go with --access random"),
        ("rx --in X --until-last", "no message is the last"),
    ],
)
def test_what_makes_no_sense_is_refused(words, text, recorded, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    assert main([str(recorded[0]) if word == "X" else word for word in words.split()]) == 2
    assert text in capfd.readouterr().err and not [*tmp_path.iterdir()]


def test_loss_sweeps_the_load_and_gives_delay_and_energy():
    link = pofdma.link(WF, access="random", pulse="gmsk")
    scenario, runner = Scenario(radio=Radio(backoff_db=-20)), studies.Runner(1, progress=False)
    light, heavy = studies.loss(
        link, replace(scenario, slots=25, start=0), load=[0.2, 1.5], max_packets=100, runner=runner
    ).rows()
    slot_s = 89 * 160 / 2.5e6
    assert light["loss_high"] < heavy["loss_low"]
    assert light["interval_s"] == pytest.approx(1e6 * slot_s / (4 * 0.2))
    assert light["delay_s"] == pytest.approx(1.5 * slot_s, rel=0.1)
    for row in light, heavy:
        each = 0.2 * 4 / math.pi * slot_s
        assert row["energy_j"] == pytest.approx(each / (1 - row["loss"]), rel=0.01)


def test_the_comparison_finds_where_a_known_loss_is_one_percent(tmp_path, monkeypatch):
    def known(load, scheme, **_):
        share = 0.01 * (load / (0.2 if scheme == "sc-fdma" else 1.1)) ** 2
        row = dict.fromkeys(("delay_s", "energy_j", "lost", "wrong"), 0) | {"sent": 10**6}
        limits = {"loss": share, "loss_low": share / 1.21, "loss_high": share * 1.21}
        return studies.Table.from_rows([row | limits | {"load": load}])

    monkeypatch.setattr(sensors, "loss", known)
    assert main(["sensors", "--out-dir", str(tmp_path), "--quiet"]) == 0
    served = np.genfromtxt(tmp_path / "served.csv", delimiter='",', dtype=str, skip_header=1)
    load, devices, low, high = np.array([row[1].split(",") for row in served], float).T
    assert load == pytest.approx([1.1, 1.1, 0.2, 0.2, 1.1, 0.2])
    assert devices == pytest.approx(load * 64 * 300 * 7.68e6 / (178 * 576))
    assert (low, high) == (pytest.approx(devices / 1.1), pytest.approx(devices * 1.1))
    assert (tmp_path / "sensors.png").read_bytes().startswith(b"\x89PNG")
