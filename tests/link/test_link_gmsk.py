# SPDX-License-Identifier: GPL-3.0-or-later
"""The constant envelope: its peaks, its leakage through a hard limiter, and its reception."""

import pickle
from dataclasses import replace

import gmsk_reference
import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from link_helpers import aclr_db, after_the_dac, contents, decode
from scenarios import FlatScenario

CODING = {"modulation": "pi2bpsk", "fec": "ldpc"}
SCENARIO = FlatScenario(packets=4, packet_bytes=50, **CODING)
LIMITER = sim.Radio(backoff_db=-20, smoothness=100)


def gmsk(users=16, oversample=2, fft_len=256, cp_len=32, **more):
    wf = pofdma.waveform("p-ofdma-dft", fft_len, users, cp_len)
    return pofdma.link(wf, oversample, pulse="gmsk", **more)


def transmission(link, user):
    size = link.packet_bytes(1, **CODING, width=link.width(user)) or 20
    return link_sim.send(link, user, [np.random.default_rng(user).bytes(size)], **CODING)


@pytest.mark.parametrize(
    ("n", "k", "prefix", "user", "slot", "oversample", "moves"),
    [
        (256, 16, 32, 11, "normal", 2, [(3, 4), (8, 1), (0, 16)]),
        (256, 64, 32, 61, "normal", 2, [(29, 2)]),
        (72, 12, 13, 7, "short", 3, [(2, 4), (5, 2)]),
    ],
)
def test_samples_are_those_of_the_specification(n, k, prefix, user, slot, oversample, moves, rng):
    ours = dsp.link_transmitter(gmsk(k, oversample, n, prefix, slot=slot), user, **CODING)
    theirs = gmsk_reference.Transmitter(n, k, prefix, user, 1, slot)
    sent, expected = [ours.next_slot(beacon=True)], [theirs.idle()]
    for comb, width in moves:
        ours.set_width(width, comb)
        theirs.move(comb, width)
        ours.send(payload := rng.bytes(30))
        expected += theirs.block([payload], "pi2bpsk")
        sent += [ours.next_slot() for _ in expected[len(sent) :]]
    sent = np.concatenate([*sent, ours.tail()])
    expected = theirs.shape(np.concatenate(expected), oversample)
    np.testing.assert_allclose(sent, np.pad(expected, (0, len(sent) - len(expected))), atol=2e-5)


@pytest.mark.parametrize(
    ("link", "users"),
    [
        (gmsk(), range(16)),
        (gmsk(64), (0, 17, 32, 33, 63)),
        (gmsk(widths={3: 4, 6: 2}), (3, 6)),
        (gmsk(widths={5: 16}), (5,)),
        (gmsk(12, 3, 72, 9), (0, 5, 7)),
        (gmsk(8, 4, 64, 5, slot="short"), (1, 7)),
    ],
)
def test_all_that_a_user_sends_is_constant_and_stays_in_its_channel_when_limited(link, users):
    for user in users:
        sent = transmission(link, user)
        dense = after_the_dac(sent)
        power = abs(dense) ** 2 / np.mean(abs(sent[: -link.block_len]) ** 2)
        steady = slice(16 * link.oversample, -4 * link.block_len)
        assert 10 * np.log10(power.max()) < 0.8, f"user {user}"
        assert 10 * np.log10(power[steady].min()) > -0.9, f"user {user}"
        assert aclr_db(dense[steady] / abs(dense[steady]), 4 * link.oversample) > 33
        if link.width(user) == max(map(link.width, link.users)):
            assert 0.75 < abs(sent).max() * link.safe_gain(1) <= 0.8


