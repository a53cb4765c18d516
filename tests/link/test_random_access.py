# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts of random access through the kernels, on a channel that is made here in NumPy."""

import itertools

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from helpers import complex_noise
from link_helpers import with_clock_error

LINK = pofdma.link(access="random")


def air(rng, link, bursts, snr_db, antennas=1, lead=0, offset=0, fading=True):
    """`bursts` are (slot, device, message), and may end in the device's own offset."""
    slots = max(slot for slot, *_ in bursts) + link.repeats
    heard = 10 ** (-snr_db / 20) * complex_noise(rng, antennas, lead + slots * link.slot_len + 999)
    modulation = "pi2bpsk" if link.pulse == "gmsk" else "qpsk"
    for slot, device, message, *own in bursts:
        samples = link_sim.send(link, device, [message], modulation=modulation)
        shift = (offset + (own[0] if own else rng.uniform(-0.02, 0.02))) / (2 * link.wf.fft_len)
        samples = samples * np.exp(2j * np.pi * shift * np.arange(len(samples)))
        first = lead + slot * link.slot_len + rng.integers(24)
        for row, tap in itertools.product(heard, range(3 if fading else 1)):
            gain = (
                complex_noise(rng, 1)[0] / 3**0.5 if fading else np.exp(2j * np.pi * rng.random())
            )
            row[first + 2 * tap :][: len(samples)] += gain * samples
    return heard.astype(np.complex64)


def traffic(rng, count, slots, size=32):
    devices = rng.choice(1 << 24, count, replace=False)
    return [(int(rng.integers(slots)), int(device), rng.bytes(size)) for device in devices]


def heard(link, rows, **options):
    receiver = dsp.link_receiver(link, antennas=len(rows), **options)
    packets = receiver.push(rows) + receiver.flush()
    assert receiver.status()["messages"] == len(packets)
    assert receiver.stats() == []
    return sorted((packet.user, packet.data) for packet in packets)


def messages(bursts):
    return sorted((device, message) for _, device, message, *_ in bursts)


@pytest.mark.parametrize(("size", "code_rate"), [(1, "1/5"), (20, "1/3"), (32, "1/2"), (99, "5/6")])
def test_a_message_is_one_slot_at_the_lowest_rate_that_fits(size, code_rate):
    samples = link_sim.send(LINK, 0xFFFFFF, [bytes(range(size))])
    assert len(samples) == LINK.slot_len + LINK.block_len
    receiver = dsp.link_receiver(LINK)
    (packet,) = receiver.push(samples) + receiver.flush()
    assert (packet.user, packet.seq, packet.data) == (0xFFFFFF, 0, bytes(range(size)))
    assert (packet.code_rate, (packet.comb, packet.port)) == (code_rate, LINK.place(0xFFFFFF))


def test_a_device_s_messages_count_up_and_move_about():
    sent = [bytes([i]) * 8 for i in range(5)]
    sender = dsp.link_transmitter(LINK, 0)
    sender.set_device(77, counter=65534)
    for message in sent:
        sender.send(message)
    receiver = dsp.link_receiver(LINK)
    packets = [p for _ in range(6) for p in receiver.push(sender.next_slot())]
    assert [(p.user, p.data) for p in packets] == [(77, message) for message in sent]
    assert [p.seq for p in packets] == [65534, 65535, 0, 1, 2]
    assert len({(p.comb, p.port) for p in packets}) == 5


def test_places_are_even():
    combs, ports = np.transpose([LINK.place(device, 3) for device in range(20_000)])
    for values, count in (combs, 64), (ports, 512):
        chi_square = np.var(np.bincount(values, minlength=count)) / (20_000 / count) * count
        assert abs(chi_square - count) < 4 * np.sqrt(2 * count)


@pytest.mark.parametrize(
    ("scheme", "pulse"), [*((scheme, "rrc") for scheme in pofdma.SCHEMES), ("p-ofdma-dft", "gmsk")]
)
def test_a_burst_for_each_comb_arrives_from_the_first_slot_on_any_grid(scheme, pulse):
    rng = np.random.default_rng(1)
    link = pofdma.link(pofdma.waveform(scheme, 64, 16, 32), pulse=pulse, access="random")
    bursts = traffic(rng, 32, 2)
    rows = air(rng, link, bursts, 20, antennas=2, lead=7777, offset=-9.4)
    assert heard(link, rows) == messages(bursts)


