# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver, which gets nothing but samples, against channels whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.link_sim import send
from helpers import complex_noise
from hypothesis import given, settings
from hypothesis import strategies as st
from link_helpers import HARD, PERIODIC, contents, decode, make_link, with_clock_error, with_dc
from scenarios import FlatScenario as Scenario

each_size = pytest.mark.parametrize(("users", "oversample"), [(16, 1), (16, 2), (64, 1), (64, 2)])


def check_loss(result, limit=0.01):
    assert result.wrong == 0
    assert result.loss <= limit


def median_snr(result):
    return np.median(list(result.snr_db.values()))


@each_size
@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_all_users_are_decoded_at_6_5_db(scheme, users, oversample):
    result = link_sim.run(
        make_link(users, oversample, scheme), Scenario(packets=128 // users, snr_db=6.5)
    )
    check_loss(result)
    assert median_snr(result) == pytest.approx(6.5, abs=0.3)


@each_size
@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_a_single_user_is_decoded_at_6_5_db_from_its_first_packet(scheme, users, oversample):
    link = make_link(users, oversample, scheme)
    for seed, user in enumerate((0, 3, users // 2, users - 1)):
        result = link_sim.run(link, Scenario(users=[user], packets=2, snr_db=6.5), seed=seed)
        check_loss(result, 0)
        assert list(result.snr_db) == [user]


@each_size
@pytest.mark.parametrize("scheme", PERIODIC)
def test_all_impairments_at_once_cost_little(scheme, users, oversample):
    link, scenario = make_link(users, oversample, scheme), replace(HARD, packets=3)
    result = link_sim.run(link, scenario)
    still = link_sim.run(link, replace(scenario, common_offset=0, offset_spread=0))
    check_loss(result)
    assert median_snr(still) - median_snr(result) < 1.5


def leaky_sinr_db(wf, paths, snr_db):
    """Each user's SINR behind a plain FFT tuned to the mean offset, by the Dirichlet kernel."""
    n, mean = wf.fft_len, np.mean([path.offset for path in paths.values()])
    power, offset = np.zeros(n), np.zeros(n)
    for user, path in paths.items():
        bins = wf.bins(user)
        power[bins] = abs(np.fft.fft(path.taps, n)[bins]) ** 2 * 10 ** (path.gain_db / 10)
        offset[bins] = path.offset - mean
    distance = np.arange(n) + offset - np.arange(n)[:, None]
    arrives = power * (np.sinc(distance) / np.sinc(distance / n)) ** 2
    wanted = np.diag(arrives)
    unwanted = arrives.sum(axis=1) - wanted + 10 ** (-snr_db / 10)
    return [10 * np.log10(wanted[wf.bins(u)].sum() / unwanted[wf.bins(u)].sum()) for u in paths]


def test_plain_demapping_shows_the_interference_that_separation_removes():
    link = make_link()
    uplink = link_sim.transmit(link, replace(HARD, packets=12))
    measured = list(link_sim.receive(link, uplink, "fft").snr_db.values())
    assert measured == pytest.approx(leaky_sinr_db(link.wf, uplink.paths, 25), abs=1)
    assert median_snr(link_sim.receive(link, uplink, "joint")) > 24 > np.median(measured) + 6


@pytest.mark.parametrize("scheme", ["ofdma", "sc-fdma"])
@each_size
def test_a_baseline_user_is_freed_of_its_own_offset(scheme, users, oversample):
    link, apart = make_link(users, oversample, scheme), {1: -0.2, users // 2 + 1: 0.2}
    samples = sum(
        dsp.propagate(send(link, user, [bytes(40)] * 8), [1], offset / 256 / oversample)
        for user, offset in apart.items()
    )
    tones = np.arange(link.wf.symbols_per_user)
    leakage = np.sinc(tones - tones[:, None] + 0.2)
    # What leaves the user's band cannot be shifted back.
    coupling = leakage.T @ leakage
    wanted = np.sum(np.diag(coupling) ** 2)
    sinr_db = 10 * np.log10(wanted / (np.sum(coupling**2) - wanted))
    joint, plain = (
        [user["snr_db"] for user in decode(link, samples, separation=separation)[1].stats()]
        for separation in ("joint", "fft")
    )
    assert joint == pytest.approx([sinr_db] * 2, abs=1.5)
    assert max(plain) < min(joint) - 8


@pytest.mark.parametrize("oversample", [1, 2])
def test_measurements_are_those_of_the_channel(oversample):
    link = make_link(16, oversample)
    uplink = link_sim.transmit(
        link, replace(HARD, packets=4, packet_bytes=None, n_taps=1, start=5000)
    )
    packets, _ = decode(link, uplink.samples)
    assert len(packets) == 4 * 16
    # Separating users whose offsets bring them closer raises their noise.
    combs = [path.offset - user for user, path in uplink.paths.items()]
    mixing = np.exp(2j * np.pi * np.outer(np.arange(16), combs) / 16) / 4
    enhancement_db = 10 * np.log10(np.diag(np.linalg.inv(mixing.conj().T @ mixing)).real)
    for packet in packets[-16:]:
        path = uplink.paths[packet.user]
        # One slot's nine pilots measure the noise to about half a decibel.
        snr_db = np.mean([other.snr_db for other in packets if other.user == packet.user])
        arrival = (packet.sample - 5000 - 4 * link.slot_len) / oversample + packet.delay
        assert arrival == pytest.approx(path.delay, abs=0.1)
        assert packet.cfo == pytest.approx(path.offset, abs=0.001)
        assert snr_db == pytest.approx(25 + path.gain_db - enhancement_db[packet.user], abs=1)
        assert np.median(abs(packet.channel)) == pytest.approx(10 ** (path.gain_db / 20), rel=0.03)


@pytest.mark.parametrize("scheme", ["p-ofdma", "ofdma"])
def test_the_reported_channel_is_the_response_of_the_taps(scheme):
    link = make_link(16, 1, scheme)
    uplink = link_sim.transmit(link, Scenario(packets=1, n_taps=6, snr_db=40, start=0))
    packets, _ = decode(link, uplink.samples, grid="fixed")
    assert len(packets) == 16
    for packet in packets:
        truth = np.fft.fft(uplink.paths[packet.user].taps, 256)[link.wf.bins(packet.user)]
        turn = np.exp(1j * np.angle(np.vdot(truth, packet.channel)))
        np.testing.assert_allclose(packet.channel, truth * turn, atol=0.03)


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "ofdma"])
@pytest.mark.parametrize("offset", [-32, -16, -0.5, 1, 31.6, 32])
def test_any_common_offset_up_to_an_eighth_of_the_band_is_found(scheme, offset):
    for users, oversample, active in ((16, 1, None), (64, 2, [7])):
        scenario = Scenario(users=active, packets=1, snr_db=8, common_offset=offset)
        check_loss(link_sim.run(make_link(users, oversample, scheme), scenario), 0)


@each_size
@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "sc-fdma"])
def test_clock_error_and_dc_cost_no_packet(scheme, users, oversample):
    link = make_link(users, oversample, scheme)
    # The last user is delayed most of all by 50 ppm over this many slots: a whole prefix.
    scenario = Scenario(
        users=[0, 1, users // 2, users - 1], packets=400 // users, snr_db=15, packet_bytes=50
    )
    uplink = link_sim.transmit(link, scenario)
    for samples in (with_clock_error(uplink.samples, 50), with_clock_error(uplink.samples, -50)):
        check_loss(link_sim.receive(link, replace(uplink, samples=samples)), 0)
    uplink = link_sim.transmit(link, Scenario(packets=2, modulation="16qam"))
    check_loss(link_sim.receive(link, replace(uplink, samples=with_dc(uplink.samples))), 0)


@pytest.mark.parametrize("scheme", ["p-ofdma-dct", "p-ofdma-dft"])
def test_a_drift_that_fades_the_tone_at_the_bands_edge_is_not_motion(scheme):
    link = make_link(16, 1, scheme)
    uplink = link_sim.transmit(link, Scenario(users=[0, 1], packets=120, modulation="16qam"))
    samples = with_clock_error(uplink.samples, 50)
    check_loss(link_sim.receive(link, replace(uplink, samples=samples)), 0)


def test_a_wandering_common_offset_is_followed():
    link = make_link()
    uplink = link_sim.transmit(link, Scenario(packets=30, offset_spread=0.1, common_offset=-5))
    time = np.arange(len(uplink.samples))
    # 0.02 subcarrier more in each slot.
    chirp = np.exp(1j * np.pi * 0.02 / 256 / link.slot_len * time**2)
    packets, receiver = decode(link, uplink.samples * chirp)
    check_loss(link_sim.score(uplink, packets, []), 0)
    assert receiver.status()["acquisitions"] == 1


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "p-ofdma-dct", "sc-fdma"])
@pytest.mark.parametrize(("gain", "packet_bytes"), [(0.1, 100), (0.1, 400), (0, 100), (0, 487)])
def test_a_faded_subcarrier_out_of_four_is_survived(scheme, gain, packet_bytes, rng):
    link, payloads = make_link(64, 1, scheme), [rng.bytes(packet_bytes) for _ in range(10)]
    samples = send(link, 9, payloads, modulation="16qam")
    # With one subcarrier at -20 dB, linear MMSE has 8 dB of the 10 needed; without it, 4.8 dB.
    spectra = np.fft.fft(samples.reshape(-1, 288)[:, 32:])
    spectra[:, link.wf.bins(9)[1]] *= gain
    faded = np.fft.ifft(spectra)[:, np.arange(-32, 256)].ravel()
    packets, _ = decode(link, faded + 0.12 * complex_noise(rng, len(faded)))
    assert [packet.data for packet in packets] == payloads


