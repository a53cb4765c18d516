# SPDX-License-Identifier: GPL-3.0-or-later
"""What the virtual radios hear of each other, a step at a time and with no socket."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.pofdma import dsp, link_sim, sim
from gnuradio.pofdma.sim.air import Lab, protocol
from gnuradio.pofdma.sim.air.lab import CABLE
from gnuradio.pofdma.sim.air.medium import Medium
from scipy import signal
from virtual_air import FREQ, LINK, RATE, request

IDEAL = Lab(model="ideal")


class Program:
    """One radio's program. A transmitter repeats `signal`, and a receiver keeps what it gets."""

    def __init__(self, medium, transmit, gain, signal=(), **settings):
        self.signal, self.paused = np.array(signal, np.complex64), False
        self.notes, self.indices, self._heard, self._sent = [], [], [], 0
        self._reader = protocol.FrameReader(1 << 24)
        self.radio = medium.add(protocol.Request(**request(transmit, **settings)), self._get)
        medium.name_mismatches(self.radio)
        self.radio.take({"gain": gain})
        if not transmit:
            self.radio.take({"start": True})

    def _get(self, data):
        for frame in self._reader.frames(data):
            if isinstance(frame, dict):
                self.notes.append(frame["note"])
            else:
                self.indices += protocol.INDEX.unpack_from(frame)
                rows = np.frombuffer(frame, np.complex64, offset=8)
                self._heard.append(rows.reshape(self.radio.request.antennas, -1))

    def work(self):
        radio = self.radio
        if not radio.request.transmit:
            radio.take({"taken": radio.samples})
        elif len(self.signal):
            places = np.arange(self._sent, radio.samples + radio.buffer)
            radio.take(bytearray(self.signal[places % len(self.signal)].tobytes()))
            self._sent += len(places)

    def take(self):
        heard, self._heard = np.hstack(self._heard), []
        return heard[0] if len(heard) == 1 else heard


class Room:
    def __init__(self, lab=IDEAL):
        self.told, self._programs = [], []
        self.medium = Medium(lab, self.told.append)

    def tx(self, signal=(), gain=-20, **settings):
        self._programs.append(Program(self.medium, True, gain, signal, **settings))
        return self._programs[-1]

    def rx(self, gain=34, **settings):
        self._programs.append(Program(self.medium, False, gain, **settings))
        return self._programs[-1]

    def remove(self, program):
        self._programs.remove(program)
        self.medium.remove(program.radio)

    def run(self, steps):
        for _ in range(steps):
            for program in self._programs:
                if not program.paused:
                    program.work()
            for pair in self.medium.unconnected():
                self.medium.connect(*pair)
            self.medium.step()


def tone(cycles=0.125, level=0.5):
    return level * np.exp(2j * np.pi * cycles * np.arange(1000))


def line(samples, rate=RATE, near=None):
    """The frequency and the level in dB of the strongest line, or of the one `near`."""
    freqs, power = signal.periodogram(
        samples[2000:], rate, "flattop", 1 << 19, False, False, "spectrum"
    )
    peak = np.argmax(power if near is None else power * (abs(freqs - near) < 100))
    return freqs[peak], 10 * np.log10(power[peak])


def hear(lab=IDEAL, tx=(), rx=(), sent=None, steps=5):
    room = Room(lab)
    room.tx(tone() if sent is None else sent, **dict(tx))
    receiver = room.rx(**dict(rx))
    room.run(steps)
    return receiver.take()


def db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


@pytest.mark.parametrize(
    ("rates", "shift"), [((1e6, 1e6), 3e5), ((1e6, 2.5e6), -4e5), ((2.5e6, 7e5), 1e5)]
)
def test_the_band_converter_keeps_what_both_radios_sample(rates, shift, instruction_set):
    inside, outside = -0.1 * min(rates), math.copysign(0.45 * rates[0], shift)
    time = np.arange(30_000) / rates[0]
    sent = np.exp(2j * np.pi * inside * time)
    if abs(outside + shift) > 0.55 * rates[1]:
        sent += np.exp(2j * np.pi * outside * time)
    converter = dsp.band_converter(*rates, shift)
    out = np.hstack([converter.convert(part) for part in np.split(sent, [0, 1, 700, 20_000])])
    assert len(out) == pytest.approx(len(sent) * rates[1] / rates[0], abs=1)
    turned = (out * np.exp(-2j * np.pi * (inside + shift) * np.arange(len(out)) / rates[1]))[500:]
    assert abs(turned.mean()) == pytest.approx(1, abs=1e-3)
    assert db(turned - turned.mean()) < -50


