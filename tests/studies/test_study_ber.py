# SPDX-License-Identifier: GPL-3.0-or-later
"""The BER study against closed forms, and its intervals against their promise."""

import csv
import functools
import json

import numpy as np
import pytest
from gnuradio.pofdma import dsp, studies
from gnuradio.pofdma.sim.multipath import PROFILES
from gnuradio.pofdma.studies.channels import Channel
from gnuradio.pofdma.studies.confidence import error_interval, tally_errors
from gnuradio.pofdma.studies.error_rate import BerPoint
from gnuradio.pofdma.studies.signals import Signal
from helpers import pofdma_json, run_pofdma
from scipy import integrate, stats

ber = functools.partial(
    studies.ber,
    n_users=16,
    modulation="16qam",
    rate=3.84e6,
    confidence=0.9999,
    runner=studies.Runner(workers=1, progress=False),
)


def holds(result, rates):
    return np.all((result["ber_low"] <= rates) & (rates <= result["ber_high"]))


def test_awgn_closed_forms_are_the_textbook_ones():
    q, x = stats.norm.sf, np.sqrt(10 / 5)
    assert studies.awgn_ber("pi2bpsk", 10) == pytest.approx(q(np.sqrt(20)))
    assert studies.awgn_ber("qpsk", 10) == pytest.approx(q(np.sqrt(10)))
    assert studies.awgn_ber("16qam", 10) == pytest.approx((3 * q(x) + 2 * q(3 * x) - q(5 * x)) / 4)
    terms = q(np.sqrt(10 / 21) * np.array([1, 3, 5, 9, 13])) @ [7, 6, -1, 1, -1]
    assert studies.awgn_ber("64qam", 10) == pytest.approx(terms / 12)


@pytest.mark.parametrize("modulation", dsp.MODULATIONS)
def test_rayleigh_closed_form_is_the_mean_over_fades(modulation):
    def faded(power):
        return studies.awgn_ber(modulation, 14 + 10 * np.log10(power)) * np.exp(-power)

    assert studies.rayleigh_ber(modulation, 14) == pytest.approx(integrate.quad(faded, 0, 40)[0])


def test_every_scheme_and_modulation_meets_the_closed_form_in_white_noise():
    result = ber(channel="awgn", modulation=dsp.MODULATIONS, fft_len=48, snr_db=4, errors=3000)
    assert len(result["ber"]) == 20
    assert holds(result, [studies.awgn_ber(name, 4) for name in result["modulation"]])


def test_ofdma_meets_the_closed_form_over_every_rayleigh_channel():
    channels = ["exponential", "tdl-a", "tdl-b", "tdl-c"]
    result = ber(scheme="ofdma", channel=channels, delay_spread_ns=800, snr_db=[0, 16, 32])
    assert holds(result, [studies.rayleigh_ber("16qam", snr) for snr in result["snr_db"]])
    assert holds(result, result["closed_form"])


def test_one_pilot_block_costs_bpsk_what_theory_says():
    # The estimate and the data are Gaussian with correlation s / (s + 1).
    result = ber(scheme="p-ofdma", modulation="pi2bpsk", pilot_blocks=1, snr_db=10, errors=9000)
    assert holds(result, 0.5 / 11)
    assert not holds(result, studies.rayleigh_ber("pi2bpsk", 10))


def test_mmse_beats_zf_only_with_a_precoder():
    result = ber(max_delay_ns=3500, equalizer=["zf", "mmse"], snr_db=24, errors=3000)
    zf, mmse = result.where(equalizer="zf"), result.where(equalizer="mmse")
    better = dict(zip(zf["scheme"], mmse["ber_high"] < zf["ber_low"], strict=True))
    assert better["p-ofdma-dft"] and better["p-ofdma-dct"]
    assert not (better["ofdma"] or better["p-ofdma"])


def test_a_checkpoint_of_0_2_0_keeps_its_meaning():
    """There an exponential channel's `delay_spread_ns` was its longest delay."""

    def key(spread_ns, max_delay_ns):
        channel = Channel.checked("exponential", spread_ns, max_delay_ns, 3.84e6, "average", 288)
        signal = Signal.checked("ofdma", "16qam", 256, 64, 32)
        return BerPoint(signal, channel, "mmse", 0, 10.0, 1, 1).key(1)

    assert key(None, 300) == "1444ddaaf10b5f661d409ffa3c419b08" != key(300, None)


def test_echoes_past_the_prefix_leave_an_error_floor():
    result = ber(scheme="ofdma", max_delay_ns=3500, cp_len=[0, 13], snr_db=100, max_bits=1e5)
    assert result["ber"][0] > 1e-3
    assert result["errors"][1] == 0 < result["ber_high"][1]
    assert np.isnan(result["closed_form"][0])


