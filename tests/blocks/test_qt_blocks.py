# SPDX-License-Identifier: GPL-3.0-or-later
"""The display blocks, fed with messages in a running flowgraph and read off their widgets."""

import re
import subprocess
import sys

import numpy as np
import pmt
import pytest
from companion import editor
from companion.inspector import blue, curves, labels, rows, squares
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.qt import users
from helpers import DEADLINE, complex_noise, post, running, source, wait_until
from PyQt5 import QtWidgets

DASH = "\N{EN DASH}"
AWKWARD = """<b>Ann's</b> "50%" {x} ${y} \\n &amp;"""
pytestmark = pytest.mark.usefixtures("application")


def slot(user, **changes):
    """A message as the receiver's "slots" port gives it."""
    figures = {"snr_db": 20, "power_db": -3, "cfo": 0.125, "delay": -1.5, "packets": 3, "lost": 1}
    message = pmt.to_pmt({"user": np.array(user, np.int32)})
    for key, value in figures.items():
        values = changes.get(key, [value] * len(user))
        vector = pmt.init_u64vector if key in ("packets", "lost") else pmt.init_f32vector
        message = pmt.dict_add(message, pmt.intern(key), vector(len(values), values))
    return message


def shown(table, condition, *messages):
    """Delivers (port, message) pairs, and returns the rows once they meet the condition."""
    top = gr.top_block()
    top.msg_connect(blocks.message_strobe(slot([]), 10), "strobe", table, "slots")
    with running(top):
        for port, message in messages:
            post(table, port, message)
        wait_until(lambda: table.refresh() or condition(rows(table.widget)))
    return rows(table.widget)


def test_table_lists_the_latest_devices_and_no_loss():
    table, devices = pofdma.user_table(), [-1, *range(2**24 - 70, 2**24)]
    message = pmt.dict_add(slot(devices), pmt.intern("messages"), pmt.init_u32vector(1, [70]))
    found = shown(table, len, ("slots", message))
    assert [int(row["Device"]) for row in found] == devices[-64:]
    assert "Lost" not in found[0] and "no receiver can know" in labels(table.widget)[-1]


def test_table_keeps_each_users_latest_figures_in_order():
    table = pofdma.user_table()
    assert labels(table.widget) == ["Users", "No user heard yet"]
    first, second = slot([9, 10]), slot([2, 9], snr_db=[7.26, 30], packets=[0, 9], lost=[0, 1])
    found = shown(table, lambda found: len(found) == 3, ("slots", first), ("slots", second))
    assert [list(row.values()) for row in found] == [
        ["2", "7.3", "-3.0", "+0.125", "-1.50", "0", "0", DASH],
        ["9", "30.0", "-3.0", "+0.125", "-1.50", "9", "1", "10.0"],
        ["10", "20.0", "-3.0", "+0.125", "-1.50", "3", "1", "25.0"],
    ]


def test_table_counts_silent_users_and_converts_offsets(monkeypatch):
    table = pofdma.user_table(spacing_hz=4000)
    monkeypatch.setattr(users, "SILENT_AFTER_S", 1e6)
    assert shown(table, len, ("slots", slot([1])))[0]["Offset (Hz)"] == "+500"
    assert labels(table.widget)[1] == "1 of 1 active, 3 packets, 1 lost"
    monkeypatch.setattr(users, "SILENT_AFTER_S", 0)
    table.refresh()
    assert labels(table.widget)[1] == "0 of 1 active, 3 packets, 1 lost"


def test_silent_user_turns_grey_even_if_placeholders_are_black(monkeypatch):
    table = pofdma.user_table()
    cells = table.widget.findChild(QtWidgets.QTableWidget)
    palette = cells.palette()
    palette.setBrush(palette.PlaceholderText, palette.text())
    cells.setPalette(palette)
    monkeypatch.setattr(users, "SILENT_AFTER_S", 1e6)
    shown(table, len, ("slots", slot([1])))
    assert cells.item(0, 0).foreground().color().alphaF() == 1
    monkeypatch.setattr(users, "SILENT_AFTER_S", 0)
    table.refresh()
    assert 0.25 < cells.item(0, 0).foreground().color().alphaF() < 0.6


