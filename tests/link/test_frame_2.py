# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame version 2 against its specification, and what a receiver makes of it."""

import pickle
from dataclasses import replace

import frame_reference
import numpy as np
import pytest
from frame_reference_2 import Transmitter, transport_block
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from helpers import complex_noise
from link_helpers import HARD, PERIODIC, contents, decode, make_link

SHAPE = ("p-ofdma-dft", 256, 16, 32)
LINK = make_link()
CODINGS = [("qpsk", "1/2"), ("64qam", "5/6"), ("pi2bpsk", "1/5"), ("16qam", "1/3"), ("qpsk", "1/3")]


def heard(slots, snr_db=30, seed=1):
    samples = np.concatenate([np.zeros(300), *slots, np.zeros(300)])
    noise = complex_noise(np.random.default_rng(seed), len(samples))
    return (samples + noise * 10 ** (-snr_db / 20)).astype(np.complex64)


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize(
    ("n", "k", "prefix", "user", "width", "slot", "oversample"),
    [
        (256, 16, 32, 5, 1, "normal", 1),
        (256, 64, 32, 29, 4, "normal", 2),
        (60, 12, 13, 7, 2, "short", 3),
        (128, 128, 8, 0, 128, "short", 2),
        (21, 3, 5, 2, 1, "long", 1),
    ],
)
def test_samples_are_those_of_the_specification(
    scheme, n, k, prefix, user, width, slot, oversample, rng
):
    link = pofdma.link(pofdma.waveform(scheme, n, k, prefix), oversample, 0.5, slot, {user: width})
    ours = dsp.link_transmitter(link, user, fec="ldpc")
    theirs = Transmitter(scheme, n, k, prefix, user, width, slot)
    variants = PERIODIC if scheme in PERIODIC else ("ofdma", "sc-fdma")
    expected = [theirs.idle(scheme)]
    sent = [ours.next_slot(beacon=True)]
    for i, (length, coding) in enumerate(zip((300, 1500, 1, 77, 20), CODINGS, strict=True)):
        payload, variant = rng.bytes(length), variants[i % len(variants)]
        ours.set_modulation(coding[0])
        ours.set_code_rate(coding[1])
        ours.set_scheme(variant)
        ours.send(payload, last=length == 77)
        slots = list(theirs.block([payload], *coding, scheme=variant, last=length == 77))
        assert len(slots) == link.packet_slots(length, *coding, "ldpc", width)
        expected += slots
    sent += [ours.next_slot() for _ in expected[1:]]
    assert not ours.busy

    sent = np.concatenate([*sent, ours.tail()])
    expected = theirs.shape(np.concatenate(expected), oversample, 0.5)
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=2e-5)
    packets, _ = decode(link, sent)
    assert [(len(p.data), p.modulation, p.code_rate) for p in packets] == [
        (length, *coding) for length, coding in zip((300, 1500, 1, 77, 20), CODINGS, strict=True)
    ]
    assert [p.scheme for p in packets] == [variants[i % len(variants)] for i in range(5)]
    assert {(p.user, p.fec, p.width) for p in packets} == {(user, "ldpc", width)}


def test_small_packets_share_a_slot(rng):
    ours, theirs = dsp.link_transmitter(LINK, 3, fec="ldpc"), Transmitter(*SHAPE, 3)
    payloads = [rng.bytes(20) for _ in range(12)]
    for payload in payloads:
        ours.send(payload, last=payload is payloads[-1])
    expected = [theirs.idle(), *theirs.block(payloads[:5]), *theirs.block(payloads[5:10])]
    expected += theirs.block(payloads[10:], last=True)
    np.testing.assert_allclose([ours.next_slot() for _ in range(4)], expected, atol=1e-5)
    assert (ours.sent, ours.busy) == (12, False)
    packets, _ = decode(LINK, heard(expected))
    assert [(p.seq, p.data, p.last) for p in packets] == [
        (seq, payload, seq == 11) for seq, payload in enumerate(payloads)
    ]


@pytest.mark.parametrize("slot", pofdma.SLOTS)
@pytest.mark.parametrize(("coding", "width"), zip(CODINGS, (1, 16, 2, 1, 4), strict=True))
def test_packet_bytes_is_the_most_that_fits(slot, coding, width):
    link = pofdma.link(LINK.wf, slot=slot)
    for slots in (3, 4, 50):
        if most := link.packet_bytes(slots, *coding, "ldpc", width):
            assert link.packet_slots(most, *coding, "ldpc", width) <= slots
        if most < link.max_packet_bytes:
            assert link.packet_slots(most + 1, *coding, "ldpc", width) > slots


