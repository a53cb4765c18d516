# SPDX-License-Identifier: GPL-3.0-or-later
"""pofdma rx on captures at any rate, tuning and start. SciPy does the resampling."""

import json
import re
import subprocess
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.signal
from captures import auxi, meta_sink, sdriq, wav, words
from command_helpers import SMALL, SMALL_LINK, ctrl_c, peak_memory_mb, samples_of, started
from gnuradio import pofdma
from gnuradio.pofdma.transfer.finder import Finder
from gnuradio.pofdma.transfer.reception import Reception
from gnuradio.pofdma.transfer.tuning import Hints
from helpers import complex_noise, pofdma_json, run_pofdma, wait_until
from test_rx import last_entry

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", n_users=16))
SLOT = LINK.slot_len


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """An idle slot, then five packets of two slots from each of 16 users."""
    meta = tmp_path_factory.mktemp("sent") / "x.sigmf-meta"
    run_pofdma("tx", "--users", 16, "--user", "all", "--pattern", "--packets", 5, "--out", meta)
    return samples_of(meta)


def captured(samples, rate, offset_hz=0, link_rate=2.5e6):
    ratio = Fraction(int(rate), int(link_rate))
    samples = scipy.signal.resample_poly(samples, ratio.numerator, ratio.denominator)
    turns = offset_hz / rate * np.arange(len(samples))
    return (samples * np.exp(2j * np.pi * turns)).astype(np.complex64)


def all_80(path, *flags, users=("--users", 16)):
    report = pofdma_json("rx", "--in", path, *users, "--pattern", "--strict", *flags)
    assert [(user["packets"], user["bit_errors"]) for user in report["users"]] == [(5, 0)] * 16
    return report


def offset_of(report):
    return np.mean([user["cfo_hz"] for user in report["users"]])


def test_a_wav_at_the_links_own_rate_gives_true_hertz(sent, tmp_path):
    (tmp_path / "x.wav").write_bytes(wav(captured(sent, 2e6, 10e3, 2e6), "f32", 2e6))
    report = all_80(tmp_path / "x.wav")
    assert offset_of(report) == pytest.approx(10e3, abs=5) and report["warnings"] == []


@pytest.mark.parametrize(
    ("name", "rate", "save"),
    [
        ("x.npy", 2.5e6, lambda path, x: np.save(path, np.stack([x, 1j * x], axis=1))),
        ("x.npz", 2.5e6, lambda path, x: np.savez(path, x)),
        ("x.mat", 2.2e6, lambda path, x: scipy.io.savemat(path, {"x": x, "Fs": 2.2e6})),
        ("x.sdriq", 3e6, lambda path, x: path.write_bytes(sdriq(x, 24, 3e6))),
        ("gqrx_20270102_120000_915000000_1800000_fc.raw", 1.8e6, lambda path, x: x.tofile(path)),
        ("g001_915M_2048k.cu8", 2.048e6, lambda path, x: path.write_bytes(words(x, "u8"))),
    ],
)
def test_what_other_programs_save_needs_no_format(sent, tmp_path, name, rate, save):
    save(tmp_path / name, captured(sent, rate))
    tuning = all_80(tmp_path / name)["tuning"]
    assert tuning == {"capture_rate": rate, "link_rate": 2.5e6, "shift_hz": 0}


def test_advice_works_when_followed(sent, tmp_path):
    (path := tmp_path / "x.dat").write_bytes(words(sent, "i16"))
    said = run_pofdma("rx", "--in", path, status=2).stderr
    all_80(path, *re.search("try (.*), which decodes it", said)[1].split(), users=())


