# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from `pofdma tx` to `pofdma rx`, through the real radio blocks and stand-in devices."""

import json
import signal
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from helpers import run_pofdma, wait_until
from standins import fake, pluto
from standins.air import LEAD_IN
from standins.commands import FREQ, LINK, RATE, SLOT, radio_for, report, start


@pytest.fixture
def files(rng, tmp_path):
    """Makes a random file for each user. Returns tx's flags, and a check of what rx wrote."""

    class Files:
        out = tmp_path / "out"
        receive = ("--out-dir", out, "--until-last")

        def send(self, *users, size=1500):
            flags = []
            for user in users:
                (tmp_path / f"user-{user}.bin").write_bytes(rng.bytes(size + 37 * user))
                flags += ["--user", user, "--in", tmp_path / f"user-{user}.bin"]
            return flags

        def assert_intact(self):
            sent, got = (
                {f.name: f.read_bytes() for f in at.glob("*.bin")} for at in (tmp_path, self.out)
            )
            assert sent and got == sent

    return Files()


def test_through_two_plutos_at_the_ends_of_their_tolerance(bench, files):
    sender, receiver = bench.pluto(), bench.pluto()
    sender.ppm, receiver.ppm, receiver.dc = 25, -25, 0.02 - 0.01j
    flags = ("--rate", 1e6, "--gain", -20.1, *files.send(0, 5, 15))
    sent = report(bench, start(bench, "tx", "pluto", sender, *flags))
    flags = (
        "--rate",
        1e6,
        "--gain",
        41.9,
        *files.receive,
        "--symbols",
        files.out.with_suffix(".npz"),
    )
    heard = report(bench, start(bench, "rx", "pluto", receiver, *flags))
    files.assert_intact()
    with np.load(heard["symbols"]) as kept:
        assert kept["ok"].sum() == sum(user["packets"] for user in heard["users"])
    assert heard["users"][0]["cfo"] == pytest.approx(50e-6 * FREQ / (1e6 / 2 / 256), abs=0.05)

    for radio, lo in ((sender, "out_altvoltage1_TX_LO"), (receiver, "out_altvoltage0_RX_LO")):
        assert radio.values(f"{lo}_frequency") == [FREQ]
        assert radio.settings["out_voltage_sampling_frequency"] == 1e6
        assert radio.settings["in_out_voltage_filter_fir_en"] == 1
    assert sender.values("out_voltage0_hardwaregain") == [-89.75, -20.25, -89.75]
    assert receiver.values("in_voltage0_gain_control_mode") == ["manual"]
    assert receiver.values("in_voltage0_hardwaregain") == [41]
    assert heard["radio"]["gain_db"] == receiver.settings["in_voltage0_hardwaregain"]
    assert sent["radio"]["gain_db"] == -20.25
    assert receiver.values("in_voltage_quadrature_tracking_en") == [1]
    assert not receiver.bursts and receiver.values("out_voltage0_hardwaregain") == [-89.75]
    # 12 bits out and 12 bits in, each at its own scale.
    assert 0.1 < sent["radio"]["peak"] <= 0.8
    assert abs(sender.sent.view(np.float32)).max() == pytest.approx(sent["radio"]["peak"], abs=1e-3)
    assert heard["radio"]["peak"] == pytest.approx(abs(sender.sent).max(), rel=0.2)


def test_the_last_packet_leaves_the_plutos_buffer(bench, files, tmp_path):
    radio, payload = bench.pluto(), files.send(3, size=100)
    sent = report(bench, start(bench, "tx", "pluto", radio, *payload))
    run_pofdma("tx", *LINK, *payload, "--out", tmp_path / "same.sigmf-data")
    expected = np.fromfile(tmp_path / "same.sigmf-data", np.complex64)
    buffer_len = radio.values("tx_buffer")[-2]
    assert len(expected) == sent["samples"]
    assert len(expected) % buffer_len != 0

    # The stand-in, like the Pluto, discards what is unsent when its buffer is closed.
    on_air, rest = np.split(radio.sent, [len(expected)])
    level = abs(on_air).max() / abs(expected).max()
    np.testing.assert_allclose(on_air, level * expected, atol=2e-3)
    assert len(rest) > 0
    assert not rest.any()
    assert set(radio.values("out_voltage0_hardwaregain")) == {-89.75}


def test_a_plutos_oscillator_is_trimmed_for_the_length_of_a_run(bench):
    radio = bench.pluto()
    radio.ppm, untrimmed = 20, radio.settings["xo_correction"]
    flags = ("--user", 0, "--pattern", "--packets", 1, "--ppm", 20)
    report(bench, start(bench, "tx", "pluto", radio, *flags))
    assert radio.values("xo_correction") == [round(untrimmed * 1.00002), untrimmed]
    assert radio.bursts[0].freq == pytest.approx(FREQ, abs=20)