def test_a_cell_may_mix_the_versions_and_a_user_may_change(rng):
    old, new = frame_reference.Transmitter(*SHAPE, 2), Transmitter(*SHAPE, 3)
    both = dsp.link_transmitter(LINK, 4)
    payloads = [rng.bytes(60) for _ in range(4)]
    slots = [old.idle() + new.idle() + both.next_slot(beacon=True)]
    for payload, fec in zip(payloads, ("ldpc", "conv", "conv", "ldpc"), strict=True):
        both.set_code(fec, "1/2")
        both.send(payload)
        slots.append(old.packet(payload) + next(new.block([payload])) + both.next_slot())
    packets, receiver = decode(LINK, heard(slots, 8))
    assert sorted(contents(packets)) == [
        (u, *sent) for u in (2, 3, 4) for sent in enumerate(payloads)
    ]
    assert [p.fec for p in packets if p.user == 4] == ["ldpc", "conv", "conv", "ldpc"]
    assert receiver.status()["unsupported"] == receiver.status()["bad_headers"] == 0


@pytest.mark.parametrize(
    ("forged", "counter"),
    [
        ({"precoder": 3}, "unsupported"),
        ({"code_rate": 7}, "unsupported"),
        ({"code_rate": 2}, "unsupported"),
        ({"size": 5}, "unsupported"),
        ({"size": 1023}, "unsupported"),
        ({"user": 15}, "unsupported"),
        ({"precoder": 0}, "bad_headers"),
        ({"modulation": 3}, "bad_headers"),
    ],
)
def test_an_unknown_or_bad_header_is_counted_and_skipped(forged, counter):
    sender = Transmitter("p-ofdma-dft", 192, 12, 32, 3)
    slots = [sender.idle(), *sender.block([b"first"])]
    sender.forged = forged
    slots += sender.block([b"second"])
    sender.forged = {}
    slots += sender.block([b"third"])
    packets, receiver = decode(make_link(12, fft_len=192), heard(slots))
    assert contents(packets) == [(3, 0, b"first"), (3, 2, b"third")]
    counts = {key: receiver.status()[key] for key in ("unsupported", "bad_headers")}
    assert counts == {"unsupported": 0, "bad_headers": 0, counter: 1}
    assert [(s["user"], s["lost"]) for s in receiver.stats()] == [(3, 1)]


@pytest.mark.parametrize("missed", [0, 2, 5])
def test_the_code_bridges_a_slot_that_is_missed(missed, rng):
    sender, payload = Transmitter(*SHAPE, 3), rng.bytes(750)
    opening, slots = sender.idle(), list(sender.block([payload]))
    assert len(slots) == 6
    slots[missed] = 0 * slots[missed]
    packets, _ = decode(LINK, heard([opening, *slots, sender.idle()], 15))
    assert contents(packets) == [(3, 0, payload)]


@pytest.mark.parametrize(
    ("versions", "delivered"), [((0,), 0), ((0, 0), 0), ((2,), 0), ((0, 2), 1)]
)
def test_transmissions_that_fail_alone_succeed_together(versions, delivered, rng):
    sender, payload = (
        Transmitter(*SHAPE, 3),
        rng.bytes(LINK.packet_bytes(1, "16qam", "3/4", "ldpc")),
    )
    block = transport_block(3, 0, [payload])
    slots = [sender.idle()]
    for seq, rv in enumerate(versions, 1):
        slots += sender.transmit(block, 0, "16qam", "3/4", rv=rv)
        slots += sender.transmit(transport_block(3, seq, [b"between"]), seq)
    packets, receiver = decode(LINK, heard(slots, 7.5))
    assert [p.data for p in packets if p.seq == 0] == [payload] * delivered
    assert receiver.stats()[0]["packets"] == len(versions) + delivered


def test_a_resent_block_is_that_of_the_specification_and_is_no_loss(rng):
    ours, theirs, blocks = dsp.link_transmitter(LINK, 3, fec="ldpc"), Transmitter(*SHAPE, 3), []
    ours.on_block(blocks.append)
    payloads = [rng.bytes(100) for _ in range(3)]
    for payload in payloads:
        ours.send(payload)
    slots = [ours.next_slot() for _ in range(4)]
    ours.resend(blocks[1], 3)
    slots.append(ours.next_slot())
    (expected,) = theirs.transmit(transport_block(3, 1, payloads[1:2]), 1, rv=3)
    np.testing.assert_allclose(slots[-1], expected, atol=1e-5)

    packets, receiver = decode(LINK, heard([*slots[:2], 0 * slots[2], *slots[3:]]))
    assert contents(packets) == [(3, seq, payloads[seq]) for seq in (0, 2, 1)]
    assert (receiver.stats()[0]["lost"], ours.sent) == (0, 3)


def test_a_failed_block_is_delivered_only_on_request(rng):
    sender = Transmitter(*SHAPE, 3)
    samples = heard([sender.idle(), *sender.block([rng.bytes(600)], "64qam", "5/6")], 10)
    assert decode(LINK, samples)[0] == []
    receiver = dsp.link_receiver(LINK)
    receiver.set_deliver_failed(True)
    assert {p.ok for p in receiver.push(samples) + receiver.flush()} == {False}
    assert receiver.stats()[0]["lost"] == 1


