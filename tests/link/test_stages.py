# SPDX-License-Identifier: GPL-3.0-or-later
"""Python functions in the place of the receiver's steps, and a block in that of its equalizer."""

import gc
import re

import numpy as np
import numpy_stages
import pytest
import reference
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, link_sim, stages
from gnuradio.pofdma.stages import StageError
from helpers import complex_noise, run_flowgraph, source
from link_helpers import contents, decode
from numpy_stages import WORKING, ZEROS
from own_examples import psk, unitary
from scenarios import FlatScenario


def small(scheme="p-ofdma-dft", precoder=None, points=None, **settings):
    return pofdma.link(
        pofdma.waveform(scheme, 64, 4, 16, precoder=precoder, points=points), **settings
    )


def scenario(**changes):
    return FlatScenario(**{"packets": 2, "n_taps": 3, "snr_db": 30, "users": [0, 3]} | changes)


CASES = {
    **{scheme: (small(scheme), {}) for scheme in pofdma.SCHEMES},
    "unshaped": (small(oversample=1), {"modulation": "64qam"}),
    "offsets": (small(), {"common_offset": 5.3, "offset_spread": 0.2, "timing_spread": 4}),
    "width 2": (small(widths={0: 2}), {"modulation": "16qam"}),
    "width 4": (small(widths={0: 4}), {"users": [0]}),
    "wide band": (small("sc-fdma", widths={0: 2}), {}),
    "own arrays": (small(precoder=unitary(16), points=psk(8)), {}),
    "own arrays, wide": (small(precoder=unitary(16), points=psk(8), widths={0: 2}), {}),
    "2 antennas": (small(), {"rx_antennas": 2}),
    "8 antennas": (small("ofdma"), {"rx_antennas": 8, "users": [3]}),
    "frame 1": (small(), {"fec": "conv", "modulation": "16qam"}),
    "uncoded": (small(), {"code_rate": "1", "modulation": "pi2bpsk"}),
    "short slots": (small(slot="short"), {"modulation": "pi2bpsk", "packet_bytes": 20}),
    "gmsk": (small(pulse="gmsk"), {"modulation": "pi2bpsk"}),
    "gmsk, wide": (small(pulse="gmsk", widths={0: 2}), {"modulation": "pi2bpsk"}),
    "layers": (small(layers=2), {"users": [1, 2, 5], "rx_antennas": 4}),
}


def seen(link, uplink, name="demap"):
    """Each argument of that stage. The receiver is gone afterwards."""
    kept = []
    own = {name: lambda t: kept.append(t) or getattr(stages, name)(t)}
    assert link_sim.receive(link, uplink, stages=own).loss == 0
    return kept


@pytest.mark.parametrize("case", CASES)
def test_textbook_stages_deliver_all_and_zeros_deliver_nothing(case):
    link, changes = CASES[case]
    uplink = link_sim.transmit(link, scenario(**changes))
    for own in WORKING, *({name: stage} for name, stage in WORKING.items()):
        result = link_sim.receive(link, uplink, stages=own)
        assert (result.received, result.wrong) == (result.sent, 0), [*own]
    for name, stage in ZEROS.items():
        result = link_sim.receive(link, uplink, stages={name: stage})
        assert (result.received, result.wrong) == (0, 0), name


@pytest.mark.parametrize("case", ["p-ofdma", "width 2", "own arrays", "2 antennas", "layers"])
def test_the_built_in_stages_give_what_the_equations_do(case):
    link, changes = CASES[case]
    t = seen(link, link_sim.transmit(link, scenario(**changes, snr_db=18)))[-1]
    symbols, sinr = numpy_stages.equalize(t)
    assert t.symbols == pytest.approx(symbols, abs=2e-3)
    assert t.sinr == pytest.approx(sinr, rel=2e-3)
    ratios, max_log = stages.demap(t), numpy_stages.demap(t, np.max)
    # QAM's outer points are taken to lie on the line through the inner ones.
    exact = abs(t.symbols.view(np.float32)).reshape(*t.symbols.shape, 2).max(-1) < 2 / np.sqrt(10)
    exact |= case != "width 2"
    assert exact.any() and np.allclose(ratios[exact], max_log[exact], rtol=1e-3, atol=1e-2)
    assert np.array_equal(np.sign(ratios), np.sign(max_log))
    plain, noise = numpy_stages.estimate(t)
    assert np.mean(abs(t.gains - plain) ** 2) < 0.3 * noise


