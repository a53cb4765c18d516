# SPDX-License-Identifier: GPL-3.0-or-later
"""Training data: the truth explains what a stage is given, down to the noise."""

import json
import re
import sys

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import link_settings, sim, stages, training
from helpers import ROOT
from own_examples import psk, unitary


def link_of(scheme="p-ofdma-dft", precoder=None, points=None, **settings):
    wf = pofdma.waveform(scheme, 128, 4, 32, precoder=precoder, points=points)
    return pofdma.link(wf, **settings)


def examples(link, runs=1, seed=1, **settings):
    return [*training.examples(link, sim.Scenario(**{"packets": 2} | settings), runs, seed)]


def left_over(t, truth):
    return t.received - (truth.gains * truth.sent[:, None]).sum(0)


WALK = np.stack([np.ones(200), 0.5 * np.exp(0.04j * np.pi * np.arange(200))], -1)
# Each has the highest SNR at which the leaks between its tones are well under the noise.
CASES = {
    "still": (link_of(), {"snr_db": 40, "power_spread_db": 3}),
    "unshaped": (link_of(oversample=1), {"snr_db": 50}),
    "bands": (link_of("ofdma"), {"snr_db": 30}),
    "wide band": (link_of("sc-fdma", widths={1: 2}), {"snr_db": 30}),
    "common offset": (link_of(), {"snr_db": 35, "common_offset": 7.3, "timing_spread": 5}),
    "own offsets": (link_of(), {"snr_db": 30, "common_offset": -3.6, "offset_spread": 0.1}),
    "fading": (link_of(), {"snr_db": 25, "channel": "tdl-c", "doppler": 60}),
    "antennas": (link_of(), {"snr_db": 25, "doppler": 60, "rx_antennas": 3, "common_offset": 2.2}),
    "measured": (
        link_of(),
        {"snr_db": 35, "channel": sim.Measured(WALK, tap_rate=1e6, update_rate=1e3)},
    ),
    "wide": (link_of(widths={1: 2}), {"snr_db": 40, "modulation": "16qam", "rx_antennas": 2}),
    "own arrays": (link_of(precoder=unitary(32), points=psk(8)), {"snr_db": 40}),
    "frame 1": (link_of(), {"snr_db": 3, "fec": "conv"}),
    "layers": (
        link_of(layers=2),
        {"snr_db": 25, "rx_antennas": 4, "common_offset": 1.4, "doppler": 20},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_what_the_true_gains_leave_has_the_true_noises_power(case):
    link, settings = CASES[case]
    found = examples(link, **settings)
    assert {user for t, _ in found for user in t.users} == {*link.users}
    for t, truth in found:
        assert np.sum(abs(left_over(t, truth)) ** 2) / truth.noise.sum() == pytest.approx(
            1, abs=0.1
        )
        assert truth.sent[:, t.known] == pytest.approx(t.pilots, abs=1e-5)


def test_fast_fading_leaves_the_leak_between_tones_that_clarkes_model_gives():
    link, doppler = link_of(oversample=1), 300
    found = examples(link, 16, snr_db=70, doppler=doppler, n_taps=1, separation="fft")
    left = sum(np.sum(abs(left_over(t, truth)) ** 2) * t.level**2 for t, truth in found)
    signal = sum(np.sum(abs(truth.gains) ** 2) * t.level**2 for t, truth in found)
    assert left / signal == pytest.approx((np.pi * doppler * 128 / 2.5e6) ** 2 / 6, rel=0.2)


def test_no_slot_is_given_in_which_the_receiver_has_cut_out_the_peak_of_a_fade():
    link = pofdma.link(pofdma.waveform(fft_len=128, n_users=8))
    found = examples(link, 16, users=[2], snr_db=15, channel="tdl-c", doppler=100, rx_antennas=2)
    assert len(found) > 0.85 * 16 * 5
    assert max(np.sum(abs(left_over(*each)) ** 2) / each[1].noise.sum() for each in found) < 1.15


def test_the_true_gains_do_not_depend_on_the_noise():
    low, high = (examples(link_of(), snr_db=snr_db, users=[2])[0] for snr_db in (5, 50))
    sizes = [abs(truth.gains) * t.level for t, truth in (low, high)]
    assert sizes[0] == pytest.approx(sizes[1], abs=1e-3)


@pytest.mark.parametrize("case", ["still", "wide", "own arrays"])
def test_the_true_symbols_and_bits_are_what_the_later_stages_find(case):
    link, settings = CASES[case]
    t, truth = examples(link, **settings)[-1]
    symbols, sinr = stages.equalize(t.replace(gains=truth.gains, noise=truth.noise))
    assert abs(symbols - truth.symbols).max() < 0.2
    ratios, is_point = stages.demap(t.replace(symbols=symbols, sinr=sinr)), truth.bits >= 0
    assert is_point.mean() > 0.9 and 0.45 < truth.bits[is_point].mean() < 0.55
    assert np.array_equal((ratios < 0)[is_point], truth.bits[is_point])


@pytest.mark.parametrize(
    ("link", "settings", "message"),
    [
        (link_of(), {"radio": sim.Radio(backoff_db=3)}, "amplifiers 3 dB"),
        (link_of(), {"radio": "pluto"}, "phase noise"),
        (link_of(), {"interference": [sim.Tone(1e5, -10)]}, "interference"),
        (link_of(), {"peak_limit": 3}, "peak_limit"),
        (link_of(), {"offset_spread": 0.1, "separation": "fft"}, "fft separation"),
        (link_of(), {"timing_spread": 40}, "beyond the prefix"),
        (link_of(pulse="gmsk"), {"modulation": "pi2bpsk"}, "GMSK"),
        (link_of(access="random"), {}, "random access"),
        (link_of(), {"doppler": 2500, "delay_spread": 3}, "changes too fast"),
    ],
)
def test_a_scenario_whose_truth_is_not_known_is_refused(link, settings, message):
    with pytest.raises(ValueError, match=message):
        examples(link, **settings)


def test_a_file_holds_every_example_whatever_its_width(tmp_path):
    link, path = link_of(widths={1: 2}), tmp_path / "data.npz"
    found = examples(link, 2, packets=1)
    assert training.save(path, found) == len(found)
    data = training.load(path)
    assert data["version"] == 1 and link_settings.build_link(json.loads(str(data["link"]))) == link
    assert {*data["shape"][:, 3]} == {32, 64}
    for index, (t, truth) in enumerate(found):
        tones = data["shape"][index, 3]
        assert np.array_equal(data["received"][index, ..., :tones], t.received)
        assert np.array_equal(data["true_gains"][index, ..., :tones], truth.gains)
        assert np.array_equal(data["true_bits"][index, :, :, :tones], truth.bits)
        assert (data["true_bits"][index, :, :, tones:] == -1).all()


def test_bad_files_are_refused_and_none_is_left_half_written(tmp_path):
    path, found = tmp_path / "data.npz", examples(link_of(), users=[0])
    for given, options, message in [
        ([], {}, "no examples"),
        (found, {"max_bytes": 1e4}, "max_bytes"),
        (found + examples(link_of("ofdma"), users=[0]), {}, "another link"),
    ]:
        with pytest.raises(ValueError, match=message):
            training.save(path, given, **options)
    assert not [*tmp_path.iterdir()]
    training.save(path, found)
    with pytest.raises(ValueError, match="exists"):
        training.save(path, found)
    np.savez(path, **training.load(path) | {"version": 2})
    with pytest.raises(ValueError, match="has version 2"):
        training.load(path)
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(ValueError, match="not a whole file"):
        training.load(path)


def test_the_example_learns_compares_and_goes_on_the_virtual_air(bench, tmp_path):
    said = bench.run(sys.executable, ROOT / "apps" / "learn_estimator.py", "--quick", cwd=tmp_path)
    lost = {name: int(n) for name, n in re.findall(r"(\w+) at 8 dB: lost (\d+)", said.stdout)}
    assert lost["learned"] <= 2 * lost["builtin"] + 2
    assert re.search(r"received [1-9]\d* packets? from 1 user", said.stdout)
