# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector and the transmitter, each against the formulas rather than against the other."""

import functools
import math

import numpy as np
import pytest
import ranging_reference as ref
from gnuradio.pofdma import dsp
from helpers import complex_noise
from ranging_reference import Correction, Request, make_cell

PERIODS = 4


@functools.cache
def full_band():
    """The idle slots of 16 users at 0 dB."""
    link = make_cell().link
    senders = [dsp.link_transmitter(link, user) for user in range(16)]
    return np.concatenate([sum(s.next_slot(True) for s in senders) for _ in range(PERIODS)])


def detections(cell, samples, *codes):
    detector = dsp.chirp_detector(cell)
    for code in codes:
        detector.listen(code)
    return detector.push(samples)


@pytest.mark.parametrize(
    ("ppm", "delay", "code"),
    [(50, 0, 0), (-50, 12000.3, 31), (49.1, -6400.5, 7), (0, 6408, 16), (-0.03, -12815.8, 15)],
)
def test_a_chirp_20_db_under_the_data_is_measured_over_the_full_range(ppm, delay, code):
    cell = make_cell(freq=3.8e9)
    chirp = ref.arriving(cell, code, len(full_band()), ppm, delay, level_db=-20)
    seen = detections(cell, full_band() + chirp, code)
    assert seen
    assert (seen[-1]["ppm"] - ppm) * cell.subcarriers_per_ppm == pytest.approx(0, abs=0.02)
    assert seen[-1]["level_db"] == pytest.approx(-20, abs=3)
    assert seen[-1]["floor_db"] == pytest.approx(0, abs=1.5)
    # The delay drifts with the clock error, so it is known only to within the run.
    slot = cell.link.slot_len / 2
    error = (seen[-1]["delay"] - delay + slot / 2) % slot - slot / 2
    assert abs(error) < 0.3 + abs(ppm) * 1e-6 * PERIODS * slot


@pytest.mark.parametrize(
    ("level_db", "share", "heard"),
    [(-24, 0, 1), (-34, 0, 0), (0, 0.99, 1), (0, -0.99, 1), (0, 1.01, 0)],
)
@pytest.mark.parametrize("freq", [4e8, 6e9])
def test_the_edges_of_the_level_and_of_the_reach(rng, freq, level_db, share, heard):
    cell = make_cell(freq=freq)
    n, ppm = PERIODS * cell.period, share * cell.reach_ppm
    # As dense as a full band of users at 0 dB.
    noise = complex_noise(rng, n)
    seen = detections(cell, ref.arriving(cell, 0, n, ppm, 100, level_db) + noise, 0)
    assert [each["ppm"] for each in seen[-1:]] == pytest.approx([ppm] * heard, abs=0.3)


@pytest.mark.parametrize(("fft_len", "oversample"), [(16, 2), (64, 3), (256, 8), (1024, 2)])
def test_other_links_are_measured_too(rng, fft_len, oversample):
    cell = make_cell(4, rate=1e6 * oversample, fft_len=fft_len, oversample=oversample)
    assert cell.period == ref.period(cell.link)
    n = 3 * cell.period
    samples = ref.arriving(cell, 3, n, 0.5, -100.25) + complex_noise(rng, n)
    (seen, *_) = detections(cell, samples, 3)
    assert seen["ppm"] == pytest.approx(0.5, abs=0.005)
    assert seen["delay"] == pytest.approx(-100.25, abs=0.2)


def test_two_equal_paths_do_not_look_like_a_frequency_error(rng):
    cell = make_cell()
    n = PERIODS * cell.period
    paths = ref.arriving(cell, 0, n, 1, 500) + 1j * ref.arriving(cell, 0, n, 1, 508)
    seen = detections(cell, paths + 3 * complex_noise(rng, n), 0)
    assert len(seen) == 2
    for each in seen:
        assert each["ppm"] == pytest.approx(1, abs=0.01)
        assert each["delay"] == pytest.approx(504, abs=1)


def test_sixteen_codes_10_db_apart_are_told_apart(rng):
    cell = make_cell()
    n, errors = 3 * cell.period, rng.uniform(-50, 50, 16)
    samples = sum(
        ref.arriving(cell, code, n, errors[code], rng.uniform(0, 25000), 5 * (-1) ** code)
        for code in range(16)
    )
    seen = detections(cell, samples, *range(32))
    assert [each["code"] for each in seen] == list(range(16))
    assert [each["ppm"] for each in seen] == pytest.approx(errors, abs=0.03)