@pytest.mark.parametrize(
    ("tx", "rx", "attenuation", "expected"),
    [
        # dBm at full scale and gain, the tone, the gain, the cable; then the receiver's gain and 3.
        ({"gain": -20}, {"gain": 34}, 40, 7 - 6 - 20 - 40 + 34 + 3),
        ({"gain": -33.25}, {"gain": 50}, 30, 7 - 6 - 33.25 - 30 + 50 + 3),
        (
            {"model": "b210", "gain": 60},
            {"model": "b210", "gain": 38},
            40,
            10 - 6 - 29.75 - 40 + 41,
        ),
        ({"gain": 0}, {"model": "b210", "gain": 50, "socket": "TX/RX"}, 40, 7 - 6 - 80 + 53),
    ],
)
def test_the_level_follows_the_gains_the_cable_and_the_socket(tx, rx, attenuation, expected):
    heard = hear(replace(IDEAL, attenuation_db=attenuation), tx, rx)
    assert line(heard)[1] == pytest.approx(expected, abs=0.1)


def test_a_loud_signal_clips_at_twelve_bits():
    parts = hear(Lab(), {"gain": 0}, {"gain": 50}).view(np.float32) * 2048
    assert (parts.min(), parts.max()) == (-2048, 2047)
    assert np.array_equal(parts, parts.round())


@pytest.mark.parametrize(("gain", "rate"), [(71, 1e6), (71, 4e6), (0, 1e6)])
def test_with_no_cable_there_is_thermal_noise_and_the_converters(gain, rate):
    heard = hear(replace(IDEAL, attenuation_db=math.inf), {"gain": 0}, {"gain": gain, "rate": rate})
    thermal = -174 + 10 * np.log10(rate) + 3 + gain + 3
    assert db(heard) == pytest.approx(10 * np.log10(10 ** (thermal / 10) + 10**-6.8), abs=0.1)


@pytest.mark.parametrize(("gain", "leak"), [(0, -50), (-40, -32)])
def test_an_idle_transmitter_leaks_as_the_data_sheet_says(gain, leak):
    lab = Lab(faults={"ppm": 0}, attenuation_db=0)
    heard = hear(lab, {"gain": gain}, {"gain": 10}, sent=())
    assert line(heard, near=0)[1] == pytest.approx(7 + gain + leak + 13, abs=0.2)


@pytest.mark.parametrize("offset", [0, -3e5, 2e6])
def test_a_usrps_lo_offset_moves_its_leak_and_not_its_signal(offset):
    usrp = {"model": "b210", "gain": 89.75, "lo_offset": offset}
    heard = hear(Lab(faults={"ppm": 0}), usrp, {"gain": 20})
    assert line(heard) == (pytest.approx(125e3, abs=10), pytest.approx(-13, abs=0.2))
    for place in (0, -3e5):
        level = line(heard, near=place)[1]
        assert level == pytest.approx(-7 - 50, abs=0.5) if place == offset else level < -84


def test_the_amplifier_compresses_only_at_a_high_gain():
    lab = replace(IDEAL, faults={"backoff_db": -6, "smoothness": 100})
    low, high = (line(hear(lab, {"gain": g}, {"gain": 20}, tone(level=0.9)))[1] for g in (-20, 0))
    assert (low, high) == pytest.approx((-10 - 20 - 0.92, -10 - 6), abs=0.1)


@pytest.mark.parametrize("model", ["pluto", "b210"])
def test_one_oscillator_moves_carrier_and_clock_and_ppm_corrects_it(model):
    room = Room(Lab(faults={"ppm": 50}))
    gain = 0 if model == "pluto" else 80
    sender, receiver = room.tx(tone(0), gain, model=model), room.rx(20)
    room.run(100)
    error = sender.radio.ppm - receiver.radio.ppm
    assert abs(error) > 10
    assert line(receiver.take()[:50_000])[0] == pytest.approx(error * 915, abs=20)
    assert sender.radio.samples - receiver.radio.samples == pytest.approx(error, abs=1.5)

    room.remove(sender)
    before = receiver.radio.samples
    sender = room.tx(tone(0), gain, model=model, ppm=error)
    room.run(100)
    assert line(receiver.take()[:50_000])[0] == pytest.approx(0, abs=20)
    slip = sender.radio.samples - (receiver.radio.samples - before)
    assert slip == pytest.approx(0 if model == "pluto" else error, abs=2)


