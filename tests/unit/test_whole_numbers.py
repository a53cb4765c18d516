# SPDX-License-Identifier: GPL-3.0-or-later
"""Wherever an integer is due, a whole number of any type will do, and no other."""

from fractions import Fraction

import numpy as np
import pytest
from companion import editor
from companion.programs import run_program
from gnuradio import pofdma
from gnuradio.pofdma import dsp, free_running, link_sim
from gnuradio.pofdma.sim import multipath

WF = pofdma.waveform("p-ofdma-dft", 32, 4, 8)
LINK = pofdma.link(WF)
CELL = dsp.cell(LINK, 1e6, 9e8)


def selected(user):
    block = pofdma.user_select(WF, 0)
    block.set_user(user)
    return block.user()


def transmitted(seed=1, **settings):
    return link_sim.transmit(LINK, link_sim.Scenario(**{"packets": 1} | settings), seed).samples


def first_radio(n):
    simulation = free_running.Simulation(CELL, free_running.Scenario(packet_bytes=n), n)
    simulation.switch_on(n)
    return simulation.radios()[0]


CALLS = {
    "constructor": lambda n: pofdma.waveform(cp_len=n),
    "setter": selected,
    "method": WF.bins,
    "block": lambda n: pofdma.transmitter(LINK, n, queue_limit=n).queued(),
    "kernel": lambda n: dsp.shape(WF, n, np.ones(8), n),
    "unsigned": lambda n: dsp.ranging_transmitter(CELL, 0, n).next()[1],
    "sequence": lambda n: dsp.modulate("qpsk", np.array([0, n], float)),
    "codeword": lambda n: dsp.viterbi_decode([[float(n)] * 28]),
    "python block": lambda n: pofdma.multiuser_channel(
        WF, [n], n_taps=n, seed=n, oversample=n, engine="native"
    ).response(n),
    "users": lambda n: transmitted(users=[n]),
    "scenario": lambda n: transmitted(n, packets=n, packet_bytes=n, n_taps=n, start=n),
    "cell": first_radio,
    "taps": lambda n: multipath.impulse_response(np.ones(2), 0.5, n),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_whole_float_is_its_integer(name):
    for kind in float, np.float32, np.float64, np.uint8:
        np.testing.assert_equal(CALLS[name](kind(3)), CALLS[name](3))


@pytest.mark.parametrize("name", CALLS)
def test_no_fraction_is_cut_off(name):
    for value in 2.5, np.float32(2.7), np.nan, np.inf:
        with pytest.raises(ValueError, match=r"(2\.5|2\.7|nan|inf).*whole number"):
            CALLS[name](value)


def test_the_limits_of_the_conversion():
    class Index:
        def __index__(self):
            return 3

    assert [selected(n) for n in (Index(), Fraction(3), np.array(3.0), True)] == [3, 3, 3, 1]
    for value in "3", None, 3j, [3]:
        with pytest.raises(TypeError):
            selected(value)
    with pytest.raises(ValueError, match=r"got 1e\+30; expected a whole number from -9"):
        selected(1e30)
    with pytest.raises(ValueError, match="got -1; expected a whole number from 0"):
        dsp.ranging_transmitter(CELL, 0, -1)


DRIVER = """
from PyQt5 import QtWidgets
from top import top

application = QtWidgets.QApplication([])
window = top()
for value in 3, 100, 2:
    window._choice_win.findChild(QtWidgets.QDoubleSpinBox).setValue(value)
    print("user", repr(window.choice), window.select.user(), flush=True)
"""


def test_a_default_range_drives_a_setter_past_its_limit_and_back(tmp_path):
    graph = editor.flowgraph(
        "qt_gui",
        wf=("pofdma_waveform", {}),
        choice=("variable_qtgui_range", {"rangeType": "float"}),
        zeros=("blocks_null_source", {"vlen": "wf.fft_len"}),
        select=("pofdma_user_select", {"user": "choice"}),
        sink=("blocks_null_sink", {}),
    )
    zeros, select, sink = map(graph.get_block, ("zeros", "select", "sink"))
    graph.connect(zeros.sources[0], select.sinks[0])
    graph.connect(select.sources[0], sink.sinks[0])
    graph.validate()
    editor.platform().Generator(graph, str(tmp_path)).write()
    (tmp_path / "driver.py").write_text(DRIVER)
    result = run_program(tmp_path / "driver.py")
    assert result.returncode == 0, result.stderr
    lines = [line for line in result.stdout.splitlines() if line.startswith("user ")]
    assert lines == ["user 3.0 3", "user 100.0 3", "user 2.0 2"]
    assert "set_user(100.0): user is 100; it must be from 0 to 63" in result.stdout + result.stderr
