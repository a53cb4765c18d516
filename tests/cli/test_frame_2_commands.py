# SPDX-License-Identifier: GPL-3.0-or-later
"""LDPC, widths and other slots, through the commands and their recordings."""

import json
import socket

import numpy as np
import pytest
import sigmf
from command_helpers import SMALL, SMALL_LINK, by_user, ended, random_file, samples_of, started
from gnuradio import pofdma
from gnuradio.pofdma.errors import InputError
from gnuradio.pofdma.recording import create_recording, open_recording
from gnuradio.pofdma.sim import Scenario
from gnuradio.pofdma.transfer.plan import OPENING_SLOTS, PacketPlan
from helpers import pofdma_json, run_pofdma


@pytest.fixture
def out(tmp_path):
    return tmp_path / "x.sigmf-meta"


def stored(meta):
    """The version of the pofdma extension, and its keys."""
    entries = json.loads(meta.read_text())["global"]
    own = {key[7:]: value for key, value in entries.items() if key.startswith("pofdma:")}
    return entries["core:extensions"][0]["version"], own


def test_a_recording_of_wide_users_in_short_slots_needs_no_flags(tmp_path, out):
    file, config = random_file(tmp_path / "a", 3000), tmp_path / "link.toml"
    config.write_text('slot = "Short"\nwidths = {1 = 2}\ncode-rate = "2/3"\n')
    sent = pofdma_json(
        "tx", *SMALL, "--config", config, "--user", "all", "--in", file, "--out", out
    )
    assert (sent["fec"], [*by_user(sent)]) == ("ldpc", [0, 1, 2])
    version, own = stored(out)
    assert (version, own["frame_version"]) == ("2.1.0", 2)
    assert (own["slot"], own["widths"]) == ("short", {"1": 2})
    sigmf.sigmffile.fromfile(str(out)).validate()
    assert abs(samples_of(out)).max() < 0.8

    users = by_user(pofdma_json("rx", "--in", out, "--out-dir", tmp_path, "--strict"))
    assert [(u["width"], u["fec"], u["code_rate"]) for u in users.values()] == [
        (width, "ldpc", "2/3") for width in (1, 2, 1)
    ]
    assert users[1]["slots"] < 0.55 * users[0]["slots"]
    assert all((tmp_path / f"user-{u}.bin").read_bytes() == file.read_bytes() for u in users)

    misled = run_pofdma("rx", "--in", out, "--slot", "normal", "--seconds", 0.02, status=2)
    assert "users are heard with --slot short" in misled.stderr


def test_a_recording_in_long_slots_needs_no_flags(tmp_path, out):
    file = random_file(tmp_path / "a", 1000)
    pofdma_json("tx", "--slot", "long", "--user", 5, "--in", file, "--out", out)
    version, own = stored(out)
    assert (version, own["slot"]) == ("6.0.0", "long")
    assert run_pofdma("rx", "--in", out, "--out-dir", tmp_path, "--strict").stderr == ""
    assert (tmp_path / "user-5.bin").read_bytes() == file.read_bytes()


def test_a_recording_states_its_frame_version(tmp_path, out):
    pofdma_json("tx", *SMALL, "--fec=conv", "--pattern", "--packets=1", "--out", out)
    assert "frame_version" not in stored(out)[1]
    pofdma_json("tx", *SMALL, "--pattern", "--packets=1", "--out", out, "--force")
    pofdma_json("rx", "--in", out, "--record", tmp_path / "y")
    for version, own in stored(out), stored(tmp_path / "y.sigmf-meta"):
        assert (version, own["frame_version"]) == ("2.1.0", 2)


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ('"0:2, 1:2"', {0: 2, 1: 2}),
        ('{"0": "2", "1": 2.0}', {0: 2, 1: 2}),
        ('{"0": 2, "0": 4}', "two widths"),
        ("[2, 2]", "widths is a list; it must be an object"),
        ('{"first": 2}', "like 0:4,1:2"),
    ],
)
def test_widths_that_were_typed_into_the_metadata(out, text, result):
    with create_recording(out, SMALL_LINK) as writer:
        writer.write(np.ones(10, np.complex64))
    out.write_text(out.read_text().replace('"global": {', f'"global": {{"pofdma:widths": {text},'))
    if isinstance(result, str):
        with pytest.raises(InputError, match=result), open_recording(out):
            pass
    else:
        with open_recording(out) as recording:
            assert recording.link["widths"] == result


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--fec conv --slot short", "--fec is 'conv'; it must be ldpc for short slots"),
        ("--fec conv --widths 0:2", "it must be ldpc for user 0, whose width is 2"),
        ("--fec conv --code-rate 1/3", "That rate needs --fec ldpc"),
        ("--widths 0:2,2:2", "user 0 of width 2 and user 2 of width 2 overlap"),
        ("--widths 0:2 --user 2", "user 2 and user 0 of width 2 overlap"),
        ("--widths 0:3", "must be a power of two"),
        ("--widths 7:2", "--widths names user 7"),
        ("--widths 2", "like 0:4,1:2"),
    ],
)
def test_what_cannot_be_sent_is_refused(tmp_path, out, flags, message):
    flags = *flags.split(), "--pattern", "--packets", 1, "--out", out
    assert message in run_pofdma("tx", *SMALL, *flags, status=2).stderr
    assert not any(tmp_path.iterdir())


