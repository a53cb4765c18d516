# SPDX-License-Identifier: GPL-3.0-or-later
"""Stages in the commands, in the calls behind them, in the studies and in GRC's programs."""

import signal
import sys

import numpy_stages
import pytest
from command_helpers import SMALL, SMALL_LINK, names_in
from gnuradio import pofdma
from gnuradio.pofdma import cell, cli, link_sim, sim, studies, transfer
from gnuradio.pofdma.stages import StageError
from helpers import DEADLINE
from numpy_stages import WORKING, ZEROS
from virtual_air import await_line, start_air

DATA = bytes(range(250)) * 4
NOTHING = {"equalize": ZEROS["equalize"]}


def flag(name, function):
    return f"--stage={name}={numpy_stages.__file__}:{function}"


def check_failure(status, errors):
    assert status == 1 and "the stage estimate, in the slot at sample" in errors, errors
    assert "KeyError: 'no such weight'" in errors
    assert errors.count('File "') == errors.count('numpy_stages.py", line') > 0


@pytest.fixture
def command(capfd):
    def run(*words):
        return cli.main([*map(str, words)]), capfd.readouterr().err

    return run


@pytest.fixture
def recording(tmp_path):
    transfer.send(transfer.Sending(SMALL_LINK, {1: DATA}, tmp_path / "air.sigmf-data"))
    return tmp_path / "air.sigmf-meta"


def test_rx_delivers_what_the_stages_give(command, recording, tmp_path):
    own = [flag(name, name) for name in WORKING]
    assert command("rx", "--in", recording, "--out-dir", tmp_path / "a", *own)[0] == 0
    assert (tmp_path / "a" / "user-1.bin").read_bytes() == DATA
    zeros = flag("demap", "no_ratios")
    status, errors = command("rx", "--in", recording, "--out-dir", tmp_path / "b", zeros)
    assert status == 1 and "came through your stage demap" in errors
    assert not names_in(tmp_path / "b")


def test_a_stage_that_fails_late_leaves_no_file(recording, tmp_path):
    delivered, out = [], tmp_path / "out"
    transfer.send(transfer.Sending(SMALL_LINK, {1: DATA * 9}, recording, force=True))
    own = {"estimate": lambda t: (numpy_stages.broken if delivered else numpy_stages.estimate)(t)}
    outputs = {"out_dir": out, "record": out / "x.sigmf-data", "symbols": out / "x.npz"}
    out.mkdir()
    with pytest.raises(StageError, match="no such weight"):
        transfer.receive(
            transfer.Receiving(recording, stages=own, on_packet=delivered.append, **outputs)
        )
    assert delivered and not names_in(out)


@pytest.mark.parametrize("name", ["rx", "loopback", "loopback --free-running --bytes 99", "loss"])
def test_a_failing_stage_ends_each_command(command, recording, tmp_path, name):
    more = {"rx": ("--in", recording), "loss": ("--workers", 2, "--quiet")}.get(name, ())
    (out := tmp_path / "out").mkdir()
    words = *name.split(), *SMALL, *more, "--out-dir", out, flag("estimate", "broken")
    check_failure(*command(*words))
    assert names_in(out) == ["loss.checkpoint"] * (name == "loss")


def test_bad_flags_are_refused_before_the_run(command, tmp_path, capfd):
    (tmp_path / "bad.py").write_text("import no_such_module\n")
    for words, message in [
        ([f"--stage=demap={tmp_path}/bad.py:f"], "No module named 'no_such_module'"),
        ([flag("demap", "demap"), flag("demap", "no_ratios")], "gives demap twice"),
    ]:
        status, errors = command("loopback", *words)
        assert status == 2 and message in errors
    for name in "rx", "loopback", "loss":
        with pytest.raises(SystemExit):
            cli.main([name, flag("decode", "demap")])
        assert "a NAME of estimate, equalize, demap" in capfd.readouterr().err


def test_the_calls_take_stages(recording):
    assert b"".join(p.data for p in pofdma.iter_packets(recording, stages=WORKING)) == DATA
    with pytest.warns(UserWarning, match="your stage equalize"):
        assert len(pofdma.read_packets(recording, stages=NOTHING)) == 0
    for own, works in (WORKING, True), (NOTHING, False):
        settings = transfer.Loopback(SMALL_LINK, sim.Scenario(), {1: DATA}, stages=own)
        assert transfer.loopback(settings).ok == works
        with cell.BaseStation(SMALL_LINK, 1e6, 915e6, "127.0.0.1:0", stages=own) as base:
            samples = link_sim.send(SMALL_LINK, 1, [b"hello"] * 3)
            assert bool(base.push(samples)) == works


def test_a_free_running_cell_receives_through_the_stages():
    slots = []
    own = {"estimate": lambda t: slots.append(t.sample) or numpy_stages.estimate(t)}
    scenario = sim.Scenario(rate=5e5, frequency=433e6, ppm=2)
    settings = transfer.Loopback(SMALL_LINK, scenario, {1: DATA}, free_running=True, stages=own)
    assert transfer.loopback(settings).ok and slots


def test_the_studies_compare_stages_on_the_same_runs():
    both = {"equalize": ["builtin", f"{numpy_stages.__file__}:equalize", ZEROS["equalize"]]}
    common = {"fft_len": 64, "n_users": 4, "runs": 1, "packets": 1, "runner": studies.Runner(1)}
    table = studies.packet_loss(stages=both, **common)
    assert table.where(separation="joint")["loss"].tolist() == [0, 0, 1]
    table = studies.near_far(stages=both, scheme="p-ofdma-dft", input_backoff_db=20, **common)
    assert table["loss"].tolist() == [0, 0, 1] and table["equalize"][2] == "no_symbols"


def test_on_the_virtual_air_a_failing_stage_ends_rx_a_base_station_and_a_flowgraph(bench, tmp_path):
    _, radio = start_air(bench)
    both = (*radio, "--freq", "915e6", "--rate", "1e6", "--users", 16)
    sender = bench.start("pofdma", "tx", *both, "--gain", -10, "--user", 1, "--pattern")
    await_line(sender, "sending with")
    script = f"""
from gnuradio import gr, pofdma
link, top = pofdma.link(pofdma.waveform(n_users=16)), gr.top_block()
receiver = pofdma.receiver(link, stages={{"estimate": "{numpy_stages.__file__}:broken"}})
top.connect(pofdma.radio_source(link, "sim", 915e6, 1e6, "{radio[-1]}"), receiver)
top.run()
print("the run has ended")
"""
    assert "has ended" in bench.start(sys.executable, "-c", script).communicate(timeout=DEADLINE)[0]
    sender.send_signal(signal.SIGINT)
    bench.finish(sender, None)

    control, out = "127.0.0.1:5760", tmp_path / "out"
    broken = flag("estimate", "broken")
    base = bench.start("pofdma", "rx", *both, "--control", control, "--out-dir", out, broken)
    bench.start("pofdma", "tx", *both, "--gain", -10, "--user", 1, "--pattern", "--base", control)
    errors = base.communicate(timeout=DEADLINE)[1]
    check_failure(base.returncode, errors)
    assert not names_in(out)