def test_kept_symbols_are_those_sent_in_a_changing_width(rng):
    sender = Transmitter(*SHAPE, 1)
    slots = [sender.idle()]
    for slot in sender.block([rng.bytes(900)], "16qam", "1/2"):
        slots.append(slot)
        sender.move(1, 2)
    receiver = dsp.link_receiver(LINK)
    receiver.keep_symbols([1])
    (packet,) = receiver.push(heard(slots, 12)) + receiver.flush()
    np.testing.assert_allclose(packet.kept["sent"], np.concatenate(sender.rows[1:]), atol=1e-5)
    assert 20 * np.log10(packet.kept["evm"]) == pytest.approx(-12, abs=0.7)
    assert (len(packet.channel), len(packet.kept["channel"])) == (32, 16 + 32 + 32)


@pytest.mark.parametrize(("depth", "code_rate", "size"), [(1, "1/2", 120), (0.9, "3/4", 186)])
def test_a_subcarrier_that_has_faded_is_made_up_for(depth, code_rate, size, rng):
    """With M = 4, a linear equalizer leaves 4.8 and 10.4 dB, which is under what these need."""
    link, payloads = make_link(64), [rng.bytes(size) for _ in range(8)]
    samples = link_sim.send(link, 5, payloads, modulation="16qam", code_rate=code_rate, fec="ldpc")
    notch = [1, -depth * np.exp(2j * np.pi * link.wf.bins(5)[1] / 256)]
    packets, _ = decode(link, heard([np.convolve(samples, notch)], 23))
    assert [p.data for p in packets] == payloads


def test_a_short_slot_takes_under_5_ms_and_holds_with_offsets_and_echoes():
    link = pofdma.link(pofdma.waveform(n_users=16), slot="short")
    assert link.slot_len / 2.5e6 <= 5e-3
    assert link.overhead == pytest.approx(1 - 96 / (19 * 16))
    rough = replace(HARD, modulation="qpsk", snr_db=15, offset_spread=0.1, fec="ldpc")
    result = link_sim.run(link, replace(rough, packets=4, packet_bytes=30))
    assert (result.loss, result.wrong) == (0, 0)


def test_a_link_keeps_its_slot_and_widths():
    link = pofdma.link(LINK.wf, slot="Short", widths={0: 4, 1: 2, 2: 1})
    assert (link.slot, link.widths) == ("short", {0: 4, 1: 2})
    assert pickle.loads(pickle.dumps(link)) == eval(repr(link), vars(pofdma)) == link
    assert link != link.with_widths({}) != pofdma.link(LINK.wf)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dsp.link_transmitter(LINK, 0, "qpsk", "1/3", fec="conv"), "'1/3'.*needs fec ldpc"),
        (lambda: dsp.link_transmitter(LINK, 0, "qpsk", "1", fec="ldpc"), "5/6.*needs fec conv"),
        (lambda: dsp.link_transmitter(LINK, 0, fec="turbo"), "'turbo'.*conv, ldpc"),
        (
            lambda: dsp.link_transmitter(pofdma.link(slot="short"), 0, fec="conv"),
            "ldpc for short slots",
        ),
        (lambda: dsp.link_transmitter(LINK.with_widths({0: 2}), 0, fec="conv"), "ldpc.*width is 2"),
        (
            lambda: dsp.link_transmitter(LINK.with_widths({0: 2}), 0, "qpsk", "1"),
            "'1'.*LDPC.*width",
        ),
        (lambda: dsp.link_transmitter(LINK, 0, fec="conv").set_width(1, 5), "ldpc.*another comb"),
        (
            lambda: dsp.link_transmitter(LINK, 0, fec="conv").set_scheme("p-ofdma"),
            "ldpc for p-ofdma on",
        ),
        (lambda: dsp.link_transmitter(LINK, 0, fec="ldpc").set_scheme("ofdma"), "p-ofdma-dct"),
        (lambda: pofdma.link(slot="huge"), "'huge'.*normal, short, long"),
    ],
)
def test_what_cannot_be_sent_is_refused_with_the_reason(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_ldpc_is_the_default_and_an_uncoded_rate_picks_the_other_code():
    sender = dsp.link_transmitter(LINK, 0)
    for rate in "1/2", "1", "1/3":
        sender.set_code_rate(rate)
        sender.send(b"x")
    samples = np.concatenate([sender.next_slot() for _ in range(5)])
    assert [packet.fec for packet in decode(LINK, samples)[0]] == ["ldpc", "conv", "ldpc"]
    usual = link_sim.Scenario()
    assert (usual.fec, replace(usual, code_rate="1").fec) == ("ldpc", "conv")
    with pytest.raises(ValueError, match="needs fec conv"):
        replace(link_sim.Scenario(fec="ldpc"), code_rate="1")


@pytest.mark.parametrize(("users", "message"), [([3, 3], "has 3 twice"), ([], "is empty")])
def test_a_scenario_takes_each_user_once(users, message):
    with pytest.raises(ValueError, match=message):
        link_sim.Scenario(users=users)