@pytest.mark.parametrize("level", [1e-12, 1e-4, 3e4, 1e12])
def test_the_level_does_not_matter(level):
    link = make_link(16, 2)
    uplink = link_sim.transmit(link, replace(HARD, packets=1))
    check_loss(link_sim.receive(link, replace(uplink, samples=uplink.samples * level)), 0)


@pytest.mark.parametrize("oversample", [1, 2])
def test_users_come_and_go_each_with_its_own_format(oversample, rng):
    link = make_link(16, oversample)
    senders = [dsp.link_transmitter(link, user) for user in range(16)]
    turns = 2j * np.pi * (7.7 + rng.uniform(-0.2, 0.2, 16)) / (256 * oversample)
    ramps = np.exp(np.outer(turns, np.arange(link.slot_len))).astype(np.complex64)
    receiver, sent, packets = dsp.link_receiver(link), [], []
    for slot, busy_share in enumerate([0.05] * 12 + [0.9] * 4 + [0] * 24 + [0.1] * 10 + [0] * 14):
        samples = 10 ** (-28 / 20) * complex_noise(rng, link.slot_len)
        for user, sender in enumerate(senders):
            if not sender.busy and rng.random() < busy_share:
                sender.set_modulation(rng.choice(pofdma.MODULATIONS))
                sender.set_code_rate(rng.choice(pofdma.CODE_RATES))
                sent.append((user, sender.sent, rng.bytes(rng.choice([1, 50, 700]))))
                sender.send(sent[-1][2])
            samples += sender.next_slot() * ramps[user] * np.exp(turns[user] * slot * link.slot_len)
        packets += receiver.push(samples)
    assert len(sent) > 40
    assert sorted(contents(packets)) == sorted(sent)
    assert not any(user["lost"] for user in receiver.stats())