def test_a_guess_that_does_not_decode_is_not_offered(sent, tmp_path, rng):
    (path := tmp_path / "x.dat").write_bytes(words(complex_noise(rng, 9999).astype("c8"), "f32"))
    for flags in (), ("--format", "ci8"):
        assert "cf32_le" not in run_pofdma("rx", "--in", path, *SMALL, *flags, status=2).stderr
    # Each packet takes two slots, and every other one is wiped out.
    wiped = sent[: 6 * SLOT] * (np.arange(6 * SLOT) // SLOT % 2 == 1)
    np.save(tmp_path / "x.npy", wiped)
    said = run_pofdma("rx", "--in", tmp_path / "x.npy", "--users", 8, status=2).stderr
    assert "give headers" in said and "--users" not in said


def test_a_meta_sink_at_another_rate(sent, tmp_path):
    path = meta_sink(tmp_path / "x.dat", captured(sent, 2.4e6, 1e3), rate=2.4e6, segment=50_000)
    report = all_80(path)
    assert report["warnings"] == [f"{path}: it was resampled from 2.4 Msps to the link's 2.5 Msps"]
    assert offset_of(report) == pytest.approx(1e3, abs=5)
    assert report["samples"] == pytest.approx(len(sent), abs=2)


def test_flags_place_the_link_and_a_copy_keeps_the_captures_own_tuning(sent, tmp_path):
    samples = captured(sent, 7e6, -1.999e6, 1.75e6)
    (tmp_path / "x.wav").write_bytes(wav(samples, rate=7e6, before=auxi(917_000_000)))
    copy = tmp_path / "copy.sigmf-meta"
    report = all_80(tmp_path / "x.wav", "--rate", 1.75e6, "--freq", 915e6, "--record", copy)
    assert report["tuning"] == {"capture_rate": 7e6, "link_rate": 1.75e6, "shift_hz": -2e6}
    assert "2 MHz below its centre, at 915 MHz, so it was shifted" in report["warnings"][0]
    assert offset_of(report) == pytest.approx(1e3, abs=5)
    written = json.loads(copy.read_text())
    assert written["global"]["core:sample_rate"] == 7e6 and len(samples_of(copy)) == len(samples)
    assert written["captures"][0]["core:frequency"] == 917e6


def test_a_late_signal_is_found_beside_a_stronger_one_and_a_dc_offset(sent, tmp_path, rng):
    samples = np.pad(captured(sent, 10e6, 1.3e6), (3_000_001, 0))
    neighbour = np.tile(captured(complex_noise(rng, 10**5), 10e6, -2e6, 2e6), 11)[: len(samples)]
    samples = (0.2 * samples + 0.15 * neighbour + 0.05).astype(np.complex64)
    (tmp_path / "x.wav").write_bytes(wav(samples, rate=10e6))
    report = all_80(tmp_path / "x.wav")
    assert report["tuning"] == {"capture_rate": 10e6, "link_rate": 2.5e6, "shift_hz": 1.3e6}
    assert report["seconds"] == pytest.approx(len(samples) / 10e6, abs=1e-5)


def test_rate_still_relabels_samples_that_are_the_links(sent, tmp_path):
    (tmp_path / "x.wav").write_bytes(wav(captured(sent, 2e6, 1e3, 2e6), rate=2.4e6))
    report = all_80(tmp_path / "x.wav", "--rate", 2e6)
    assert offset_of(report) == pytest.approx(1e3, abs=5) and report["samples"] == len(sent)


def test_a_pipe_that_stays_open_is_searched(sent, tmp_path):
    log = tmp_path / "log"
    flags = ("--format", "cu8", "--rate", 2.4e6, "--users", 16, "--log", log, "--interval", 0.01)
    with started("rx", "--in", "-", *flags, stdin=subprocess.PIPE) as process:
        process.stdin.write(words(captured(np.pad(sent, (0, 2 * SLOT)), 2.4e6, 250e3), "u8"))
        process.stdin.flush()
        wait_until(lambda: sum(user["packets"] for user in last_entry(log)["users"]) == 80)
        report = ctrl_c(process)
    assert report["tuning"] == {"capture_rate": 2.4e6, "link_rate": 2.5e6, "shift_hz": 250e3}


def test_wrong_link_flags_are_named_in_a_wider_capture(sent, tmp_path):
    (tmp_path / "x.wav").write_bytes(wav(captured(sent[: 5 * SLOT], 5e6, 1e6), rate=5e6))
    assert "heard with --users 16" in run_pofdma("rx", "--in", tmp_path / "x.wav", status=2).stderr


@pytest.mark.parametrize(
    ("rate", "flags", "advice"),
    [
        (2.4e6, (), "give the link flags and the --rate that the sender used, and its carrier"),
        (2.4e6, ("--freq", 920e6), "--freq lies 5 MHz above its centre, outside the 2.4 MHz"),
        (48e3, (), "its 48 ksps cannot be resampled to a link at 2.5 Msps"),
    ],
)
def test_silence_says_what_to_try(tmp_path, rng, rate, flags, advice):
    noise = (0.1 * complex_noise(rng, 4 * SMALL_LINK.slot_len)).astype(np.complex64)
    (path := tmp_path / "baseband_915000000Hz.wav").write_bytes(wav(noise, rate=rate))
    assert advice in run_pofdma("rx", "--in", path, *SMALL, *flags, status=1).stderr


def test_memory_is_flat_while_nothing_is_found(tmp_path, rng):
    meta = tmp_path / "x.sigmf-meta"
    run_pofdma("tx", *SMALL, "--pattern", "--packets", 2, "--out", meta)
    signal = words(captured(samples_of(meta), 2.4e6, 250e3), "i16")
    noise, peaks = words((1e-3 * complex_noise(rng, 1 << 19)).astype(np.complex64), "i16"), []
    for stretches in (5, 15):
        with open(tmp_path / "x.wav", "wb") as out:
            out.writelines([wav(np.zeros(0, "c8"), rate=2.4e6), *[noise] * stretches, signal])
        peaks.append(peak_memory_mb("rx", "--in", tmp_path / "x.wav", *SMALL, "--strict"))
    # The longer run has 42 MB more of samples.
    assert peaks[1] - peaks[0] < 15


@pytest.mark.parametrize(
    ("rate", "link_rate", "offset_hz", "stated"),
    [
        *[(2.5e6, 2.5e6, offset, True) for offset in (158e3, -250e3, 312.5e3)],
        *[(2.4e6, 2e6, -300e3, True), (10e6, 2.5e6, -4e6, True), (10e6, 4e6, 2.345e6, True)],
        *[(2.4995e6, 2.5e6, 0, True), (2.4e6, 2.5e6, 0, False), (10e6, 2.5e6, 3e6, False)],
    ],
)
def test_the_link_is_found_with_no_hint(sent, rate, link_rate, offset_hz, stated):
    finder = Finder(LINK, Hints(2.5e6, rate if stated else None))
    samples = captured(sent[: 5 * SLOT], rate, offset_hz, link_rate)
    pieces = [out for piece in np.array_split(samples, 7) for out in finder.push(piece)]
    reception = Reception(LINK)
    reception.push(np.concatenate([*pieces, *finder.flush(), np.zeros(SLOT, np.complex64)]))
    tuning, users = finder.tuning, reception.users()
    assert (tuning.capture_rate, tuning.link_rate, reception.n_packets) == (rate, link_rate, 32)
    measured = tuning.shift_hz + users[0]["cfo"] * tuning.spacing_hz(LINK)
    assert measured == pytest.approx(offset_hz, abs=10)


@pytest.mark.parametrize(
    ("scheme", "user", "offset_hz", "told_rate"),
    [
        ("p-ofdma-dft", 5, -3.1e6, None),
        ("sc-fdma", 7, 2.2e6, None),
        # At the capture's centre lies an image of the link, in which the user is heard too.
        ("p-ofdma-dct", 3, 1.2e6, None),
        ("p-ofdma-dct", 3, 1.2e6, 2.5e6),
    ],
)
def test_a_lone_user_is_found_in_noise(rng, scheme, user, offset_hz, told_rate):
    link = pofdma.link(pofdma.waveform(scheme, n_users=16))
    sender = pofdma.dsp.link_transmitter(link, user)
    for _ in range(3):
        sender.send(bytes(100))
    samples = captured(np.concatenate([sender.next_slot() for _ in range(5)]), 10e6, offset_hz)
    samples += (samples.std() * complex_noise(rng, len(samples))).astype(np.complex64)
    finder = Finder(link, Hints(2.5e6, 10e6, told_rate))
    reception = Reception(link)
    reception.push(np.concatenate([*finder.push(samples), *finder.flush()]))
    assert (finder.tuning.shift_hz, reception.n_packets) == (offset_hz, 3)


@pytest.mark.parametrize("offset_hz", [170e3, -225e3, 250e3, -300e3])
def test_a_poor_lock_from_beyond_the_receivers_reach_is_not_kept(offset_hz):
    link = pofdma.link(pofdma.waveform("p-ofdma-dft"))
    sender = pofdma.dsp.link_transmitter(link, 37)
    samples = np.concatenate([sender.next_slot(beacon=True) for _ in range(7)])
    finder = Finder(link, Hints(2.5e6, 2.5e6))
    finder.push(captured(samples, 2.5e6, offset_hz))
    finder.flush()
    assert finder.tuning.shift_hz == offset_hz


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("start", [0.3, 0.99, 1, 1.01, 1.3, 1.99, 2.5, 3.3, 4, 4.7, 8.9, 9.3])
def test_a_capture_that_starts_anywhere_loses_nothing(sent, start, whole):
    reception = Reception(LINK, whole=whole)
    reception.push(sent[round(start * SLOT) :])
    reception.finish()
    held = sum(first >= start for first in (1, 3, 5, 7, 9))
    for user in reception.users():
        assert user["packets"] >= held and (user["lost"], user["missing"]) == (0, [])
        assert user["complete"] == (user["packets"] == 5)
    assert len(reception.users()) == 16


def test_a_loss_after_a_late_start_still_counts(sent):
    samples = sent.copy()
    samples[7 * SLOT : 9 * SLOT] = 0
    reception = Reception(LINK)
    reception.push(samples[round(3.3 * SLOT) :])
    reception.finish()
    assert {(user["packets"], user["lost"]) for user in reception.users()} == {(2, 1)}