@pytest.mark.parametrize("kind", ["data", "noise", "silence", "tone", "clicks", "nan", "neighbour"])
def test_nothing_else_is_taken_for_a_chirp(rng, kind):
    cell, n = make_cell(), len(full_band())
    samples = {
        "data": full_band,
        "noise": lambda: complex_noise(rng, n),
        "silence": lambda: np.zeros(n),
        "tone": lambda: np.exp(0.1j * np.arange(n)),
        "clicks": lambda: np.arange(n) % (cell.period // 2) == 0,
        "nan": lambda: np.where(np.arange(n) % 9999, 1e30, np.nan),
        "neighbour": lambda: ref.arriving(cell, 1, n, 10, 100),
    }[kind]()
    assert detections(cell, samples, 0, 2, 17) == []


def test_multipath_does_not_turn_a_neighbouring_code_into_this_one():
    cell = make_cell()
    chirps = ref.arriving(cell, 18, 3 * cell.period, 0, 3000)
    # A low-pass channel leaves only the middle of the plateau.
    samples = np.convolve(chirps, np.hanning(18), "same")
    assert [each["code"] for each in detections(cell, samples, *range(16, 21))] == [18]


def test_no_cell_takes_another_cell_s_chirps_for_its_own():
    # Two whose hops are the nearest to those of cell 1, the least of all, and the most.
    ids = [0, 1, 326, 161, 325, 699]
    cells = [make_cell(cell_id=cell_id) for cell_id in ids]
    for sent in cells:
        samples = ref.arriving(sent, 3, 3 * sent.period, -30, 700)
        heard = [cell for cell in cells if detections(cell, samples, 3)]
        assert heard == [sent]


# At the second and third, a chirp hops from one of the detector's windows into the next.
@pytest.mark.parametrize("delay", [100.25, -250, -13070])
def test_the_hops_of_a_cell_cost_neither_level_nor_precision(rng, delay):
    cell = make_cell(cell_id=699)
    n = 9 * cell.period
    seen = detections(cell, ref.arriving(cell, 0, n, 0.5, delay, -22) + complex_noise(rng, n), 0)
    assert seen
    for each in seen:
        assert each["ppm"] == pytest.approx(0.5, abs=0.03)
        assert math.remainder(each["delay"] - delay, cell.period / 2) == pytest.approx(0, abs=0.4)


def test_how_the_stream_is_split_changes_nothing(rng):
    cell = make_cell()
    samples = full_band() + ref.arriving(cell, 5, len(full_band()), 20, 77, -15)
    detector = dsp.chirp_detector(cell)
    detector.listen(5)
    parts = np.split(samples, np.sort(rng.integers(len(samples), size=40)))
    assert [seen for part in parts for seen in detector.push(part)] == detections(cell, samples, 5)


class Driven:
    """A transmitter that the test gives its corrections."""

    def __init__(self, cell, **options):
        self.kernel = dsp.ranging_transmitter(cell, 3, sender=99, **options)
        self.step = 0

    def tell(self, action, **fields):
        self.step += 1
        self.kernel.receive(ref.pack(Correction(3, 99, action=action, step=self.step, **fields)))

    def run(self, pieces):
        return np.concatenate([self.kernel.next()[0] for _ in range(pieces)])

    @property
    def state(self):
        return self.kernel.status()["state"]


def error_db(samples, expected):
    """What is left after the best complex gain."""
    gain = np.vdot(expected, samples) / np.vdot(expected, expected)
    return 20 * np.log10(np.linalg.norm(samples - gain * expected) / np.linalg.norm(samples))


def test_it_is_silent_and_keeps_asking_until_it_is_answered():
    cell = make_cell()
    sender = dsp.ranging_transmitter(cell, 3, sender=99)
    samples, requests = zip(*(sender.next() for _ in range(40)), strict=True)
    assert not np.concatenate(samples).any()
    asked = [ref.unpack(Request, request) for request in requests if request]
    assert len(asked) == 20
    assert {request[:5] for request in asked} == {(3, 99, 0, ref.WAITING, ref.settings(cell))}


@pytest.mark.parametrize(("ppm", "cell_id"), [(-50, 0), (0.37, 0), (50, 700)])
def test_a_correction_moves_carrier_and_sample_clock_together(instruction_set, ppm, cell_id):
    cell = make_cell(freq=3.8e9, cell_id=cell_id)
    sender = Driven(cell)
    sender.tell(ref.PROBE)
    sender.tell(ref.REFINE, code=16, ppm=ppm)
    samples = sender.run(3)
    assert error_db(samples, ref.arriving(cell, 16, len(samples), -ppm)) < -55


def test_slots_follow_the_pause_that_a_delay_calls_for(instruction_set):
    cell = make_cell()
    sender = Driven(cell)
    sender.tell(ref.PROBE)
    sender.tell(ref.START, delay=-1000.3)
    samples = sender.run(2)
    plain = dsp.link_transmitter(cell.link, 3)
    expected = np.concatenate([plain.next_slot(True), plain.next_slot(True), np.zeros(3000)])
    ramp = np.exp(-2j * np.pi * np.fft.fftfreq(len(expected)) * 2000.6)
    expected = np.fft.ifft(np.fft.fft(expected) * ramp)
    assert error_db(samples, expected[: len(samples)]) < -50


def test_tracking_turns_the_phase_smoothly_and_never_jumps():
    cell = make_cell()
    sender, plain = Driven(cell), dsp.link_transmitter(cell.link, 3)
    sender.tell(ref.PROBE)
    sender.tell(ref.START)
    pieces = []
    for slot in range(6):
        pieces.append(sender.run(1))
        sender.tell(ref.TRACK, slot=slot, ppm=0.1 * (-1) ** slot)
    samples = np.concatenate(pieces)
    expected = np.concatenate([plain.next_slot(True) for _ in range(6)])[: len(samples)]
    turned = (samples * expected.conj()).reshape(-1, 32).sum(axis=1)[2:]
    assert np.ptp(np.unwrap(np.angle(turned))) > 5
    assert abs(np.angle(turned[1:] / turned[:-1])).max() < 0.02


@pytest.mark.parametrize("n_users", [4, 16, 256])
def test_no_correction_can_make_it_clip(n_users):
    sender = Driven(make_cell(n_users))
    sender.tell(ref.PROBE)
    sender.tell(ref.REFINE, level_db=-300, target_db=300, ppm=20)
    assert 0.05 < abs(sender.run(1)).max() < 0.81
    sender.tell(ref.START, level_db=-300, target_db=300, delay=0.25)
    assert 0.05 < abs(sender.run(1)).max() < 0.81


def test_stale_repeated_and_foreign_corrections_change_nothing():
    sender = Driven(make_cell())
    sender.tell(ref.PROBE)
    sender.tell(ref.REFINE, ppm=10)
    before = sender.kernel.status() | {"answers": None}
    fresh = Correction(3, 99, action=ref.REFINE, step=3, ppm=10)
    for change in ({"step": 2}, {"step": 1}, {"user": 4}, {"sender": 98}, {"attempt": 1}):
        sender.kernel.receive(ref.pack(fresh._replace(**change)))
    assert sender.kernel.status() | {"answers": None} == before
    sender.kernel.receive(ref.pack(fresh))
    assert sender.kernel.status()["ppm"] == -20


def test_it_goes_quiet_a_second_after_the_last_answer():
    sender = Driven(make_cell())
    sender.tell(ref.PROBE)
    sender.tell(ref.START)
    samples = sender.run(50)
    assert np.flatnonzero(samples)[-1] / ref.RATE == pytest.approx(1.02, abs=0.03)
    assert sender.state == "waiting"


def test_it_goes_quiet_when_corrections_come_too_late_to_use():
    sender = Driven(make_cell(rate=1e5), fec="conv")
    sender.tell(ref.PROBE)
    sender.tell(ref.START)
    slots = 0
    while sender.state != "waiting" and slots < 200:
        sender.run(1)
        sender.tell(ref.TRACK, slot=0)
        slots += 1
    # Twice the longest round trip, which is 48 slots here.
    assert slots == 97


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"oversample": 1}, "oversample is 1"),
        ({"access": "random"}, "access is 'random'"),
        ({"freq": 0}, "carrier frequency is 0"),
        ({"rate": float("nan")}, "sample rate is nan"),
        ({"fft_len": 8192}, "slot's length"),
    ],
)
def test_settings_that_ranging_cannot_use_are_named(settings, text):
    with pytest.raises(ValueError, match=text):
        make_cell(**settings)


