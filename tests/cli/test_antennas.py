# SPDX-License-Identifier: GPL-3.0-or-later
"""Several antennas through the commands, beside a jammer that one antenna cannot bear."""

import json

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import link_sim, sim
from helpers import pofdma_json
from scipy import signal

LINK = ("--users", 4, "--fft-len", 64, "--cp-len", 16)
JAMMER = ("--neighbour=-1.25e6:1.25e6:10", "--rx-antennas", 3)


def test_loopback_combines_the_antennas():
    assert pofdma_json("loopback", *LINK, *JAMMER, "--bytes", 2000)["intact"]


def test_a_free_running_cell_joins_and_sends_with_them():
    report = pofdma_json("loopback", "--free-running", *LINK, *JAMMER, "--seconds", 3.5)
    assert all(user["packets"] > 10 and user["lost"] == 0 for user in report["users"])


@pytest.mark.parametrize("step", [1, 2])
def test_rx_reads_and_records_every_channel(tmp_path, step):
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 16))
    scenario = sim.Scenario(packets=3, rx_antennas=3, n_taps=4)
    rows = link_sim.transmit(link, scenario).samples
    rows[0] = 0
    rows = signal.resample_poly(rows, step, 1, axis=1).astype(np.complex64)
    rows.T.tofile(tmp_path / "x.sigmf-data")
    stated = {"core:datatype": "cf32_le", "core:num_channels": 3, "core:sample_rate": step * 2.5e6}
    (tmp_path / "x.sigmf-meta").write_text(json.dumps({"global": stated, "captures": []}))

    report = pofdma_json("rx", "--in", tmp_path / "x", *LINK, "--record", tmp_path / "copy")
    assert (report["antennas"], [user["packets"] for user in report["users"]]) == (3, [3] * 4)
    assert (tmp_path / "copy.sigmf-data").read_bytes() == (tmp_path / "x.sigmf-data").read_bytes()