@pytest.mark.parametrize("scheme", ["p-ofdma", "p-ofdma-dct"])
def test_a_sender_whose_precoder_is_not_the_links(scheme):
    link = small()
    sender, precoders = dsp.link_transmitter(link, 1), []
    sender.set_scheme(scheme)
    sender.send(b"another precoder")
    samples = np.concatenate([sender.next_slot() for _ in range(3)])
    own = WORKING | {"demap": lambda t: precoders.append(t.precoders[0]) or numpy_stages.demap(t)}
    assert contents(decode(link, samples, stages=own)[0]) == [(1, 0, b"another precoder")]
    sent = reference.precoder(small(scheme).wf)
    assert any(np.allclose(each, sent, atol=1e-6) for each in precoders)
    for name, stage in ZEROS.items():
        assert not decode(link, samples, stages={name: stage})[0]


def test_bursts_of_random_access_go_through_the_stages(rng):
    link = small(access="random")
    burst = np.pad(link_sim.send(link, 70_000, [b"a message"]), (500, link.slot_len))
    samples = burst + 0.02 * complex_noise(rng, len(burst))
    packets, _ = decode(link, samples, stages=WORKING)
    assert [(packet.user, packet.data) for packet in packets] == [(70_000, b"a message")]
    for name, stage in ZEROS.items():
        assert not decode(link, samples, stages={name: stage})[0]


def test_the_header_goes_through_a_stage_as_well_as_the_data():
    link = small()
    uplink = link_sim.transmit(link, scenario(modulation="16qam"))
    for size in 4, 16:
        own = {"demap": lambda t, size=size: stages.demap(t) * (t.points.shape[1] != size)}
        assert link_sim.receive(link, uplink, stages=own).received == 0


def test_the_loop_goes_round_with_an_own_estimate_but_not_with_an_own_equalizer():
    link = small()
    hard = scenario(users=None, modulation="16qam", code_rate="3/4", snr_db=11, n_taps=8, packets=8)
    uplink = link_sim.transmit(link, hard)
    received = {
        name: link_sim.receive(link, uplink, stages={name: getattr(stages, name)}).received
        for name in stages.NAMES
    }
    assert received["estimate"] > received["equalize"] == received["demap"]


def test_arrays_are_views_that_cannot_be_written():
    given = {}

    def estimate(t):
        given["gains"] = np.array(stages.estimate(t)[0], np.complex64)
        return given["gains"], 1e-3

    def equalize(t):
        assert np.shares_memory(t.gains, given["gains"])
        assert (
            np.shares_memory(t.received, t._tones.received) and not t._tones.received.flags.owndata
        )
        assert not any(each.flags.writeable for each in (t.received, t.pilots, t.gains, t.noise))
        return stages.equalize(t)

    own = {"estimate": estimate, "equalize": equalize}
    assert link_sim.run(small(), scenario(users=[3]), stages=own).loss == 0


@pytest.mark.parametrize("case", ["width 2", "layers"])
def test_a_kept_t_stays_as_it_was_after_its_receiver_is_gone(case):
    link, changes = CASES[case]
    kept = []

    def estimate(t):
        kept.append((t, t.received.copy(), *stages.estimate(t)))
        return kept[-1][2:]

    link_sim.run(link, scenario(**changes | {"packets": 6}), stages={"estimate": estimate})
    gc.collect()
    link_sim.run(link, scenario(**changes), seed=2, stages={"estimate": stages.estimate})
    assert len({t.sample for t, *_ in kept}) > 3
    for t, received, gains, noise in kept:
        assert np.array_equal(t.received, received)
        again = stages.estimate(t)
        assert np.allclose(again[0], gains, atol=1e-5) and np.allclose(again[1], noise, rtol=1e-3)


def spoilt(name, change):
    return {name: lambda t: change(getattr(stages, name)(t))}


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("estimate", lambda r: None, "returned NoneType; it must be a pair: gains, noise"),
        ("estimate", lambda r: r[0], "returned ndarray; it must be a pair"),
        (
            "estimate",
            lambda r: (r[0][0], 1),
            "(2, 89, 16); it must be U x A x B x M, (1, 2, 89, 16)",
        ),
        ("estimate", lambda r: (r[0], np.ones(3)), "noise of the shape (3,); it must broadcast"),
        ("estimate", lambda r: (r[0] * np.nan, 1), "gains with (nan+nanj) at (0, 0, 0, 0)"),
        ("estimate", lambda r: (r[0].astype(complex) + 1e300, 1), "all must be finite"),
        ("estimate", lambda r: (r[0], -1), "noise with -1.0 at (); all must be 0 or more"),
        ("estimate", lambda r: (r[0], 1j), "noise of the type complex128, not real numbers"),
        ("equalize", lambda r: ("text", 1), "symbols of the type <U4"),
        ("equalize", lambda r: (r[0], np.nan), "sinr with nan"),
        ("equalize", lambda r: (r[0] + np.inf, 1), "all must be finite"),
        ("demap", lambda r: r[..., 0], "it must be U x P x M x bits, (1, 72, 16, 2)"),
        ("demap", lambda r: r > 0, "ratios of the type bool"),
        ("demap", lambda r: r * np.nan, "ratios with nan"),
        ("demap", lambda r: {}, "ratios of the type dict"),
        ("demap", lambda r: exit(0), "SystemExit"),
    ],
)
def test_a_bad_result_is_named_and_ends_the_stream(name, change, message):
    link = small()
    samples = link_sim.send(link, 1, [b"data"] * 3)
    receiver = dsp.link_receiver(link, stages=spoilt(name, change))
    for _ in range(2):
        with pytest.raises(StageError, match=rf"(?s)^the stage {name}, .*{re.escape(message)}"):
            receiver.push(samples)


