# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings, checked against the official sigmf package and against plain NumPy."""

import json
import os
import tarfile
import threading
import zipfile

import numpy as np
import pytest
import sigmf
from gnuradio import pofdma
from gnuradio.pofdma.errors import InputError
from gnuradio.pofdma.recording import FORMATS, create_recording, open_recording
from helpers import complex_noise

LINK = pofdma.link(pofdma.waveform("sc-fdma", 64, 4, 8), oversample=3, rolloff=0.25)
STORED = {
    "scheme": "sc-fdma",
    "fft_len": 64,
    "n_users": 4,
    "cp_len": 8,
    "oversample": 3,
    "rolloff": 0.25,
}
SAMPLES = (0.15 * complex_noise(np.random.default_rng(1), 6000)).astype(np.complex64)
# The NumPy type, full scale and zero of each datatype.
LAYOUTS = {
    "cf32_le": ("<f4", 1, 0),
    "cf32_be": (">f4", 1, 0),
    "cf64_le": ("<f8", 1, 0),
    "ci16_le": ("<i2", 32768, 0),
    "ci16_be": (">i2", 32768, 0),
    "ci32_le": ("<i4", 2**31, 0),
    "ci8": ("i1", 128, 0),
    "cu8": ("u1", 128, 127.5),
}


def stored_as(datatype, samples=SAMPLES):
    dtype, scale, zero = LAYOUTS[datatype]
    values = samples.view(np.float32).astype(float) * scale + zero
    return (values if scale == 1 else values.round()).astype(dtype).tobytes()


def read(path, format=None, size=1000):
    with open_recording(path, format) as recording:
        return np.concatenate([SAMPLES[:0], *recording.chunks(size)]), recording


def write(path, format="cf32", **options):
    with create_recording(path, LINK, rate=2e6, frequency=915e6, format=format, **options) as out:
        out.write(SAMPLES[:100])
        out.write(SAMPLES[100:])


def edit(meta, **changes):
    document = json.loads(meta.read_text())
    for key, value in changes.items():
        section = document if key in ("captures", "annotations") else document["global"]
        section[key.replace("__", ":")] = value
    meta.write_text(json.dumps(document, indent=2))


@pytest.fixture
def meta(tmp_path):
    write(tmp_path / "x.sigmf-data")
    return tmp_path / "x.sigmf-meta"


@pytest.fixture
def data(meta):
    return meta.with_suffix(".sigmf-data")


@pytest.mark.parametrize("format", FORMATS)
def test_sigmf_package_accepts_what_we_write(tmp_path, format):
    write(tmp_path / "x", format, dated=True, description='say "hi"\n')
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "x.sigmf-meta"))
    theirs.validate()
    step = {"cf32": 0, "ci16": 2**-15}.get(format, 2**-6)
    np.testing.assert_allclose(theirs.read_samples(), SAMPLES, atol=step, rtol=0)
    header = theirs.get_global_info()
    assert {key: header[f"pofdma:{key}"] for key in STORED} == STORED
    assert header["core:extensions"] == [{"name": "pofdma", "version": "2.1.0", "optional": True}]
    assert header["core:description"] == 'say "hi"\n'
    assert theirs.get_captures()[0]["core:frequency"] == 915e6


@pytest.mark.parametrize("datatype", LAYOUTS)
@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf-data", "x", "packed.sigmf"])
def test_reads_what_the_sigmf_package_writes(tmp_path, datatype, name):
    (tmp_path / "x.sigmf-data").write_bytes(stored_as(datatype))
    header = {"core:datatype": datatype, "core:sample_rate": 1e6}
    theirs = sigmf.SigMFFile(data_file=str(tmp_path / "x.sigmf-data"), global_info=header)
    theirs.add_capture(0, {"core:frequency": 2.4e9})
    theirs.tofile(str(tmp_path / "x"), skip_validate=True)
    theirs.archive(str(tmp_path / "packed.sigmf"))

    samples, recording = read(tmp_path / name)
    np.testing.assert_allclose(samples, SAMPLES, atol=2**-7 if "8" in datatype else 2**-15)
    assert (recording.rate, recording.frequency, recording.n_samples) == (1e6, 2.4e9, 6000)
    assert (recording.link, recording.warnings) == ({}, [])


