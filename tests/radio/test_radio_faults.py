# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that a radio lacks, and radios that are absent, busy or lost."""

import sys
from fractions import Fraction

import pytest
from gnuradio.pofdma.doctor.system import how_to_install
from helpers import run_pofdma, wait_until
from standins.commands import (
    SLOT,
    radio_for,
    refusal,
    report,
    short_lock_timeout,
    start,
    with_startup,
)

PATTERN = ("--user", 0, "--pattern")


@pytest.mark.parametrize(
    ("command", "kind", "flags", "message"),
    [
        ("tx", "pluto", "--freq 100e6", "100 MHz; it must be from 325 MHz to 3.8 GHz"),
        ("tx", "pluto", "--gain 10", "10 dB; it must be from -89.75 dB to 0 dB"),
        ("rx", "pluto", "--gain 80", "80 dB; it must be from -3 dB to 71 dB"),
        ("tx", "pluto", "--rate 3e5", "300 ksps; it must be from 520.834 ksps to 61.44 Msps"),
        ("tx", "pluto", "--lo-offset 1e6", "1 MHz; it must be within 312.5 kHz"),
        ("tx", "pluto", "--time-source external", "'external'; a Pluto has only internal"),
        ("tx", "usrp", "--freq 7e9", "frequency is 7 GHz; it must be from"),
        ("tx", "usrp", "--gain 95", "95 dB; it must be from 0 dB to 89.75 dB"),
        ("tx", "usrp", "--rate 2.6e6", "2.6 Msps; the nearest rate it has is 2.5 Msps"),
        ("tx", "usrp", "--lo-offset 3e7", "instead of 915 MHz; try a smaller LO offset"),
        ("tx", "usrp", "--clock-source gpsdo", "'gpsdo'; it must be one of internal, external"),
        ("rx", "usrp", "--antenna RX9", "'RX9'; it must be one of TX/RX, RX2"),
        ("tx", "soapy", "--freq 60e6", "60 MHz; it must be from 70 MHz to 6 GHz"),
        ("tx", "soapy", "--gain -1", "-1 dB; it must be from 0 dB to 89.75 dB"),
        ("rx", "soapy", "--rate 1e8", "100 Msps; it must be from 62.5 ksps to 61.44 Msps"),
    ],
)
def test_a_setting_out_of_range_is_named(bench, tmp_path, command, kind, flags, message):
    radio = radio_for(bench, kind)
    radio.rate_step = 250_000
    payload = PATTERN if command == "tx" else ("--record", tmp_path / "x.sigmf-data")
    assert message in refusal(
        bench, start(bench, command, kind, radio, *payload, *flags.split()), 2
    )
    assert not radio.bursts
    assert set(radio.values("tx_gain") + radio.values("out_voltage0_hardwaregain")) <= {0, -89.75}
    assert not list(tmp_path.iterdir())


def test_without_a_frequency_the_radio_is_not_touched(bench):
    radio = bench.pluto()
    assert "--freq" in refusal(bench, start(bench, "tx", "pluto", radio, *PATTERN, freq=None), 2)
    assert not radio.told


def test_a_radio_flag_needs_a_radio(tmp_path):
    flags = (*PATTERN, "--packets", 1, "--out", tmp_path / "x.sigmf-data", "--gain", 3)
    assert "--gain needs --radio" in run_pofdma("tx", *flags, status=2).stderr


@pytest.mark.parametrize(("command", "kind"), [("rx", "pluto"), ("tx", "usrp"), ("rx", "soapy")])
def test_a_radio_that_is_not_there(bench, command, kind):
    radio = radio_for(bench, kind)
    radio.unplug()
    payload = PATTERN if command == "tx" else ()
    message = refusal(bench, start(bench, command, kind, radio, *payload), 1)
    assert "cannot open" in message
    assert radio.address(kind) in message


