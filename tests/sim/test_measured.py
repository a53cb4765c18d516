# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured channels against their own transforms, from arrays and from files as users save them."""

import copy
import json
import pickle

import numpy as np
import pytest
import scipy.io
from command_helpers import SMALL, SMALL_LINK, samples_of
from companion import editor
from gnuradio import gr, pofdma
from gnuradio.pofdma import dsp, free_running, link_sim, sim, studies
from gnuradio.pofdma.sim import multipath
from gnuradio.pofdma.studies.amplifiers import outage, senders
from gnuradio.pofdma.studies.signals import Signal
from helpers import complex_noise, pofdma_json, run_pofdma, sink_for, source, through
from helpers import run_flowgraph as run
from numpy.testing import assert_allclose

WF = pofdma.waveform("ofdma", 64, 4, 16)
RATE = 2.5e6
RUNNER = studies.Runner(workers=1)
TAPS = np.array([1, 0.5j, -0.25])


def block(channel, users=(0,), **settings):
    return pofdma.multiuser_channel(WF, users, np.inf, oversample=2, channel=channel, **settings)


def transform(taps, tap_rate, hz):
    return taps @ np.exp(-2j * np.pi * np.multiply.outer(np.arange(taps.shape[-1]), hz) / tap_rate)


@pytest.mark.parametrize(("tap_rate", "length"), [(1e6, 3), (RATE, 5), (20e6, 30), (1e9, 256)])
def test_each_user_and_antenna_has_its_own_rows_transform(tap_rate, length, rng):
    taps = complex_noise(rng, 3, 2, 1, length)
    channel = block(sim.Measured(taps, tap_rate, normalize=False), range(4), rx_antennas=2)
    for user, antenna in np.ndindex(4, 2):
        hz = ((np.array(WF.bins(user)) + 32) % 64 - 32) / 64 * RATE / 2
        expected = transform(taps[user % 3, antenna, 0], tap_rate, hz)
        assert_allclose(channel.response(user, antenna), expected, atol=3e-3 * length**0.5)


def test_a_bare_array_is_a_convolution_before_oversampling(rng):
    samples = complex_noise(rng, 300)
    expected = np.convolve(samples, np.kron(TAPS, [1, 0])) / np.linalg.norm(TAPS)
    assert_allclose(through(samples, block(1e-6 * TAPS))[: len(expected)], expected, atol=1e-5)


@pytest.mark.parametrize("tap_rate", [3e5, 20e6, 1e9])
def test_the_mean_gain_within_the_band_is_one(tap_rate, rng):
    taps = 300 * complex_noise(rng, 5, 2, 3, 9) + 200
    gains = transform(taps, tap_rate, np.linspace(-0.5, 0.5, 2001) * RATE)
    scale = sim.Measured(taps, tap_rate, 10).scale(RATE)
    assert np.mean(abs(scale * gains) ** 2) == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("update_rate", [100, 2000, RATE])
def test_a_moving_one_follows_its_responses_forth_and_back(update_rate, rng):
    times = np.arange(0, 0.02 + 1e-9, 1 / update_rate)
    turning = np.exp(2j * np.pi * 5 * times)[:, None] * (1 + 50 * times[:, None])
    taps = complex_noise(rng, 2, 2, 1, 3) * turning / 4
    channel = block(sim.Measured(taps, 4e6, update_rate, False), [1], rx_antennas=2)
    t = np.arange(130_000) / RATE
    sent, top = np.exp(2j * np.pi * 3e5 * t), gr.top_block()
    sinks = [sink_for(channel, antenna) for antenna in range(2)]
    top.connect(source(sent), channel)
    for antenna, sink in enumerate(sinks):
        top.connect((channel, antenna), sink)
    run(top)
    folded = 0.02 - abs(t % 0.04 - 0.02)
    for own, sink in zip(taps[1], sinks, strict=True):
        expected = sent * np.interp(folded, times, transform(own, 4e6, 3e5))
        error = abs(np.array(sink.data())[: len(t)] - expected)[50:-50]
        assert np.sqrt(np.mean(error**2)) < 0.01 * abs(expected).mean()


def test_runs_of_many_seeds_cover_a_long_measurement_unless_they_have_a_start():
    dying = sim.Measured(np.repeat([1, 1e-4], 50)[:, None], update_rate=10)

    def losses(**settings):
        scenario = sim.Scenario(users=[0], packets=1, channel=dying, **settings)
        return [link_sim.run(SMALL_LINK, scenario, seed=seed).loss for seed in range(30)]

    assert 0.25 < np.mean(losses()) < 0.75
    assert not any(losses(start=100))


