# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's flags, in `loopback`, `tx` and a free-running cell."""

import numpy as np
import pytest
import sigmf
from helpers import pofdma_json, run_pofdma

MOVING = ("--users", 4, "--channel", "tdl-c300", "--doppler", 5, "--radio-model", "pluto")
TX = ("tx", "--users", 4, "--user", "all", "--pattern", "--packets", 3)


def test_a_loopback_with_everything_mild():
    others = "--tone -1e5:-45 --neighbour 1.1e6:1.2e6:-20 --bursts 1e-4:1e-2:-25"
    faults = "--clock-spread 5 --iq-image -40 --amplifier 10 --phase-noise 1e3:-90 1e6:-130"
    report = pofdma_json("loopback", *MOVING, *others.split(), *faults.split(), "--snr", 35)
    assert report["intact"]
    channel = report["channel"]
    assert (channel["channel"], channel["doppler"], channel["snr"]) == ("tdl-c300", 5, 35)
    assert (channel["radio"]["bits"], channel["radio"]["image_db"]) == (12, -40)
    assert len(channel["interference"]) == 3


def test_free_running_radios_take_the_same_flags():
    report = pofdma_json("loopback", "--free-running", *MOVING, "--seconds", 3.5, status=None)
    assert all(user["join_s"] and user["packets"] > 50 * user["lost"] for user in report["users"])
    assert report["scenario"]["channel"] == "tdl-c300" and report["wrong"] == 0


@pytest.mark.parametrize("format", ["cf32", "ci16"])
def test_each_antenna_is_a_channel_of_the_recording(tmp_path, format):
    path = tmp_path / "x.sigmf-data"
    report = pofdma_json(*TX, "--out", path, "--rx-antennas", 3, "--format", format)
    samples = sigmf.sigmffile.fromfile(str(path)).read_samples()
    assert samples.shape == (report["samples"], 3)
    assert abs(np.corrcoef(samples.T) - np.eye(3)).max() < 0.9
    assert [user["packets"] for user in pofdma_json("rx", "--in", path)["users"]] == [3] * 4


@pytest.mark.parametrize(
    "flags",
    ["--channel tdl-b100 --doppler 900", "--bursts 1e-3:2e-3:30", "--carrier-leak 40 --taps 1"],
)
def test_the_level_leaves_room_for_what_is_added(tmp_path, flags):
    assert 0.02 < pofdma_json(*TX, "--out", tmp_path / "x", *flags.split())["peak"] < 0.8


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--tone 1e6", "'1e6' does not have the form HZ:DB"),
        ("--tone 2e6:0", "a tone's frequency is 2000000.0; it must be from -1.25e+06"),
        ("--doppler 1e5", "--doppler is 100000.0; it must be from 0 to 2500"),
        ("--channel tdl-a30 --taps 3", "--taps does not go with --channel tdl-a30"),
    ],
)
def test_bad_flags_are_named_and_leave_no_file(tmp_path, flags, text):
    assert text in run_pofdma(*TX, "--out", tmp_path / "x", *flags.split(), status=2).stderr
    assert not list(tmp_path.iterdir())
