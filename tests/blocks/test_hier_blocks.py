# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks inside GRC's hier blocks, which is how people package a PHY."""

import runpy
from unittest import mock

import pytest
from companion import editor
from companion.programs import generate, window
from gnuradio import pofdma
from gnuradio.grc.core.generator.top_block import TopBlockGenerator
from test_grc_blocks import DEFINED, definition

LINK = {"link": ("parameter", {"value": "pofdma.link()"})}
WAVEFORM = {"wf": ("parameter", {"value": "pofdma.waveform()"})}
NOISE = "channels_channel_model", {"noise_voltage": "link.noise_voltage(snr)", "taps": "[1]"}
# These would open a radio or a socket, so only the code around them runs.
OPENERS = "control_client control_server pluto_guard radio_sink radio_source usrp_timed_start"


def hier_class(folder, graph):
    TopBlockGenerator(graph, str(folder)).write()
    return runpy.run_path(folder / "top.py")["top"]


@pytest.mark.parametrize("block_id", DEFINED)
def test_a_block_needs_only_its_link_or_waveform(block_id, tmp_path, monkeypatch, application):
    for name in OPENERS.split():
        monkeypatch.setitem(vars(pofdma), name, mock.Mock())
    data = definition(block_id)
    defaults = {p["id"]: p.get("default") for p in data["parameters"]}
    given = WAVEFORM if "wf" in defaults.values() or block_id == "pofdma_papr_probe" else LINK
    if block_id == "pofdma_population":
        given = {"link": ("parameter", {"value": "pofdma.link(access='random')"})}
    settings = {"freq": "915e6"} if "freq" in defaults else {}
    mode = "hb_qt_gui" if "need_qt_gui" in data["flags"] else "hb"
    graph = editor.flowgraph(mode, **given, block=(block_id, settings))
    assert editor.errors(graph.get_block("block")) == []
    hier = hier_class(tmp_path, graph)()
    assert hier.block is not None
    for name in given:
        getattr(hier, f"set_{name}")(getattr(hier, name))


def test_each_copy_of_a_hier_block_gets_the_noise_of_its_own_link(tmp_path):
    graph = editor.flowgraph(
        "hb",
        users=("parameter", {"value": "4"}),
        snr=("parameter", {"value": "0"}),
        wf=("pofdma_waveform", {"n_users": "users"}),
        link=("pofdma_link", {}),
        noise=NOISE,
    )
    make = hier_class(tmp_path, graph)
    copies = [make(users=4), make(users=64)]
    for hier in copies:
        hier.set_snr(20)
        voltage = hier.noise.noise_voltage() * 2**0.5  # it gives that of I or Q alone
        assert voltage == pytest.approx(hier.link.safe_gain(hier.users) / 10)


def test_a_packaged_phy_runs_and_follows_the_widgets_outside_it(tmp_path, capfd, monkeypatch):
    monkeypatch.setenv("QT_FONT_DPI", "72")  # off the screen, a window has only 800 pixels
    pad = {"type": "complex"}
    sender = {
        "tx": ("pofdma_transmitter", {"user": "2", "idle": "random"}),
        "out": ("pad_sink", pad),
    }
    generate(tmp_path, LINK | sender, "tx:0 out:0", id="sender", generate_options="hb")
    phy = {
        "inner": ("sender", {"link": "link"}),
        "tx": ("pofdma_transmitter", {"user": "1", "idle": "random"}),
        "air": ("pofdma_multiuser_channel", {"users": "[1, 2]", "snr_db": "60", "n_taps": "1"}),
        "probe": ("pofdma_papr_probe", {"block_len": "link.block_len"}),
        "papr": ("pofdma_papr_plot", {}),
        "rx": ("pofdma_receiver", {}),
        "table": ("pofdma_user_table", {}),
        "points": ("pofdma_constellation_plot", {}),
        "out": ("pad_sink", pad),
        "back": ("pad_source", pad),
    }
    wires = "tx:0 air:0, inner:0 air:1, air:0 out:0, tx:0 probe:0, probe:papr papr:papr, "
    wires += "back:0 rx:0, rx:slots table:slots, rx:symbols points:symbols"
    generate(tmp_path, LINK | phy, wires, id="phy", generate_options="hb_qt_gui")
    top = {
        "width": ("variable", {"value": "1"}),
        "snr": ("variable", {"value": "25"}),
        "scheme": ("variable", {"value": "'p-ofdma-dft'"}),
        "wf": ("pofdma_waveform", {"n_users": "16", "scheme": "scheme"}),
        "link": ("pofdma_link", {"widths": "{1: width, 2: width}"}),
        "radio": ("phy", {"link": "link"}),
        "noise": NOISE,
        "throttle": ("blocks_throttle", {"samples_per_second": "1e6"}),
    }
    wires = "radio:0 noise:0, noise:0 throttle:0, throttle:0 radio:0"
    generate(tmp_path, top, wires, generate_options="qt_gui")

    def shows(heading, wanted):
        app.until(lambda rows: [wanted(row[heading]) for row in rows] == [1, 1], "rows", "radio")

    with window(tmp_path / "top.py") as app:
        shows("SNR (dB)", lambda snr: abs(float(snr) - 25) < 1)
        app.until(lambda found: [*found] == ["User 1", "User 2"], "squares", "radio")
        app.ask("set", "width", 2)
        app.ask("set", "scheme", "p-ofdma-dct")
        app.ask("set", "snr", 15)
        shows("Width", lambda width: width == "2")
        shows("Coding", lambda coding: coding.startswith("DCT"))
        shows("SNR (dB)", lambda snr: abs(float(snr) - 15) < 1)
        # No snippet sizes this window.
        app.until(lambda pixels: pixels == 0, "hidden", "radio")
    assert "cannot change" not in capfd.readouterr().out