def test_a_radio_is_known_by_its_name_and_both_its_directions_share_an_oscillator():
    room = Room(Lab())
    first, second, named = room.tx(), room.tx(), room.tx(name="A")
    assert len({each.radio.ppm for each in (first, second, named)}) == 3
    assert room.rx(name="A").radio.ppm == named.radio.ppm
    room.remove(first)
    assert room.tx().radio.report() == first.radio.report()
    with pytest.raises(BlockingIOError, match="radio A is already transmitting"):
        room.tx(name="A")


def test_drifting_clocks_never_slip_whenever_the_radios_met():
    room = Room(replace(IDEAL, faults={"ppm": 99, "drift_ppm_per_s": 30, "clock_spread_ppm": 500}))
    slow = {"rate": 2e5, "freq": 70e6}
    room.tx(tone(0.01), 0, **slow)
    room.run(150)
    receiver = room.rx(20, **slow)
    room.run(1500)
    assert np.ptp(abs(receiver.take()[1000:])) < 0.01


def test_locked_radios_that_start_apart_send_at_the_same_instant():
    locked = {"model": "b210", "locked": True, "rate": 1234567}
    pulse = np.zeros(100_000)
    pulse[:41] = np.hanning(41) / 2
    arrivals = []
    for late in (0, 3, 4):
        room = Room(replace(IDEAL, faults={"ppm": 25}))
        receiver = room.rx(20, rate=1234567)
        room.run(late)
        room.tx(pulse, 89.75, **locked).radio.take({"at": 61_000 / 1234567})
        room.run(7 - late)
        level = abs(receiver.take()) ** 2
        near = np.arange(-40, 41) + np.argmax(level)
        arrivals.append(np.average(near, weights=level[near]))
    assert 61_000 < arrivals[0] < 61_300
    assert np.ptp(arrivals) < 0.02


@pytest.mark.parametrize(
    ("tx", "where", "note"),
    [
        ({"freq": FREQ + 5e3}, 130e3, "carrier of receiver rx1 is 915 MHz.*tx1 is 915.005 MHz"),
        ({"freq": FREQ - 3e5}, -175e3, "carrier"),
        ({"freq": FREQ + 4.5e5}, None, "carrier"),
        ({"freq": 2.4e9}, None, "carrier"),
        ({"rate": 2.5e6}, 312.5e3, "rate of receiver rx1 is 1 Msps.*transmitter tx1 is 2.5 Msps"),
        ({"rate": 2e5}, 25e3, "rate"),
    ],
)
def test_a_wrong_carrier_or_rate_has_its_real_effect_and_is_named(tx, where, note):
    room = Room()
    sender, receiver = room.tx(tone(), **tx), room.rx()
    room.run(5)
    found = line(receiver.take())
    if where is None:
        assert found[1] < -85
    else:
        assert found == (pytest.approx(where, abs=10), pytest.approx(-22, abs=0.1))
    assert sender.notes == receiver.notes == room.told
    assert re.search(note, *room.told)


def test_a_radio_is_told_if_it_differs_from_the_air():
    room = Room(Lab(rate=2e6, frequency=FREQ))
    assert room.tx().notes == [
        "the rate of transmitter tx1 is 1 Msps, and that of the air is 2 Msps"
    ]
    assert not room.tx(rate=2e6, lo_offset=1e5).notes