def test_the_grid_outlasts_silence_and_a_clock_error():
    rng = np.random.default_rng(2)
    bursts = [(slot, slot, rng.bytes(32)) for slot in (0, 1, 2, 14, 15, 29)]
    (row,) = air(rng, LINK, bursts, 15, lead=5000, offset=20.3, fading=False)
    assert heard(LINK, with_clock_error(row, 25)[None]) == messages(bursts)


def test_two_devices_on_one_comb_and_port_are_told_apart_by_their_offsets():
    rng = np.random.default_rng(3)
    twin = next(device for device in itertools.count(1) if LINK.place(device) == LINK.place(0))
    bursts = [(0, 0, rng.bytes(32), 0.01), (0, twin, rng.bytes(32), -0.01)]
    assert heard(LINK, air(rng, LINK, bursts, 15, antennas=2)) == messages(bursts)


def test_overload_loses_messages_and_makes_none_up():
    rng = np.random.default_rng(4)
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 32, 8, 32), access="random")
    bursts = traffic(rng, 8 * 2 * 5, 2)
    arrived = heard(link, air(rng, link, bursts, 20))
    assert set(arrived) < set(messages(bursts))
    assert len(arrived) == len(set(arrived)) > 0


@pytest.mark.parametrize(("snr_db", "least"), [(-10, 7), (20, 8)])
def test_repeats_reach_further_and_deliver_once(snr_db, least):
    rng = np.random.default_rng(5)
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 16, 32), access="random", repeats=16)
    bursts = traffic(rng, 8, 10)
    arrived = heard(link, air(rng, link, bursts, snr_db, antennas=2, fading=False), grid="fixed")
    assert set(arrived) <= set(messages(bursts))
    assert len(arrived) == len(set(arrived)) >= least


def test_a_repeated_burst_does_not_come_back_after_silence():
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 16, 32), access="random", repeats=4)
    bursts = [(24 * i, device, b"once") for i, device in enumerate([5, 77, 901])]
    rows = air(np.random.default_rng(7), link, bursts, np.inf, fading=False)
    assert heard(link, rows) == messages(bursts)


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_receiver_that_expects_too_few_repeats_delivers_nothing_twice(repeats):
    wf = pofdma.waveform("p-ofdma-dft", 64, 16, 32)
    bursts = [(3 * i, device, b"once") for i, device in enumerate([5, 77, 901])]
    sender = pofdma.link(wf, access="random", repeats=16)
    rows = air(np.random.default_rng(7), sender, bursts, 25, fading=False)
    assert heard(pofdma.link(wf, access="random", repeats=repeats), rows) == messages(bursts)


def test_another_cell_s_bursts_are_not_delivered():
    rng = np.random.default_rng(6)
    other = pofdma.link(access="random", cell_id=9)
    rows = air(rng, other, bursts := traffic(rng, 10, 1), 25)
    assert (heard(other, rows), heard(LINK, rows)) == (messages(bursts), [])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: link_sim.send(LINK, 0, [bytes(100)]), "100 bytes; with qpsk .* from 1 to 99"),
        (lambda: link_sim.send(LINK, 1 << 24, [b"x"]), "from 0 to 16777215"),
        (lambda: link_sim.send(LINK, 0, [b"x"], fec="conv"), "ldpc for random access"),
        (lambda: pofdma.link(repeats=2), "without random access, repeats is 2"),
        (lambda: pofdma.link(access="random", repeats=17), "from 1 to 16"),
        (lambda: pofdma.link(access="random", layers=2), "with random access, layers is 2"),
        (lambda: pofdma.link(access="random", widths={0: 2}), "with random access, a width"),
        (lambda: pofdma.framer(LINK, 0), "Use the Transmitter"),
    ],
)
def test_what_does_not_go_with_it_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