def test_an_exception_keeps_its_own_traceback():
    with pytest.raises(StageError) as raised:
        link_sim.run(small(), scenario(), stages={"equalize": numpy_stages.broken})
    assert re.findall(r'File ".*/(.*)", line \d+, in (.*)', str(raised.value)) == [
        ("numpy_stages.py", "broken")
    ]
    assert isinstance(raised.value.__cause__, KeyError)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (len, "it must be a dict"),
        ({"decode": len}, "the stages are estimate, equalize, demap"),
        ({"demap": 3}, "it must be a function"),
        ({"demap": "mine.py"}, "it must be like mine.py:estimate"),
        ({"demap": "absent.py:f"}, "absent.py is not a file"),
        ({"demap": f"{numpy_stages.__file__}:absent"}, "has no function 'absent'; it has"),
    ],
)
def test_bad_stages_are_refused_at_once(given, message):
    for make in dsp.link_receiver, pofdma.receiver:
        with pytest.raises(ValueError, match=message):
            make(small(), stages=given)


def test_the_block_delivers_through_its_stages_and_says_if_nothing_comes_through():
    link = small()
    samples = link_sim.transmit(link, scenario(packets=4)).samples
    for own, packets in (WORKING, 8), ({"demap": ZEROS["demap"]}, 0):
        top, receiver = gr.top_block(), pofdma.receiver(link, stages=own)
        top.connect(source(samples), receiver)
        run_flowgraph(top)
        assert sum(user["packets"] for user in receiver.stats()) == packets
    assert "comes through your stages" in receiver.status()["diagnosis"]


def test_an_endless_flowgraph_ends_when_a_stage_fails(capfd):
    link, top = small(), gr.top_block()
    receiver = pofdma.receiver(link, stages={"estimate": numpy_stages.broken})
    throttle = blocks.throttle(gr.sizeof_gr_complex, 1e6)
    top.connect(pofdma.transmitter(link, 1, idle="random"), throttle, receiver)
    top.connect(throttle, blocks.null_sink(gr.sizeof_gr_complex))
    run_flowgraph(top)
    assert "no such weight" in "".join(capfd.readouterr())
    with pytest.raises(RuntimeError, match=r"(?s)the stage estimate.*in broken.*no such weight"):
        receiver.stats()


class OwnEqualizer(gr.sync_block):
    """Zero forcing on each comb, times `factor`."""

    def __init__(self, wf, factor):
        row = np.complex64, wf.fft_len
        super().__init__("own_equalizer", [row, row], [row, (np.float32, wf.fft_len)])
        self._precoder, self._factor = reference.precoder(wf), factor

    def work(self, inputs, outputs):
        tones, gains = (each.reshape(-1, len(self._precoder)) for each in inputs)
        power = abs(gains) ** 2 + 1e-9
        symbols = (tones * gains.conj() / power) @ self._precoder.conj()
        outputs[0][:] = self._factor * symbols.reshape(outputs[0].shape)
        outputs[1][:] = 1 / (1 / power @ abs(self._precoder) ** 2).reshape(outputs[1].shape)
        return len(outputs[0])


@pytest.mark.parametrize(
    "case", ["p-ofdma", "width 2", "width 4", "wide band", "gmsk", "gmsk, wide"]
)
def test_nothing_is_decoded_around_an_own_equalizer_among_the_single_blocks(case):
    link, changes = CASES[case]
    uplink = link_sim.transmit(link, scenario(**changes))
    for factor in 1, 0:
        top, estimator, deframer = (
            gr.top_block(),
            pofdma.slot_estimator(link),
            pofdma.deframer(link),
        )
        equalizer = OwnEqualizer(link.wf, factor)
        top.connect(source(uplink.samples), pofdma.synchronizer(link), estimator)
        for port in 0, 1:
            top.connect((estimator, port), (equalizer, port), (deframer, port))
            top.connect((estimator, port), (deframer, 2 + port))
        run_flowgraph(top)
        assert sum(user["packets"] for user in deframer.stats()) == factor * 2 * len(
            uplink.payloads
        )
