# SPDX-License-Identifier: GPL-3.0-or-later
"""What a checkpoint notices of stages and files, and how stages reach the workers."""

import dataclasses
import os
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest
from command_helpers import SMALL_LINK
from gnuradio.pofdma import link_sim, studies
from gnuradio.pofdma.studies import Runner
from gnuradio.pofdma.studies.fingerprint import fingerprint

SCRIPT = """
import functools, threading
import numpy as np
import helper
WEIGHTS, LOCK, UNUSED = np.arange(2000.0), threading.Lock(), 1
class Model:
    def __init__(self, depth): self.depth = depth
    def __call__(self, t): return t - self.depth
@functools.cache
def table(): return np.load("table.npy")
def make(scale):
    model = Model(3)
    def stage(t, floor=0.5):
        # a comment
        with LOCK:
            again = stage if t in {"a", "b", "c"} else model
            return [scale * w for w in WEIGHTS] + again(t) + table() + helper.shift()
    return stage
stage = functools.partial(make(2), floor=0.25)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "helper.py").write_text("def shift(): return 1")
    np.save("table.npy", [1, 2])
    yield tmp_path
    sys.modules.pop("helper", None)


def of_script(text):
    sys.modules.pop("helper", None)
    exec(text, names := {"__name__": "__main__"})
    return fingerprint(names["stage"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("scale * w", "scale + w"),
        ("make(2)", "make(3)"),
        ("floor=0.5", "floor=0.6"),
        ("floor=0.25", "floor=0.3"),
        ("class Model", "WEIGHTS[1000] = 0\nclass Model"),
        ("Model(3)", "Model(4)"),
        ("t - self", "t + self"),
        ("np.load(", "-np.load("),
        ("class Model", "np.save('table.npy', [1, 3])\nclass Model"),
        ("import helper", "open('helper.py', 'a').write('1'); import helper"),
    ],
)
def test_a_change_that_a_stage_can_reach_is_noticed(folder, old, new):
    assert of_script(SCRIPT) != of_script(SCRIPT.replace(old, new))


def test_comments_other_globals_and_another_process_change_nothing(folder):
    edited = SCRIPT.replace("# a comment", "\n\n").replace("Lock(), 1", "Lock(), 2")
    assert of_script(edited) == of_script(SCRIPT)
    asking = "from gnuradio.pofdma.studies.fingerprint import *; print(fingerprint(stage))"
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    printed = subprocess.check_output([sys.executable, "-Bc", SCRIPT + asking], env=environment)
    assert printed.decode().strip() == of_script(SCRIPT)


class Loaded:
    """Keeps only the name of its file."""

    def __init__(self, path):
        self.path = path


@pytest.mark.parametrize("file", ["stage.py", "helper.py", "table.npy", "air.sigmf-data"])
def test_a_named_file_counts_with_those_that_it_names(folder, file):
    (folder / "stage.py").write_text("import helper\nW = load('table.npy', 'air.sigmf-meta')\n")
    for name in "air.sigmf-meta", "air.sigmf-data":
        (folder / name).write_text("0")
    os.chdir(folder.parent)
    before = fingerprint(Loaded(folder / "stage.py"))
    with open(folder / file, "a") as stream:
        stream.write("\nx = 1")
    assert fingerprint(Loaded(folder / "stage.py")) != before


@pytest.fixture
def deciding(monkeypatch):
    """A receiver that loses as many of user 0's packets as its stage says."""
    receive, calls = link_sim.receive, []

    def with_stages(link, uplink, separation, stages=None):
        calls.append(stages)
        result = receive(link, uplink, separation)
        lost = {0: stages["estimate"](None)} if stages else {}
        return dataclasses.replace(result, lost=result.lost | lost)

    monkeypatch.setattr(link_sim, "receive", with_stages)
    return calls


def sweep(stages, **running):
    runner = Runner(**{"workers": 1} | running, progress=False)
    return studies.loss(SMALL_LINK, stages={"estimate": stages}, max_packets=16, runner=runner)


def test_stages_are_labelled_and_reach_workers_though_pickle_refuses_them(deciding):
    lock = threading.Lock()

    def mine(t):
        with lock:
            return 3

    table = sweep(["builtin", mine, lambda t: 1, lambda t: 2], workers=2)
    assert table["estimate"].tolist() == ["builtin", "mine", "<lambda> 1", "<lambda> 2"]
    assert table["lost"].tolist() == [0, 3, 1, 2]
    with socket.create_server(("127.0.0.1", 0)) as standin:
        address = f"tcp://127.0.0.1:{standin.getsockname()[1]}"
        with pytest.raises(ValueError, match="cannot be sent to a cluster"):
            sweep(mine, workers=None, scheduler=address)


def test_a_checkpoint_serves_until_a_stages_array_changes(deciding, tmp_path):
    count = np.array([1])
    stages, kept = {"usual": None, "mine": lambda t: int(count[0])}, tmp_path / "kept"
    assert sweep(stages, checkpoint=kept)["lost"].tolist() == [0, 1]
    deciding.clear()
    assert sweep(stages, checkpoint=kept)["lost"].tolist() == [0, 1] and not deciding
    count[0] = 2
    assert sweep(stages, checkpoint=kept)["lost"].tolist() == [0, 2] and all(deciding)
