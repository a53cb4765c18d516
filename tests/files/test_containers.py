# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays, SDRangel's files, raw files that a name or a neighbour describes, and text."""

import gzip
import io
import json
import os
import shutil
import struct
from pathlib import Path, PurePath

import numpy as np
import pytest
import scipy.io
from captures import sdriq, words
from gnuradio.pofdma.errors import InputError
from gnuradio.pofdma.recording import names, open_recording
from test_foreign_files import check, piped, saved
from test_recording import SAMPLES, read, stored_as

ROWS = np.stack([SAMPLES, 1j * SAMPLES[::-1], -SAMPLES])


def written(save, *args, **keys):
    save(stream := io.BytesIO(), *args, **keys)
    return stream.getvalue()


def npy(array):
    return written(np.save, array)


def npz(**arrays):
    return written(np.savez_compressed, **arrays)


def mat(**arrays):
    return written(scipy.io.savemat, arrays, do_compression=True)


SAVERS = {
    "x.npy": npy,
    "x.npy.gz": lambda x: gzip.compress(npy(x), 1),
    "x.npz": lambda x: npz(t=np.arange(9), iq=x, gain=1j, note={"a": 1}),
    "x.mat": lambda x: mat(t=np.arange(9), iq=x, gain=1j, note="hi", config={"a": 1}),
    "v6.MAT": lambda x: written(scipy.io.savemat, {"iq": x}),
    "v4.mat": lambda x: written(scipy.io.savemat, {"iq": x}, format="4"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_arrays_in_any_shape_order_and_precision(tmp_path, name):
    for rows in ROWS[:1], ROWS:
        forms = [np.array(x, order=order) for x in (rows, rows.T) for order in "CF"]
        for array in *forms, rows.T.astype(">c16").squeeze():
            with open_recording(saved(tmp_path / name, SAVERS[name](array))) as recording:
                got = np.concatenate([*recording.antenna_chunks(1000)], axis=-1)
            np.testing.assert_array_equal(got, rows.squeeze())
            assert recording.n_samples == 6000 or name.endswith("gz")
            assert recording.warnings == []


@pytest.mark.parametrize("save", [npz, mat])
@pytest.mark.parametrize(
    ("numbers", "rate", "frequency"),
    [
        ({"Fs": 2_000_000, "center_freq": 2.4e9}, 2e6, 2.4e9),
        ({"fs": 2.0, "fc": 2400}, None, 915e6),
        ({"fs": 2e6, "sample_rate": 1e6, "fc": np.nan}, None, 915e6),
    ],
)
def test_numbers_beside_an_array_give_its_tuning(tmp_path, save, numbers, rate, frequency):
    path = saved(tmp_path / "915MHz", save(x=SAMPLES, **numbers))
    assert check(path, "f32", rate).frequency == frequency


def test_arrays_stream_from_pipes_and_archives_and_keep_what_is_left(tmp_path):
    check(piped(tmp_path, npy(SAMPLES)), "f32", None)
    samples, recording = read(saved(tmp_path / "x.npy", npy(SAMPLES)[: 128 + 8000]))
    assert len(samples) == 1000 and "truncated: 1,000 of 6,000" in recording.warnings[0]
    check(saved(tmp_path / "x.npy", 2 * npy(SAMPLES)), "f32", None, "more follows its array")
    (tmp_path / "a").mkdir()
    saved(tmp_path / "a" / "x.mat", mat(x=SAMPLES))
    saved(tmp_path / "a" / "README", b"Two users")
    for format in "zip", "tar", "gztar":
        check(shutil.make_archive(str(tmp_path / "a"), format, tmp_path, "a"), "f32", None)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def claiming(shape):
    header = {"descr": "<c8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header) + SAMPLES.tobytes()


PLAIN_MAT = written(scipy.io.savemat, {"x": SAMPLES})
CSV = written(np.savetxt, SAMPLES.view(np.float32).reshape(-1, 2), delimiter=",")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.npy", npy(np.array([Trap()])), r"no complex array, only 'x' \(1 object\)"),
        ("x.npz", npz(fs=np.array([Trap()])), "no complex array"),
        ("x.npy", npy(np.ones((99, 2))), r"\(99 x 2 float64\); save .* I \+ 1j\*Q"),
        ("x.npy", npy(SAMPLES.reshape(-1, 10)), "600 x 10 complex64; .* up to 8 antennas"),
        ("x.npy", npy(SAMPLES.reshape(-1, 2, 2)), "1500 x 2 x 2 complex64; it must be a vector"),
        ("x.npy", claiming((2, 2**40)), "limit of 67,108,864"),
        ("x.npy", claiming((2, 6000)), "truncated: it has 6,000 of 12,000"),
        ("x.npy", claiming((-2, -6000)), "damaged"),
        ("x.npy", SAMPLES.tobytes(), "no NumPy file"),
        ("x.npz", npz(tx=SAMPLES, rx=SAMPLES), "2 complex arrays: 'tx' .* 'rx'"),
        ("x.npz", npz(x=SAMPLES)[:9999], "truncated or damaged"),
        ("x.mat", mat(tx=SAMPLES, rx=SAMPLES), "2 complex arrays"),
        ("x.mat", mat(s={"iq": SAMPLES}), r"only 's' \(1 x 1 struct\)"),
        ("x.mat", mat(x=SAMPLES)[:9999], "truncated"),
        ("x.mat", PLAIN_MAT.replace(struct.pack("<2i", 1, 6000), b"\0\0\1\0" * 2), "limit of 67"),
        ("x.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "7.3, which is HDF5.*-v7"),
        ("x.mat", PLAIN_MAT.replace(struct.pack("<2i", 7, 24000), bytes(8)), "damaged"),
        ("x.mat", b"# Created by Octave 7.3.0\n" + CSV, "no binary MAT-file.*-v7"),
        ("x.sdriq", b"\1" + sdriq(SAMPLES, 16)[1:], "fails its CRC.*--format ci16"),
        ("x.sdriq", sdriq(SAMPLES, 16)[:20], "ends 20 bytes into"),
        ("x.sdriq", sdriq(SAMPLES, 8), "have 8 bits"),
        ("x.csv", CSV, "it is text"),
        ("x.cf32", "Zeit;Größe\r\n".encode("cp1252") + CSV, "it is text"),
        ("x.txt", CSV.decode().encode("utf-16"), "it is text"),
        ("x.csv.gz", gzip.compress(CSV, 1), "it is text"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_by_cause(tmp_path, monkeypatch, name, content, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(saved(tmp_path / name, content))
    assert not Path("unpickled").exists()


def test_a_huge_mat_file_is_refused_unread(tmp_path):
    os.truncate(path := saved(tmp_path / "x.mat", PLAIN_MAT), 2**30 + 1)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read(path)


def test_text_is_refused_in_any_format_and_quiet_samples_are_not_text(tmp_path, rng):
    with pytest.raises(InputError, match="it is text"):
        read(saved(tmp_path / "x.csv", CSV), "cu8")
    for level in 0, 10, 124, 127:
        quiet = (level + rng.integers(-2, 3, 2000)).astype(np.uint8)
        assert len(read(saved(tmp_path / "x.cu8", quiet.tobytes()))[0]) == 1000


@pytest.mark.parametrize("bits", [16, 24])
def test_sdrangels_recordings(tmp_path, bits):
    content = sdriq(SAMPLES, bits, frequency=5_800_000_000)
    for path in saved(tmp_path / "x.sdriq", content), piped(tmp_path, content):
        assert check(path, f"i{bits}").frequency == 5.8e9


@pytest.mark.parametrize(
    ("name", "datatype", "frequency", "rate"),
    [
        ("gqrx_20270102_120000_915000000_1800000_fc.raw", "cf32", 915e6, 1.8e6),
        ("gqrx_20270102_120000_0_1800000_fc (1).raw", "cf32", None, 1.8e6),
        ("g001_915M_2048k.cu8", "cu8", 915e6, 2.048e6),
        ("g012_433.92M_250k.cs16", "ci16", 433.92e6, 250e3),
        ("meter_868.625M_2.4Msps.CU8", "cu8", 868.625e6, 2.4e6),
        ("RTL-SDR-20270102_120000-433_92MHz-2_048MSps.complex16s", "ci8", 433.92e6, 2.048e6),
        ("HackRF-20270102_120000-2_402GHz-2MSps-1_75MHz.complex16u", "cu8", 2.402e9, 2e6),
        ("USRP 433_920MHz 500KSps 1MHz.complex", "cf32", 433.92e6, 500e3),
        ("PlutoSDR-915MHz-3MSps-3MHz.complex32s", "ci16", 915e6, 3e6),
        ("wifi_20Msps.cs16", "ci16", None, 20e6),
        ("x_20270102_915MHz_bw2MHz.cfile", "cf32", 915e6, None),
        ("rec1_915000000Hz.dat", None, 915e6, None),
        ("rec1_433.92MHz.raw", None, 433.92e6, None),
        ("x_433_92M_250k.cu8", "cu8", None, 250e3),
        ("x_915MHz_2_5Msps.cu8", "cu8", 915e6, None),
    ],
)
def test_what_a_name_states(name, datatype, frequency, rate):
    stated = names.describe(PurePath("100MHz_1Msps", name))
    assert (stated.datatype, stated.frequency, stated.rate) == (datatype, frequency, rate)


@pytest.mark.parametrize(
    "stem",
    [
        *("433_920MHz", "x-433_920MHz", "433,92MHz", "433p92MHz", "433-434MHz", "433 920 kHz"),
        *("433_050_500Hz", "1,090.5MHz", "1.090.500Hz", "2.4e9Hz", "2e+09Hz", "2G4Hz"),
        *("915MHz_2MHz", "fs_2MHz", "x_2M", "x_100k", "0Hz", "9999GHz"),
    ],
)
def test_an_unclear_name_states_nothing(stem):
    stated = names.describe(PurePath(f"{stem}.wav"))
    assert (stated.frequency, stated.rate) == (None, None)


def test_a_name_serves_packed_files_too_and_yields_to_a_format(tmp_path):
    path = saved(tmp_path / "g001_915M_2000k.cs16.gz", gzip.compress(words(SAMPLES, "i16")))
    assert check(path).frequency == 915e6
    check(saved(tmp_path / "g001_915M_2000k.cu8", words(SAMPLES, "i16")), format="ci16")


def describing(path, dataset, rate=2e6):
    header = {"core:datatype": "ci16_be", "core:sample_rate": rate, "core:dataset": dataset}
    path.write_text(json.dumps({"global": header, "captures": [{"core:header_bytes": 3}]}))


def test_a_file_finds_the_metadata_that_names_it(tmp_path):
    path = saved(tmp_path / "x.cu8", b"abc" + stored_as("ci16_be"))
    describing(tmp_path / "x.sigmf-meta", "another.cu8", 1e6)
    saved(tmp_path / "broken.sigmf-meta", b"{")
    describing(tmp_path / "a.sigmf-meta", "x.cu8")
    assert check(path).files == [path, tmp_path / "a.sigmf-meta"]
    describing(tmp_path / "b.sigmf-meta", "x.cu8")
    with pytest.raises(InputError, match="both a.sigmf-meta and b.sigmf-meta describe it"):
        read(path)
    describing(tmp_path / "x.sigmf-meta", "x.cu8", 3e6)
    check(path, rate=3e6)
    saved(tmp_path / "x.sigmf-meta", b'{"global": {"core:dataset": "x.cu8"')
    with pytest.raises(InputError, match="in x.sigmf-meta, the metadata is truncated"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dataset_may_have_any_name(tmp_path, encoding):
    describing(meta := tmp_path / "a.sigmf-meta", name := 'Größe "1".bin')
    meta.write_text(meta.read_text(), encoding)
    check(saved(tmp_path / name, b"abc" + stored_as("ci16_be")))


@pytest.mark.parametrize("dataset", ["../x.dat", "{}/x.dat", "..\\x.dat", "..", "."])
def test_a_dataset_lies_beside_its_metadata(tmp_path, dataset):
    saved(tmp_path / "x.dat", stored_as("ci16_be"))
    (tmp_path / "in").mkdir()
    describing(meta := tmp_path / "in" / "x.sigmf-meta", dataset.format(tmp_path))
    with pytest.raises(InputError, match="must name a file beside the metadata"):
        read(meta)