@pytest.mark.parametrize("name", PROFILES)
def test_tdl_has_the_rms_delay_spread_asked_for(name):
    delays, powers = Channel(name, 1000, 1e6, "average").paths()
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(
        1,
        abs=1e-2 if name[5:] else 1e-4,  # TS 38.104 rounds its delays to 5 ns
    )


@pytest.mark.parametrize("name", ["exponential", "tdl-b"])
def test_each_draw_can_have_unit_energy_across_the_band(name, rng):
    channel = Channel(name, 900, 3.84e6, "draw")
    band = np.exp(-2j * np.pi * np.outer(channel.paths()[0], (np.arange(512) - 255.5) / 512))
    energy = np.mean(abs(channel.draw(rng, (9,)) @ band) ** 2, axis=1)
    np.testing.assert_allclose(energy, 1, atol=1e-3)


@pytest.mark.parametrize("bursts", [0.5, 5, 50, 500])
def test_intervals_cover_bursty_errors_where_binomial_ones_do_not(rng, bursts):
    runs, blocks, bits, size = 1000, 2000, 64, 8
    counts = (rng.random((runs, blocks)) < bursts / blocks) * rng.geometric(
        1 / size, (runs, blocks)
    )
    truth, tally = bursts * size / (blocks * bits), tally_errors(counts)
    low, high = error_interval(tally, bits, bits / 2, 0.95)
    coverage = np.mean((low <= truth) & (truth <= high))
    assert 0.93 <= coverage <= (0.98 if bursts >= 50 else 1)
    binomial = 1.96 * np.sqrt(tally["errors"])
    assert np.mean(abs(tally["errors"] - bursts * size) <= binomial) < 0.6


@pytest.mark.parametrize("errors", [0, 1, 20])
def test_single_errors_get_the_exact_poisson_interval(errors):
    low, high = error_interval(tally_errors(np.arange(10**5) < errors), 1, 1, 0.95)
    exact = stats.gamma.ppf(0.025, errors) if errors else 0, stats.gamma.ppf(0.975, errors + 1)
    assert (low * 1e5, high * 1e5) == pytest.approx(exact, rel=1e-3)


def test_a_point_runs_to_its_errors_or_its_bits():
    result = ber(scheme="ofdma", snr_db=[30, 70], errors=2000, max_bits=2e6)
    assert 2000 <= result["errors"][0] < 3000
    assert result["errors"][1] < 2000 and 2e6 <= result["bits"][1] < 3e6


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"scheme": "ofdm"}, "scheme is 'ofdm'; it must be one of"),
        ({"modulation": 4}, "modulation is 4"),
        ({"n_users": 7}, "must divide"),
        ({"fft_len": 10**9}, "fft_len is 1000000000"),
        ({"fft_len": 10**400}, "fft_len is 1000"),
        ({"fft_len": 16384, "n_users": 16384}, "from 1 to 256"),
        ({"snr_db": []}, "snr_db is empty"),
        ({"snr_db": np.nan}, "snr_db is nan"),
        ({"snr_db": range(10**12)}, "may have 20000"),
        ({"channel": "tdl-z"}, "channel is 'tdl-z'"),
        ({"channel": "tdl-a", "delay_spread_ns": 1e4}, "may last 288"),
        ({"errors": 0.5}, "errors is 0.5"),
        ({"confidence": 95}, "confidence is 95"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_settings_are_named(setting, message):
    with pytest.raises(ValueError, match=message):
        ber(**setting)


def test_command_writes_its_folder_and_keeps_it_from_other_runs(tmp_path):
    flags = "ber", "--scheme", "ofdma", "--snr=-2:2:2", "--users", 4, "--out-dir", tmp_path
    points = pofdma_json(*flags)["points"]
    assert [point["snr_db"] for point in points] == [-2, 0, 2]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ber.csv", "ber.json", "ber.png"]
    assert json.loads((tmp_path / "ber.json").read_text())["format_version"] == 2
    text = (tmp_path / "ber.csv").read_text()
    rates = [float(row["ber"]) for row in csv.DictReader(text.splitlines())]
    assert rates == pytest.approx([point["ber"] for point in points])
    assert "--force" in run_pofdma(*flags, "--seed", 2, status=2).stderr
    again = run_pofdma(*flags)
    assert "100%" in again.stderr and "true channel" in again.stdout
    assert (tmp_path / "ber.csv").read_text() == text


@pytest.mark.parametrize("values", ["0:1e12:1", "5:1", "1:2:0", "1:2:1:1", "nan"])
def test_command_refuses_a_bad_range(values, capsys):
    from gnuradio.pofdma.cli import main

    with pytest.raises(SystemExit, match="2"):
        main(["ber", "--snr", values])
    assert repr(values) in capsys.readouterr().err
