# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma radio-test` on the virtual air, whose truth is known, and on both stand-ins."""

import json
import math
import shlex
import signal
import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import radio, radio_test, sim
from gnuradio.pofdma.sim.air import Air, Lab, radios
from gnuradio.pofdma.sim.air.lab import CABLE
from helpers import DEADLINE, run_pofdma
from virtual_air import FREQ, LINK, await_line, start_air

QUICK = ("--freq", FREQ, "--users", 16, "--max-rate", "3M", "--seconds", 0)


@pytest.fixture
def gains(monkeypatch):
    """Every gain that a virtual transmitter had. No radio counts as stalled."""
    seen, apply = [], radios.Transmitter._apply_gain
    monkeypatch.setattr(
        radios.Transmitter, "_apply_gain", lambda self: (seen.append(self.gain), apply(self))
    )
    monkeypatch.setattr(radios, "PATIENCE_S", DEADLINE)
    return seen


def examine(lab, max_gain, name="", link=LINK, rate=2.5e6, rx=(), **options):
    """The report, and the air's own account of the radios."""
    with Air(lab, "127.0.0.1:0") as air:
        tx = radio.Settings("sim", FREQ, rate, air.address + name)
        options = {"max_rate": 0, "seconds": 0} | options
        report = radio_test.run(tx, replace(tx, **dict(rx)), link, max_gain, **options)
    return report, {each["direction"]: each for each in air.report()["radios"]}


def codes(report):
    return [finding.code for finding in report.findings]


def test_it_measures_what_the_air_knows(gains):
    report, truth = examine(Lab(replace(CABLE, snr_db=30), seed=5), -20, rate=4e6, max_rate=8e6)
    assert report.ok and not report.findings
    assert gains[0] == -89.75 and max(gains) == report.tx.gain == -20
    assert max(np.diff(gains[: gains.index(-20) + 1])) <= 10
    assert 0.1 < report.peak < 0.5
    assert report.ppm == pytest.approx(truth["tx"]["ppm"] - truth["rx"]["ppm"], abs=0.01)
    assert report.snr_db == pytest.approx(30, abs=1)
    assert report.evm_db == pytest.approx(-30, abs=1.5)
    assert report.leak_db == pytest.approx(-41, abs=1)
    assert 4 * 32768 < report.delay_s * 4e6 < 1e6
    assert [(each.rate, each.clean) for each in report.rates] == [(4e6, 1), (5e6, 1), (6e6, 0)]
    assert report.highest_rate == 5e6 and report.tx.rate == 4e6


def test_one_radio_that_cannot_carry_the_rate_both_ways_gets_a_lower_one(gains):
    report, _ = examine(Lab(), 0, "/A", rate=3e6)
    assert report.ok and codes(report) == ["rate_too_high"]
    assert (report.tx.rate, report.rx.rate, report.tx.ppm) == (2e6, 2e6, 0)
    assert max(gains) < -10 and report.snr_db > 50


def test_an_amplifier_that_distorts_is_backed_off(gains):
    link = pofdma.link(pofdma.waveform("sc-fdma", n_users=16), oversample=4)
    lab = Lab(faults={"backoff_db": -17, "phase_deg": 180, "leak_db": None, "image_db": None})
    told = []
    report, _ = examine(lab, 0, link=link, rate=5e6, tell=told.append)
    first, *_ = (float(line.split()[-2]) for line in told if "the EVM is" in line)
    assert report.tx.gain <= max(gains) - 10 and report.evm_db < first - 10
    assert 0.1 < report.peak < 0.5