@pytest.mark.parametrize("kind", ["tone", "neighbour", "bursts", "jammer", "dead antenna"])
def test_a_weak_chirp_is_measured_beside_far_stronger_signals(kind, rng):
    cell = make_cell()
    n = PERIODS * cell.period
    time, noise = np.arange(n), complex_noise(rng, n)
    chirp = ref.arriving(cell, 0, n, 10, 100, -18)
    foreign = {
        "tone": lambda: [100 * np.exp(0.4j * time)],
        "neighbour": lambda: [100 * np.fft.ifft(np.fft.fft(noise) * (abs(time / n - 0.1) < 0.01))],
        "bursts": lambda: [100 * noise * (time % 25000 < 500)],
        "jammer": lambda: [30 * noise, -30j * noise],
        "dead antenna": lambda: [0 * noise, 0 * noise],
    }[kind]()
    rows = np.array([chirp + complex_noise(rng, n) + each for each in foreign])
    rows[0] *= kind != "dead antenna"
    detector = dsp.chirp_detector(cell, len(rows))
    detector.listen(0)
    seen = detector.push(rows)[-1]
    assert seen["ppm"] == pytest.approx(10, abs=0.3)
    # A level is the mean over the antennas.
    assert seen["level_db"] == pytest.approx(-18 - 3 * (kind == "dead antenna"), abs=3)
