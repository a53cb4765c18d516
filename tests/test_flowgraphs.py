# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs in apps/ that need no radio: compiled with grcc, run, and read off the screen."""

import re

import pytest
from companion.programs import grcc, run_program, window
from helpers import ROOT

APPS = sorted((ROOT / "apps").glob("*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    result = grcc(folder, *APPS)
    assert result.returncode == 0, result.stdout + result.stderr
    return folder


def papr_levels(app):
    """The levels under the PAPR plot, once it has them all."""
    legend = app.until(lambda found: all("dB" in text for text in found[1:]), "labels", "papr")
    return [float(text.split()[-2]) for text in legend[1:]]


def test_every_flowgraph_compiles_to_a_program_of_its_name(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == {path.stem for path in APPS}


def test_grcc_refuses_a_bad_setting_and_writes_nothing(compiled):
    text = (ROOT / "apps/core_loopback.grc").read_text().replace("core_loopback", "bad")
    (compiled / "bad.grc").write_text(text.replace("n_users: '16'", "n_users: '7'"))
    result = grcc(compiled, compiled / "bad.grc")
    assert result.returncode != 0
    assert "n_users is 7; it must divide fft_len, 256" in result.stdout
    assert not (compiled / "bad.py").exists()


@pytest.mark.parametrize(
    ("args", "snr_db", "status"),
    [
        ([], 30, 0),
        (["--scheme=p-ofdma-dct", "--modulation=16qam", "--snr-db=40"], 40, 0),
        (["--snr-db=8"], 8, 1),
    ],
)
def test_core_loopback_reports_snr_and_errors(compiled, args, snr_db, status):
    result = run_program(compiled / "core_loopback.py", *args)
    assert result.returncode == status, result.stdout + result.stderr
    report = re.findall(r"user (\d): SNR (\S+) dB, (\d+) of 22400 symbols wrong", result.stdout)
    assert [(user, int(errors) > 0) for user, _, errors in report] == [("3", status), ("4", status)]
    assert [float(snr) for _, snr, _ in report] == pytest.approx([snr_db, snr_db - 3], abs=0.5)


def test_core_chain_shows_the_papr_and_follows_its_snr_slider(compiled):
    with window(compiled / "core_chain.py") as app:
        app.until(lambda blocks: blocks > 5000, "call", "probe_dac", "blocks")
        # 16-QAM at M = 16, from a NumPy model of the waveform.
        assert papr_levels(app) == pytest.approx([4.8, 7.8], abs=0.4)
        assert app.ask("call", "estimator", "snr_db", 3) == pytest.approx(30, abs=1)
        app.until(lambda ink: ink > 0.01, "ink", "spectrum")
        clusters = app.until(lambda ink: ink > 0.005, "ink", "equalised")
        app.ask("set", "snr_db", 10)
        app.until(lambda snr: abs(snr - 10) < 1, "call", "estimator", "snr_db", 3)
        app.until(lambda ink: ink > 2 * clusters, "ink", "equalised")
