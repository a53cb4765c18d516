# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet links with a precoder and points of their own."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.sim import Scenario
from link_helpers import contents, decode
from own_examples import apsk32, psk, qam256, unit_energy, unitary

QAM16 = dsp.modulate("16qam", range(16))


def make_link(scheme="p-ofdma-dft", widths=None, slot="normal", **own):
    return pofdma.link(pofdma.waveform(scheme, 64, 8, 16, **own), widths=widths or {}, slot=slot)


@pytest.mark.parametrize("fec", ["ldpc", "conv"])
@pytest.mark.parametrize(
    ("points", "snr_db"), [(psk(2), 8), (psk(8), 16), (apsk32(), 22), (qam256(), 30)], ids=range(4)
)
def test_packets_arrive_and_their_symbols_are_the_points(points, snr_db, fec):
    link = make_link(precoder=unitary(8), points=points)
    scenario = Scenario(packets=2, snr_db=snr_db, fec=fec, offset_spread=0.1, timing_spread=4)
    capture = link_sim.transmit(link, scenario)
    receiver = dsp.link_receiver(link)
    receiver.keep_symbols(range(8))
    packets = receiver.push(capture.samples) + receiver.flush()
    result = link_sim.score(capture, packets, receiver.stats())
    assert (result.received, result.wrong) == (16, 0)
    assert np.mean([*result.snr_db.values()]) == pytest.approx(snr_db, abs=1)
    assert {(packet.scheme, packet.modulation) for packet in packets} == {("own", "own")}
    assert abs(packets[0].kept["sent"][:, None] - unit_energy(points)).min(axis=1).max() < 1e-5


@pytest.mark.parametrize("scheme", ["p-ofdma", "ofdma"])
@pytest.mark.parametrize("sizes", [[8], [8, 16], [8, 32]], ids=str)
def test_a_wide_users_subcarriers_are_its_matrix_times_its_points(scheme, sizes):
    wf = pofdma.waveform(scheme, 64, 8, 16, [unitary(size) for size in sizes], apsk32())
    link = pofdma.link(wf, 1, widths={4: 4})
    blocks = link_sim.send(link, 4, [bytes(900)], gain=1)[link.slot_len :][: link.slot_len]
    tones = np.fft.fft(blocks.reshape(-1, 80)[8:16, 16:], norm="ortho")[:, link.bins(4)]
    symbols = tones @ np.kron(np.eye(32 // sizes[-1]), unitary(sizes[-1])).conj()
    allowed = np.concatenate([unit_energy(apsk32()), dsp.modulate("qpsk", range(4))])
    assert abs(symbols[..., None] - allowed).min(axis=-1).max() < 1e-4


@pytest.mark.parametrize(
    ("scheme", "slot", "more"),
    [
        ("p-ofdma", "normal", {"channel": "tdlc300", "doppler": 30, "offset_spread": 0.1}),
        ("ofdma", "short", {"peak_limit": 6}),
    ],
)
def test_with_widths_and_antennas(scheme, slot, more):
    link = make_link(scheme, {0: 4, 5: 2}, slot, precoder=[unitary(8), unitary(32)], points=psk(8))
    result = link_sim.run(link, Scenario(packets=3, snr_db=20, rx_antennas=2, **more))
    assert (result.received, result.wrong) == (12, 0)


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
def test_a_built_in_waveform_given_as_arrays_sends_the_same_samples(scheme):
    """Only a header of version 2 says that the precoder is the link's own."""
    usual, payloads = make_link(scheme), [bytes(range(200))]
    for fec, precoder in ("conv", reference.precoder(usual.wf)), ("ldpc", None):
        own = make_link(scheme, precoder=precoder, points=QAM16)
        np.testing.assert_allclose(
            link_sim.send(own, 3, payloads, fec=fec, gain=1),
            link_sim.send(usual, 3, payloads, fec=fec, gain=1, modulation="16qam"),
            atol=1e-5,
        )


@pytest.mark.parametrize(("fec", "snr_db"), [("ldpc", 10), ("conv", 8)])
def test_a_built_in_waveform_given_as_arrays_loses_as_much(fec, snr_db):
    usual = make_link()
    own = make_link(precoder=reference.precoder(usual.wf), points=QAM16)
    scenario = Scenario(packets=25, snr_db=snr_db, n_taps=8, fec=fec)
    wanted = link_sim.run(usual, replace(scenario, modulation="16qam"))
    assert 0.02 < wanted.loss < 0.5
    assert link_sim.run(own, scenario).loss == pytest.approx(wanted.loss, abs=0.04)


@pytest.mark.parametrize(("fec", "code_rate"), [("ldpc", "1/2"), ("conv", "1/2"), ("conv", "1")])
def test_a_receiver_with_other_arrays_delivers_nothing_wrong(fec, code_rate):
    own = {"precoder": unitary(8), "points": psk(8)}
    capture = link_sim.transmit(make_link(**own), Scenario(packets=2, fec=fec, code_rate=code_rate))
    sent = contents(decode(make_link(**own), capture.samples)[0])
    assert len(sent) == 16
    for change in (
        {"precoder": unitary(8).T},
        {"precoder": unitary(8)[:, [0, 1, 2, 3, 4, 5, 7, 6]]},
        {"precoder": None},
        {"points": psk(8)[::-1]},
        {"points": psk(8)[[1, 0, 2, 3, 4, 5, 6, 7]]},
        {"points": psk(4)},
        {"points": apsk32()},
        {"points": None},
    ):
        heard = contents(decode(make_link(**own | change), capture.samples)[0])
        assert set(heard) <= set(sent)


def test_the_default_gain_allows_for_large_points():
    points = np.concatenate([psk(62) / 10, [1, -1]])
    link = make_link(points=points)
    assert abs(link_sim.send(link, 1, [bytes(4000)], gain=link.safe_gain(1))).max() < 0.8


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: make_link(allocation="block-interleaved:2"), "a packet link cannot take"),
        (lambda: make_link(points=[0, 1]), "mean of 71% .* subtract the mean"),
        (lambda: pofdma.link(make_link(points=psk(2)).wf, pulse="gmsk"), "takes no points"),
        (lambda: pofdma.link(make_link(precoder=np.eye(8)).wf, pulse="gmsk"), "takes no precoder"),
        (lambda: pofdma.transmitter(make_link(points=psk(8)), 0, "qpsk"), "must be auto or own"),
        (lambda: pofdma.transmitter(make_link(), 0, "own"), "has no points of its own"),
        (
            lambda: pofdma.transmitter(make_link(precoder=np.eye(8)), 0).set_scheme("p-ofdma"),
            "with a precoder of one's own",
        ),
    ],
)
def test_what_a_link_cannot_do_is_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