@st.composite
def links(draw):
    m = draw(st.sampled_from([1, 2, 3, 4, 7, 16, 20, 64]))
    users = draw(st.integers(-(-16 // m), max(128 // m, 1)))
    prefix = draw(st.integers(max(4, m * users // 16), m * users // 2))
    scheme = draw(st.sampled_from(pofdma.SCHEMES))
    return make_link(
        users,
        draw(st.integers(1, 3)),
        scheme,
        m * users,
        prefix,
        draw(st.sampled_from([0.2, 0.5, 1])),
    )


@settings(max_examples=120)
@given(links(), st.data())
def test_any_link_carries_any_packet(link, data):
    users = data.draw(st.sets(st.integers(0, link.wf.n_users - 1), min_size=1, max_size=6))
    scenario = Scenario(
        users=sorted(users),
        packets=2,
        packet_bytes=data.draw(st.integers(1, 120)),
        modulation=data.draw(st.sampled_from(["pi2bpsk", "qpsk", "16qam"])),
        code_rate=data.draw(st.sampled_from(["1/2", "3/4"])),
        snr_db=data.draw(st.sampled_from([22, 60])),
        common_offset=data.draw(st.floats(-1, 1)) * link.wf.fft_len / 8,
    )
    check_loss(link_sim.run(link, scenario, seed=data.draw(st.integers(0, 1000))), 0)


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize("oversample", [1, 2])
def test_the_longest_uncoded_packets_arrive_without_noise(scheme, oversample, rng):
    link = make_link(16, oversample, scheme)
    sent = [(user, 0, rng.bytes(link.max_packet_bytes)) for user in range(16)]
    samples = sum(
        send(link, user, [data], modulation="64qam", code_rate="1") for user, _, data in sent
    )
    assert contents(decode(link, samples)[0]) == sent


def test_chunking_changes_nothing(rng):
    link = make_link(16, 2)
    samples = link_sim.transmit(link, replace(HARD, packets=3, snr_db=9)).samples
    whole, reference = decode(link, samples)
    assert 0 < len(whole) < 48
    for pieces in (7, 5000):
        receiver = dsp.link_receiver(link)
        chunks = np.split(samples, np.sort(rng.integers(0, len(samples), pieces)))
        packets = [packet for chunk in chunks for packet in receiver.push(chunk)] + receiver.flush()
        assert contents(packets) == contents(whole)
        assert receiver.stats() == reference.stats()


@pytest.mark.parametrize("users", [16, 64])
def test_every_instruction_set_gives_the_same_packets(users, instruction_set):
    link = make_link(users, 2)
    uplink = link_sim.transmit(link, replace(HARD, packets=1, modulation="qpsk", code_rate="3/4"))
    sent = [(user, 0, payloads[0]) for user, payloads in uplink.payloads.items()]
    assert contents(decode(link, uplink.samples)[0]) == sent
