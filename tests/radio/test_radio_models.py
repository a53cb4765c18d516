# SPDX-License-Identifier: GPL-3.0-or-later
"""What particular radios do differently: their rates, clocks, cables and oscillators."""

import json
import signal
import subprocess
import sys
import time
from fractions import Fraction

import pytest
from gnuradio.pofdma import sim
from helpers import wait_until
from standins import fake
from standins.commands import (
    ONE_PACKET,
    RATE,
    SLOT,
    listen,
    radio_for,
    refusal,
    report,
    short_lock_timeout,
    start,
)
from standins.models import B210, N210, Airspy, B200Mini, HackRf

SHARED = ("--clock-source", "external", "--time-source", "external")
GPSDO = ("--clock-source", "gpsdo", "--time-source", "gpsdo")
PACKETS = ("--user", "2,9", "--pattern", "--packets", 3)
RECEIVE = ("--pattern", "--until-last", "--strict")


def test_hackrfs_run_at_a_rate_that_they_do_not_list(bench):
    sender, receiver = bench.fake(HackRf), bench.fake(HackRf)
    report(bench, start(bench, "tx", "soapy", sender, *PACKETS))
    heard = report(bench, start(bench, "rx", "soapy", receiver, *RECEIVE))
    assert sender.values("tx_rate") == receiver.values("rx_rate") == [RATE]
    assert [user["packets"] for user in heard["users"]] == [3, 3]
    # It has no clock, so nothing tells of an overflow.
    assert heard["radio"]["overflows"] is None


@pytest.mark.parametrize(
    ("kind", "model", "step", "offset", "rate"),
    [
        ("soapy", Airspy, 1, -4e5, 3_000_000),
        ("usrp", fake.Fake, 1_200_000, 3e6, 2_400_000),
        # The nearest rate, 2 Msps, is too low for the signal.
        ("usrp", fake.Fake, 2_000_000, 0, 4_000_000),
    ],
)
def test_a_receiver_that_lacks_the_links_rate_resamples(bench, kind, model, step, offset, rate):
    sender, receiver = bench.fake(), bench.fake(model)
    receiver.rate_step = step
    report(bench, start(bench, "tx", "soapy", sender, *PACKETS))
    bench.air.offer_at(rate)
    receiving = start(bench, "rx", kind, receiver, *RECEIVE, "--lo-offset", offset)
    done = bench.finish(receiving)
    assert f"lacks 2.5 Msps, so it receives at {rate / 1e6:g} Msps" in done.stderr
    heard = json.loads(done.stdout)
    assert (heard["radio"]["rate"], heard["radio"]["radio_rate"]) == (RATE, rate)
    for user in heard["users"]:
        assert (user["packets"], user["bit_errors"]) == (3, 0)
        assert user["snr_db"] > 30 and abs(user["cfo"]) < 0.01
    assert len(heard["users"]) == 2


def test_a_pluto_receives_a_link_below_its_lowest_rate(bench):
    radio = bench.pluto()
    assert listen(bench, "pluto", radio, "--rate", 3e5)["radio"]["radio_rate"] == 520_834
    assert radio.tuning("rx")[0] == 520_834


def test_a_transmitter_keeps_to_the_rates_that_it_lists(bench):
    sending = start(bench, "tx", "soapy", bench.fake(Airspy), *ONE_PACKET)
    assert "2.5 Msps; it must be 3 Msps or 6 Msps" in refusal(bench, sending, 2)


def test_an_n210_and_a_b210_start_on_the_grid(bench):
    radios = bench.fake(N210), bench.fake(B210)
    runs = [start(bench, "tx", "usrp", radio, *ONE_PACKET, *SHARED) for radio in radios]
    for radio, sending in zip(radios, runs, strict=True):
        slot = report(bench, sending)["radio"]["start_slot"]
        assert radio.bursts[0].start == slot * SLOT + Fraction(RATE, 8)
        told = [name for name, _ in radio.told]
        assert told.count("tx_streamer") == 1
        assert told.index("tx_streamer") < told.index("time_pps")


def test_a_b200mini_is_told_that_it_has_one_socket(bench):
    sending = start(bench, "tx", "usrp", bench.fake(B200Mini), *ONE_PACKET, *SHARED)
    assert "one socket for a 10 MHz reference or a PPS" in refusal(bench, sending, 2)