def test_small_packets_fill_their_slots_from_any_source(tmp_path, out):
    # 22 bytes for each packet, and 8 for the block. A packet by itself takes 10.
    sharing = (SMALL_LINK.packet_bytes(1, fec="ldpc") + 2) // 22
    assert sharing == 5
    file = random_file(tmp_path / "a", 20 * 200)
    flags = "tx", *SMALL, "--fec", "ldpc", "--out", out, "--force"
    from_file = pofdma_json(*flags, "--packet-bytes", 20, "--in", file)
    assert from_file["samples"] // SMALL_LINK.slot_len == 1 + 200 // sharing
    expected = samples_of(out)

    with started(*flags, "--udp", 0, "--packets", 200) as process:
        host, port = process.stderr.readline().decode().split()[-1].split(":")
        with socket.socket(type=socket.SOCK_DGRAM) as client, file.open("rb") as data:
            for _ in range(200):
                client.sendto(data.read(20), (host, int(port)))
        ended(process)
    assert np.array_equal(samples_of(out), expected)
    assert pofdma.read_packets(out).data.tobytes() == file.read_bytes()


def test_a_lost_first_block_is_lost_and_not_early(out):
    flags = "--fec", "ldpc", "--packet-bytes", 20, "--pattern", "--packets", 20
    pofdma_json("tx", *SMALL, *flags, "--out", out)
    samples, slot = samples_of(out), SMALL_LINK.slot_len
    samples[slot : 2 * slot] = 0
    samples.tofile(out.with_suffix(".sigmf-data"))
    user = by_user(pofdma_json("rx", "--in", out))[0]
    assert (user["packets"], user["lost"], user["missing"]) == (15, 5, [[0, 4]])


def test_one_user_fills_the_band_at_the_snr_stated(tmp_path):
    file = random_file(tmp_path / "a", 100_000)
    report = pofdma_json("loopback", "--widths", "0:64", "--in", file, "--snr", 12, "--taps", 1)
    (user,) = report["users"]
    assert report["intact"] and user["width"] == 64
    assert user["snr_db"] == pytest.approx(12, abs=0.3)
    # A bit for each subcarrier of 8 blocks in 9, less the preamble and the opening slot.
    assert 0.8 < report["throughput_bps"] / (2.5e6 / 2 * 256 / 288 * 8 / 9) < 1


def test_symbols_of_users_that_differ_and_of_shared_slots(tmp_path, out):
    flags = "--widths", "1:2", "--user", "0,1", "--pattern", "--packets", 30, "--packet-bytes", 20
    pofdma_json("tx", *SMALL, *flags, "--snr", 20, "--taps", 1, "--out", out)
    pofdma_json("rx", "--in", out, "--symbols", tmp_path / "x.npz")
    packets, loaded = pofdma.read_packets(out), pofdma.load_packets(tmp_path / "x.npz")
    for name in "symbols", "sent", "channel", "bins", "width", "fec", "slots", "evm":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(packets, name))
    assert loaded.settings == packets.settings and packets.settings["widths"] == {1: 2}
    assert len(packets) == 60 and packets.evm_db == pytest.approx(-20, abs=1)
    assert sorted(packets.bins[1]) == list(range(1, 64, 2))
    for user, width in (0, 1), (1, 2):
        first, second = packets[packets.user == user][:2]
        assert first.symbols.shape == (SMALL_LINK.data_symbols(fec="ldpc", width=width),)
        assert first.channel.shape == (1, 16 * width) and np.isfinite(first.channel).all()
        assert (second.slots, second.symbols.size, second.sample) == (0, 0, first.sample)


@pytest.mark.parametrize("slot", pofdma.SLOTS)
def test_the_plan_counts_the_slots_that_a_transmitter_takes(rng, slot):
    for _ in range(20):
        link = pofdma.link(SMALL_LINK.wf, 1, slot=slot, widths={0: 2 ** int(rng.integers(3))})
        coding = rng.choice(pofdma.MODULATIONS), rng.choice(pofdma.LDPC_RATES)
        plan = PacketPlan(link, Scenario(None, 1, int(rng.integers(100)) or "auto", *coding))
        sender, slots = pofdma.dsp.link_transmitter(link, 0, **plan.sending), 0
        for _ in range(30):
            sender.send(bytes(plan.packet_bytes(0)))
        while sender.busy:
            slots += len(sender.next_slot()) // link.slot_len
        assert slots == OPENING_SLOTS + plan.slots({plan.packet_bytes(0): 30}, 0)