def pack(meta, suffix):
    archive = meta.with_name(f"packed{suffix}")
    files = (meta, meta.with_suffix(".sigmf-data"))
    if suffix.endswith("zip"):
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as out:
            for file in files:
                out.write(file, f"x/{file.name}")
    else:
        with tarfile.open(archive, f"w:{suffix.removeprefix('.sigmf').lstrip('.')}") as out:
            out.add(meta, "x/._x.sigmf-meta")
            for file in files:
                out.add(file, f"x/{file.name}")
    return archive


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_reads_compressed_archives(meta, suffix):
    samples, recording = read(pack(meta, suffix))
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (recording.link, recording.warnings) == (STORED, [])


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz"])
def test_truncated_archive_keeps_its_first_samples(meta, suffix):
    archive = pack(meta, suffix)
    os.truncate(archive, 30000)
    samples, recording = read(archive)
    assert 2500 < len(samples) < 6000
    np.testing.assert_array_equal(samples, SAMPLES[: len(samples)])
    assert recording.truncated and "truncated" in recording.warnings[0]


EDITORS = {
    "utf-8 bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "code page": lambda text: text.replace("gr-pofdma", "Jürgen").encode("cp1252"),
    "unknown keys": lambda text: text.replace("{", '{"a:b": [{"c": null}],', 2).encode(),
    "quoted numbers": lambda text: text.replace(": 64", ': " 64"').encode(),
    "decimal point": lambda text: text.replace(": 64", ": 64.0").encode(),
    "trailing commas": lambda text: text.replace("[]", "[], ").replace("true", "true,").encode(),
    "comments": lambda text: text.replace("{", '{ // a 5" dish, }').encode(),
    "slashes in text": lambda text: text.replace("gr-pofdma", 'a\\"://b,]').encode(),
    "capitals": lambda text: text.replace("cf32_le", "CF32").encode(),
}


@pytest.mark.parametrize("editor", EDITORS)
def test_reads_metadata_edited_by_hand(meta, editor):
    meta.write_bytes(EDITORS[editor](meta.read_text()))
    samples, recording = read(meta)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (recording.link, recording.rate, recording.warnings) == (STORED, 2e6, [])


def test_skips_headers_and_trailers_of_a_foreign_dataset(meta, data):
    body = data.read_bytes()
    data.unlink()
    (meta.parent / "capture.dat").write_bytes(b"HEAD!" + body[:4000] + b"mid" + body[4000:] + b"Z")
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 5},
        {"core:sample_start": 500, "core:header_bytes": 3},
    ]
    edit(meta, core__dataset="capture.dat", core__trailing_bytes=1, captures=captures)
    samples, recording = read(meta)
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (recording.n_samples, recording.warnings) == (6000, [])


def test_reads_the_first_of_several_channels(meta):
    edit(meta, core__num_channels=2, pofdma__sample_count=None)
    samples, recording = read(meta)
    np.testing.assert_array_equal(samples, SAMPLES[::2])
    assert "only the first" in recording.warnings[0]


