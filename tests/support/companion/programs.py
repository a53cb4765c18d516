# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles flowgraphs with grcc and runs them, each in a process of its own."""

import contextlib
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from helpers import DEADLINE, ROOT

APPS = sorted((ROOT / "apps").glob("*.grc"))
PLATFORM = "offscreen"
INSPECTOR = Path(__file__).with_name("inspector.py")


def environment(home):
    """Keeps GRC's cache and Qt's saved windows out of the real home, and windows off the screen."""
    folders = dict.fromkeys(
        ("HOME", "XDG_CONFIG_HOME", "XDG_RUNTIME_DIR", "GRC_HIER_PATH"), str(home)
    )
    return {**os.environ, **folders, "QT_QPA_PLATFORM": PLATFORM}


def grcc(folder, *flowgraphs):
    """Compiles into `folder`. Returns the finished process."""
    command = ["grcc", "-o", folder, *flowgraphs]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=DEADLINE, env=environment(folder)
    )


def generate(folder, blocks, wires, **options):
    """`wires` is a text such as "a:0 b:0, b:pdus c:pdus"."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "top", "generate_options": "no_gui", "run_options": "run"} | options
    path = folder / f"{options['id']}.grc"
    flowgraph = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": dict(states)}
            for name, (kind, parameters) in blocks.items()
        ],
        "connections": [re.split("[: ]", wire) for wire in wires.split(", ")],
        "metadata": {"file_format": 1},
    }
    path.write_text(yaml.safe_dump(flowgraph))
    result = grcc(folder, path)
    assert result.returncode == 0, result.stdout + result.stderr


def run_program(program, *args):
    """Runs a generated program that ends by itself."""
    command = [sys.executable, program, *map(str, args)]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=DEADLINE, env=environment(program.parent)
    )
    # GNU Radio 3.10.12 prints this in a new home folder.
    result.stdout = re.sub(r"(?m)^vmcircbuf_prefs::.*\n", "", result.stdout)
    return result


class Window:
    """A running Qt flowgraph. See inspector.answer() for the questions."""

    def __init__(self, pipe):
        self._pipe = pipe

    def ask(self, *question):
        self._pipe.send(question)
        assert self._pipe.poll(DEADLINE), f"no answer to {question}"
        return self._pipe.recv()

    def until(self, condition, *question):
        """Asks until the answer meets the condition, and returns that answer."""
        end = time.monotonic() + DEADLINE
        while not condition(answer := self.ask(*question)):
            assert time.monotonic() < end, f"{question} still gives {answer}"
            time.sleep(0.1)
        return answer

    def papr_levels(self):
        """The levels under the plot named papr, once it has them all."""
        legend = self.until(lambda found: all("dB" in text for text in found[1:]), "labels", "papr")
        return [float(text.split()[-2]) for text in legend[1:]]

    def users_with_packets(self, users, packets=5):
        """The rows of the table named table, once that many users have sent that many packets."""
        return self.until(
            lambda rows: sum(int(row["Packets"]) >= packets for row in rows) >= users,
            "rows",
            "table",
        )


@contextlib.contextmanager
def window(program, *args, bench=None):
    """Runs a generated Qt program for a `with` block. It must then end cleanly on Ctrl-C.

    A program that opens a radio needs the `bench` of its stand-in.
    """
    start = (
        bench.start if bench else lambda *command, **options: subprocess.Popen(command, **options)
    )
    ours, theirs = multiprocessing.Pipe()
    with ours, tempfile.TemporaryFile("w+") as log:
        with theirs:
            process = start(
                *map(str, (sys.executable, INSPECTOR, theirs.fileno(), program, *args)),
                pass_fds=[theirs.fileno()],
                env=environment(program.parent),
                stdout=log,
                stderr=log,
            )
        try:
            yield Window(ours)
            process.send_signal(signal.SIGINT)
            process.wait(DEADLINE)
        finally:
            process.kill()
            process.wait()
            log.seek(0)
            print(output := log.read())
    assert process.returncode == 0
    assert "Traceback" not in output