def test_one_pluto_sends_to_itself_with_an_lo_offset(bench, files):
    radio = bench.pluto()
    # A modified unit.
    radio.settings["out_altvoltage1_TX_LO_frequency_available"] = "[70000000 1 6000000000]"
    radio.settings["out_altvoltage0_RX_LO_frequency_available"] = "[70000000 1 6000000000]"
    both = ("--freq", 5.8e9, "--oversample", 4)
    receiving = start(bench, "rx", "pluto", radio, *both, "--lo-offset", -6e5, *files.receive)
    wait_until(lambda: radio.received)
    filters = len(radio.values("filter_fir_config"))
    report(
        bench,
        start(bench, "tx", "pluto", radio, *both, "--lo-offset", 5e5, *files.send(9, size=300)),
    )
    heard = report(bench, receiving)
    files.assert_intact()
    assert radio.values("out_altvoltage1_TX_LO_frequency") == [5.8e9 + 5e5]
    assert radio.values("out_altvoltage0_RX_LO_frequency") == [5.8e9 - 6e5]
    assert len(radio.values("filter_fir_config")) == filters
    assert [user["user"] for user in heard["users"]] == [9]


def test_through_two_usrps_with_emulated_channels(bench, files):
    sender, receiver = bench.fake(), bench.fake()
    sender.ppm = 2
    flags = (
        "--gain",
        50,
        "--antenna",
        "TX/RX",
        "--lo-offset",
        4e6,
        "--ppm",
        2,
        "--emulate",
        "--snr",
        25,
    )
    sent = report(bench, start(bench, "tx", "usrp", sender, *flags, *files.send(1, 2, 12)))
    flags = ("--gain", 30, "--antenna", "TX/RX", "--lo-offset", -3e6, *files.receive)
    heard = report(bench, start(bench, "rx", "usrp", receiver, *flags))
    files.assert_intact()
    assert all(abs(user["snr_db"] - 25) < 2.5 and abs(user["cfo"]) < 0.2 for user in heard["users"])

    assert sender.tuning("tx") == (RATE, pytest.approx(FREQ, abs=1))
    assert sender.settings["tx_freq_RF"] == pytest.approx(FREQ * (1 - 2e-6) + 4e6, abs=1)
    assert sender.values("tx_gain") == [0, 50, 0]
    assert sender.values("tx_antenna") == ["TX/RX"]
    assert receiver.tuning("rx") == (RATE, FREQ)
    assert receiver.values("rx_freq_RF") == [FREQ - 3e6]
    assert (receiver.values("rx_gain"), receiver.values("rx_antenna")) == ([30], ["TX/RX"])
    _, times, ends = zip(*sender.writes, strict=True)
    assert set(times) == {None}
    assert ends == (False,) * (len(ends) - 1) + (True,)
    assert len(sender.sent) > sent["samples"]
    assert abs(sender.sent).max() <= 0.8


def test_through_two_soapy_radios(bench, files):
    sender, receiver = bench.fake(), bench.fake()
    sender.ppm = -7
    flags = ("--lo-offset", 2e5, "--ppm", -7, "--clock-source", "external", *files.send(4, 8))
    report(bench, start(bench, "tx", "soapy", sender, *flags))
    heard = report(bench, start(bench, "rx", "soapy", receiver, "--antenna", "RX2", *files.receive))
    files.assert_intact()
    assert all(abs(user["cfo"]) < 0.01 for user in heard["users"])
    assert sender.tuning("tx") == (RATE, FREQ + 2e5)
    assert set(sender.values("tx_gain")) == {0}
    assert sender.values("clock_source") == ["external"]
    told = dict(receiver.told)
    assert (told["rx_gain"], told["rx_agc"], told["rx_bandwidth"]) == (38, 0, RATE)
    assert (told["rx_antenna"], told["rx_stream"]) == ("RX2", "off")