def test_reads_a_pipe_that_splits_samples(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    body = stored_as("cf32_le")

    def trickle():
        with open(tmp_path / "pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(body), 1001):
                pipe.write(body[start : start + 1001])

    threading.Thread(target=trickle, daemon=True).start()
    samples, recording = read(tmp_path / "pipe", "cf32")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert (recording.n_samples, recording.warnings) == (None, [])


@pytest.mark.parametrize(
    ("size", "raw", "message"),
    [(8000, False, "1,000 of 6,000 samples"), (8003, True, "3 bytes into a cf32_le sample")],
)
def test_truncated_samples_are_kept_and_named(meta, data, size, raw, message):
    os.truncate(data, size)
    if raw:
        meta.unlink()
    samples, recording = read(data, "cf32")
    np.testing.assert_array_equal(samples, SAMPLES[:1000])
    assert recording.truncated and message in recording.warnings[0]


@pytest.mark.parametrize("level", [1, 0.02])
@pytest.mark.parametrize("actual", ["cf32_le", "ci16_le", "ci16_be", "ci8", "cu8"])
def test_a_wrong_datatype_is_named_and_a_right_one_is_not(meta, data, actual, level):
    data.write_bytes(stored_as(actual, np.concatenate([0 * SAMPLES, level * SAMPLES])))
    for label in ("cf32_le", "ci16_le", "ci8", "cu8"):
        edit(meta, core__datatype=label, pofdma__sample_count=None)
        recording = read(meta)[1]
        assert recording.likely_format == (None if label == actual else actual), label
        assert ["mislabelled" in text for text in recording.warnings] == [True] * (label != actual)


@pytest.mark.parametrize("datatype", ["cf32_le", "ci16_le"])
@pytest.mark.parametrize("bits", [4, 8, 12])
def test_a_coarse_converter_is_not_taken_for_another_format(meta, data, datatype, bits):
    data.write_bytes(stored_as(datatype, (SAMPLES * 2 ** (bits - 1)).round() / 2 ** (bits - 1)))
    edit(meta, core__datatype=datatype)
    assert read(meta)[1].warnings == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core__sha512": "0" * 128}, "do not match core:sha512"),
        ({"pofdma__users": 16}, "'pofdma:users' is ignored"),
        ({"core__extensions": [{"name": "pofdma", "version": "9.0.0"}]}, "version 9.0.0"),
        ({"annotations": [{"core:sample_start": 5000, "core:sample_count": 2000}]}, "of 7,000"),
    ],
)
def test_doubtful_metadata_gives_a_warning(meta, changes, message):
    edit(meta, **changes)
    samples, recording = read(meta)
    assert len(samples) == 6000 and message in recording.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"core__datatype": None}, "datatype is missing, so give --format"),
        ({"core__datatype": "rf32_le"}, "rf32_le is real"),
        ({"core__datatype": "complex"}, "'complex'; it must be cf32, ci16"),
        ({"core__sample_rate": "fast"}, 'sample_rate is "fast"; it must be a number'),
        ({"core__sample_rate": float("nan")}, "sample_rate is NaN"),
        ({"core__sample_rate": 1e-320}, "sample_rate is 1e-320; it must be a number from 1"),
        ({"pofdma__fft_len": 64.5}, "fft_len is 64.5; it must be a whole number"),
        ({"pofdma__fft_len": True}, "fft_len is true"),
        ({"core__dataset": "../x.sigmf-data"}, "must name a file beside"),
        ({"core__dataset": "gone.dat"}, "samples are missing.*gone.dat"),
        ({"core__trailing_bytes": 10**9}, "no whole sample"),
        ({"captures": [3]}, "an entry of captures is 3"),
    ],
)
def test_wrong_metadata_is_refused_by_name(meta, changes, message):
    edit(meta, **changes)
    with pytest.raises(InputError, match=f"x.sigmf-meta: .*{message}"):
        read(meta)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "metadata is empty"),
        (b'{"global": {"core:data', "metadata is truncated"),
        (b'{"global": {}\n"captures": []}', "not valid JSON.*line 2, column 1"),
        ('{"a": "表示"}'.encode("cp932"), "line 1.*save it as UTF-8"),
        (b"[]", "the metadata is a list"),
        (b"{}", "not SigMF"),
        (b'{"global": {"core:datatype": "ci8", "core:datatype": "cu8"}}', "given twice"),
        pytest.param(b"[" * 100000, "nested too deeply", id="deep"),
        pytest.param(b"9" * 100000, "absurd number", id="long number"),
        pytest.param(b" " * (17 << 20), "limit of 16 MiB", id="large"),
    ],
)
def test_unreadable_metadata_is_refused_by_cause(meta, content, message):
    meta.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(meta)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.sigmf-data", b"", "empty"),
        ("x.sigmf", b"", "empty"),
        ("x.sigmf", b"not an archive" * 100, "not tar or zip"),
        pytest.param("x.dat", stored_as("cu8"), "give --format", id="raw"),
    ],
)
def test_unreadable_files_are_refused_by_cause(meta, name, content, message):
    (meta.parent / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(meta.parent / name)


def test_archive_limits(tmp_path):
    for names, message in [
        ([f"{n}.txt" for n in range(1001)], "limit of 1000 files"),
        (["a.sigmf-meta", "b.sigmf-meta"], "2 recordings"),
    ]:
        with tarfile.open(tmp_path / "x.sigmf", "w") as out:
            for name in names:
                out.addfile(tarfile.TarInfo(name))
        with pytest.raises(InputError, match=message):
            read(tmp_path / "x.sigmf")


def test_nothing_is_overwritten_without_force(meta, data):
    data.unlink()
    before = meta.read_bytes()
    with pytest.raises(InputError, match="x.sigmf-meta exists.*--force"):
        write(data, "ci8")
    assert meta.read_bytes() == before and not data.exists()
    write(data, "ci8", force=True)
    assert data.stat().st_size == 12000


def test_a_failed_run_leaves_the_old_recording_and_nothing_else(meta, data):
    with pytest.raises(ZeroDivisionError), create_recording(data, LINK, force=True) as out:
        out.write(SAMPLES[:10])
        out.write(1 / 0)
    assert sorted(meta.parent.iterdir()) == [data, meta]
    np.testing.assert_array_equal(read(meta)[0], SAMPLES)