@pytest.mark.parametrize("users", [16, 64])
def test_a_user_moves_and_widens_with_no_peak_and_no_loss(users):
    link = gmsk(users)
    sender = dsp.link_transmitter(link, 3, **CODING)
    payloads = [bytes([n]) * 60 for n in range(6)]
    slots = [sender.next_slot(True)]
    moves = (1, users // 2), (1, users // 2 + 1), (4, 3), (2, users // 4 + 1), (1, 3), (1, 3)
    for payload, (width, comb) in zip(payloads, moves, strict=True):
        sender.set_width(width, comb)
        sender.set_gain(width**-0.5)
        sender.send(payload)
        while sender.busy:
            slots.append(sender.next_slot())
    sent = np.concatenate([*slots, sender.tail()])
    assert 10 * np.log10(abs(after_the_dac(sent)).max() ** 2 * users * 2) < 0.8
    assert contents(decode(link, sent)[0]) == [(3, *each) for each in enumerate(payloads)]


@pytest.mark.parametrize(
    "link",
    [
        gmsk(),
        gmsk(64),
        gmsk(widths={3: 4, 6: 2}),
        gmsk(1),
        gmsk(12, 3, 72, 17),
        gmsk(slot="short"),
    ],
)
def test_limited_users_are_received_through_offsets_delays_and_echoes(link):
    scenario = replace(
        SCENARIO,
        snr_db=8,
        n_taps=4,
        common_offset=-7.3,
        offset_spread=0.2,
        timing_spread=8,
        power_spread_db=3,
        radio=LIMITER,
    )
    result = link_sim.run(link, scenario)
    assert (result.received, result.wrong) == (result.sent, 0)


@pytest.mark.parametrize("link", [gmsk(), gmsk(widths={3: 4})])
def test_limited_users_are_received_in_fading(link):
    scenario = replace(SCENARIO, snr_db=10, channel="tdl-c300", doppler=100, rx_antennas=2)
    assert link_sim.run(link, replace(scenario, radio=LIMITER)).loss == 0


def test_weak_users_survive_limited_neighbours_20_db_stronger():
    scenario = replace(SCENARIO, packets=10, snr_db=3, near_far_db=20, radio=LIMITER)
    result = link_sim.run(gmsk(), scenario)
    assert result.loss == 0
    assert np.mean([result.snr_db[user] for user in range(0, 16, 2)]) == pytest.approx(3, abs=0.5)


def test_its_symbols_are_as_clean_as_the_snr_allows():
    """With noise on its own axis alone, a matched filter leaves an error of 1 / (2 SNR)."""
    link = gmsk()
    uplink = link_sim.transmit(link, replace(SCENARIO, snr_db=10))
    receiver = dsp.link_receiver(link)
    receiver.keep_symbols(link.users)
    kept = [packet.kept for packet in receiver.push(uplink.samples) + receiver.flush()]
    assert 10 * np.log10(np.mean([each["evm"] ** 2 for each in kept])) == pytest.approx(
        -13, abs=0.6
    )
    # The channel is flat, so the gains show the pulse alone, and none of the pilots' ripple.
    gains = np.sort(np.mean([abs(each["channel"]).reshape(-1, 16)[0] for each in kept[:1]], axis=0))
    assert gains[-3] > 0.85 * gains[-1]


def test_a_receiver_with_the_wrong_pulse_finds_the_right_one():
    link, plain = gmsk(), pofdma.link(pofdma.waveform(n_users=16))
    samples = link_sim.transmit(link, replace(SCENARIO, users=[2])).samples
    assert not decode(plain, samples)[0]
    assert dsp.diagnose(plain, samples, thorough=False)["better"] == link


def test_a_link_keeps_its_pulse():
    link = gmsk()
    assert pickle.loads(pickle.dumps(link)) == link != pofdma.link(link.wf)
    assert link.with_widths({0: 2}).pulse == "gmsk"
    assert "pulse='gmsk'" in repr(link)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: pofdma.link(pulse="sinc"), "pulse is 'sinc'; it must be one of rrc, gmsk"),
        (lambda: pofdma.link(pofdma.waveform("sc-fdma"), pulse="gmsk"), "needs the scheme"),
        (lambda: pofdma.link(pofdma.waveform("p-ofdma"), pulse="gmsk"), "needs the scheme"),
        (lambda: gmsk(oversample=1), "needs an oversample of 2"),
        (lambda: gmsk(16, 2, 80, 8), "even number of subcarriers.*has 5"),
        (lambda: gmsk(128), "4 subcarriers or more.*has 2"),
        (lambda: dsp.link_transmitter(gmsk(), 0, fec="ldpc"), "modulation is 'qpsk'.*quarter turn"),
        (lambda: dsp.link_transmitter(gmsk(), 0, "pi2bpsk", fec="conv"), "fec is 'conv'.*pilots"),
        (lambda: pofdma.transmitter(gmsk(), 0, **CODING, peak_limit=2), "constant already"),
        (lambda: pofdma.transmitter(gmsk(), 0, **CODING).set_modulation("qpsk"), "modulation is"),
        (lambda: pofdma.transmitter(gmsk(), 0, **CODING).set_scheme("p-ofdma"), "another precoder"),
        (lambda: pofdma.framer(gmsk(), 0, **CODING).set_code("conv", "1/2"), "fec is 'conv'"),
    ],
)
def test_what_cannot_be_constant_is_refused_with_the_reason(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()


@pytest.mark.parametrize("widths", [(1, 4), (4, 1)])
def test_a_weak_users_earlier_width_leaves_no_trace(widths):
    weak = replace(SCENARIO, users=[0], packet_bytes=100, snr_db=5, n_taps=3)
    earlier, later = (link_sim.transmit(gmsk(widths={0: w}), weak).samples for w in widths)
    fresh, _ = decode(gmsk(), later)
    _, receiver = decode(gmsk(), earlier)
    again = receiver.push(later) + receiver.flush()
    assert len(fresh) == 4
    assert [p.snr_db for p in again] == pytest.approx([p.snr_db for p in fresh], abs=1e-3)