def test_a_reference_may_take_seconds_to_lock_and_ctrl_c_ends_the_wait(bench):
    slow, never = bench.fake(), bench.fake()
    slow.reference = never.reference = False
    runs = [start(bench, "tx", "usrp", r, *ONE_PACKET, *SHARED[:2]) for r in (slow, never)]
    for sending in runs:
        next(line for line in sending.stderr if "waiting up to 30 s" in line)
    runs[1].send_signal(signal.SIGINT)
    assert "did not lock" not in bench.finish(runs[1], 130).stderr
    time.sleep(2.5)
    slow.reference = True
    assert report(bench, runs[0])["users"][0]["packets"] == 1
    assert not never.bursts


def test_without_a_gps_fix_the_shared_grid_is_refused_and_the_clock_is_doubted(bench, tmp_path):
    radio = bench.fake()
    radio.settings["sources"], radio.gps = "internal external gpsdo", False
    sending = start(
        bench, "tx", "usrp", radio, *ONE_PACKET, *GPSDO, env=short_lock_timeout(tmp_path)
    )
    assert "had no GPS fix" in refusal(bench, sending, 1)
    assert not radio.bursts
    sending = start(bench, "tx", "usrp", radio, *ONE_PACKET, *GPSDO[:2])
    assert "has no GPS fix" in bench.finish(sending).stderr


@pytest.mark.parametrize(
    ("rate", "warning"),
    [(3e6, "for one Pluto to send and also receive at 3 Msps"), (5.5e6, "to stream at 5.5 Msps")],
)
def test_a_rate_beyond_a_plutos_cable_brings_a_warning(bench, rate, warning):
    done = bench.finish(start(bench, "tx", "pluto", bench.pluto(), *ONE_PACKET, "--rate", rate))
    assert f"about 5.3 Msps, too little {warning}" in done.stderr


@pytest.mark.parametrize("kind", ["pluto", "usrp", "soapy"])
def test_iq_tracking_turns_off_and_the_gain_is_reported_as_taken(bench, kind):
    radio = radio_for(bench, kind)
    heard = listen(bench, kind, radio, "--iq-tracking", "off", "--gain", 20.75)
    name = "in_voltage_quadrature_tracking_en" if kind == "pluto" else "rx_iq_tracking"
    assert (radio.settings[name], heard["radio"]["gain_db"]) == (0, 20)


def test_carrier_leakage_harms_nobody_wherever_the_oscillator_is(bench):
    link, snr = ("--oversample", 4), {}
    for offset in (0, RATE / 4):
        sender, receiver = bench.fake(), bench.fake()
        sender.leak, sender.ppm = 10 ** (-32 / 20), 2
        bench.air.bursts.clear()
        flags = ("--user", "0,1", "--pattern", "--packets", 2, "--lo-offset", offset)
        report(bench, start(bench, "tx", "soapy", sender, *link, *flags))
        heard = report(bench, start(bench, "rx", "soapy", receiver, *link, *RECEIVE))
        snr[offset] = [user["snr_db"] for user in heard["users"]]
    assert min(*snr[0], *snr[RATE / 4]) > 40


@pytest.mark.parametrize(
    ("kind", "preset", "own"), [("usrp", sim.b210, 1), ("pluto", sim.pluto, 4)]
)
def test_the_flowgraphs_buffers_are_short_and_the_presets_count_them(bench, kind, preset, own):
    """The radio stands still, so that every buffer fills. `own` is its own, in 32,768 samples."""
    program = """
import os, sys, time
from gnuradio import gr, pofdma
from gnuradio.pofdma import radio
link, graph = pofdma.link(pofdma.waveform()), gr.top_block()
sink = radio.open_sink(radio.Settings(sys.argv[1], 915e6, 2.5e6, sys.argv[2]), link)
sender, total = pofdma.transmitter(link, 1, idle="beacon"), pofdma.combiner()
graph.connect(sender, total, sink)
sink.fed_by(sender, total)
graph.start()
while input():
    print(sender.nitems_written(0), flush=True)
"""
    radio = radio_for(bench, kind)
    radio.frozen = True
    command = sys.executable, "-c", program, kind, radio.address(kind)
    sending = bench.start(*command, stdin=subprocess.PIPE)

    def written():
        print("?", file=sending.stdin, flush=True)
        return int(sending.stdout.readline())

    expected = preset(rate=RATE).buffer_s * RATE - own * 32_768
    wait_until(lambda: written() > 0.95 * expected)
    time.sleep(0.2)
    assert written() < 1.05 * expected
