# SPDX-License-Identifier: GPL-3.0-or-later
"""A reliable sender succeeds only if the base station has written its data."""

import fcntl
import json
import os
import signal

import pytest
from command_helpers import files_limited_to, random_file
from helpers import wait_until
from standins.commands import report
from virtual_air import start_air

CELL = "--freq", 915e6, "--rate", 4e5, "--fft-len", 64, "--users", 2, "--cp-len", 16


@pytest.fixture
def cell(bench, tmp_path):
    """Starts a base station with these flags, and a user that sends it a file."""
    _, sim = start_air(bench)
    file = random_file(tmp_path / "file", 6000)

    def start(*flags, **options):
        base = bench.start("pofdma", "rx", *sim, *CELL, "--control", *flags, **options)
        sending = "--gain", -10, "--reliable", "--in", file, "--json"
        return base, ("pofdma", "tx", *sim, *CELL, "--base", *sending), file.read_bytes()

    return start


def test_a_file_has_its_name_before_its_sender_is_done(bench, cell, tmp_path):
    base, sending, data = cell("--out-dir", tmp_path / "out")
    report(bench, bench.start(*sending))
    base.kill()
    assert (tmp_path / "out" / "user-0.bin").read_bytes() == data


def test_a_disk_that_fills_with_the_last_bytes_fails_both_ends(bench, cell, tmp_path):
    base, sending, data = cell("--out-dir", tmp_path / "out", preexec_fn=files_limited_to(5999))
    user = bench.start(*sending, "--join-timeout", 1000)
    assert "cannot write" in bench.finish(base, 1).stderr
    user.send_signal(signal.SIGINT)
    assert report(bench, user, 130)["users"][0]["bytes"] < len(data)


def test_a_paused_reader_holds_up_the_acknowledgements_and_nothing_else(bench, cell, tmp_path):
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    log = tmp_path / "log"
    base, sending, data = cell(
        "--out", "-", "--until-last", "--log", log, "--interval", 0.1, stdout=writing
    )
    os.close(writing)
    user = bench.start(*sending, "--join-timeout", 1000)

    def lines_after_the_end():
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return sum(any(user["ended"] for user in json.loads(line)["users"]) for line in lines)

    # After a second without an answer, the user would have to join again.
    wait_until(lambda: lines_after_the_end() > 15)
    assert user.poll() is None
    with open(reading, "rb") as pipe:
        assert pipe.read() == data
    assert report(bench, user)["users"][0]["joins"] == 1
    bench.finish(base)
