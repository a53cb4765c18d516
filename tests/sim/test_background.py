# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture as another signal: its frequencies, its level and its loop."""

import pickle

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK, samples_of
from companion import editor
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from helpers import complex_noise, pofdma_json, run_pofdma, through
from numpy.testing import assert_allclose

RATE = 2.5e6


def heard(background, count, antennas=1):
    air = dsp.air(RATE, antennas=antennas, interferers=[background.model(RATE, 1)])
    simulator = dsp.simulator(air)
    return np.hstack([simulator.read(n) for n in (7, count - 7)])


def tones(rate, *hz, seconds=2e-3):
    return np.exp(2j * np.pi * np.outer(hz, np.arange(round(rate * seconds))) / rate).sum(axis=0)


@pytest.mark.parametrize(("rate", "beyond"), [(1e6, ()), (RATE, ()), (20e6, (2e6, -7e6))])
def test_it_keeps_its_frequencies_and_loops_and_only_what_is_heard_counts(rate, beyond):
    background = sim.Background(50 * tones(rate, 3e5, -1e5, *beyond), -20, rate)
    (samples,) = heard(background, 17_500)
    expected = tones(RATE, 3e5, -1e5, seconds=7e-3) * 0.1 / np.sqrt(2)
    assert_allclose(*abs(np.fft.fft([samples, expected], norm="forward")), atol=1e-4)


def test_a_mistuned_receiver_hears_it_moved():
    background = sim.Background(tones(1e6, 3e5, -1e5), 0, 1e6)
    spectrum = abs(np.fft.fft(heard(background.heard(1.1e6, RATE), 5000)[0], norm="forward")) ** 2
    assert (spectrum[2000], spectrum.sum()) == pytest.approx((0.5, 0.5), rel=0.01)
    assert background.heard(1.8e6, RATE) is None


def test_each_antenna_has_its_own_channel_of_it_if_there_are_enough(rng):
    rows = complex_noise(rng, 2, 500)
    rows /= np.sqrt(np.mean(abs(rows) ** 2))
    assert_allclose(heard(sim.Background(rows, 0), 1000, 2), np.tile(rows, 2), atol=1e-5)
    assert_allclose(abs(heard(sim.Background(rows, 0), 500, 3)), abs(rows[[0, 0, 0]]), atol=1e-5)


def test_its_level_counts_from_the_users_together(rng):
    def capture(*others):
        scenario = sim.Scenario(snr_db=np.inf, n_taps=1, start=0, interference=others)
        return link_sim.transmit(SMALL_LINK, scenario).samples[: 8 * SMALL_LINK.slot_len]

    users = capture()
    added = capture(sim.Background(complex_noise(rng, 999), -7, 1e6)) - users
    assert 10 * np.log10(np.var(added) / np.var(users)) == pytest.approx(-7, abs=0.2)


@pytest.fixture
def meter(tmp_path, rng):
    """A noise floor with one short burst, as an RTL-SDR writes it."""
    levels = np.where(np.arange(40_000) < 60, 40, 0.5)
    path = tmp_path / "a:b_868.95M_1.6Msps.cu8"
    (127.5 + levels * rng.standard_normal(40_000)).round().clip(0, 255).astype("u1").tofile(path)
    return path


def test_scenarios_compare_and_pickle_by_content(meter):
    first = sim.Scenario(interference=sim.Background(meter, -10))
    other = meter.rename(meter.with_name("other_1.6Msps.cu8"))
    assert pickle.loads(pickle.dumps(first)) == sim.Scenario(
        interference=sim.Background(other, -10)
    )
    other.write_bytes(other.read_bytes()[::-1])
    assert len({first, sim.Scenario(interference=sim.Background(other, -10))}) == 2


def test_the_commands_and_grc_take_it(meter, tmp_path):
    report = pofdma_json("loopback", *SMALL, "--background", f"{meter}:-40dB")
    assert report["channel"]["interference"][0]["recording"] == str(meter)
    out, flags = tmp_path / "x.sigmf-data", (*SMALL, "--pattern", "--packets", 1)
    run_pofdma("tx", *flags, "--background", f"{meter}:30", "--out", out)
    # It leaves room for four users, which would make the background twice as large.
    assert 0.3 < abs(samples_of(out)).max() < 0.5
    again = "--background", f"{out}:0", "--out", out, "--force"
    assert "x.sigmf" in run_pofdma("tx", *flags, *again, status=2).stderr

    parameters = {"users": "[0]", "snr_db": "200", "background": str(meter), "background_db": "0"}
    graph = editor.flowgraph(
        wf=("pofdma_waveform", {}), block=("pofdma_multiuser_channel", parameters)
    )
    added = through(np.zeros(31_250, complex), editor.build(graph).block)[:31_250]
    assert np.mean(abs(added) ** 2) == pytest.approx(1 / pofdma.waveform().n_users, rel=0.05)


@pytest.mark.parametrize(
    ("name", "samples", "message"),
    [
        ("x.cf32", [1, 1j], "nothing states its sample rate"),
        ("x_1Msps.bin", [1, 1j], "nothing states its format"),
        ("x_1Msps.cf32", [], "it is empty"),
        ("x_1Msps.cf32", [0, 0], "values are 0"),
        ("x_1Msps.cf32", [1, np.nan], "NaN"),
        ("x_100sps.cf32", [1, 1j], "may differ 1000 times"),
        ("x_3ksps.cf32", np.ones(50_000), "cut a shorter piece"),
    ],
)
def test_a_bad_recording_is_named_with_its_fault(name, samples, message, tmp_path):
    np.array(samples, np.complex64).tofile(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        sim.Background(tmp_path / name, 0).model(RATE, 1)
