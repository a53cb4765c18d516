# SPDX-License-Identifier: GPL-3.0-or-later
"""The PAPR and amplifier studies against exact values and plain NumPy."""

import functools
import itertools

import numpy as np
import pytest
import scipy.signal
from gnuradio.pofdma import studies
from gnuradio.pofdma.studies import signals
from helpers import complex_noise, pofdma_json, run_pofdma

ALONE = studies.Runner(workers=1, progress=False)
papr = functools.partial(studies.papr, modulation="16qam", runner=ALONE)
amplifier = functools.partial(studies.amplifier, modulation="16qam", runner=ALONE, blocks=1)
QAM16 = np.array([complex(*point) for point in itertools.product([-3, -1, 1, 3], repeat=2)])


def db(ratio):
    return 10 * np.log10(ratio)


def test_two_symbols_give_what_listing_all_pairs_gives():
    a, b = np.meshgrid(abs(QAM16), abs(QAM16))
    on_samples = 2 * np.maximum(a, b) ** 2 / (a**2 + b**2)
    result = papr(scheme=["p-ofdma-dft", "ofdma"], n_users=128, oversample=1, blocks=30_000)
    expected = db(on_samples.mean()), db(np.mean((a + b) ** 2 / (a**2 + b**2)))
    assert result["mean_db"] == pytest.approx(expected, abs=0.02)
    assert result["ccdf_1e3_db"] == pytest.approx([db(1.8), db(2)], abs=0.011)
    assert result["peak_1e3_db"][0] == pytest.approx(db(1.8), abs=0.03)
    exact = np.mean(db(on_samples).ravel() > studies.THRESHOLDS_DB[:, None] + 0.005, axis=1)
    np.testing.assert_allclose(result["ccdf"][0], exact, atol=0.01)


def test_interpolation_takes_the_gain_away_and_shaping_buys_it_back():
    schemes = ["p-ofdma-dft", "sc-fdma"]
    result = papr(scheme=schemes, modulation="qpsk", n_users=16, rolloff=[0, 0.5], blocks=8000)
    comb, adjacent = (result.where(scheme=scheme) for scheme in schemes)
    assert comb["rolloff"].tolist() == [0, 0, 0.5]
    assert comb["peak_1e3_db"][0] == 0
    assert comb["mean_db"][1] == pytest.approx(adjacent["mean_db"][1], abs=0.15)
    # A root-raised cosine of roll-off 0.5: QPSK peaks at 3.2 dB, and 99% is in 1.27 bands.
    assert comb["peak_1e3_db"][2] == pytest.approx(3.25, abs=0.2)
    assert (comb["bandwidth"][2], adjacent["bandwidth"][2]) == (1.5, 1)
    assert result.where(rolloff=0.5)["bandwidth_99"] == pytest.approx([1.27, 0.99], abs=0.02)


def test_welch_is_scipys(rng):
    stream = complex_noise(rng, 640).astype(np.complex64)
    options = {"nperseg": 64, "detrend": False, "return_onesided": False}
    expected = scipy.signal.welch(np.resize(stream, 640 + 32), fs=64, **options)[1]
    np.testing.assert_allclose(signals.welch(stream, 64), np.fft.fftshift(expected), rtol=1e-4)


def test_a_linear_amplifier_leaves_only_the_noise():
    result = amplifier(input_backoff_db=40, saturation_snr_db=52, blocks=1000)
    assert result["output_backoff_db"] == pytest.approx(40, abs=0.1)
    assert max(result["evm_percent"]) < 0.5 and min(result["aclr_db"]) > 35
    assert result["ber"] == pytest.approx(studies.awgn_ber("16qam", 12), rel=0.1)


def test_many_subcarriers_distort_as_gaussian_noise_does(rng):
    x = complex_noise(rng, 400_000)
    y = x / (1 + abs(x / 10 ** (3 / 20)) ** 4) ** 0.25
    evm = 100 * np.std(y / np.mean(y * x.conj()).real - x)
    result = amplifier(scheme="ofdma", n_users=16, fft_len=1024, input_backoff_db=3)
    assert result["output_backoff_db"][0] == pytest.approx(3 - db(np.mean(abs(y) ** 2)), abs=0.1)
    assert result["evm_percent"][0] == pytest.approx(evm, rel=0.05)


