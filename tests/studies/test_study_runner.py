# SPDX-License-Identifier: GPL-3.0-or-later
"""The runner: same numbers on any workers, resuming, and Dask."""

import contextlib
import dataclasses
import os
import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio.pofdma import studies
from gnuradio.pofdma.errors import InputError, RunError
from gnuradio.pofdma.studies import Runner, runner
from gnuradio.pofdma.studies.point import Point
from helpers import DEADLINE, pofdma_json, run_pofdma, wait_until

ALONE = Runner(workers=1, progress=False)
SWEEP = {"scheme": ["ofdma", "p-ofdma-dct"], "n_users": 8, "snr_db": [10, 34], "errors": 900}
FLAGS = "--scheme", "ofdma,p-ofdma-dct", "--users", 8, "--snr", 10, 34, "--errors", 900


@pytest.fixture(scope="module")
def expected():
    return studies.ber(**SWEEP, runner=ALONE)


@pytest.fixture
def measured(monkeypatch):
    """The batches that are run in this process."""
    calls, run_batch = [], runner.run_batch
    monkeypatch.setattr(runner, "run_batch", lambda *task: calls.append(task) or run_batch(*task))
    return calls


@pytest.mark.parametrize("workers", [2, 5])
def test_worker_count_changes_no_number(expected, workers):
    np.testing.assert_equal(studies.ber(**SWEEP, runner=Runner(workers)), expected)


def test_a_point_does_not_depend_on_the_rest_of_its_sweep_but_on_the_seed(expected):
    point = SWEEP | {"scheme": "ofdma", "snr_db": np.float32(34)}
    in_sweep = expected.where(scheme="ofdma", snr_db=34)
    np.testing.assert_equal(studies.ber(**point, runner=ALONE), in_sweep)
    assert studies.ber(**point, seed=2, runner=ALONE)["ber"] != in_sweep["ber"]


def test_checkpoint_serves_a_repeat_and_a_longer_run(expected, tmp_path, measured):
    keeping = dataclasses.replace(ALONE, checkpoint=tmp_path / "kept")
    studies.ber(**SWEEP | {"errors": 200}, runner=keeping)
    np.testing.assert_equal(studies.ber(**SWEEP, runner=keeping), expected)
    batches = [task[1:] for task in measured]
    assert len(batches) == len(set(batches))
    np.testing.assert_equal(studies.ber(**SWEEP, runner=keeping), expected)
    assert len(measured) == len(batches)


def saved_batches(path):
    with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT count(*) FROM batches").fetchone()[0]
    return 0


def alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_stopped_command_leaves_no_worker_and_resumes(expected, tmp_path, measured, stop, status):
    checkpoint = tmp_path / "ber.checkpoint"
    endless = *FLAGS, "--errors", 1e12, "--max-bits", 1e12, "--workers", 2, "--out-dir", tmp_path
    with subprocess.Popen(
        ["pofdma", "ber", *map(str, endless)],
        stderr=subprocess.PIPE,
        # A shell that runs the tests in the background has them ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: checkpoint.exists() and saved_batches(checkpoint) >= 8)
            workers = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate(timeout=DEADLINE)[1]
        finally:
            process.kill()
    assert (process.returncode, len(workers)) == (status, 2)
    wait_until(lambda: not any(map(alive, workers)))
    assert not list(tmp_path.glob("*.csv"))

    resumed = studies.ber(**SWEEP, runner=dataclasses.replace(ALONE, checkpoint=checkpoint))
    np.testing.assert_equal(resumed, expected)
    after_resuming = len(measured)
    studies.ber(**SWEEP, runner=ALONE)
    assert after_resuming < len(measured) - after_resuming


def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    (tmp_path / "notes").write_text("my notes, which are not a database")
    with contextlib.closing(sqlite3.connect(tmp_path / "other")) as database:
        database.execute("CREATE TABLE mine (x)")
    (tmp_path / "byte").write_text("x")
    for path in (tmp_path / "notes", tmp_path / "other", tmp_path / "byte"):
        before = path.read_bytes()
        with pytest.raises(InputError, match="cannot serve as a checkpoint"):
            studies.ber(**SWEEP, runner=Runner(checkpoint=path))
        assert path.read_bytes() == before
    with pytest.raises(InputError, match="cannot serve as a checkpoint"):
        studies.ber(**SWEEP, runner=Runner(checkpoint=tmp_path / "notes" / "inside"))


@dataclasses.dataclass(frozen=True)
class Dying(Point):
    def measure(self, rng, batch):
        os._exit(1)

    def share_of_budget(self, batches):
        return batches


def test_a_dead_worker_ends_the_run():
    with pytest.raises(RunError, match="worker was killed"):
        Runner(workers=2).run([Dying()], 1, "test")


def local_cluster(workers, folder):
    distributed = pytest.importorskip("distributed")

    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=folder,
    )


def test_dask_gives_the_same_numbers(expected, tmp_path):
    with local_cluster(2, tmp_path) as cluster:
        result = pofdma_json("ber", *FLAGS, "--scheduler", cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 4
        sweep = {"fft_len": 64, "n_users": 4, "snr_db": [1, 3], "max_packets": 48}
        there = Runner(scheduler=cluster.scheduler_address, progress=False)
        assert studies.loss(**sweep, runner=there).rows() == studies.loss(**sweep).rows()
    assert [point["ber"] for point in result["points"]] == expected["ber"].tolist()


def test_an_empty_cluster_and_its_loss_take_a_line_each(tmp_path):
    with local_cluster(0, tmp_path) as cluster:
        command = ["pofdma", "ber", "--quiet", "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                assert "no workers yet" in process.stderr.readline()
                wait_until(lambda: cluster.scheduler.tasks)
                cluster.close()
                rest = process.communicate(timeout=DEADLINE)[1]
            finally:
                process.kill()
    assert rest.startswith("pofdma ber: lost the Dask cluster") and rest.count("\n") == 1, rest
    assert process.returncode == 1


def test_a_malformed_scheduler_address_is_bad_input():
    assert "scheduler is" in run_pofdma("ber", "--scheduler", "nonsense://", status=2).stderr


def test_the_example_in_the_manual_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "studies.md").read_text()
    exec(page.split("```python")[1].split("```")[0], {})
    assert "for_aclr_db" in capsys.readouterr().out