def test_a_cell_hears_the_users_whose_rows_pass():
    taps = np.array([1, 1e-6, 1, 1])[:, None, None, None] * TAPS
    cell = dsp.cell(pofdma.link(pofdma.waveform(n_users=4)), RATE, 915e6)
    simulation = free_running.Simulation(cell, sim.Scenario(channel=taps, ppm=1))
    for user in 1, 2:
        simulation.switch_on(user, start_s=0)
    simulation.run_until(1.5)
    assert [radio["join_s"] is not None for radio in simulation.radios()] == [False, True]


def test_scenarios_compare_and_pickle_by_content(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, taps=TAPS, tap_rate=1e6)
    first = sim.Scenario(channel=path)
    same = [np.load(path), str(path), sim.Measured(TAPS[None, None].tolist(), 1_000_000)]
    for other in *(sim.Scenario(channel=each) for each in same), copy.deepcopy(first):
        other = pickle.loads(pickle.dumps(other))
        assert (other, hash(other)) == (first, hash(first))
        assert json.dumps(other, default=vars) == json.dumps(first, default=vars)
    for changed in {"taps": TAPS[::-1], "tap_rate": 1e6}, {"taps": TAPS, "tap_rate": 2e6}:
        np.savez(path, **changed)
        assert json.dumps(sim.Scenario(channel=path), default=vars) != json.dumps(
            first, default=vars
        )
        assert sim.Scenario(channel=path) != first


def save(path, **arrays):
    if path.suffix.lower() == ".mat":
        scipy.io.savemat(path, arrays, do_compression=True, appendmat=False)
    else:
        with open(path, "wb") as stream:
            np.savez_compressed(stream, **arrays)
    return path


@pytest.mark.parametrize("name", ["h.npz", "h.mat", "my taps.MAT"])
def test_files_as_users_save_them(name, tmp_path, rng):
    def load(**arrays):
        return sim.Measured.load(save(tmp_path / name, **arrays))

    taps = complex_noise(rng, 2, 3, 4, 5).astype(np.complex64)
    for form in taps, np.asfortranarray(taps), taps.astype(">c16"):
        found = load(Taps=form, tapRate=[[20_000_000]], UPDATE_RATE=1e3, note="lab", t=np.arange(4))
        assert found == sim.Measured(taps, 2e7, 1e3)
    still = sim.Measured([4, 2, -1], 1e6)
    column = np.array([[4], [2], [-1]], np.int16)
    for none in {}, {"update_rate": 0}, {"update_rate": np.empty((0, 0))}:
        assert load(taps=column, tap_rate=1e6, **none) == still
    assert load(taps=column.T, tap_rate=1e6, update_rate=50) == still
    assert load(taps=column, update_rate=50).taps.shape == (1, 1, 3, 1)
    if name == "h.npz":
        assert load(taps=column, tap_rate=1e6, update_rate=None) == still


@pytest.mark.parametrize("name", ["h.npz", "h.mat"])
@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"h": TAPS, "fs": 1e6}, "no taps, only 'h'"),
        ({"ch": {"taps": TAPS}}, "no taps, only 'ch'"),
        ({"taps": TAPS}, "3 taps and no tap_rate"),
        ({"taps": "text"}, "must be numbers"),
        ({"taps": TAPS, "tap_rate": "20M"}, "its tap_rate is"),
        ({"taps": TAPS, "tap_rate": [1, 2]}, "tap_rate has 2 values"),
        ({"taps": TAPS, "tap_rate": -1}, "tap_rate is -1"),
        ({"taps": TAPS, "tap_rate": 20}, "is tap_rate in Hz"),
        ({"taps": np.ones((4, 3)), "tap_rate": 1e6}, "4 times, so update_rate must be given"),
        ({"taps": np.ones((2,) * 5)}, "2 x 2 x 2 x 2 x 2"),
        ({"taps": np.ones(4097), "tap_rate": 1e9}, "may have 4096"),
        ({"taps": [1, np.nan], "tap_rate": 1e6}, r"\[0, 0, 0, 1\] is NaN"),
        ({"taps": [0, 0], "tap_rate": 1e6}, "values are 0"),
        ({"taps": [1, -1], "tap_rate": 1e12}, "passes nothing"),
        ({"taps": np.ones((2, 1, 3)), "tap_rate": 1e6}, "too few antennas for a receiver with 3"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(name, arrays, message, tmp_path):
    with pytest.raises(ValueError, match=message) as caught:
        link_sim.run(
            SMALL_LINK, sim.Scenario(channel=save(tmp_path / name, **arrays), rx_antennas=3)
        )
    assert name in str(caught.value)


def test_a_damaged_file_is_refused_or_read_right(tmp_path, rng):
    path, taps = tmp_path / "h.npz", complex_noise(rng, 40)
    np.savez(path, taps=taps, tap_rate=1e6)
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 7):
        for data in whole[:place], whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :]:
            path.write_bytes(data)
            try:
                assert sim.Measured.load(path) == sim.Measured(taps, 1e6)
            except ValueError as error:
                refused += str(path) in str(error)
    assert refused > len(whole) / 7


