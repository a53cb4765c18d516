# SPDX-License-Identifier: GPL-3.0-or-later
"""Users that own several combs."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim
from helpers import complex_noise, run_flowgraph, source
from link_chains import receiver_from_parts, transmitter_from_parts
from link_helpers import HARD, block_peaks_db, contents, decode, make_link
from scenarios import FlatScenario as Scenario

SHAPED = make_link(oversample=2)


def whole_slots(link, user, slots, modulation="qpsk"):
    rng, width = np.random.default_rng(user), link.width(user)
    size = link.packet_bytes(1, modulation, "1/2", "ldpc", width)
    payloads = [rng.bytes(size) for _ in range(slots)]
    return link_sim.send(link, user, payloads, modulation=modulation, fec="ldpc")


@pytest.mark.parametrize(
    ("scheme", "user", "combs"),
    [
        ("p-ofdma-dft", 1, [1, 5, 9, 13]),
        ("p-ofdma", 6, [2, 6, 10, 14]),
        ("sc-fdma", 3, [3, 4, 5, 6]),
    ],
)
def test_a_wide_user_is_on_its_combs_alone_with_their_energy(scheme, user, combs):
    link = make_link(scheme=scheme).with_widths({user: 4})
    assert link.combs(user) == combs
    assert link.users == [other for other in range(16) if other == user or other not in combs]
    slots = whole_slots(link, user, 4)[: 5 * link.slot_len].reshape(-1, link.block_len)
    power = np.mean(abs(np.fft.fft(slots[:, 32:], norm="ortho")) ** 2, axis=0)
    expected = np.isin(range(256), [link.wf.bins(comb) for comb in combs])
    np.testing.assert_allclose(power[expected], 1, atol=0.25)
    assert power[~expected].max() < 1e-10


@pytest.mark.parametrize(("users", "width"), [(16, 2), (16, 8), (64, 4), (64, 64)])
def test_it_carries_its_width_times_as_much_and_keeps_its_envelope(users, width):
    link = make_link(users, 2)
    assert link.data_symbols(fec="ldpc", width=width) >= width * link.data_symbols(fec="ldpc")
    for user in {0, users // width - 1}:
        wide = link.with_widths({user: width})
        samples = whole_slots(wide, user, 6)
        assert np.quantile(block_peaks_db(wide, samples), 0.999) <= 3.6
        assert abs(whole_slots(wide, user, 1, "64qam")).max() * wide.safe_gain(1) <= 0.8


@pytest.mark.parametrize(
    ("scheme", "widths", "message"),
    [
        ("p-ofdma", {0: 4, 8: 1}, "user 0 of width 4 and user 8 of width 1 overlap.*comb 8"),
        ("p-ofdma", {1: 8, 3: 2}, "user 1 of width 8 and user 3 of width 2 overlap.*comb 3"),
        ("ofdma", {0: 4, 1: 2}, "user 0 of width 4 and user 1 of width 2 overlap.*band 1"),
        ("ofdma", {14: 4}, "user 14 is 4.*end by band 15"),
        ("p-ofdma", {0: 3}, "user 0 is 3.*power of two.*16"),
        ("p-ofdma", {0: 32}, "user 0 is 32"),
        ("p-ofdma", {0: 0}, "user 0 is 0"),
        ("p-ofdma", {16: 2}, "user is 16"),
    ],
)
def test_bad_widths_are_refused(scheme, widths, message):
    with pytest.raises(ValueError, match=message):
        make_link(scheme=scheme).with_widths(widths)


def test_a_user_inside_a_wider_one_cannot_send():
    with pytest.raises(ValueError, match="user 4 and user 0 of width 4 overlap"):
        pofdma.transmitter(SHAPED.with_widths({0: 4}), 4, fec="ldpc")
    sender = pofdma.multiuser_transmitter(SHAPED, [0, 8], fec="ldpc")
    with pytest.raises(ValueError, match="user 8 and user 0 of width 2 overlap"):
        sender.set_widths({0: 2})


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(("users", "scheme"), [(16, "p-ofdma-dft"), (64, "p-ofdma-dct")])
def test_users_of_all_widths_are_separated_jointly(users, scheme, told):
    plain = make_link(users, 2, scheme)
    link = plain.with_widths({0: users // 4, 1: 2, 7: 4})
    uplink = link_sim.transmit(link, replace(HARD, fec="ldpc", packets=3), seed=4)
    result = link_sim.receive(link if told else plain, uplink)
    assert (result.loss, result.wrong) == (0, 0)
    assert result.snr_db[0] > link_sim.receive(link, uplink, "fft").snr_db[0] + 5


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
@pytest.mark.parametrize("width", [2, 4, 16])
def test_a_receiver_that_was_not_told_finds_a_lone_wide_user(scheme, width):
    plain, user = make_link(16, 2, scheme), 16 - width
    scenario = Scenario([user], packets=2, snr_db=9, common_offset=-17.6, n_taps=3, fec="ldpc")
    uplink = link_sim.transmit(plain.with_widths({user: width}), scenario, seed=width)
    packets, receiver = decode(plain, uplink.samples)
    assert [p.data for p in packets] == uplink.payloads[user]
    assert [(s["user"], s["width"]) for s in receiver.stats()] == [(user, width)]


def test_a_wide_user_fades_with_several_antennas():
    link = SHAPED.with_widths({0: 8, 1: 4})
    air = Scenario(channel="tdl-c300", doppler=100, rx_antennas=2, snr_db=10, fec="ldpc")
    result = link_sim.run(link, replace(air, packets=4, packet_bytes=400))
    assert (result.loss, result.wrong) == (0, 0)


def random_division(rng, link, users):
    """Splits the tree of combs at random. Gives each user a width and a first comb."""
    nodes, k = [(link.wf.n_users, 0)], link.wf.n_users
    while len(nodes) < len(users) + 1:
        width, first = nodes.pop(rng.choice([i for i, node in enumerate(nodes) if node[0] > 1]))
        sibling = first + (k // width if link.wf.periodic else width // 2)
        nodes += [(width // 2, first), (width // 2, sibling)]
    return dict(zip(users, rng.permutation(nodes).tolist(), strict=False))


@pytest.mark.parametrize(
    ("scheme", "users", "seed"), [("p-ofdma-dft", 16, 1), ("p-ofdma", 64, 2), ("sc-fdma", 16, 3)]
)
def test_widths_and_combs_change_at_every_slot_without_loss(scheme, users, seed):
    link, rng = make_link(users, 2, scheme), np.random.default_rng(seed)
    senders = {user: dsp.link_transmitter(link, user, fec="ldpc") for user in (0, 1, 2, 7)}
    sent = [(u, seq, rng.bytes(rng.choice([30, 1500]))) for u in senders for seq in range(8)]
    for user, _, payload in sent:
        senders[user].send(payload)
    slots = []
    while any(sender.busy for sender in senders.values()):
        for user, (width, first) in random_division(rng, link, senders).items():
            senders[user].set_width(width if rng.random() < 0.9 else 0, first)
        slots.append(sum(sender.next_slot() for sender in senders.values()))
    samples = np.concatenate([*slots, sum(sender.tail() for sender in senders.values())])
    packets, receiver = decode(link, samples + 0.4 * complex_noise(rng, len(samples)))
    assert sorted(contents(packets)) == sent
    assert [(s["user"], s["lost"]) for s in receiver.stats()] == [(user, 0) for user in senders]


def test_a_stream_of_bytes_fills_a_wide_slot(rng):
    link, data = make_link().with_widths({0: 16}), rng.bytes(100_000)
    sender = pofdma.transmitter(link, 0, "64qam", "5/6", idle="wait", fec="ldpc")
    top, sink = gr.top_block(), blocks.vector_sink_c()
    # A source that falls behind would leave a slot part empty.
    stream = blocks.vector_source_b(list(data))
    stream.set_min_output_buffer(0, 1 << 20)
    top.connect(stream, sender, sink)
    run_flowgraph(top)
    assert b"".join(p.data for p in decode(link, np.array(sink.data()))[0]) == data
    slot_bytes = link.data_symbols("64qam", "5/6", "ldpc", 16) * 5 / 8
    assert len(sink.data()) // link.slot_len <= 1 + np.ceil(1.02 * len(data) / slot_bytes)


def test_the_individual_blocks_carry_a_wide_user_with_another_precoder(rng):
    link, payloads = SHAPED.with_widths({6: 4}), [rng.bytes(700) for _ in range(3)]
    framer, *rest = transmitter_from_parts(link, 6, fec="ldpc")
    for payload, scheme in zip(payloads, ("p-ofdma", "p-ofdma-dft", "p-ofdma-dct"), strict=True):
        framer.set_scheme(scheme)
        framer.send(payload)
    framer.close()
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(framer, *rest, sink)
    run_flowgraph(top)

    top, store = gr.top_block(), blocks.message_debug()
    deframer = receiver_from_parts(top, SHAPED, source(np.pad(sink.data(), 2000)), any_user=True)
    top.msg_connect(deframer, "pdus", store, "store")
    run_flowgraph(top)
    pdus = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    assert [bytes(data) for _, data in pdus] == payloads
    assert [(m["user"], m["width"], m["fec"], len(m["channel"])) for m, _ in pdus] == [
        (6, 4, "ldpc", 64)
    ] * 3
    assert [m["scheme"] for m, _ in pdus] == ["p-ofdma", "p-ofdma-dft", "p-ofdma-dct"]
