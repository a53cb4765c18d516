# SPDX-License-Identifier: GPL-3.0-or-later
"""`--out -` at both ends, and `rx --user`."""

import json
import os
import pty
import select
import signal
import subprocess

import pytest
from command_helpers import PACKET_BYTES, SMALL, SMALL_LINK, SMALL_PACKETS, names_in, random_file
from helpers import DEADLINE, pofdma_json, run_pofdma

RAW = ("rx", *SMALL, "--in", "-", "--format", "cf32")


def start(*args, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.Popen(["pofdma", *map(str, args)], **options)


def errors_of(process, status):
    try:
        assert process.wait(DEADLINE) == status
    finally:
        process.kill()
    errors = process.stderr.read().decode()
    assert "Traceback" not in errors and "Exception" not in errors
    return errors


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """A recording of users 1 and 3, and their files."""
    folder = tmp_path_factory.mktemp("two")
    a, b = random_file(folder / "a", 450), random_file(folder / "b", 950)
    sending = ("--user", 1, "--in", a, "--user", 3, "--in", b)
    run_pofdma("tx", *SMALL_PACKETS, *sending, "--out", folder / "x.sigmf-data")
    return folder / "x.sigmf-data", a.read_bytes(), b.read_bytes()


def test_a_pipeline_carries_a_file_and_leaves_nothing_behind(tmp_path):
    sent = random_file(tmp_path / "a", 30_001)
    with sent.open("rb") as stream:
        tx = start("tx", *SMALL, "--in", "-", "--out", "-", stdin=stream, cwd=tmp_path)
    rx = run_pofdma(*RAW, "--out", "-", "--json", stdin=tx.stdout, text=False, cwd=tmp_path)
    assert rx.stdout == sent.read_bytes() and json.loads(rx.stderr)["complete"]
    assert "to standard output" in errors_of(tx, 0)
    assert names_in(tmp_path) == ["a"]


def test_the_samples_are_those_of_a_recording(two):
    recording = two[0]
    sending = ("--user", 1, "--in", "a", "--user", 3, "--in", "b", "--out", "-")
    piped = run_pofdma("tx", *SMALL_PACKETS, *sending, cwd=recording.parent, text=False)
    assert piped.stdout == recording.read_bytes()


@pytest.mark.parametrize(("limit", "status"), [((), 0), (("--packets", 1000), 1)])
def test_tx_ends_when_its_reader_leaves(limit, status):
    tx = start("tx", *SMALL, "--pattern", *limit, "--out", "-")
    tx.stdout.read(1000)
    tx.stdout.close()
    assert ("stopped before the end" in errors_of(tx, status)) == bool(status)


def test_a_reader_that_takes_nothing_cannot_keep_tx_from_stopping():
    tx = start("tx", *SMALL, "--pattern", "--packets", 1000, "--out", "-")
    select.select([tx.stdout], [], [], DEADLINE)
    tx.send_signal(signal.SIGTERM)
    errors_of(tx, 130)


def test_a_whole_pipeline_ends_when_its_last_reader_leaves():
    tx = start("tx", *SMALL, "--pattern", "--out", "-")
    rx = start(*RAW, "--out", "-", stdin=tx.stdout)
    tx.stdout.close()
    assert len(rx.stdout.read(1000)) == 1000
    rx.stdout.close()
    assert "received" in errors_of(rx, 1) and "sent" in errors_of(tx, 0)


def test_a_terminal_neither_gets_samples_nor_gives_them():
    ours, theirs = pty.openpty()
    assert "terminal" in errors_of(start("tx", "--pattern", "--out", "-", stdout=theirs), 2)
    assert not select.select([ours], [], [], 0)[0]
    assert "terminal" in errors_of(start(*RAW, stdin=theirs), 2)
    os.close(ours), os.close(theirs)


def test_standard_output_is_guarded_as_any_file_is(two, tmp_path):
    with open("/dev/full", "wb") as full:
        rx = start("rx", "--in", two[0], "--user", 1, "--out", "-", stdout=full)
        assert "cannot write standard output" in errors_of(rx, 1)
    with random_file(tmp_path / "a", 9).open("ab") as same:
        for payload, text in ((("--in", same.name), "an input"), (("--pattern",), "fill the disk")):
            assert text in errors_of(start("tx", *payload, "--out", "-", stdout=same), 2)


def test_users_are_never_mixed(two):
    recording, a, b = two
    assert run_pofdma("rx", "--in", recording, "--user", 3, "--out", "-", text=False).stdout == b
    result = run_pofdma("rx", "--in", recording, "--out", "-", text=False, status=1)
    assert result.stdout == a and b"user 1 alone, and not user 3" in result.stderr
    refused = run_pofdma("rx", "--in", recording, "--user", "1,3", "--out", "-", status=2)
    assert "carries one user" in refused.stderr


def test_zeros_stand_in_for_a_lost_packet(two):
    samples, slot = bytearray(two[0].read_bytes()), 8 * SMALL_LINK.slot_len
    samples[3 * slot + slot // 4 : 4 * slot] = bytes(slot - slot // 4)
    got = run_pofdma(
        *RAW, "--user", 3, "--out", "-", input=bytes(samples), text=False, status=1
    ).stdout
    assert got == two[2][: 2 * PACKET_BYTES] + bytes(PACKET_BYTES) + two[2][3 * PACKET_BYTES :]


def test_only_picked_users_are_written_and_reported(two, tmp_path):
    (tmp_path / "user-1.bin").write_bytes(b"kept")
    report = pofdma_json("rx", "--in", two[0], "--user", 3, "--out", tmp_path, "--until-last")
    assert [user["user"] for user in report["users"]] == [3]
    assert report["complete"] and report["link"]["n_users"] == 4 and not report["warnings"]
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == [b"kept", two[2]]


@pytest.mark.parametrize(("flags", "status"), [("2", 1), ("2-3", 0), ("2 --user 3 --strict", 1)])
def test_a_picked_user_that_is_absent_is_named(two, flags, status):
    report = pofdma_json("rx", "--in", two[0], "--user", *flags.split(), status=status)
    assert report["warnings"] == ["nothing came from user 2; heard users 1,3"]