@pytest.mark.parametrize(
    "states",
    [pmt.to_pmt(["aligned", AWKWARD]), pmt.list2(pmt.intern("aligned"), pmt.intern(AWKWARD))],
    ids=["vector", "list"],
)
def test_states_add_a_column_and_users_not_yet_heard(states):
    message = pmt.dict_add(pmt.to_pmt({"user": [1, 5]}), pmt.intern("state"), states)
    messages = ("slots", slot([0, 1])), ("states", message)
    found = shown(pofdma.user_table(), lambda found: len(found) == 3, *messages)
    assert [(row["User"], row["SNR (dB)"], row["State"]) for row in found] == [
        ("0", "20.0", DASH),
        ("1", "20.0", "aligned"),
        ("5", DASH, AWKWARD),
    ]


def test_malformed_messages_are_reported_and_change_nothing(capfd):
    malformed = [
        pmt.PMT_NIL,
        pmt.from_long(3),
        pmt.cons(pmt.make_dict(), pmt.init_u8vector(1, [0])),
        pmt.to_pmt({"user": [1]}),
        pmt.dict_add(slot([1]), pmt.intern("user"), pmt.intern("one")),
        pmt.dict_add(slot([1]), pmt.intern("user"), pmt.cons(pmt.PMT_T, pmt.PMT_T)),
        slot([1, 2], cfo=[0.0]),
        slot([-1]),
        slot([10**6]),
        pmt.dict_add(slot([1]), pmt.intern("user"), pmt.init_f32vector(1, [1.5])),
        pmt.dict_add(slot([1]), pmt.intern("cfo"), pmt.init_c32vector(1, [1j])),
        pmt.dict_add(slot([1]), pmt.intern("cfo"), pmt.to_pmt(["3"])),
        pmt.dict_add(slot([1]), pmt.intern("lost"), pmt.to_pmt([float("nan")])),
        pmt.dict_add(slot([1]), pmt.intern("lost"), pmt.to_pmt([[1]])),
    ]
    whole_floats = pmt.dict_add(slot([1]), pmt.intern("user"), pmt.to_pmt([7.0]))
    messages = [("slots", message) for message in (*malformed, whole_floats)]
    assert [row["User"] for row in shown(pofdma.user_table(), len, *messages)] == ["7"]
    assert "".join(capfd.readouterr()).count('ignored a message on "slots"') == len(malformed)


def test_the_plot_refuses_reports_that_it_cannot_draw(capfd):
    good = {"thresholds_db": [1.0, 2.0], "ccdf": [0.5, 0.1], "level_db": 2.5, "blocks": 1000.0}
    changes = [
        {"ccdf": [0.5]},
        {"ccdf": [0.5, np.nan]},
        {"ccdf": [-1, 2]},
        {"thresholds_db": [0, np.inf]},
        {"level_db": [1.0]},
        {"blocks": "7"},
    ]
    plot, top = pofdma.papr_plot(), gr.top_block()
    top.msg_connect(blocks.message_strobe(pmt.to_pmt(good), 10), "strobe", plot, "papr")
    for change in changes:
        post(plot, "papr", pmt.to_pmt(good | change))
    with running(top):
        wait_until(lambda: plot.refresh() or "above 2.5 dB" in labels(plot.widget)[1])
    assert "".join(capfd.readouterr()).count('ignored a message on "papr"') == len(changes)


def test_plot_draws_the_ccdf_of_each_probe(rng):
    signals = {"short": complex_noise(rng, 1000, 8), "long": complex_noise(rng, 1000, 64)}
    signals["constant envelope"] = np.ones((1000, 8), np.complex64)
    plot = pofdma.papr_plot(labels=list(signals))
    top = gr.top_block()
    for port, samples in enumerate(signals.values()):
        probe = pofdma.papr_probe(samples.shape[1], 1, len(samples))
        top.connect(source(samples, repeat=True), blocks.throttle(8, 1e6), probe)
        top.msg_connect(probe, "papr", plot, f"papr{port}")
    with running(top):
        wait_until(lambda: plot.refresh() or all(x is not None for x, _ in curves(plot.widget)))

    legend = labels(plot.widget)[1:]
    for name, (x, y), entry in zip(signals, curves(plot.widget), legend, strict=True):
        power = np.abs(signals[name]) ** 2
        papr_db = np.sort(10 * np.log10(power.max(axis=1) / power.mean(axis=1)))
        np.testing.assert_allclose(y[1:], np.mean(papr_db > x[1:, None], axis=1), atol=0.005)
        assert (x[0], y[0]) == (0, 1) and y[-1] <= 1e-3
        assert x[-1] == pytest.approx(papr_db[-1], abs=0.11)
        level_db = re.fullmatch(rf". {name}: 1 in 1,000 above (\S+) dB", entry)[1]
        assert float(level_db) == pytest.approx(papr_db[-2], abs=0.06)