def test_the_commands_take_a_file(tmp_path):
    taps = np.array([1, 1e-6, 1, 1])[:, None, None, None] * TAPS
    path = save(tmp_path / "h.mat", taps=taps, tap_rate=5e6)
    report = pofdma_json("loopback", *SMALL, "--channel", path, status=1)
    assert [user["intact"] for user in report["users"]] == [True, False, True, True]
    assert report["channel"]["channel"] == str(path)
    refused = run_pofdma("loopback", "--channel", path, "--doppler", 5, status=2)
    assert "--doppler does not go with" in refused.stderr

    # One response is far above the mean, and must not clip.
    loud = np.where(np.arange(400) == 0, 1, 1e-3)[:, None, None, None]
    path, out = save(tmp_path / "h.npz", taps=loud), tmp_path / "x.sigmf-data"
    run_pofdma("tx", *SMALL, "--pattern", "--packets", 1, "--channel", path, "--out", out)
    assert 0.05 < abs(samples_of(out)).max() < 1


def test_grc_takes_a_file_an_array_and_a_spread(tmp_path):
    def response(**parameters):
        graph = editor.flowgraph(
            wf=("pofdma_waveform", {}), block=("pofdma_multiuser_channel", parameters)
        )
        assert not editor.errors(graph.get_block("block"))
        return editor.build(graph).block.response(0)

    path = save(tmp_path / "it's.npz", taps=TAPS, tap_rate=RATE)
    expected = pofdma.multiuser_channel(pofdma.waveform(), channel=TAPS).response(0)
    assert_allclose(response(channel="measured", channel_file=str(path)), expected)
    assert_allclose(response(channel="measured", measured=str(TAPS.tolist())), expected)
    spread = pofdma.multiuser_channel(pofdma.waveform(), [0, 1], delay_spread=2).response(0)
    assert_allclose(response(delay_spread_ns="800"), spread)


def test_the_ber_study_draws_from_all_responses():
    levels = np.array([0.5, 1, 1, 2])
    taps = 7 * levels.reshape(2, 1, 2, 1)
    settings = {"scheme": "ofdma", "snr_db": 6, "errors": 20_000, "runner": RUNNER}
    (row,) = studies.ber(channel=sim.Measured(taps, update_rate=1), **settings).rows()
    gains_db = 10 * np.log10(levels**2 / np.mean(levels**2))
    expected = np.mean([studies.awgn_ber("qpsk", 6 + gain_db) for gain_db in gains_db])
    assert row["ber"] == pytest.approx(expected, rel=0.03)
    assert len(studies.ber(channel=TAPS, max_bits=1, **settings)["ber"]) == 1


def test_the_link_budget_meets_a_measured_channel_on_each_line():
    sender = senders.Sender(Signal.checked("sc-fdma", "qpsk", 256, 16, 32))
    fading = outage.Fading(sim.Measured(TAPS, 5e6, normalize=False), 2, False, 0.1, 4e6, 100, 1)
    expected = 2 * abs(transform(TAPS, 5e6, sender.lines().bins / 256 * 4e6)) ** 2
    assert_allclose(fading.powers(sender, 1)[:, 0], np.tile(expected, (100, 1)), rtol=1e-5)


@pytest.mark.parametrize("name", ["exponential", *multipath.PROFILES])
def test_every_profile_takes_any_spread_in_either_unit(name):
    for spread in {"delay_spread_ns": 1200}, {"delay_spread": 1.5}:
        scenario = sim.Scenario(packets=1, channel=name, snr_db=60, **spread)
        delays, powers = scenario.profile(2)
        rms_ns = np.sqrt(np.cov(delays / RATE * 1e9, aweights=powers, ddof=0))
        assert rms_ns == pytest.approx(1200, rel=0.01)
    assert link_sim.run(SMALL_LINK, scenario).loss == 0
