# SPDX-License-Identifier: GPL-3.0-or-later
"""What a transmitter sends: the frame against its specification, the code against gr-fec."""

import pickle

import frame_reference as reference
import numpy as np
import pytest
from gnuradio import blocks, fec, gr, pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_sim import send
from helpers import run_flowgraph
from link_helpers import contents, decode, make_link

FORMATS = [("qpsk", "1/2"), ("16qam", "3/4"), ("64qam", "1"), ("pi2bpsk", "3/4")]


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize(
    ("n", "k", "prefix", "user", "oversample", "rolloff"),
    [
        (256, 16, 32, 5, 1, 0.5),
        (256, 64, 32, 63, 2, 0.5),
        (63, 9, 13, 4, 3, 0.22),
        (16, 16, 4, 1, 1, 0.5),
    ],
)
def test_samples_are_those_of_the_specification(
    scheme, n, k, prefix, user, oversample, rolloff, rng
):
    link = make_link(k, oversample, scheme, n, prefix, rolloff)
    ours, theirs = (
        dsp.link_transmitter(link, user, fec="conv"),
        reference.Transmitter(scheme, n, k, prefix, user),
    )
    expected = [theirs.idle()]
    for length, (modulation, code_rate) in zip((300, 100, 1, 77), FORMATS, strict=True):
        payload = rng.bytes(length)
        ours.set_modulation(modulation)
        ours.set_code_rate(code_rate)
        ours.send(payload, last=length == 77)
        expected.append(theirs.packet(payload, modulation, code_rate, last=length == 77))
        assert len(expected[-1]) * oversample == link.slot_len * link.packet_slots(
            length, modulation, code_rate, "conv"
        )
    expected = np.concatenate([*expected, theirs.idle()])

    slots = len(expected) * oversample // link.slot_len
    sent = np.concatenate([*(ours.next_slot(beacon=True) for _ in range(slots)), ours.tail()])
    expected = theirs.shape(expected, oversample, rolloff)
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=1e-5)


def test_slots_of_another_version_are_counted_and_give_no_packet():
    samples = {}
    for version in (1, 2):
        sender = reference.Transmitter("p-ofdma-dft", 256, 16, 32, user=3, version=version)
        samples[version] = np.concatenate([sender.idle(), sender.packet(b"hello")])
    assert contents(decode(make_link(), samples[1])[0]) == [(3, 0, b"hello")]
    packets, receiver = decode(make_link(), samples[2])
    assert (packets, receiver.status()["unsupported"]) == ([], 2)


def test_the_overhead_is_that_of_preamble_pilots_and_header():
    link = make_link(16)
    assert link.overhead == pytest.approx((17 * 16 + 96) / (89 * 16))
    assert 89 * 16 - link.data_symbols(fec="conv") == 17 * 16 + 80 <= 89 * 16 / 4


@pytest.mark.parametrize(("modulation", "code_rate"), FORMATS)
def test_packet_bytes_is_the_most_that_fits(modulation, code_rate):
    link = make_link(64)
    for slots in (1, 2, 7):
        length = link.packet_bytes(slots, modulation, code_rate)
        assert link.packet_slots(length, modulation, code_rate) == slots
        assert link.packet_slots(length + 1, modulation, code_rate) == slots + 1


def test_a_transmission_opens_again_after_eight_silent_slots():
    link = make_link(4, fft_len=64, cp_len=8)
    for silent, slots_needed in ((7, 1), (8, 2)):
        sender = dsp.link_transmitter(link, 0)
        sender.next_slot(beacon=True)
        assert not any(sender.next_slot().any() for _ in range(silent))
        sender.send(b"x")
        assert sum(1 for _ in range(3) if sender.busy and sender.next_slot().any()) == slots_needed


def test_the_link_survives_pickling():
    link = make_link(9, 3, "ofdma", 63, 13, 0.22)
    assert pickle.loads(pickle.dumps(link)) == link != make_link()
    assert (
        send(pickle.loads(pickle.dumps(link)), 1, [b"x"]).tobytes()
        == send(link, 1, [b"x"]).tobytes()
    )


def noisy_codeword(rng, bits, sigma):
    received = (
        1.0 - 2 * reference.encode(bits, "1/2") + sigma * rng.standard_normal(2 * len(bits) + 12)
    )
    return np.clip(np.round(12 * received), -31, 31).astype(np.int8)


def path_metric(bits, soft):
    return (1 - 2 * reference.encode(bits, "1/2").astype(int)) @ soft


def test_viterbi_finds_a_path_no_worse_than_the_one_sent(instruction_set, rng):
    """Lengths differ from lane to lane, and there are more codewords than lanes."""
    sent = [rng.integers(0, 2, length) for length in (1, 34, 1104, *rng.integers(2, 900, 34))]
    soft = [noisy_codeword(rng, bits, sigma=1.0) for bits in sent]
    decoded = [
        np.unpackbits(d)[: len(bits)]
        for d, bits in zip(dsp.viterbi_decode(soft), sent, strict=True)
    ]
    gains = [
        path_metric(d, s) - path_metric(b, s) for d, b, s in zip(decoded, sent, soft, strict=True)
    ]
    assert min(gains) == 0 < max(gains)


@pytest.mark.parametrize("length", [1, 34, 52, 58, 200])
def test_viterbi_reads_a_codeword_with_no_error_or_one_anywhere(length, instruction_set, rng):
    bits = rng.integers(0, 2, length)
    clean = (1 - 2 * reference.encode(bits, "1/2").astype(int)) * rng.integers(15, 32)
    soft = [clean, *(clean * (1 - 2 * np.eye(len(clean), dtype=int)))]
    for decoded in dsp.viterbi_decode(soft):
        np.testing.assert_array_equal(decoded, np.packbits(bits))


def test_viterbi_makes_no_more_errors_than_gr_fec(instruction_set, rng):
    """The codewords are long enough to be decoded in overlapping segments."""
    length, count = 4000, 12
    sent = rng.integers(0, 2, (count, length))
    soft = [noisy_codeword(rng, bits, sigma=0.8) for bits in sent]
    ours = np.unpackbits(np.array(dsp.viterbi_decode(soft)), axis=1)

    # gr-fec writes the generators with the newest bit lowest, and takes 0 to 255 for 0 to 1.
    decoder = fec.cc_decoder.make(length, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    levels = (128 - 4 * np.concatenate(soft).astype(int)).tolist()
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(levels), fec.decoder(decoder, 1, 1), sink)
    run_flowgraph(top)
    theirs = np.reshape(sink.data(), (count, length))

    assert 0 < np.sum(ours != sent) <= 1.05 * np.sum(theirs != sent) < 0.02 * sent.size
