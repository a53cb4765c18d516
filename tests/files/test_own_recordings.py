# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands and recordings of a link with a precoder and points of its own."""

import json

import numpy as np
import pytest
from command_helpers import SMALL, SMALL_LINK, random_file
from gnuradio import pofdma
from gnuradio.pofdma import transfer
from gnuradio.pofdma.sim import Scenario
from helpers import pofdma_json, run_pofdma
from own_examples import apsk32, psk, unitary

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 16, unitary(16), psk(8)))


def recorded(path, link):
    transfer.send(transfer.Sending(link, {1: b"hello"}, path))
    return json.loads(path.read_text())


def test_a_recording_needs_no_flags(tmp_path):
    sent, meta = random_file(tmp_path / "sent", 3000), tmp_path / "x.sigmf-meta"
    np.savez(tmp_path / "p.npz", precoder=unitary(16), precoder_32=unitary(32))
    np.savetxt(tmp_path / "c.txt", apsk32())
    own = "--precoder", tmp_path / "p.npz", "--points", tmp_path / "c.txt", "--widths", "0:2"
    run_pofdma("tx", *SMALL, *own, "--in", sent, "--snr", 30, "--out", meta)
    kept = tmp_path / "kept.npz"
    report = pofdma_json("rx", "--in", meta, "--out-dir", tmp_path / "out", "--symbols", kept)
    assert (tmp_path / "out" / "user-0.bin").read_bytes() == sent.read_bytes()
    assert report["users"][0]["modulation"] == report["users"][0]["scheme"] == "own"

    packets = pofdma.read_packets(meta)
    assert packets.data.tobytes() == sent.read_bytes()
    assert pofdma.load_packets(kept).settings == packets.settings
    stored = json.loads(meta.read_text())["global"]["pofdma:precoder"][1]
    np.testing.assert_allclose(
        stored["real"] + 1j * np.array(stored["imag"]), unitary(32), atol=1e-7
    )
    with pytest.warns(UserWarning, match="or other points"):
        assert not pofdma.read_packets(meta, points=apsk32()[::-1]).ok.any()


def test_only_such_a_recording_has_version_3(tmp_path):
    for name, link, version in ("a", SMALL_LINK, "2.1.0"), ("b", LINK, "3.0.0"):
        header = recorded(tmp_path / f"{name}.sigmf-meta", link)["global"]
        assert header["core:extensions"][0]["version"] == version
        assert ("pofdma:points" in header) == (link is LINK)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("points", "points.npy", 'must be an object with the arrays "real" and "imag"'),
        ("points", {"real": [1, None], "imag": [0, 0]}, "NaN"),
        ("points", {"real": [1, {}]}, "arrays of numbers"),
        ("precoder", {"real": [[1]]}, "it must be 16 x 16"),
    ],
)
def test_damaged_arrays_are_explained(key, value, message, tmp_path):
    meta = tmp_path / "x.sigmf-meta"
    document = recorded(meta, LINK)
    document["global"][f"pofdma:{key}"] = value
    meta.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        pofdma.read_packets(meta)


def test_a_cell_adapts_only_the_code_rate():
    scenario = Scenario(users=[1, 2], snr_db=25, n_taps=1, reliable=True, adapt=True)
    result = transfer.loopback(transfer.Loopback(LINK, scenario, free_running=True, seconds=2))
    for user in result.report["users"]:
        assert (user["scheme"], user["modulation"], user["code_rate"]) == ("own", "own", "5/6")
        assert user["bytes"] > 10_000
