# SPDX-License-Identifier: GPL-3.0-or-later
"""Report tags of the wrong type or size, at the slot estimator and the deframer."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import link_sim
from helpers import run_chain, run_flowgraph, source
from link_helpers import make_link
from scenarios import FlatScenario

LINK = make_link(4, 1, fft_len=64, cp_len=16)
N, SNR_DB = LINK.wf.fft_len, 20


def changed(key, value):
    return lambda report: pmt.dict_add(report, pmt.intern(key), value)


def floats(*values):
    return pmt.init_f32vector(len(values), values)


DAMAGE = {
    "no dictionary": lambda report: pmt.intern("text"),
    "a list": lambda report: pmt.list2(pmt.PMT_T, pmt.PMT_T),
    "empty": lambda report: pmt.make_dict(),
    "a key missing": lambda report: pmt.dict_delete(report, pmt.intern("doppler")),
    "text for a number": changed("sample", pmt.intern("0")),
    "complex level": changed("level", pmt.from_complex(1j)),
    "floats for integers": changed("active", floats(1, 1, 1, 1)),
    "short": changed("snr_db", floats(20)),
    "long": changed("cfo", floats(*[0] * 5)),
    "not finite": changed("snr_db", floats(*[np.nan] * 4)),
    "negative": changed("tone_snr", floats(*[-1] * N)),
}


def damaged(tags, damage):
    return [gr.tag_utils.python_to_tag((t.offset, t.key, damage(t.value))) for t in tags]


@pytest.fixture(scope="module")
def synchronized():
    scenario = FlatScenario(users=[1, 2], packets=6, packet_bytes=20, snr_db=SNR_DB)
    return run_chain(link_sim.transmit(LINK, scenario).samples, pofdma.synchronizer(LINK))


def estimate(top, synchronized, tags):
    estimator, equalizer = pofdma.slot_estimator(LINK), pofdma.equalizer(LINK.wf, "mmse", 1)
    top.connect(source(synchronized.data(), N, tags), estimator, equalizer)
    top.connect((estimator, 1), (equalizer, 1))
    return equalizer


def assert_decoded(top, symbols, sinr, key, capfd):
    deframer = pofdma.deframer(LINK)
    top.connect(symbols, deframer)
    top.connect(sinr, (deframer, 1))
    run_flowgraph(top, deadline=20)
    stats = deframer.stats()
    assert [(s["user"], s["packets"], s["lost"]) for s in stats] == [(1, 6, 0), (2, 6, 0)]
    assert [s["snr_db"] for s in stats] == pytest.approx([SNR_DB] * 2, abs=1)
    assert "".join(capfd.readouterr()).count(f"ignored a tag '{key}'") == 1


@pytest.mark.parametrize("kind", DAMAGE)
def test_the_estimator_does_without_a_malformed_tag(synchronized, kind, capfd):
    top = gr.top_block()
    equalizer = estimate(top, synchronized, damaged(synchronized.tags(), DAMAGE[kind]))
    assert_decoded(top, equalizer, (equalizer, 1), "slot_sync", capfd)


@pytest.mark.parametrize("kind", DAMAGE)
def test_the_deframer_measures_the_snr_that_a_malformed_tag_lacks(synchronized, kind, capfd):
    top, symbols, sinr = gr.top_block(), blocks.vector_sink_c(N), blocks.vector_sink_f(N)
    equalizer = estimate(top, synchronized, synchronized.tags())
    top.connect(equalizer, symbols)
    top.connect((equalizer, 1), sinr)
    run_flowgraph(top)

    inputs = (
        source(symbols.data(), N, damaged(symbols.tags(), DAMAGE[kind])),
        blocks.vector_source_f(sinr.data(), False, N),
    )
    assert_decoded(gr.top_block(), *inputs, "slot_report", capfd)
