# SPDX-License-Identifier: GPL-3.0-or-later
"""The reader meets damaged recordings with samples or an InputError, and nothing else.

POFDMA_FUZZ_ROUNDS=100000 makes a long run of it.
"""

import gzip
import io
import json
import os
import random
import tarfile

import numpy as np
import pytest
from captures import auxi, chunk, meta_sink, sdriq, wav
from gnuradio.pofdma.errors import InputError
from test_containers import ROWS, mat, npy, npz
from test_recording import SAMPLES, pack, read, write

ROUNDS = int(os.environ.get("POFDMA_FUZZ_ROUNDS", 200))
ODD_VALUES = [
    *(None, True, 0, 1, -1, 3, 0.5, 1000, 2**31, 2**62, 2**64, 10**400, 1e308),
    *(float("nan"), float("inf"), "", " ", ".", "..", "\0", "\ud800", "1e999", "x" * 5000),
    *("ci8", "cu32_be", "cf64", "x.sigmf-meta", [], [[]], [{}], {}, {"name": "pofdma"}),
]
OPTIONAL_KEYS = [
    f"core:{key}"
    for key in "dataset num_channels trailing_bytes offset sha512 header_bytes sample_count".split()
]

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def meta(tmp_path):
    write(tmp_path / "x", "ci8")
    return tmp_path / "x.sigmf-meta"


def survives(path, exact=True):
    """Whether the reader gave samples, rather than a one-line refusal that names the file."""
    try:
        samples, recording = read(path, size=4096)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
        return False
    assert samples.dtype == np.complex64 and len(samples) <= (recording.n_samples or len(samples))
    assert len(samples) == recording.n_samples or recording.warnings or not exact
    assert recording.rate is None or 1 <= recording.rate <= 1e12
    assert recording.frequency is None or abs(recording.frequency) <= 1e12
    return True


def damage(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Headers and directories are near the ends.
        near = rng.choice([64, 6000])
        at = rng.randrange(-near, near) % (len(content) + 1)
        span = rng.choice([1, 1, 1, 4, 600, len(content)])
        new = rng.choice([b"", rng.randbytes(min(span, 600)), b"\xff" * min(span, 600)])
        content[at : at + span] = new
    return bytes(content)


def test_odd_values_in_the_metadata(meta):
    rng, original, outcomes = random.Random(1), meta.read_text(), set()
    for _ in range(ROUNDS):
        document = json.loads(original)
        document["captures"].append({"core:sample_start": 3000})
        document["annotations"].append({"core:sample_start": 0})
        header = document["global"]
        sections = [document, *[header] * 4, *header["core:extensions"]]
        sections += document["captures"] + document["annotations"]
        for section in rng.choices(sections, k=rng.randint(1, 4)):
            section[rng.choice([*section, *OPTIONAL_KEYS])] = rng.choice(ODD_VALUES)
        meta.write_text(json.dumps(document))
        outcomes.add(survives(meta))
    assert outcomes == {True, False}


@pytest.mark.parametrize("suffix", [None, ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_damaged_bytes(meta, suffix):
    path = pack(meta, suffix) if suffix else meta
    rng, original, outcomes = random.Random(2), path.read_bytes(), set()
    for _ in range(ROUNDS):
        path.write_bytes(damage(rng, original))
        outcomes.add(survives(path))
    assert outcomes == {True, False}


def foreign_files(folder):
    """For each kind, the file to read and the file to damage."""
    few, tags = SAMPLES[:60], [(0, "rx_freq", 915e6), (30, "note", "x")]
    contents = {
        "riff.wav": wav(few, before=auxi(10**9) + chunk(b"note", b"odd"), after=auxi(1)),
        "rf64.wav": wav(few, "i24", mark=b"RF64", extensible=True, after=auxi(10**9)),
        "x.wav.gz": gzip.compress(wav(SAMPLES[:600], "f32")),
        "x.sdriq": sdriq(few, 24),
        "x.npy": npy(ROWS[:, :20]),
        "x.npz": npz(fs=2e6, x=few),
        "x.mat": mat(fs=2e6, x=few),
    }
    for name, content in contents.items():
        (folder / name).write_bytes(content)
        yield folder / name, folder / name
    yield meta_sink(folder / "inline", few, segment=20, tags=tags), folder / "inline"
    yield meta_sink(folder / "d", few, segment=20, tags=tags, detached=True), folder / "d.hdr"


def test_damaged_files_of_other_programs(tmp_path):
    rng = random.Random(4)
    numbers = [b"\0" * 8, b"\xff" * 8, b"\x7f\xf8" * 4, b"\1\0\0\0", b"\3", b"\4", b"\x0b", b"\x80"]
    for path, victim in foreign_files(tmp_path):
        original, outcomes = victim.read_bytes(), set()
        for _ in range(ROUNDS):
            content = bytearray(damage(rng, original) if rng.random() < 0.4 else original)
            for _ in range(rng.randrange(3)):
                at = rng.randrange(rng.choice([80, 400]))
                new = rng.choice(numbers)[: rng.choice([1, 2, 4, 8])]
                content[at : at + len(new)] = new
            victim.unlink()
            victim.write_bytes(content)
            outcomes.add(survives(path, exact=False))
        assert outcomes == {True, False}


def test_damaged_archive_headers_with_good_checksums(meta):
    path = pack(meta, ".sigmf")
    rng, original, outcomes = random.Random(3), path.read_bytes(), set()
    starts = [at for at in range(0, len(original), 512) if original[at + 257 :][:5] == b"ustar"]
    size, kind, name = slice(124, 136), slice(156, 157), slice(0, 12)
    for _ in range(ROUNDS):
        content = bytearray(original)
        for at in rng.choices(starts, k=rng.randint(1, 2)):
            header = content[at : at + 512]
            field = rng.choice([size, kind, name])
            alphabet = rng.choice([b"0000000017", b"\xff\xff\x80\0\0\0", b"012345LKSxg./-"])
            header[field] = rng.choices(alphabet, k=field.stop - field.start)
            header[148:156] = b" " * 8
            header[148:155] = b"%06o\0" % sum(header)
            content[at : at + 512] = header
        path.write_bytes(content)
        outcomes.add(survives(path))
    assert outcomes == {True, False}


@pytest.mark.parametrize("size", [-1, -1024, 2**40, 2**63, 2**80])
@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME])
@pytest.mark.parametrize("name", ["x.sigmf-meta", "x.sigmf-data"])
def test_archive_headers_that_lie_about_their_size(meta, name, kind, size):
    liar = tarfile.TarInfo(name)
    liar.type, liar.size = kind, size
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as out:
        out.add(meta, meta.name)
        archive.write(liar.tobuf(tarfile.GNU_FORMAT) + SAMPLES.tobytes())
    meta.with_suffix(".sigmf").write_bytes(archive.getvalue())
    honest_so_far = (name, kind) == ("x.sigmf-data", tarfile.REGTYPE) and size > 0
    assert survives(meta.with_suffix(".sigmf")) == honest_so_far
