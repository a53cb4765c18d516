# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, File Meta Sink and packed files, written by other libraries and by stock blocks."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import threading
import wave

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from captures import auxi, chunk, meta_sink, wav, words
from gnuradio import blocks, gr
from gnuradio.pofdma.errors import InputError
from helpers import run_flowgraph
from test_recording import SAMPLES, STORED, read, write

KINDS = ["u8", "i16", "i24", "i32", "f32", "f64"]


def check(path, kind="i16", rate=2e6, warning=None, **options):
    samples, recording = read(path, **options)
    step = 2.0 ** -min(int(kind[1:]) - 1, 23)
    np.testing.assert_allclose(samples.view(np.float32), SAMPLES.view(np.float32), 0, step)
    assert recording.rate == rate and not recording.truncated
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)
    return recording


def saved(path, content):
    path.write_bytes(content)
    return path


def piped(folder, content):
    def trickle():
        with open(folder / "pipe", "wb", buffering=0) as pipe:
            for start in range(0, len(content), 37):
                pipe.write(content[start : start + 37])

    os.mkfifo(folder / "pipe")
    threading.Thread(target=trickle, daemon=True).start()
    return folder / "pipe"


@pytest.mark.parametrize("kind", KINDS)
def test_wav_of_other_libraries(tmp_path, kind):
    path = tmp_path / "x.wav"
    if kind[0] == "f":
        pairs = SAMPLES.view(np.float32).reshape(-1, 2)
        scipy.io.wavfile.write(path, 2_000_000, pairs.astype(f"float{kind[1:]}"))
    else:
        with wave.open(str(path), "wb") as out:
            out.setparams((2, int(kind[1:]) // 8, 2_000_000, 0, "NONE", ""))
            out.writeframes(words(SAMPLES, kind))
    assert check(path, kind).n_samples == len(SAMPLES)


@pytest.mark.parametrize("container", ["FORMAT_WAV", "FORMAT_RF64"])
@pytest.mark.parametrize(("encoding", "kind"), [("PCM_24", "i22"), ("FLOAT", "f32")])
def test_wav_of_the_stock_sink(tmp_path, container, encoding, kind):
    formats = getattr(blocks, container), getattr(blocks, f"FORMAT_{encoding}")
    top, sink = gr.top_block(), blocks.wavfile_sink(str(tmp_path / "x"), 2, 2_000_000, *formats)
    for port, part in enumerate((SAMPLES.real, SAMPLES.imag)):
        top.connect(blocks.vector_source_f(part.tolist()), (sink, port))
    run_flowgraph(top)
    sink.close()
    check(tmp_path / "x", kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mark", [b"RIFF", b"RIFX", b"RF64", b"BW64"])
def test_extensible_wav_in_every_container(tmp_path, kind, mark):
    check(saved(tmp_path / "X.WAV", wav(SAMPLES, kind, mark=mark, extensible=True)), kind)


LAYOUTS = {
    "odd chunk": {"before": chunk(b"note", b"odd")},
    "odd chunk without its padding": {"before": chunk(b"note", b"odd", pad=b"")},
    "long chunk": {"before": chunk(b"JUNK", bytes(70001))},
    "chunks after the data": {"after": chunk(b"LIST", b"INFOx" * 99) + chunk(b"id3 ", b"ID3")},
    "RF64 with chunks after the data": {"mark": b"RF64", "after": chunk(b"LIST", b"INFO")},
    "never closed": {"size": 0},
    "RF64 never closed": {"mark": b"RF64", "size": 0},
    "streamed": {"size": 0xFFFFFFFF},
    "streamed by SoX": {"size": 0x7FFFF000},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_wav_layouts_from_a_file_and_a_pipe(tmp_path, layout):
    content = wav(SAMPLES, **LAYOUTS[layout])
    assert check(saved(tmp_path / "x.wav", content)).n_samples == len(SAMPLES)
    check(piped(tmp_path, content))


def test_a_wav_size_that_is_stale_or_too_large(tmp_path):
    check(saved(tmp_path / "x.wav", wav(SAMPLES, size=4000)), warning="states only 4,000 bytes")
    samples, recording = read(saved(tmp_path / "x.wav", wav(SAMPLES)[:4044]))
    assert len(samples) == 1000 and "truncated: 1,000 of 6,000" in recording.warnings[0]


XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="433920000"/>'


@pytest.mark.parametrize(
    ("name", "chunks", "frequency"),
    [
        ("baseband_915250000Hz_17-31-42_10-11-2026.wav", {}, 915.25e6),
        ("SDRSharp_20260101_123456Z_2400000000Hz_IQ.wav", {}, 2.4e9),
        ("HDSDR_20260101_123456Z_868100KHZ_RF.WAV", {}, 868.1e6),
        ("14-Mar-2026 120000 433.92MHz.wav", {}, 433.92e6),
        ("HDSDR_20260101_123456Z_868100kHz_RF.wav", {"before": auxi(868_100_400)}, 868_100_400),
        ("rec0_2026-01-01T12_00_00_000.wav", {"before": auxi(2_450_000_000)}, 2.45e9),
        ("rec0.wav", {"after": chunk(b"LIST", b"odd") + auxi(915_000_000)}, 915e6),
        ("5800000000Hz.wav", {"before": auxi(5_800_000_000)}, 5.8e9),
        ("console.wav", {"before": chunk(b"auxi", XML.encode("utf-16-le"))}, 433.92e6),
        ("x_20260101.wav", {"before": auxi(0)}, None),
    ],
)
def test_the_centre_frequency_of_a_wav(tmp_path, name, chunks, frequency):
    assert check(saved(tmp_path / name, wav(SAMPLES, **chunks))).frequency == frequency


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (wav(SAMPLES)[:7], "ends 7 bytes into its WAV header"),
        (wav(SAMPLES)[:30], "'fmt ' chunk of 16 bytes runs past the end"),
        (wav(SAMPLES)[:40], "ends at byte 40, before its data"),
        (wav(SAMPLES[:0]), "it is empty"),
        (wav(SAMPLES[:0], after=chunk(b"LIST", b"INFO")), "it is empty"),
        (bytes(44) + wav(SAMPLES)[44:], "header is damaged: it starts with"),
        (wav(SAMPLES).replace(b"fmt ", b"fmX "), "no fmt chunk"),
        (wav(SAMPLES).replace(b"data", b"\0ata"), "byte 36 should start a chunk"),
        (wav(SAMPLES, channels=1), "1 channel, and I and Q need two"),
        (wav(SAMPLES, rate=0), "sample rate is 0"),
        (wav(SAMPLES, encoding=0x55), "encoding is 0x55"),
        (wav(SAMPLES, encoding=3), "samples have 16 bits"),
        (wav(SAMPLES, bits=24), "2 channels of 24 bits do not make 4 bytes"),
        (wav(SAMPLES, before=1000 * chunk(b"JUNK", b"")), "limit of 1000 chunks"),
        (gzip.compress(wav(SAMPLES))[:30], "truncated or damaged"),
        (b"\x28\xb5\x2f\xfd" + bytes(99), "zstd; unpack it first"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_wav_is_refused_by_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"x.wav: .*{message}"):
        read(saved(tmp_path / "x.wav", content))


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    ("kind", "item", "cplx"),
    [
        *[(kind, 2, True) for kind in ("i8", "i16", "i32", "f32", "f64")],
        *[("i16", 1, False), ("i8", 1, False), ("f32", 2, False), ("f32", 16, True)],
    ],
)
def test_every_item_of_the_meta_sink(tmp_path, detached, kind, item, cplx):
    path = meta_sink(tmp_path / "x", SAMPLES, kind, item, segment=333, cplx=cplx, detached=detached)
    check(path, kind)
    check(tmp_path / "x.hdr" if detached else piped(tmp_path, path.read_bytes()), kind)


@pytest.mark.parametrize("detached", [False, True])
def test_the_meta_sinks_tags(tmp_path, detached):
    tags = [(0, "rx_rate", 5e6), (0, "rx_freq", 915e6), (1500, "burst", [1, "a", 2.0])]
    options = {"detached": detached, "extras": {"note": "x" * 300}}
    path = meta_sink(tmp_path / "x", SAMPLES, tags=tags, **options)
    assert check(path, "f32", rate=5e6).frequency == 915e6
    path = meta_sink(tmp_path / "y", SAMPLES, tags=[*tags, (2500, "rx_freq", 1e9)], **options)
    assert check(path, "f32", rate=5e6).retunes == [(2500, 1e9)]


def test_a_meta_sink_that_was_killed_or_damaged(tmp_path):
    content = meta_sink(tmp_path / "x", SAMPLES, segment=4000).read_bytes()
    at = content.rindex(b"bytes\x0b") + 6
    check(saved(tmp_path / "x", content[:at] + bytes(8) + content[at + 8 :]), "f32")
    for damaged, length, message in [
        (content[:8150], 1000, "truncated: 1,000 of 4,000"),
        (content[: 32150 + 60], 4000, "header at byte 32,150 is truncated"),
        (content[:32150] + content[32150:].replace(b"strt", b"stXt"), 4000, "has no 'strt'"),
    ]:
        samples, recording = read(saved(tmp_path / "x", damaged))
        assert np.array_equal(samples, SAMPLES[:length]) and message in recording.warnings[0]
    with pytest.raises(InputError, match="header at byte 0 is damaged: 'type' is 9"):
        read(saved(tmp_path / "x", content.replace(b"type\3\0\0\0\5", b"type\3\0\0\0\x09")))


@pytest.mark.parametrize(("datatype", "kind"), [("ri16_le", "i16"), ("rf32_le", "f32")])
def test_sigmf_with_two_real_channels(tmp_path, datatype, kind):
    data = saved(tmp_path / "x.sigmf-data", words(SAMPLES, kind))
    header = {"core:datatype": datatype, "core:num_channels": 2, "core:sample_rate": 2e6}
    theirs = sigmf.SigMFFile(data_file=str(data), global_info=header)
    theirs.add_capture(0)
    theirs.archive(str(tmp_path / "x.sigmf"))
    assert check(tmp_path / "x.sigmf", kind).channels == 1


def test_a_wav_of_two_antennas_gives_the_first(tmp_path):
    both = np.stack([SAMPLES, -SAMPLES], axis=1).ravel()
    path = saved(tmp_path / "x.wav", wav(both, channels=4, frame=8))
    assert check(path, warning="2 channels; only the first is read").channels == 2


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *[("x.tar.gz", "gz"), ("X.TAR.GZ", "gz"), ("x.tgz", "gz"), ("x.tar.xz", "xz")],
        *[("x.tbz2", "bz2"), ("X.SIGMF", ""), ("x.1.gz", "gz"), ("download", "")],
    ],
)
def test_archives_by_any_name(tmp_path, name, mode):
    write(tmp_path / "x")
    with tarfile.open(tmp_path / name, f"w:{mode}") as out:
        for part in ("x.sigmf-data", "x.sigmf-meta"):
            out.add(tmp_path / part, f"./x/{part.upper() if name.isupper() else part}")
    assert check(tmp_path / name, "f32").link == STORED


@pytest.mark.parametrize("format", ["gztar", "zip"])
def test_archives_of_a_wav_or_a_meta_sink(tmp_path, format):
    for name in "abc":
        (tmp_path / name).mkdir()
    saved(tmp_path / "a" / "x_915000kHz.wav", wav(SAMPLES, "f32"))
    meta_sink(tmp_path / "b" / "x", SAMPLES, extras={"rx_freq": 915e6})
    meta_sink(tmp_path / "c" / "x", SAMPLES, extras={"rx_freq": 915e6}, detached=True)
    for name in "abc":
        archive = shutil.make_archive(str(tmp_path / name), format, tmp_path, name)
        assert check(archive, "f32").frequency == 915e6


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("XZ", lzma), ("bz2", bz2)])
def test_single_compressed_files(tmp_path, suffix, module):
    check(saved(tmp_path / f"x.wav.{suffix}", module.compress(wav(SAMPLES))))
    raw = module.compress(SAMPLES.tobytes())
    check(saved(tmp_path / f"x.dat.{suffix}", raw), "f32", rate=None, format="cf32")
    write(tmp_path / "x")
    check(saved(tmp_path / f"x.sigmf-data.{suffix}", raw), "f32")


def test_raw_samples_that_start_like_gzip_are_samples(tmp_path):
    content = b"\x1f\x8b" + words(SAMPLES, "u8")
    assert len(read(saved(tmp_path / "x.cu8", content), "cu8")[0]) == len(SAMPLES) + 1


@pytest.mark.parametrize("name", ["X.SIGMF-META", "X.Sigmf-Data", "X"])
def test_a_pair_with_suffixes_in_upper_case(tmp_path, name):
    write(tmp_path / "X")
    (tmp_path / "X.sigmf-meta").rename(tmp_path / "X.SIGMF-META")
    (tmp_path / "X.sigmf-data").rename(tmp_path / "X.Sigmf-Data")
    assert check(tmp_path / name, "f32").link == STORED