@pytest.mark.parametrize(
    ("lab", "max_gain", "rx", "found", "loudest"),
    [
        (Lab(attenuation_db=math.inf), 0, {}, ["no_cable"], -50),
        (Lab(attenuation_db=85), 0, {}, ["no_cable"], -50),
        (Lab(attenuation_db=0), 0, {}, ["no_attenuator"], -50),
        (Lab(model="b210"), 89, {"antenna": "TX/RX"}, ["wrong_socket"], 40),
        (Lab(attenuation_db=0), 89, {"antenna": "TX/RX"}, ["wrong_socket", "no_attenuator"], 0),
        (Lab(attenuation_db=65), -80, {}, ["too_weak"], -80),
        (Lab(replace(CABLE, interference=[sim.Tone(1e5, 30)])), 0, {}, ["busy"], -89.75),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_each_mistake_has_its_own_finding_and_is_found_quietly(
    gains, lab, max_gain, rx, found, loudest, tmp_path
):
    report, _ = examine(lab, max_gain, rx=rx)
    assert codes(report) == found and not report.ok and not report.commands()
    assert max(gains) <= loudest
    assert "wrong_socket" not in found or "--rx-antenna RX2" in report.findings[0].text
    report.save(tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["findings"][0]["code"] == found[0]


def test_its_commands_work_and_its_recording_decodes(bench, tmp_path):
    _, device = start_air(bench)
    flags = ("--max-gain", -15.5, "--out-dir", tmp_path / "out")
    printed = bench.run("pofdma", "radio-test", *device, *QUICK, *flags).stdout
    rx, tx = (shlex.split(line) for line in printed.splitlines() if line.startswith("  pofdma"))
    receiver = bench.start(*rx, "--until-last", "--strict", "--json")
    await_line(receiver, "listening")
    assert "gain -16 dB" in bench.run(*tx, "--packets", 3).stderr
    (user,) = json.loads(bench.finish(receiver).stdout)["users"]
    assert user["packets"] == 3 and abs(user["cfo_hz"]) < 20

    recording = tmp_path / "out" / "recording.sigmf-data"
    assert recording.stat().st_size < 5e6
    replay = bench.run("pofdma", "rx", "--in", recording, "--pattern", "--json", status=None)
    (user,) = json.loads(replay.stdout)["users"]
    assert user["packets"] > 2 and user["bit_errors"] == 0


@pytest.fixture
def bench(bench):
    """As with hardware, a receiver that is opened again does not hear the past."""
    bench.air.first_sample = lambda rate: int(time.time() * rate)
    return bench


def cable(stand_in, kind, loss_db):
    """Gives a stand-in gains that work, as its class has none. Returns its transmit gain's name."""
    pluto = kind == "pluto"
    names = ("out_voltage0_hardwaregain", "in_voltage0_hardwaregain")
    tx, rx = names if pluto else ("tx_gain", "rx_gain")
    transmit, receive = stand_in._transmit, stand_in._receive

    def scaled(samples, db):
        return (samples * 10 ** (db / 20)).astype(np.complex64)

    # The air's noise is as at a receive gain of 40 dB.
    def level():
        return stand_in.settings[tx] - 89.75 * (not pluto) + 50 - loss_db

    stand_in._transmit = lambda samples, at=None: transmit(
        scaled(samples + np.complex64(0.01), level()), at
    )
    stand_in._receive = lambda count: scaled(receive(count), stand_in.settings[rx] - 40)
    return tx


def start(bench, kind, sender, listener, *flags):
    ends = ("--device", sender.address(kind), "--rx-device", listener.address(kind))
    return bench.start("pofdma", "radio-test", "--radio", kind, *ends, *QUICK, "--json", *flags)


@pytest.mark.parametrize(("kind", "pair"), [("pluto", False), ("usrp", True), ("soapy", True)])
def test_it_takes_the_stand_ins_to_working_settings(bench, tmp_path, kind, pair):
    make = bench.pluto if kind == "pluto" else bench.fake
    ends = [make() for _ in range(1 + pair)]
    ends[0].ppm, most, lowest = 7.0, *((-25, -89.75) if kind == "pluto" else (65, 0))
    gain, *_ = (cable(each, kind, 40) for each in ends)
    flags = ("--max-gain", most, "--out-dir", tmp_path, "--rate", "4M", "--max-rate", "5M")
    report = json.loads(bench.finish(start(bench, kind, ends[0], ends[-1], *flags)).stdout)
    told = ends[0].values(gain)
    assert (told[0], max(told), told[-1]) == (lowest, most, lowest)
    assert report["ok"] and report["tx"]["gain"] == most and report["snr_db"] > 40
    assert 0.1 < report["peak"] < 0.5 and report["highest_rate"] == 5e6
    assert report["ppm"] == pytest.approx(7 * pair, abs=0.01)
    assert report["leak_db"] == pytest.approx(-40, abs=0.5)
    assert report["delay_s"] * 4e6 > 100_000


@pytest.mark.parametrize("kind", ["pluto", "soapy"])
def test_a_stand_in_that_is_loud_at_its_lowest_gain_is_never_raised(bench, tmp_path, kind):
    one = bench.pluto() if kind == "pluto" else bench.fake()
    flags = ("--max-gain", 0 if kind == "pluto" else 80, "--out-dir", tmp_path)
    report = json.loads(bench.finish(start(bench, kind, one, one, *flags), 1).stdout)
    assert [finding["code"] for finding in report["findings"]] == ["no_attenuator"]
    assert len(set(one.values("out_voltage0_hardwaregain") + one.values("tx_gain"))) == 1


def test_a_test_that_is_stopped_turns_the_radio_down_and_leaves_no_file(bench, tmp_path):
    one = bench.pluto()
    gain = cable(one, "pluto", 40)
    test = start(bench, "pluto", one, one, "--max-gain", 0, "--out-dir", tmp_path / "out")
    await_line(test, "transmit gain -70 dB")
    test.send_signal(signal.SIGTERM)
    bench.finish(test, 130)
    assert one.values(gain)[-1] == -89.75 < max(one.values(gain))
    assert not list(tmp_path.iterdir())


def test_it_opens_no_radio_without_a_highest_gain_or_a_place_for_its_report(tmp_path):
    (tmp_path / "report.json").touch()
    with Air(address="127.0.0.1:0") as air:
        flags = ("radio-test", "--radio", "sim", "--device", air.address, *QUICK)
        flags += ("--out-dir", tmp_path)
        assert "--max-gain DB must be given" in run_pofdma(*flags, status=2).stderr
        assert "--force" in run_pofdma(*flags, "--max-gain", -10, status=2).stderr
        assert not air.report()["radios"]