def test_a_usrp_without_its_reference_or_its_pps_sends_nothing(bench, tmp_path):
    no_reference, no_pps = bench.fake(), bench.fake()
    no_reference.reference, no_pps.pps_phase = False, None
    flags = (*PATTERN, "--gain", 40, "--clock-source", "external", "--time-source", "external")
    env = short_lock_timeout(tmp_path)
    runs = [start(bench, "tx", "usrp", radio, *flags, env=env) for radio in (no_reference, no_pps)]
    assert "did not lock to its external reference" in refusal(bench, runs[0], 1)
    assert "saw no PPS" in refusal(bench, runs[1], 1)
    assert not bench.air.bursts
    assert no_reference.values("tx_gain") == no_pps.values("tx_gain") == [0]


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_radio_that_is_unplugged_ends_the_run_and_what_arrived_is_kept(bench, tmp_path, kind):
    radio = radio_for(bench, kind)
    sending = start(bench, "tx", kind, radio, *PATTERN)
    wait_until(lambda: radio.bursts)
    if kind == "pluto":
        intruder = start(bench, "tx", kind, radio, *PATTERN, freq=2.4e9)
        assert "already transmitting" in refusal(bench, intruder, 1)
        assert len(radio.values("out_altvoltage1_TX_LO_frequency")) == 1
    receiving = start(bench, "rx", kind, radio, "--out-dir", tmp_path / "out")
    wait_until(lambda: radio.received > 10 * SLOT)
    radio.unplug()
    assert "check its cable" in refusal(bench, sending, 1)
    heard = report(bench, receiving, status=1)
    assert "check its cable" in heard["warnings"][-1]
    assert (tmp_path / "out/user-0.bin").stat().st_size == heard["users"][0]["bytes"] > 0


def test_a_radio_that_answers_but_takes_no_samples(bench):
    radio = bench.fake()
    radio.frozen = True
    sending = start(bench, "tx", "soapy", radio, *PATTERN, "--gain", 30)
    assert "has moved no samples" in refusal(bench, sending, 1)
    assert radio.values("tx_gain") == [0, 30, 0]


def test_a_pluto_source_that_never_starts_does_not_hang(bench, tmp_path):
    (tmp_path / "user-0.bin").touch()
    receiving = start(bench, "rx", "pluto", bench.pluto(), "--out-dir", tmp_path)
    assert "--force" in refusal(bench, receiving, 2)


def test_a_pps_near_the_half_second_brings_a_warning(bench):
    radio = bench.fake()
    radio.pps_phase = Fraction(46, 100)
    flags = (*PATTERN, "--packets", 1, "--time-source", "external")
    warnings = bench.finish(start(bench, "tx", "usrp", radio, *flags)).stderr
    assert "halfway between" in warnings
    assert "without a shared clock source" in warnings


def test_a_pluto_on_usb_is_held_by_one_context_at_a_time(bench):
    """The stand-in has no USB, so the program sends a usb: address on to its ip: address."""
    program = """
import sys, weakref, iio
from gnuradio import iio as gr_iio, pofdma
from gnuradio.pofdma import radio
held, Context = weakref.WeakSet(), iio.Context

def context(_):
    held.add(made := Context(sys.argv[1]))
    return made

def redirected(make):
    return lambda _, *rest: sys.exit("the radio is busy") if held else make(sys.argv[1], *rest)

iio.Context = context
gr_iio.device_sink = redirected(gr_iio.device_sink)
gr_iio.device_source = redirected(gr_iio.device_source)
link = pofdma.link(pofdma.waveform())
radio.open_sink(radio.Settings("pluto", 915e6, 1e6, "usb:stand-in", -30), link).close()
"""
    radio = bench.pluto()
    bench.run(sys.executable, "-c", program, radio.uri)
    assert radio.values("out_voltage0_hardwaregain") == [-89.75, -30, -89.75]


def test_a_missing_driver_breaks_only_its_own_radio(bench, tmp_path):
    env = with_startup(
        tmp_path,
        "import sys; sys.modules.update(dict.fromkeys(['iio', 'gnuradio.iio', 'gnuradio.uhd']))",
    )
    flags = (*PATTERN, "--packets", 1)
    failed = start(bench, "tx", "pluto", bench.pluto(), *flags, env=env)
    assert how_to_install("iio") in refusal(bench, failed, 1)
    sent = report(bench, start(bench, "tx", "soapy", bench.fake(), *flags, env=env))
    assert sent["users"][0]["packets"] == 1