def test_leakage_of_one_wide_user_is_what_numpy_gives(rng):
    spectrum = complex_noise(rng, 1 << 18) * (
        abs(frequency := np.fft.fftfreq(1 << 18, 1 / 6)) < 0.5
    )
    x = np.fft.ifft(spectrum)
    x /= np.std(x)
    power = abs(np.fft.fft(x / (1 + abs(x) ** 4) ** 0.25)) ** 2
    expected = db(power[abs(frequency) < 0.5].sum() / power[abs(frequency - 1 / 0.9) < 0.5].sum())
    result = amplifier(scheme="ofdma", n_users=1, rolloff=0.05, input_backoff_db=0, blocks=64)
    assert result["aclr_db"][0] == pytest.approx(expected, abs=0.7)


def test_required_backoff_is_where_the_curves_cross_the_limits():
    curves = amplifier(scheme="p-ofdma", input_backoff_db=range(-2, 9, 2))
    needed = studies.required_backoff(curves).rows()[0]
    at = functools.partial(np.interp, xp=curves["output_backoff_db"])
    assert at(needed["for_evm_db"], fp=db(curves["evm_percent"])) == pytest.approx(db(12.5))
    assert at(needed["for_aclr_db"], fp=curves["aclr_db"]) == pytest.approx(30)
    assert needed["backoff_db"] == max(needed["for_evm_db"], needed["for_aclr_db"])
    assert np.isnan(studies.required_backoff(curves, aclr_db=90)["backoff_db"][0])


def record(tmp_path, samples):
    np.asarray(samples, np.complex64).tofile(tmp_path / "signal.cf32")
    return tmp_path / "signal.cf32"


def test_recording_shows_the_peaks_between_its_samples_and_skips_silence(tmp_path):
    # Two equal tones peak at 3 dB; these meet in phase only half-way between samples.
    burst = np.cos(np.pi / 2 * (np.arange(150_000) + 0.5)) * np.exp(0.01j * np.arange(150_000))
    path = record(tmp_path, np.concatenate([np.zeros(5100), burst, np.zeros(90_000)]))
    flags = "--in", path, "--format", "cf32", "--block-len", 100, "--out-dir", tmp_path / "out"
    points = pofdma_json("papr", *flags)["points"]
    assert [point["mean_db"] for point in points] == pytest.approx([0, db(2)], abs=0.01)
    assert points[1]["peak_db"] == pytest.approx(db(2), abs=0.05)
    assert (points[0]["blocks"], points[0]["silent_blocks"]) == (1498, 953)
    assert (tmp_path / "out" / "papr_ccdf.png").read_bytes().startswith(b"\x89PNG")


def test_recording_of_noise_follows_the_closed_form_despite_a_bad_sample(tmp_path, rng):
    samples = complex_noise(rng, 64 * 8000)
    samples[7] = np.nan
    with pytest.warns(UserWarning, match="1 samples that are NaN"):
        result = studies.recording_papr(record(tmp_path, samples), format="cf32", block_len=64)
    assert result["peak_1e3_db"][0] == pytest.approx(db(-np.log(1 - 0.999 ** (1 / 64))), abs=0.3)
    assert result["mean_db"][0] == pytest.approx(db(np.sum(1 / np.arange(1, 65))), abs=0.03)


@pytest.mark.parametrize(("length", "message"), [(100, "shorter than one block"), (9000, "silent")])
def test_recording_without_a_block_to_measure_is_refused(tmp_path, length, message):
    with pytest.raises(ValueError, match=message):
        studies.recording_papr(record(tmp_path, np.zeros(length)), format="cf32")


def test_command_refuses_flags_that_would_do_nothing():
    assert "--users: for sim" in run_pofdma("papr", "--in", "x", "--users", 4, status=2).stderr
    assert "--format: for rec" in run_pofdma("papr", "--format", "cf32", status=2).stderr


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
def test_no_block_feels_the_ends_of_the_longest_filter(scheme, rng):
    signal = signals.Signal(scheme, "qpsk", 64, 4, 8)
    symbols = complex_noise(rng, 32).astype(np.complex64).reshape(2, 16)
    among_copies = signal.shaped(1, np.tile(symbols, (3, 1)), 4, 0.01)[2:4]
    np.testing.assert_allclose(signal.shaped(1, symbols, 4, 0.01), among_copies, atol=1e-5)
