# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the pictures of GRC, and of the windows of the tutorial and the examples.

usage: ./run exec xvfb-run -a -s "-screen 0 1600x1000x24" \
           build/venv/bin/python docs/images/screenshots.py
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from PIL import Image

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
sys.path.insert(0, str(ROOT / "tests" / "support"))

# Where the blocks lie: rows of IDs, with "." for a gap and "<" on a block that faces left.
SEND = "symbols_demo samp_rate wf <papr <probe / data modulator mapper rotator cp_add /"
RECEIVE = (
    ". <demapper <cp_remove <channel <throttle / ber . equalizer select spectrum /"
    " <errors . . <demodulator points"
)
LAYOUTS = {
    1: "symbols_demo samp_rate wf / data modulator mapper rotator /"
    " . <spectrum <throttle <cp_add / . <papr <probe",
    2: f"{SEND} {RECEIVE}",
    3: f"{SEND} data2 modulator2 mapper2 rotator2 cp_add2 air / {RECEIVE} / . . . select2",
    4: "packets_demo samp_rate wf link snr / tx3 channel throttle receiver table /"
    " tx4 . . . points",
    5: "file_demo samp_rate wf link snr <file_out / file_in tx3 channel throttle receiver bytes3 /"
    " . tx4 . . . table / . . . . . points",
    6: "radio_demo samp_rate wf link tx_gain / radio device freq /"
    " tx3 air sink . table / tx4 . source receiver points",
}
WINDOWS = {1: (700, 480), 3: (1000, 540), 4: (760, 620)}


def lay_out(graph: Any, layout: str) -> None:
    y = 8
    for row in layout.split("/"):
        placed = [(n, name) for n, name in enumerate(row.split()) if name != "."]
        lines = 0
        for n, name in placed:
            block = graph.get_block(name.lstrip("<"))
            block.states.update(coordinate=(16 + 264 * n, y), rotation=180 * (name[0] == "<"))
            shown = sum(p.hide == "none" for key, p in block.params.items() if key != "id")
            lines = max(lines, shown, 2 * len(block.active_sinks) - 2, len(block.active_sources))
        y += 64 + 16 * lines


def shrink(path: Path) -> None:
    picture = Image.open(path).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    picture.save(path, optimize=True)


def snap(app: Any, name: str) -> None:
    app.ask("screenshot", str(HERE / f"{name}.png"))
    shrink(HERE / f"{name}.png")


def photograph(files: list[str]) -> None:
    """Opens the files in GRC. The first picture is its whole window, the others its canvas."""
    import gi

    gi.require_version("Gtk", "3.0")
    gi.require_version("PangoCairo", "1.0")
    from gi.repository import Gdk, GLib, Gtk
    from gnuradio.grc.main import main

    def steps() -> Iterator[bool]:
        from gnuradio.grc.gui import Actions, Utils  # only once GRC has, or they form a cycle

        window = Gtk.Application.get_default().main_window
        window.resize(1600, 720)
        Actions.TOGGLE_SHOW_BLOCK_IDS()
        Actions.TOGGLE_FLOW_GRAPH_VAR_EDITOR()
        Actions.TOGGLE_CONSOLE_WINDOW()
        tree = window.btwin.treeview
        (ours,) = (row for row in tree.get_model() if row[0] == "P-OFDMA")
        tree.collapse_all()
        tree.expand_row(ours.path, True)
        yield True
        for n, file in enumerate(files):
            if file == files[-1]:
                Actions.TOGGLE_SHOW_BLOCK_IDS()
            window.new_page(file, show=True)
            window.current_flow_graph.update()
            window.main.set_position(1370)
            yield True
            path = HERE / Path(file).with_suffix(".png").name.replace("uplink_sim", "grc")
            if n == 0:
                frame = window.get_window()
                pixels = Gdk.pixbuf_get_from_window(frame, 0, 0, *frame.get_geometry()[2:])
                pixels.savev(str(path), "png", [], [])
            else:
                # A wider margin, for the wires that loop beyond the blocks.
                graph = window.current_flow_graph
                left, top, right, bottom = graph.get_extents()
                graph.get_extents = mock.Mock(return_value=(left - 24, top, right + 24, bottom))
                Utils.make_screenshot(graph, str(path))
            shrink(path)
        os._exit(0)

    GLib.timeout_add(700, steps().__next__)
    sys.argv[1:] = files[:1]
    main()


