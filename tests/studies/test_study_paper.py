# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma paper --quick`, run once and read as a user would read it."""

import csv
import html
import itertools
import json
import math
import re

import pytest
from gnuradio import pofdma
from gnuradio.pofdma.studies.reproduction import complexity
from gnuradio.pofdma.studies.reproduction.section import Claim
from helpers import pofdma_json, run_pofdma

SCHEMES = "ofdma", "sc-fdma", "p-ofdma", "p-ofdma-dct", "p-ofdma-dft"
PAPERS_MEANS_DB = {2: (2.8, 2.4, 1.9, 1.3, 1.2), 16: (6.2, 5.0, 5.5, 4.7, 2.7)}


def read(path):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with open(path, encoding="utf-8") as stream:
        return [{name: cell(text) for name, text in row.items()} for row in csv.DictReader(stream)]


def find(rows, **values):
    (row,) = (row for row in rows if values.items() <= row.items())
    return row


def check_papr(rows):
    key = ["scheme", "modulation", "m", "oversample", "rolloff"]
    assert list(rows[0])[:7] == [*key, "mean_db", "ccdf_1e3_db"]
    assert len({tuple(row[name] for name in key) for row in rows}) == len(rows)
    for scheme, modulation, m in itertools.product(
        pofdma.SCHEMES, ("16qam", "64qam"), (2, 4, 8, 16)
    ):
        row = find(rows, scheme=scheme, modulation=modulation, m=m, oversample=1)
        if modulation == "16qam" and m in PAPERS_MEANS_DB:
            stated = PAPERS_MEANS_DB[m][SCHEMES.index(scheme)]
            assert row["mean_db"] == pytest.approx(stated, abs=0.15)


def check_closed_form(rows):
    assert len(rows) == 22
    for row in rows:
        assert row["ber_low"] <= row["closed_form"] <= row["ber_high"] < 3 * row["closed_form"]


def check_spectra(rows):
    comb = {(64 * i - 1 + 512) % 1024 - 512 for i in range(16)}
    strong = [row["frequency"] for row in rows if row["p_ofdma_user_1_db"] > -3]
    assert {frequency for frequency in strong if frequency.is_integer()} == comb
    middle = [row["p_ofdma_all_users_db"] for row in rows if abs(row["frequency"]) < 500]
    assert sum(middle) / len(middle) == pytest.approx(0, abs=0.3)


def check_complexity(rows):
    for row in rows:
        sizes = {"N": row["fft_len"], "K": row["n_users"], "M": row["m"], "log": math.log2}
        for name, formula in zip(
            complexity.COUNTS, complexity.FORMULAS[row["scheme"]], strict=True
        ):
            python = re.sub(r"(?<=[\w)]) (?=\w)", "*", re.sub(r"log (\w)", r"log(\1)", formula))
            assert eval(python, sizes) == row[name]
    totals = find(rows, scheme="p-ofdma", fft_len=1024, n_users=64)
    assert (totals["total_mult"], totals["total_add"]) == (136_192, 8_192)
    assert sum(row["tx_mult"] != row["paper_tx_mult"] for row in rows) == 6


def check_packets(rows):
    joint, fft = (find(rows, offset_spread=0.35, separation=name) for name in ("joint", "fft"))
    assert joint["loss"] + 0.25 < fft["loss"]
    assert all(row["loss_low"] <= row["loss"] <= row["loss_high"] for row in rows)
    assert not any(row["wrong"] for row in rows)


def check_report(folder, claims):
    page = (folder / "report.html").read_text(encoding="utf-8")
    files = json.loads((folder / "paper.json").read_text())["files"]
    assert sorted(path.name for path in folder.iterdir()) == sorted([*files, "paper.json"])
    assert set(re.findall(r'href="([^#"]+)"', page)) == set(files) - {"report.html"}
    assert page.count("data:image/png") == sum(name.endswith(".png") for name in files)
    assert (
        page.count('class="differs"') == sum(claim["verdict"] == "differs" for claim in claims) > 0
    )
    for claim in claims:
        assert html.escape(claim["subject"]) in page and claim["ours"] is not None
        assert claim["verdict"] != "differs" or (claim["why"] and html.escape(claim["why"]) in page)


# One test, so that the run is not repeated by each of pytest's processes.
@pytest.mark.timeout(900)
def test_quick_run(tmp_path):
    result = pofdma_json("paper", "--quick", "--out-dir", tmp_path, deadline=840)
    check_papr(read(tmp_path / "papr.csv"))
    check_closed_form(read(tmp_path / "ber_closed_form.csv"))
    check_spectra(read(tmp_path / "psd.csv"))
    check_complexity(read(tmp_path / "complexity.csv"))
    check_packets(read(tmp_path / "packet_loss_offset.csv"))
    check_report(tmp_path, result["claims"])
    assert "--force" in run_pofdma("paper", "--out-dir", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("paper", "ours", "interval", "verdict"),
    [
        (5.5, 5.36, None, "agrees"),
        (5.5, 5.34, None, "differs"),
        ((4, 5), 5.1, None, "agrees"),
        ((4, 5), 3.8, None, "differs"),
        (5.5, 5.0, (4.6, 5.4), "undecided"),
        (5.5, 5.0, (4.7, 5.3), "differs"),
        (5.5, math.nan, None, "differs"),
    ],
)
def test_verdicts(paper, ours, interval, verdict):
    assert Claim("", paper, ours, 0.15, "", interval=interval).verdict == verdict
