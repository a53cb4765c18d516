# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies of many users' amplifiers."""

import json

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import link_sim, sim, studies
from gnuradio.pofdma.studies.amplifiers import outage, senders
from gnuradio.pofdma.studies.signals import Signal
from helpers import pofdma_json

QUIET = studies.Runner(workers=1, progress=False)


def near_far(**settings):
    return studies.near_far(**{"fft_len": 128, "n_users": 8, "packets": 2} | settings, runner=QUIET)


def test_linear_amplifiers_leave_the_weak_users_their_snr():
    result = near_far(input_backoff_db=30, snr_db=12)
    np.testing.assert_allclose(result["sinr_db"], 12, atol=0.2)
    np.testing.assert_allclose(result["output_backoff_db"], 30, atol=0.2)
    assert not result["lost"].any()


def test_saturated_neighbours_drown_a_band_and_spare_a_comb():
    result = near_far(
        scheme=["sc-fdma", "p-ofdma-dft"], input_backoff_db=-10, near_far_db=[0, 25], phase_deg=20
    )
    band, comb = result.where(scheme="sc-fdma"), result.where(scheme="p-ofdma-dft")
    assert band["loss"].tolist() == [0, 1]
    assert comb["loss"].tolist() == [0, 0]
    assert comb["sinr_db"][1] == pytest.approx(comb["sinr_db"][0], abs=0.2)


def test_only_a_memory_that_outlasts_the_prefix_leaks_between_combs():
    short, long = near_far(
        scheme="p-ofdma-dft",
        modulation="16qam",
        input_backoff_db=3,
        near_far_db=45,
        droop_db=2,
        memory=[1, 100],
    )["sinr_db"]
    assert short > 13
    assert long < short - 4


def test_a_code_needs_its_capacity_and_the_gap():
    # Half a bit on each axis: 0.19 dB for binary inputs, and 5.3 dB for Gray-coded 16-QAM.
    for modulation, capacity_db in ("qpsk", 0.19), ("pi2bpsk", -2.82), ("16qam", 5.28):
        assert outage.threshold_db(modulation, 0.5) - outage.CODE_GAP_DB == pytest.approx(
            capacity_db, abs=0.05
        )


@pytest.mark.parametrize("scheme", ["ofdma", "sc-fdma", "p-ofdma-dft"])
def test_flat_fading_costs_every_sender_rayleighs_margin(scheme):
    flat = outage.Fading("tdl-a30", 1, True, 0.1, 1e3, 20_000, 1)
    for sender in senders.senders(Signal(scheme, "pi2bpsk", 256, 16, 32), thorough=False):
        needed_db = outage.needed_snr_db(sender, 1, flat, np.array([0.0]))
        assert needed_db[0] == pytest.approx(-10 * np.log10(-np.log(0.9)), abs=0.3), str(sender)


@pytest.mark.parametrize(("scheme", "pulse"), [("p-ofdma-dft", "gmsk"), ("sc-fdma", "rrc")])
def test_the_real_link_loses_about_what_the_model_says(scheme, pulse):
    sender = senders.Sender(Signal(scheme, "pi2bpsk", 256, 16, 32), pulse.replace("rrc", "flat"))
    fading = outage.Fading("tdl-c300", 1, False, 0.3, 3.84e6, 800, 1)
    link = pofdma.link(sender.signal.waveform(), pulse=pulse)
    coding = {"modulation": "pi2bpsk", "fec": "ldpc"}
    # The real receiver has to find the users and estimate their channels, for about 1 dB.
    snr_db = outage.measured_snr_db(sender, 1, fading, 0.5, 0, 2.0) + 1
    scenario = sim.Scenario(
        packets=1,
        packet_bytes=link.packet_bytes(1, **coding),
        snr_db=snr_db,
        channel="tdl-c300",
        rate=7.68e6,
        **coding,
    )
    losses = [link_sim.run(link, scenario, seed=seed).loss for seed in range(12)]
    assert np.mean(losses) == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize("modulation", ["pi2bpsk", "qpsk", "16qam"])
def test_in_white_noise_the_real_code_lies_a_little_above_the_capacity(modulation):
    sender = senders.Sender(Signal.checked("sc-fdma", modulation, 256, 16, 32))
    capacity_db = outage.threshold_db(modulation, 0.5) - outage.CODE_GAP_DB
    white = outage.Fading("awgn", 1, False, 0.1, 3.84e6, 160, 1)
    needed_db = [outage.measured_snr_db(sender, 1, white, 0.5, e, 3.0) for e in (0, 0.05)]
    assert 0.6 < needed_db[0] - capacity_db < 1.6
    # The sender's own error adds to the noise.
    assert -10 * np.log10(10 ** (-needed_db[1] / 10) + 0.05) == pytest.approx(needed_db[0], abs=0.2)


def test_the_budget_agrees_with_the_older_study_on_a_plain_senders_distortion():
    older = studies.amplifier(
        scheme="sc-fdma", modulation="16qam", rolloff=0.2, smoothness=3, blocks=256, runner=QUIET
    )
    budget = studies.link_budget(
        scheme="sc-fdma",
        modulation="16qam",
        channel="awgn",
        blocks=128,
        draws=200,
        thorough=False,
        runner=QUIET,
    ).where(sender="plain")
    (row,) = budget.rows()
    # That one has all users on the air, so its EVM includes what two neighbours leak.
    both = np.hypot(row["evm_percent"], 100 * np.sqrt(2 * 10 ** (row["nearest_emission_db"] / 10)))
    at = row["backoff_db"], older["output_backoff_db"]
    assert np.interp(*at, older["evm_percent"]) == pytest.approx(both, rel=0.12)
    assert row["evm_percent"] <= 12.5 and row["aclr_db"] >= 30
    assert row["budget_db"] == pytest.approx(row["backoff_db"] + row["snr_db"])


def test_the_command_writes_its_tables_and_figures(tmp_path):
    report = pofdma_json("amplifier", "--quick", "--out-dir", tmp_path, "--workers", 1)
    files = json.loads((tmp_path / "amplifier.json").read_text())["files"]
    assert "verdict.png" in files and all((tmp_path / name).stat().st_size > 300 for name in files)
    assert {row["scheme"]: row["loss"] for row in report["near_far"]}["sc-fdma"] == 1
    strict = {
        row["scheme"]: row["budget_db"]
        for row in report["link_budget"]
        if (row["emission_db"], row["modulation"]) == (-35, "qpsk")
    }
    assert strict["p-ofdma-dft"] < strict["sc-fdma"] < strict["ofdma"]
