# SPDX-License-Identifier: GPL-3.0-or-later
"""Precoders, points and allocations of one's own in the studies."""

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import studies
from gnuradio.pofdma.studies import plots
from helpers import run_pofdma
from own_examples import psk, unitary
from scipy.integrate import quad
from scipy.special import erf

SMALL = {"fft_len": 64, "n_users": 8, "cp_len": 16, "runner": studies.Runner(1)}


def gray_psk_ber(count, snr_db):
    """From the density of a noisy point's phase, over each sector."""
    snr = 10 ** (snr_db / 10)

    def density(angle):
        x = np.sqrt(snr) * np.cos(angle)
        return np.exp(-snr) / (2 * np.pi) * (1 + np.sqrt(np.pi) * x * np.exp(x * x) * (1 + erf(x)))

    gray, half = [k ^ k >> 1 for k in range(count)], np.pi / count
    return sum(
        quad(density, (2 * step - 1) * half, (2 * step + 1) * half)[0]
        * np.mean([(gray[k] ^ gray[k - step]).bit_count() for k in range(count)])
        for step in range(1, count)
    ) / np.log2(count)


def test_8psk_in_white_noise_meets_its_closed_form_with_any_precoder_and_table(rng):
    own = {
        "precoder": unitary(8),
        "points": psk(8),
        "allocation": rng.permutation(64).reshape(8, 8),
    }
    table = studies.ber(
        **own, channel="awgn", snr_db=[6, 12], errors=5000, confidence=0.999, **SMALL
    )
    for row in table.rows():
        assert row["ber_low"] < gray_psk_ber(8, row["snr_db"]) < row["ber_high"] < 1.1 * row["ber"]
    assert np.isnan(table["closed_form"]).all()


def test_a_table_without_a_precoder_fades_as_rayleigh_says():
    (row,) = studies.ber(
        scheme="ofdma", allocation="block-interleaved:2", snr_db=10, confidence=0.999, **SMALL
    ).rows()
    assert row["ber_low"] < (1 - np.sqrt(5 / 6)) / 2 < row["ber_high"]


def test_papr_of_a_table_is_numpys(rng):
    bins = pofdma.block_interleaved(64, 8, 2)
    patterns = {"comb": None, "pairs": bins}
    table = studies.papr(allocation=patterns, points=psk(8), oversample=1, blocks=8000, **SMALL)
    spectra = np.zeros((8000, 64), complex)
    spectra[:, bins[0]] = np.fft.fft(rng.choice(psk(8), (8000, 8)))
    power = abs(np.fft.ifft(spectra)) ** 2
    wanted = 10 * np.log10(np.mean(power.max(axis=1) / power.mean(axis=1)))
    assert table["allocation"].tolist() == ["comb", "pairs"]
    assert table["mean_db"] == pytest.approx([0, wanted], abs=0.05)
    labels = [line.get_label() for line in plots.papr_figure(table).axes[0].lines]
    assert labels == ["P-OFDMA-DFT, allocation comb", "P-OFDMA-DFT, allocation pairs"]


def test_a_checkpoint_tells_arrays_of_one_name_apart_and_built_in_points_keep_their_numbers(
    tmp_path,
):
    def mean_db(**own):
        runner = studies.Runner(1, checkpoint=tmp_path / "kept")
        settings = SMALL | {"scheme": "p-ofdma-dft", "oversample": 1, "blocks": 1, "runner": runner}
        return studies.papr(**own, modulation="16qam", **settings)["mean_db"].tolist()

    first, second = (mean_db(precoder={"dft": None, "p": unitary(8, seed)}) for seed in (0, 1))
    assert (
        first[0]
        == second[0]
        == studies.papr(scheme="p-ofdma-dft", modulation="16qam", oversample=1, blocks=1, **SMALL)[
            "mean_db"
        ][0]
    )
    assert first[1] != second[1]


def test_results_are_not_overwritten_by_those_of_a_changed_file(tmp_path):
    flags = "--points", tmp_path / "c.npy", "--allocation", "scheme", "block-interleaved:2"
    flags += "--blocks", 1, "--oversample", 1, "--workers", 1, "--out-dir", tmp_path / "out"
    np.save(tmp_path / "c.npy", psk(8))
    assert "block-interleaved:2" in run_pofdma("papr", *flags).stdout
    np.save(tmp_path / "c.npy", psk(16))
    assert "--force" in run_pofdma("papr", *flags, status=2).stderr


def test_a_linear_amplifier_leaves_own_waveforms_clean():
    own = {"precoder": unitary(32), "points": psk(8), "allocation": "block-interleaved:4"}
    sizes = SMALL | {"fft_len": 128, "n_users": 4, "cp_len": 32}
    table = studies.amplifier(**own, input_backoff_db=[0, 40], blocks=1, **sizes)
    assert table["evm_percent"][1] < 0.5 < 10 < table["evm_percent"][0]
    with pytest.raises(ValueError, match="need an evm_percent"):
        studies.required_backoff(table)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"precoder": ["a/p.npy", "b/p.npy"]}, "two values named 'p.npy'"),
        ({"points": {"qpsk": psk(8)}, "modulation": "qpsk"}, "no modulation's name"),
        ({"precoder": np.eye(4)}, "it must be 8 x 8"),
        ({"allocation": {}}, "is empty"),
    ],
)
def test_a_bad_sweep_is_explained(own, message):
    with pytest.raises(ValueError, match=message):
        studies.ber(**own, **SMALL)
