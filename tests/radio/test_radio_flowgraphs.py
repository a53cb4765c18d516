# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs for radios, on the virtual air and on stand-in devices."""

import sys

import numpy as np
import pytest
from companion.programs import environment, window
from standins.commands import short_lock_timeout
from standins.models import HackRf
from standins.pluto import TX_LO_OFF
from virtual_air import start_air

FREQ = 915e6
RATE = 2_500_000
TX_GAIN = {"pluto": "out_voltage0_hardwaregain", "usrp": "tx_gain"}
RX_GAIN = {"pluto": "in_voltage0_hardwaregain", "usrp": "rx_gain"}
LOWEST_GAIN = {"pluto": -89.75, "usrp": 0}


def plug_in(bench, kind):
    """A stand-in, and the flag that selects it."""
    radio = bench.pluto() if kind == "pluto" else bench.fake()
    return radio, f"--device={radio.uri if kind == 'pluto' else radio.uhd_args}"


@pytest.mark.parametrize(("sender", "receiver"), [("pluto", "usrp"), ("usrp", "pluto")])
def test_packets_travel_from_a_transmitter_to_a_receiver(bench, compiled, sender, receiver):
    """Each pair has the packaged block at one end and the individual blocks at the other."""
    flags = f"--freq={FREQ}", "--users=16", "--user=5"
    (tx, tx_device), (rx, rx_device) = plug_in(bench, sender), plug_in(bench, receiver)
    rx.ppm = 10
    with window(compiled / f"{sender}_tx.py", tx_device, *flags, bench=bench) as sending:
        assert 2.5 < sending.papr_levels()[0] < 4
        sending.until(lambda ink: ink > 0.005, "ink", "spectrum")
        with window(compiled / f"{receiver}_rx.py", rx_device, *flags, bench=bench) as app:
            (row,) = app.users_with_packets(1)
            app.until(lambda ink: ink > 0, "ink", "constellation")
            app.until(lambda ink: ink > 0.001, "ink", "spectrum")

    assert (row["User"], row["Lost"]) == ("5", "0")
    assert float(row["SNR (dB)"]) > 30
    assert float(row["Offset (Hz)"]) == pytest.approx(-FREQ * 10e-6, abs=10)
    assert tx.tuning("tx") == (RATE, FREQ)
    assert set(tx.values(TX_GAIN[sender])) == {LOWEST_GAIN[sender]}
    assert 0.2 < np.abs(tx.sent).max() < 0.8
    assert rx.settings[RX_GAIN[receiver]] == 30
    if receiver == "pluto":
        assert (rx.settings["in_voltage_rf_bandwidth"], rx.tones) == (RATE, [])
    else:
        assert rx.settings["rx_bandwidth"] == 3 * RATE
        assert set(tx.tones) == {(FREQ, -89.75)}
    pluto = rx if receiver == "pluto" else tx
    assert (pluto.settings[TX_LO_OFF], pluto.settings["calib_mode"]) == (1, "auto")


def test_the_examples_run_on_the_virtual_air_with_only_its_address(bench, compiled):
    *_, address = start_air(bench)[1]
    flags = f"--device={address}", "--rate=5e5", "--users=4"
    with (
        window(compiled / "radio_rx.py", *flags, bench=bench) as receiving,
        window(compiled / "radio_tx.py", *flags, bench=bench) as sending,
    ):
        sending.ask("set", "live_tx_gain", -20)
        (row,) = receiving.users_with_packets(1)
        assert row["User"] == "1" and float(row["SNR (dB)"]) > 20


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_one_radio_hears_its_own_two_users_through_an_overflow(bench, compiled, kind):
    radio, device = plug_in(bench, kind)
    flags = f"--radio={kind}", device, f"--freq={FREQ}"
    with window(compiled / "radio_loop.py", *flags, bench=bench) as app:
        rows = app.users_with_packets(2)
        assert [row["User"] for row in rows] == ["1", "2"]
        assert set(radio.values(TX_GAIN[kind])) == {LOWEST_GAIN[kind]}

        radio.overflow(lose=300_000)
        rows = app.until(lambda rows: all(int(row["Lost"]) for row in rows), "rows", "table")
        app.users_with_packets(2, int(rows[0]["Packets"]) + 3)

        app.ask("set", "live_tx_gain", LOWEST_GAIN[kind] + 20)
        app.ask("set", "live_rx_gain", 12)
        # No radio has this much.
        app.ask("set", "live_tx_gain", 90)
        assert radio.settings[TX_GAIN[kind]] == LOWEST_GAIN[kind] + 20
        assert radio.settings[RX_GAIN[kind]] == 12
    assert np.abs(radio.sent).max() < 0.8
    assert radio.settings[TX_GAIN[kind]] == LOWEST_GAIN[kind]


