# SPDX-License-Identifier: GPL-3.0-or-later
"""What the makers' drivers do unasked: calibration tones, shared clocks, queues and false times."""

import signal
from fractions import Fraction

import numpy as np
import pytest
from helpers import wait_until
from standins.air import LEAD_IN, now
from standins.commands import (
    FREQ,
    ONE_PACKET,
    RATE,
    SLOT,
    listen,
    refusal,
    report,
    start,
    with_startup,
)
from standins.models import B210, HackRf, RtlSdr, Ubx
from standins.pluto import TX_LO_OFF

PATTERN = ("--user", 1, "--pattern")


def is_quiet(pluto):
    gains = {pluto.settings[f"out_voltage{n}_hardwaregain"] for n in (0, 1)}
    return (gains, pluto.settings[TX_LO_OFF], pluto.settings["calib_mode"]) == ({-89.75}, 1, "auto")


def test_a_receiving_pluto_sends_no_tone_and_no_carrier(bench):
    radio = bench.pluto()
    radio.add_second_receiver()
    listen(bench, "pluto", radio, "--ppm", 3)
    assert radio.tones == []
    assert is_quiet(radio)
    assert 0 not in radio.values(TX_LO_OFF)


def test_a_sending_pluto_calibrates_only_on_its_carrier_at_its_lowest_gain(bench):
    radio = bench.pluto()
    radio.add_second_receiver()
    # The second run moves too little for the driver to calibrate by itself.
    for freq in FREQ, FREQ + 50e6:
        radio.tones.clear()
        flags = (*ONE_PACKET, "--gain", -5, "--ppm", 3)
        report(bench, start(bench, "tx", "pluto", radio, *flags, freq=freq))
        assert set(radio.tones) == {(freq, -89.75)}
        assert radio.bursts[-1].samples.any()
        assert is_quiet(radio)


def test_a_second_program_leaves_a_plutos_shared_clock_and_its_transmitter_alone(bench):
    radio, slow = bench.pluto(), ("--rate", 1e6)
    untrimmed = radio.settings["xo_correction"]
    sending = start(bench, "tx", "pluto", radio, *PATTERN, *slow, "--gain", -20, "--ppm", 5)
    wait_until(lambda: radio.bursts)
    before, tones = dict(radio.settings), len(radio.tones)

    assert "transmitting at 1 Msps" in refusal(bench, start(bench, "rx", "pluto", radio), 2)
    other_trim = start(bench, "rx", "pluto", radio, *slow, "--ppm", 9)
    assert "corrected by 5 ppm" in refusal(bench, other_trim, 2)
    assert radio.settings == before

    receiving = start(bench, "rx", "pluto", radio, *slow, "--pattern")
    wait_until(lambda: radio.received > 5 * SLOT)
    changed = {name for name, value in radio.settings.items() if value != before[name]}
    assert not {n for n in changed if "TX" in n or "out_voltage" in n or "bandwidth" in n}
    assert len(radio.tones) == tones

    # The last to leave takes the correction away.
    for program, trim in (sending, before["xo_correction"]), (receiving, untrimmed):
        program.send_signal(signal.SIGINT)
        assert "ERROR" not in bench.finish(program, status=None).stderr
        assert radio.settings["xo_correction"] == trim


def test_libiio_1_is_refused_before_the_radio_is_touched(bench, tmp_path):
    env = with_startup(tmp_path, "import iio; iio.version = 1, 0, ''; del iio.Buffer")
    radio = bench.pluto()
    assert "libiio 0.x" in refusal(bench, start(bench, "rx", "pluto", radio, env=env), 1)
    assert not radio.told


def test_a_radio_that_is_loud_at_its_lowest_gain_sends_only_with_a_gain(bench):
    radio = bench.fake(Ubx)
    message = refusal(bench, start(bench, "tx", "usrp", radio, *ONE_PACKET), 2)
    assert "only 31.5 dB" in message and "from 0 to 31.5 dB" in message
    assert not radio.bursts
    report(bench, start(bench, "tx", "usrp", radio, *ONE_PACKET, "--gain", 0))
    assert set(radio.values("tx_gain")) == {0} and radio.bursts


def test_a_hackrf_sends_its_last_sample_and_keeps_few_waiting(bench):
    radio = bench.fake(HackRf)
    sent = report(bench, start(bench, "tx", "soapy", radio, *PATTERN, "--packets", 3))
    assert len(radio.sent) >= 4 * HackRf.TRANSFER + sent["samples"]
    assert radio.fifo_samples / RATE < 0.35


@pytest.mark.parametrize(("offset", "width"), [(0, RATE), (-3e6, RATE + 6e6)])
def test_a_usrps_filter_passes_the_sampled_band_and_no_more(bench, offset, width):
    radio = bench.fake()
    listen(bench, "usrp", radio, "--lo-offset", offset)
    assert radio.settings["rx_bandwidth"] == width


def test_two_channels_of_a_b210_are_opened_before_its_rate_and_time_are_trusted(bench):
    radio, both = bench.fake(B210), ("--rx-antennas", 2)
    too_fast = start(bench, "rx", "usrp", radio, *both, "--rate", 40e6, "--seconds", 0.01)
    assert "cannot run at 40 Msps" in refusal(bench, too_fast, 2)
    listen(bench, "usrp", radio, *both, "--clock-source", "external", "--time-source", "external")
    clock = Fraction(radio._on_time("now"), 10**9)
    assert abs(clock - now() + radio.pps_phase) < 0.05


def test_an_rfnoc_usrp_with_one_channel_says_so(bench, tmp_path):
    code = """
from gnuradio import uhd
def refuse(*_):
    raise RuntimeError("LookupError: KeyError: Invalid RX channel: 1")
uhd.usrp_source = refuse
"""
    env = with_startup(tmp_path, code)
    receiving = start(bench, "rx", "usrp", bench.fake(), "--rx-antennas", 2, env=env)
    assert "rx_antennas is 2" in refusal(bench, receiving, 2)


def test_an_rtl_sdrs_time_makes_no_gap_and_its_fraction_of_a_ppm_is_tuned_away(bench, tmp_path):
    sender, receiver, lose = bench.fake(), bench.fake(RtlSdr), 12_345
    receiver.ppm = 17.6
    report(bench, start(bench, "tx", "soapy", sender, *PATTERN, "--packets", 12))
    receiver.overflow(lose, after=LEAD_IN + 5 * SLOT)
    flags = ("--pattern", "--until-last", "--ppm", 17.6, "--record", tmp_path / "x.sigmf-data")
    heard = report(bench, start(bench, "rx", "soapy", receiver, *flags), status=None)
    assert (heard["radio"]["overflows"], heard["radio"]["lost_samples"]) == (1, None)
    assert np.fromfile(tmp_path / "x.sigmf-data", np.complex64).all()
    assert receiver.tuning("rx")[1] == pytest.approx(FREQ, abs=1)