def follow_the_tutorial(folder: Path) -> None:
    from companion import programs, tutorial

    files = []
    for step, layout in LAYOUTS.items():
        graph = tutorial.follow(step)
        lay_out(graph, layout)
        program = tutorial.generate(graph, folder)
        files.append(program.with_suffix(".grc").rename(folder / f"tutorial_{step}.grc"))
        if step in WINDOWS:
            with programs.window(program) as app:
                app.ask("resize", *WINDOWS[step])
                time.sleep(3)
                snap(app, f"tutorial_{step}_run")
    command = sys.executable, __file__, *files, ROOT / "apps" / "uplink_sim.grc"
    subprocess.run(command, env=programs.environment(folder), check=True, timeout=60)


def run_the_simulations(folder: Path) -> None:
    from companion.programs import grcc, window

    # A slider does not follow its variable, so the drive is changed in a copy of the flowgraph.
    apps, loud = ROOT / "apps", folder / "loud_neighbour.grc"
    loud.write_text((apps / loud.name).read_text().replace("value: '-12'", "value: '3'"))
    grcc(folder, apps / "uplink_sim.grc", loud, apps / "cell_sim.grc", apps / "shared_comb.grc")
    with window(folder / "uplink_sim.py") as app:
        app.ask("set", "width", 4)
        app.users_with_packets(4, 150)
        snap(app, "display")
    with window(folder / "loud_neighbour.py") as app:
        app.until(lambda rows: rows and int(rows[0]["Packets"]) >= 100, "rows", "table_comb")
        snap(app, "loud_neighbour")
    with window(folder / "shared_comb.py") as app:
        app.users_with_packets(2, 30)
        snap(app, "shared_comb")
    with window(folder / "cell_sim.py") as app:
        app.until(lambda rows: rows and len(rows[0]["Packets"]) > 3, "rows", "table")
        time.sleep(5)
        snap(app, "cell")


def run_the_sensors(folder: Path) -> None:
    from companion.programs import grcc, window

    busy = folder / "sensors.grc"
    busy.write_text((ROOT / "apps" / busy.name).read_text().replace("value: '0.5'", "value: '1.2'"))
    grcc(folder, busy)
    with window(folder / "sensors.py") as app:
        app.ask("resize", 1000, 600)
        app.until(lambda picture: picture.first > 0, "call", "bursts", "picture")
        snap(app, "sensors_map")


def run_a_base_station(folder: Path) -> None:
    """Its radios are the tests' stand-ins, in a network namespace with only loopback."""
    from companion.programs import environment, grcc, window
    from standins import Bench
    from standins.free_air import FreeAir

    def join(user: int, ppm: float, **cells: str) -> None:
        radio = bench.pluto()
        radio.ppm = ppm
        flags = "--base", "--fec", "ldpc", "--pattern", "--user", user
        command = "pofdma", "tx", "--radio", "pluto", "--device", radio.uri, *cell, *flags
        bench.start(*command, env=environment(folder))  # the home that has the base station's key
        wanted = {"User": str(user), **cells}.items()
        app.until(lambda rows: any(wanted <= row.items() for row in rows), "rows", "table")

    cell = "--freq", 915e6, "--rate", 6e5, "--users", 16
    grcc(folder, ROOT / "apps" / "radio_base.grc")
    with contextlib.closing(Bench()) as bench:
        bench.air = FreeAir(915e6)
        device = "--radio", "pluto", "--device", bench.pluto().uri
        with window(folder / "radio_base.py", *cell, *device, bench=bench) as app:
            join(1, 12.0, State="aligned")
            join(2, -20.0, State="aligned")
            time.sleep(5)
            join(7, 5.0)  # it is ranging when it first appears
            snap(app, "base_station")


if sys.argv[1:]:
    photograph(sys.argv[1:])
else:
    from companion import programs

    # The displays size their windows, within a screen that must therefore be a real one.
    programs.PLATFORM = "xcb"
    with tempfile.TemporaryDirectory() as temporary:
        follow_the_tutorial(Path(temporary))
        run_the_simulations(Path(temporary))
        run_the_sensors(Path(temporary))
        run_a_base_station(Path(temporary))
