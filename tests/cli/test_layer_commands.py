# SPDX-License-Identifier: GPL-3.0-or-later
"""Layers and cell IDs in the commands and in recordings."""

import json

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK, by_user
from gnuradio import pofdma
from gnuradio.pofdma import link_settings, transfer
from gnuradio.pofdma.sim import Scenario
from helpers import pofdma_json, run_pofdma

LINK = pofdma.link(SMALL_LINK.wf, layers=2, cell_id=7, cancel_cells=[9, 300])


def recorded(path, link, user=1):
    transfer.send(transfer.Sending(link, {user: b"hello"}, path))
    return json.loads(path.read_text())


def test_a_recording_of_all_layers_needs_no_flags(tmp_path):
    meta, kept = tmp_path / "x.sigmf-meta", tmp_path / "kept.npz"
    link = *SMALL, "--layers", 2, "--cell-id", 7, "--cancel-cells", 9, "--widths", "0:2"
    sent = "--user", "all", "--pattern", "--packets", 2, "--rx-antennas", 2, "--snr", 20
    run_pofdma("tx", *link, *sent, "--out", meta)
    report = pofdma_json("rx", "--in", meta, "--pattern", "--strict", "--symbols", kept)
    assert {user: each["packets"] for user, each in by_user(report).items()} == dict.fromkeys(
        (0, 1, 3, 4, 5, 7), 2
    )
    assert abs(np.fromfile(tmp_path / "x.sigmf-data", np.complex64)).max() < 0.8

    stored, picked = pofdma.load_packets(kept), pofdma.read_packets(meta, users="4-5")
    assert stored.settings == picked.settings and stored.settings["cancel_cells"] == [9]
    assert sorted({*picked.user}) == [4, 5] and picked.evm_db.max() < -10
    assert stored.bins[4].tolist() == list(range(0, 64, 2))
    assert stored.bins[5].tolist() == stored.bins[1].tolist()


def test_only_such_a_recording_has_version_4(tmp_path):
    for name, value in ("layers", 2), ("cell_id", 1), ("cancel_cells", [3]):
        link = pofdma.link(SMALL_LINK.wf, **{name: value})
        header = recorded(tmp_path / f"{name}.sigmf-meta", link)["global"]
        assert header["core:extensions"][0]["version"] == "4.0.0"
        stated = {key: header.get(f"pofdma:{key}") for key in link_settings.SHARING_KEYS}
        assert stated == dict.fromkeys(stated) | {name: value}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("layers", 9, "layers is 9; it must be a whole number from 1 to 8"),
        ("cell_id", -1, "cell_id is -1; it must be a whole number from 0 to 1007"),
        ("cancel_cells", [[1]], "cancel_cells is a list"),
        ("cancel_cells", "9;3", "it must list cell IDs"),
        ("cancel_cells", [7], "not be cell_id"),
    ],
)
def test_damaged_keys_are_explained(key, value, message, tmp_path):
    document = recorded(meta := tmp_path / "x.sigmf-meta", LINK)
    document["global"][f"pofdma:{key}"] = value
    meta.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        pofdma.read_packets(meta)


def test_a_stored_neighbour_can_be_listened_to():
    link = link_settings.link_from({"cell_id": 9}, link_settings.settings_of(LINK))
    assert (link.cell_id, link.cancel_cells) == (9, [7, 300])


def test_a_user_with_four_digits_comes_through():
    link = pofdma.link(pofdma.waveform(fft_len=1024, n_users=128), 1, layers=8)
    result = transfer.loopback(transfer.Loopback(link, Scenario(snr_db=20), {1023: b"last"}))
    assert result.ok and link_settings.user_set("users", "1022-1023", link.n_users) == [1022, 1023]