def test_two_usrps_on_one_pps_start_apart_and_share_the_slot_grid(bench, files):
    first, second, receiver = bench.fake(), bench.fake(), bench.fake()
    shared = ("--clock-source", "external", "--time-source", "external")
    # The first is on the air, waiting for its payload, before the second is even started.
    early = start(
        bench, "tx", "usrp", first, *shared, "--user", 6, "--in", "-", stdin=subprocess.PIPE
    )
    wait_until(lambda: first.bursts)
    first.report(fake.TIME_ERROR)
    late = start(bench, "tx", "usrp", second, *shared, *files.send(7, size=6000))
    wait_until(lambda: second.bursts and first.bursts[0].end > second.bursts[0].start)
    early.stdin.buffer.write(files.send(6, size=6000)[-1].read_bytes())
    early.stdin.close()
    early.stdin = None
    reports = [report(bench, early, 1)["radio"], report(bench, late)["radio"]]
    heard = report(bench, start(bench, "rx", "usrp", receiver, *files.receive))
    files.assert_intact()
    assert heard["users"][0]["delay"] == pytest.approx(heard["users"][1]["delay"], abs=0.2)

    for radio, figures in zip((first, second), reports, strict=True):
        assert radio.values("clock_source") == radio.values("time_source") == ["external"]
        assert radio.values("time_pps")[-1].denominator == 1
        assert radio.writes[0][1] == Fraction(figures["start_slot"] * SLOT, RATE)
        assert [end for _, _, end in radio.writes].index(True) == len(radio.writes) - 1
    assert [figures["late"] for figures in reports] == [1, 0]
    (a,), (b,) = first.bursts, second.bursts
    assert a.start < b.start < a.end
    assert b.start - a.start == (reports[1]["start_slot"] - reports[0]["start_slot"]) * SLOT


@pytest.mark.parametrize("kind", ["usrp", "pluto", "soapy"])
def test_recovery_from_an_overflow(bench, tmp_path, kind):
    radio, packets, lose = radio_for(bench, kind), 40, SLOT + 12_345
    flags = ("--user", "2,3", "--pattern", "--packets", packets, "--packet-bytes", 100)
    report(bench, start(bench, "tx", kind, radio, *flags))
    # A Pluto's flag is polled, and a run this short may miss it. So here it never tells.
    radio.flags_overflows = False
    radio.overflow(lose, after=LEAD_IN + 15 * SLOT)
    flags = ("--pattern", "--until-last", "--record", tmp_path / "heard.sigmf-data")
    receiving = start(bench, "rx", kind, radio, *flags)
    heard = report(bench, receiving, int(kind != "pluto"))

    for user in heard["users"]:
        # A packet takes one slot, and the gap touches no more than three.
        assert 1 <= user["lost"] <= 3
        assert (user["packets"] + user["lost"], user["ended"]) == (packets, True)
    if kind != "pluto":
        assert (heard["radio"]["overflows"], heard["radio"]["lost_samples"]) == (1, lose)
        assert any("lost samples" in warning for warning in heard["warnings"])
        recorded = np.fromfile(tmp_path / "heard.sigmf-data", np.complex64)[LEAD_IN:]
        after_gap = slice(20 * SLOT, 21 * SLOT)
        np.testing.assert_allclose(recorded[after_gap], radio.sent[after_gap], atol=3e-3)


@pytest.mark.parametrize("kind", ["usrp", "pluto"])
def test_ctrl_c_ends_both_in_good_order_and_tells_what_went_wrong(bench, tmp_path, kind):
    radio = radio_for(bench, kind)
    gain, gain_name = (10, "tx_gain") if kind == "usrp" else (-10, "out_voltage0_hardwaregain")
    sending = start(bench, "tx", kind, radio, "--user", 1, "--pattern", "--gain", gain)
    wait_until(lambda: radio.bursts)
    flags = ("--pattern", "--record", tmp_path / "heard.sigmf-data")
    receiving = start(bench, "rx", kind, radio, *flags)
    wait_until(lambda: radio.received > 20 * SLOT)
    if kind == "usrp":
        radio.report(fake.UNDERFLOW)
        wait_until(radio.all_reported)
    else:
        # Twice, as the host does not count what it finds on its first look.
        for _ in range(2):
            radio.status = {pluto.DAC: pluto.UNDERFLOW, pluto.ADC: pluto.OVERFLOW}
            wait_until(lambda: not any(radio.status.values()))
    sending.send_signal(signal.SIGINT)
    sent = report(bench, sending)
    radio.dc, so_far = 2, radio.received
    wait_until(lambda: radio.received > so_far + 20 * SLOT)
    receiving.send_signal(signal.SIGINT)
    heard = report(bench, receiving, int(kind == "pluto"))

    assert radio.settings[gain_name] < radio.values(gain_name)[-2] == gain
    assert kind == "pluto" or radio.writes[-1][2]
    assert not radio.sent[-1000:].any()
    assert sent["radio"]["underflows"] >= 1
    assert any("too late" in warning for warning in sent["warnings"])
    assert kind == "usrp" or heard["radio"]["overflows"] >= 1
    assert any("full scale" in warning for warning in heard["warnings"])
    assert heard["users"][0]["packets"] > 0
    metadata = json.loads((tmp_path / "heard.sigmf-meta").read_text())
    assert metadata["captures"][0]["core:frequency"] == FREQ
    assert (tmp_path / "heard.sigmf-data").stat().st_size == 8 * heard["samples"]
