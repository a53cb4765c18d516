# SPDX-License-Identifier: GPL-3.0-or-later
"""`pofdma loopback --free-running`, and the flags that go with ranging."""

import statistics

import pytest
from helpers import pofdma_json, run_pofdma

CELL = ("loopback", "--free-running", "--users", 16, "--ppm", 25, "--freq", 2.4e9, "--rate", 2e6)


def test_sixteen_radios_align_within_5_s_and_stay_so():
    report = pofdma_json(*CELL, "--seconds", 6)
    assert report["intact"] and report["wrong"] == 0
    assert [user["user"] for user in report["users"]] == list(range(16))
    for user in report["users"]:
        assert user["start_s"] + user["join_s"] < 5
        assert user["max_cfo"] < 0.05 and user["max_delay"] < 16
        assert user["lost"] < 0.01 * user["packets"]
        assert user["ppm"] == pytest.approx(-user["true_ppm"], abs=0.45)
    assert max(abs(user["true_ppm"]) for user in report["users"]) > 20


def test_without_the_loop_the_same_scenario_fails():
    report = pofdma_json(*CELL, "--seconds", 2, "--no-loop", status=1)
    assert not report["intact"]
    assert report["lost"] > 0.9 * (report["lost"] + report["packets"]) > 100
    assert all(user["join_s"] is None and user["max_delay"] > 16 for user in report["users"])
    assert statistics.median(user["max_cfo"] for user in report["users"]) > 1


FADING = ("--channel", "tdl-c300", "--doppler", 10, "--radio-model", "pluto")
SMALL = ("loopback", "--free-running", "--fft-len", 64, "--users", 8, "--rate", 8e5, "--freq", 9e8)


def test_files_arrive_whole_only_with_repeats(tmp_path, rng):
    files = [tmp_path / name for name in ("long", "empty", "short")]
    for file, size in zip(files, (60_000, 0, 3000), strict=True):
        file.write_bytes(rng.bytes(size))
    flags = (*SMALL, *FADING, "--snr", 6, "--control-loss", "20%", "--in", *files)
    assert pofdma_json(*flags, "--fec", "ldpc", status=1)["lost"]
    report = pofdma_json(*flags, "--reliable", "--adapt", "--out-dir", tmp_path / "out")
    for user, file in enumerate(files):
        assert (tmp_path / f"out/user-{user}.bin").read_bytes() == file.read_bytes()
    long = report["users"][0]
    assert long["resent"] > 0 and long["max_width"] > 1 and report["collisions"] == 0
    assert long["goodput_bps"] == pytest.approx(8 * 60_000 / long["delivered_at_s"])


def test_a_file_that_cannot_arrive_is_given_up():
    result = run_pofdma(*SMALL, "--snr", -60, "--in", __file__, "--reliable", status=1)
    assert "NOT INTACT" in result.stdout and "gave up after 30 s" in result.stderr


def test_a_scheduler_comes_from_a_file(tmp_path):
    (tmp_path / "my.py").write_text("def two(users, combs):\n    return [2] * len(users)\n")
    flags = (*SMALL, "--fec", "ldpc", "--traffic", "1k", "--seconds", 4)
    (user,) = pofdma_json(*flags, "--scheduler", f"{tmp_path}/my.py:two")["users"]
    assert user["width"] == 2 and user["goodput_bps"] < 1000


def test_a_run_too_short_to_join_says_so():
    text = run_pofdma(*CELL, "--seconds", 0.01, status=1).stdout
    assert "0 of 16 users" in text and "NOT HELD" in text


@pytest.mark.parametrize(
    ("args", "text"),
    [
        (("loopback", "--ppm", 0), "--ppm needs --free-running"),
        ((*CELL, "--offset", 0), "--offset does not go with --free-running"),
        ((*CELL, "--freq", 6e9, "--rate", 1e6), "ranging reaches 16.5 at each end"),
        (("loopback", "--reliable"), "--reliable needs --free-running"),
        ((*CELL, "--adapt", "--fec", "conv"), "it must be ldpc for --adapt"),
        ((*CELL, "--adapt", "--no-loop"), "--adapt does not go with --no-loop"),
        ((*CELL, "--scheduler", "best"), "one of proportional-fair, max-rate, fixed"),
        ((*CELL, "--traffic", "full,much"), "'much' is not a number"),
        (("rx", "--in", "x", "--reliable"), "--reliable needs --control"),
        (("tx", "--out", "x", "--pattern", "--adapt"), "--adapt needs --base"),
        (("rx", "--in", "x", "--control"), "--control needs --radio and --freq"),
        (("tx", "--out", "x", "--user", 0, "--pattern", "--key", "k"), "--key needs --base"),
    ],
)
def test_flags_that_do_not_fit_are_named(tmp_path, args, text):
    assert text in run_pofdma(*args, status=2, cwd=tmp_path).stderr
