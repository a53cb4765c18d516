# SPDX-License-Identifier: GPL-3.0-or-later
"""--pulse and --peak-limit, through recordings, files of settings and the simulator."""

import json

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK, random_file, samples_of
from companion.programs import run_program
from gnuradio import pofdma
from helpers import ROOT, pofdma_json, run_pofdma
from link_helpers import block_peaks_db


def test_a_recording_names_its_pulse_and_survives_a_hard_limiter(tmp_path):
    sent, recording = random_file(tmp_path / "in", 700), tmp_path / "x.sigmf-data"
    (config := tmp_path / "link.toml").write_text('pulse = "GMSK"\n')
    report = pofdma_json(
        "tx", *SMALL, "--config", config, "--user", 3, "--in", sent, "--out", recording
    )
    assert (report["modulation"], report["fec"]) == ("pi2bpsk", "ldpc")
    stored = json.loads(recording.with_suffix(".sigmf-meta").read_text())["global"]
    assert (stored["pofdma:pulse"], stored["core:extensions"][0]["version"]) == ("gmsk", "2.1.0")
    samples = samples_of(recording)
    assert 0.75 < 4 * abs(samples).max() <= 0.8  # a recording leaves room for all four users
    (0.1 * samples / np.maximum(abs(samples), 0.01)).astype(np.complex64).tofile(recording)

    pofdma_json("rx", "--in", recording, "--out-dir", tmp_path / "out", "--strict")
    assert (tmp_path / "out/user-3.bin").read_bytes() == sent.read_bytes()
    assert pofdma.read_packets(recording).settings["pulse"] == "gmsk"


def test_rx_says_when_the_pulse_is_the_other_one(tmp_path):
    pofdma_json(
        "tx", *SMALL, "--pulse", "gmsk", "--pattern", "--packets", 3, "--out", tmp_path / "x"
    )
    result = run_pofdma("rx", "--in", tmp_path / "x.sigmf-data", "--pulse", "rrc", status=None)
    assert "heard with --pulse gmsk" in result.stderr


@pytest.mark.parametrize("fec", pofdma.FECS)
def test_a_limited_recording_needs_no_flag_to_be_read(tmp_path, fec):
    recording = tmp_path / "x.sigmf-data"
    flags = "--pattern", "--packets", 2, "--fec", fec, "--peak-limit", "2dB", "--out", recording
    assert pofdma_json("tx", *SMALL, *flags)["peak_limit"] == 2
    assert block_peaks_db(SMALL_LINK, samples_of(recording)).max() <= 2.2
    assert pofdma_json("rx", "--in", recording)["users"][0]["packets"] == 2


def test_a_loopback_of_limited_users_near_and_far():
    limiter = "--amplifier", -20, "--amplifier-smoothness", 100, "--amplifier-phase", 20
    memory = "--amplifier-droop", 1, "--amplifier-memory", "50us"
    flags = "--pulse", "gmsk", "--snr", 3, "--near-far", 20, "--taps", 1
    report = pofdma_json("loopback", *SMALL, *flags, *limiter, *memory)
    assert report["intact"]
    snrs_db = [user["snr_db"] for user in report["users"]]
    assert snrs_db[::2] == pytest.approx([3, 3], abs=1.5)
    # The strong users' 23 dB fall by their own distortion, whose EVM on the axis is -22 dB.
    assert snrs_db[1::2] == pytest.approx([19, 19], abs=1.5)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--pulse gmsk --modulation qpsk", "--modulation is 'qpsk'; with the pulse gmsk"),
        ("--pulse gmsk --fec conv", "--fec is 'conv'; it must be ldpc for the pulse gmsk"),
        ("--pulse gmsk --scheme sc-fdma", "--pulse is 'gmsk', which needs the scheme"),
        ("--pulse gmsk --oversample 1", "needs an oversample of 2"),
        ("--pulse gmsk --users 128", "4 subcarriers or more"),
        ("--pulse gmsk --peak-limit 2", "--peak-limit needs the pulse rrc"),
        ("--peak-limit 2 --oversample 1", "--peak-limit needs an oversample of 2"),
        ("--peak-limit 0", "--peak-limit"),
        ("--amplifier-phase 10", "--amplifier-phase needs --amplifier"),
    ],
)
def test_what_cannot_work_is_refused_and_writes_nothing(tmp_path, flags, reason):
    out = "--out", tmp_path / "x"
    assert (
        reason
        in run_pofdma("tx", "--pattern", "--packets", 1, *out, *flags.split(), status=2).stderr
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("scheme", "backoff", "arriving"),
    [("sc-fdma", 15, 4), ("sc-fdma", -6, 0), ("p-ofdma-dft", -6, 4)],
)
def test_the_recipe_for_two_radios_works_on_simulated_ones(tmp_path, scheme, backoff, arriving):
    page = (ROOT / "docs/radios.md").read_text().split("Save this as `neighbour.py`")[1]
    (script := tmp_path / "neighbour.py").write_text(page.split("```")[1].removeprefix("python"))
    link = f"--scheme {scheme} --users 16 --oversample 4 --user 3 --pattern --packets 5"
    radio = f"--amplifier {backoff} --snr 50 --taps 1 --offset 2.3 --clock-spread 20"
    pofdma_json(
        "tx", *link.split(), *radio.split(), "--out", recording := tmp_path / "x.sigmf-data"
    )
    assert run_program(script, scheme, recording).stdout.startswith(
        f"{arriving} of 4 weak packets;"
    )


@pytest.mark.parametrize("flags", ["--pulse gmsk", "--peak-limit 2"])
def test_free_running_radios_join_and_lose_nothing(flags):
    report = pofdma_json(
        "loopback", "--free-running", "--users", 4, "--seconds", 3.5, *flags.split()
    )
    assert all(user["packets"] > 10 and not user["lost"] for user in report["users"])