def symbols(user, after, **more):
    metadata = {"user": user} | {key: np.complex64(value) for key, value in more.items()}
    return pmt.cons(pmt.to_pmt(metadata), pmt.to_pmt(np.complex64(after)))


def plotted(plot, *messages):
    """Delivers the messages, and returns each square's symbols by its title."""
    top = gr.top_block()
    top.msg_connect(blocks.message_strobe(symbols(0, []), 10), "strobe", plot, "symbols")
    for message in (*messages, symbols(0, [])):
        post(plot, "symbols", message)
    with running(top):
        wait_until(lambda: plot.empty_p(pmt.intern("symbols")))
    plot.refresh()
    return {title: list(points) for title, points in squares(plot.widget).items()}


def test_constellations_show_the_latest_symbols_of_the_chosen_users():
    plot = pofdma.constellation_plot(n_points=3)
    messages = symbols(7, [1, 2]), symbols(2, [1j]), symbols(7, [3, 4j])
    assert [*plotted(plot, *messages).items()] == [("User 2", [1j]), ("User 7", [2, 3, 4j])]
    plot.set_users([7, 5])
    assert [*plotted(plot).items()] == [("User 7", [2, 3, 4j]), ("User 5", [])]


def test_sharing_users_are_shown_before_and_after_cancellation():
    plot = pofdma.constellation_plot()
    assert plotted(plot, symbols(0, [1], before=[0.5j]), symbols(1, [-1])) == {
        "User 0 before": [0.5j],
        "User 0 after": [1],
        "User 1 before": [-1],
        "User 1 after": [-1],
    }
    plot.set_before(False)
    assert plotted(plot) == {"User 0": [1], "User 1": [-1]}


def test_a_symbol_is_painted_in_its_quadrant_and_bad_ones_are_not(capfd):
    malformed = pmt.PMT_NIL, slot([1]), symbols("one", [1]), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(1j))
    plot = pofdma.constellation_plot(title="")
    plotted(plot, *malformed, symbols(3, [1 + 1j, np.nan, -np.inf, -9 - 9j]))
    assert "".join(capfd.readouterr()).count('ignored a message on "symbols"') == len(malformed)
    plot.widget.resize(300, 300)
    down, right = np.nonzero(blue(plot.widget))
    assert len(down) and all(down < 100) and all(right > 200)


def test_text_typed_into_grc_is_shown_as_it_was_typed():
    graph = editor.flowgraph(
        "qt_gui",
        table=("pofdma_user_table", {"title": AWKWARD}),
        plot=("pofdma_papr_plot", {"title": AWKWARD, "labels": repr([AWKWARD])}),
    )
    top = editor.build(graph)
    assert labels(top.table.widget)[0] == AWKWARD
    assert labels(top.plot.widget) == [AWKWARD, f"\N{BLACK SQUARE} {AWKWARD}"]


def test_bad_settings_name_the_value():
    with pytest.raises(ValueError, match="spacing_hz is -1"):
        pofdma.user_table(spacing_hz=-1)
    with pytest.raises(ValueError, match="labels is 'abc'; it must be a list of 1 to 8"):
        pofdma.papr_plot(labels="abc")


def test_qt_is_loaded_on_first_use_and_a_missing_window_is_no_crash():
    program = "import sys; from gnuradio import pofdma; print('PyQt5' in sys.modules); "
    program += "pofdma.user_table()"
    result = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=DEADLINE
    )
    assert (result.returncode, result.stdout) == (1, "False\n")
    assert "create a QApplication before it" in result.stderr