@pytest.mark.parametrize(
    ("program", "flags", "message"),
    [
        *((f"{kind}_tx", [], "no frequency was given") for kind in ("pluto", "usrp", "radio")),
        ("radio_loop", ["--freq=915e6", "--tx-gain=5"], "it must be from -89.75 dB to 0 dB"),
        # Left to themselves, the stock blocks would transmit with some other setting.
        ("pluto_tx", ["--freq=100e6"], "it must be from 3.25e+08 to 3.8e+09 Hz"),
        ("pluto_tx", ["--freq=915e6", "--tx-gain=5"], "it must be from -89.75 dB to 0 dB"),
        ("usrp_tx", ["--freq=915e6", "--tx-gain=200"], "gain is 200 dB; it must be from 0 dB to"),
        ("pluto_tx", ["--freq=915e6", "--rate=0"], "sample rate is 0 sps; it must be from"),
        ("usrp_tx", ["--freq=915e6", "--rate=0"], "sample rate is 0 sps; it must be above 0"),
        ("usrp_tx", ["--freq=2e6"], "asked for 2e+06 Hz"),
        # This fails after the source is made, which then hangs in its destructor.
        ("pluto_rx", ["--freq=915e6", "--user=64"], "user is 64; it must be from 0 to 63"),
    ],
)
def test_a_bad_setting_ends_the_program_with_nothing_sent(bench, compiled, program, flags, message):
    radio, device = plug_in(bench, "usrp" if program.startswith("usrp") else "pluto")
    chosen = ["--radio=pluto"] * program.startswith("radio")
    command = sys.executable, compiled / f"{program}.py", *chosen, device, *flags
    assert message in bench.run(*command, status=2, env=environment(compiled)).stderr
    assert not radio.bursts
    assert flags or not radio.told
    if "--tx-gain=200" in flags:
        assert radio.settings["tx_gain"] == 0


@pytest.mark.parametrize(
    ("program", "device", "message"),
    [
        ("pluto_rx", "ip:127.0.0.1", "cannot open the Pluto at ip:127.0.0.1"),
        ("usrp_rx", "type=soapy,driver=fake,serial=9", "no USRP answered"),
    ],
)
def test_a_missing_radio_is_named(bench, compiled, program, device, message):
    command = sys.executable, compiled / f"{program}.py", f"--device={device}", f"--freq={FREQ}"
    assert message in bench.run(*command, status=1, env=environment(compiled)).stderr


def test_a_usrp_without_its_reference_sends_nothing(bench, compiled, tmp_path):
    radio, device = plug_in(bench, "usrp")
    radio.reference = False
    flags = device, f"--freq={FREQ}", "--clock-source=external"
    command = sys.executable, compiled / "usrp_tx.py", *flags
    env = environment(compiled) | short_lock_timeout(tmp_path)
    assert "did not lock" in bench.run(*command, status=1, env=env).stderr
    assert not radio.bursts


def test_a_usrp_whose_highest_gain_is_0_starts_at_its_lowest(bench, compiled):
    radio, device = plug_in(bench, "usrp")
    radio.settings |= {"tx_lowest_gain": -70.0, "tx_highest_gain": 0.0}
    with window(compiled / "usrp_tx.py", device, f"--freq={FREQ}", bench=bench) as app:
        app.until(lambda _: radio.bursts, "ink", "spectrum")
        assert radio.settings["tx_gain"] == -70


def test_a_hackrf_that_uhd_takes_for_a_usrp_runs_with_its_amplifier_off(bench, compiled):
    radio = bench.fake(HackRf)
    flags = f"--device={radio.uhd_args}", f"--freq={FREQ}", "--rate=2e6", "--rx-gain=60"
    with window(compiled / "usrp_rx.py", *flags, bench=bench) as app:
        app.until(lambda _: radio.received, "ink", "spectrum")
        assert (radio.settings["rx_AMP_gain"], radio.gain("rx")) == (0, 60)