@pytest.mark.parametrize("snr", [8, 35])
def test_the_snr_is_that_of_one_user_at_the_manuals_gain_on_each_antenna(snr):
    sent = link_sim.send(LINK, 3, [bytes(200)] * 3, gain=LINK.safe_gain(1))
    lab = Lab(replace(CABLE, snr_db=snr), "ideal")
    heard = hear(lab, rx={"antennas": 2}, sent=sent, steps=len(sent) // 10_000 + 2)
    assert abs(heard).max() < 0.2
    for rows, expected in ((heard[:1], snr), (heard[1:], snr), (heard, snr + 3)):
        receiver = dsp.link_receiver(LINK, antennas=len(rows))
        packets = receiver.push(rows) + receiver.flush()
        assert len(packets) == 3
        assert receiver.stats()[0]["snr_db"] == pytest.approx(expected, abs=0.7)


def test_other_signals_stay_on_their_frequency_when_a_receiver_is_tuned_away():
    others = [sim.Tone(3e5, 0), sim.Tone(-3.5e5, 10), sim.Neighbour(6e5, 8e5, 0)]
    lab = Lab(replace(CABLE, interference=others), "ideal", frequency=FREQ)
    heard = hear(lab, rx={"freq": FREQ + 2e5}, sent=())
    user = db(link_sim.send(LINK, 3, [bytes(900)], gain=LINK.safe_gain(1))) - 16
    assert line(heard) == (pytest.approx(1e5, abs=10), pytest.approx(user, abs=0.2))
    assert db(heard) == pytest.approx(user + 10 * np.log10(1.5), abs=0.2)


def test_each_pair_has_a_channel_of_its_own_that_fades():
    room = Room(Lab(replace(CABLE, channel="tdl-c300", doppler=100), "ideal"))
    room.tx(tone())
    receivers = room.rx(), room.rx()
    room.run(100)
    first, second = (abs(each.take()[1000::1000]) ** 2 for each in receivers)
    assert 10 * np.log10(first.mean()) == pytest.approx(-22, abs=1.5)
    assert first.std() / first.mean() == pytest.approx(1, abs=0.25)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.25


def test_what_is_no_number_harms_no_other_radio():
    assert np.isfinite(hear(sent=[np.nan, np.inf, complex(0, -np.inf), 1e38])).all()


@pytest.mark.parametrize("model", ["pluto", "b210"])
def test_a_paused_transmitter_empties_its_buffer_and_underflows_once(model):
    buffer = sim.RADIOS[model](FREQ, RATE).buffer_s * RATE - sim.radios.FLOWGRAPH_SAMPLES
    room = Room(Lab(faults={"ppm": 0}))
    sender, receiver = room.tx(tone(), 0 if model == "pluto" else 85, model=model), room.rx(20)
    room.run(1)
    sender.paused = True
    room.run(30)
    assert np.sum(abs(receiver.take()) > 0.05) == pytest.approx(buffer, abs=3)
    assert sender.radio.slips == 1 and not sender.radio.is_behind()


def test_a_paused_receiver_is_kept_a_second_and_then_has_one_gap():
    room = Room()
    receiver = room.rx(rate=1e5)
    receiver.paused = True
    room.run(150)
    receiver.paused = False
    room.run(2)
    assert receiver.indices == [*range(0, 100_000, 1000), 150_000, 151_000]
    assert receiver.radio.slips == 1


@pytest.mark.parametrize(("name", "rate", "slips"), [("", 5e6, 0), ("", 6e6, 1), ("A", 3e6, 1)])
def test_a_plutos_usb_cable_carries_only_so_much(name, rate, slips):
    room = Room(Lab())
    ends = room.tx(tone(), rate=rate, name=name), room.rx(rate=rate, name=name)
    room.run(10)
    assert [min(each.radio.slips, 1) for each in ends] == [slips, slips]
    assert any("carries 5.3 Msps, and it needs 6 Msps" in n for n in ends[1].notes) == slips


def test_a_measured_channel_and_a_background_are_on_the_air():
    taps, hz = np.array([1, 0.5j]), 0.125 * RATE
    background = sim.Background(tone(0.1), -20, 2 * RATE)
    channel = sim.Measured(taps, 3e6, normalize=False)
    lab = Lab(replace(CABLE, channel=channel, interference=[background]), "ideal")
    samples = hear(lab)
    gain_db = 20 * np.log10(abs(taps @ np.exp(-2j * np.pi * np.arange(2) * hz / 3e6)))
    assert line(samples)[1] - line(hear())[1] == pytest.approx(gain_db, abs=0.05)
    with_tone = hear(Lab(replace(CABLE, interference=[sim.Tone(0.2 * RATE, -20)]), "ideal"))
    levels = [line(each, near=0.2 * RATE)[1] for each in (samples, with_tone)]
    assert levels[0] == pytest.approx(levels[1], abs=0.1)
