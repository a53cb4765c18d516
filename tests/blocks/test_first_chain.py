# SPDX-License-Identifier: GPL-3.0-or-later
"""The core blocks around a stock Channel Model, and the probes that measure them."""

import numpy as np
import pytest
from gnuradio import blocks, channels, gr, pofdma
from helpers import complex_noise, run_chain, run_flowgraph, source, tag, through

WF = pofdma.waveform("p-ofdma-dft", 64, 4, 8)


@pytest.mark.parametrize("max_items", [1, 10**7])
@pytest.mark.parametrize(("delay", "margin"), [(0, 0), (-3, 0), (-100, 8), (5, 3), (300, 8)])
def test_cp_remove_reads_the_window_that_it_is_told(rng, delay, margin, max_items):
    samples = complex_noise(rng, 20 * 72 + 5)
    padded = np.concatenate([np.zeros(200), samples])
    starts = range(200 + 8 + delay - margin, len(padded) - 63, 72)
    expected = [np.roll(padded[start : start + 64], -margin) for start in starts]
    got = through(samples, pofdma.cp_remove(WF, delay, margin), max_items=max_items)
    np.testing.assert_allclose(got, np.ravel(expected), atol=1e-6)


def test_cp_remove_puts_a_tag_on_its_block():
    tags = [tag(0), tag(100), tag(100 + 3 * 72), tag(99 + 4 * 72)]
    sink = run_chain(np.ones(1000), pofdma.cp_remove(WF, 100), tags=tags)
    assert [found.offset for found in sink.tags()] == [0, 0, 3, 3]


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize(
    ("pilots", "delay", "margin"), [(False, -3, 0), (False, -3, 4), (True, -3, 4), (True, 0, 4)]
)
def test_a_stock_channel_model_leaves_no_error_floor(rng, scheme, pilots, delay, margin):
    wf = pofdma.waveform(scheme, 64, 4, 8)
    symbols = complex_noise(rng, 60 * 16)
    chain = [pofdma.mapper(wf), pofdma.phase_rotator(wf, 1), pofdma.cp_add(wf)]
    chain += [channels.channel_model(taps=[1]), pofdma.cp_remove(wf, delay, margin)]
    chain += [pofdma.demapper(wf)]
    top, equalizer, sink = gr.top_block(), pofdma.equalizer(wf), blocks.vector_sink_c()
    if pilots:
        chain = [pofdma.pilot_insert(wf, 1), *chain, pofdma.channel_estimator(wf)]
        top.connect((chain[-1], 1), (equalizer, 1))
    top.connect(source(symbols), *chain, equalizer, pofdma.user_select(wf, 1), sink)
    run_flowgraph(top)
    got = np.array(sink.data())
    assert len(got) == len(symbols) - 16  # the model keeps the stream's last samples
    np.testing.assert_allclose(got, symbols[: len(got)], atol=1e-4)


@pytest.mark.parametrize("output", ["block", "mean", "level"])
def test_the_papr_probe_gives_a_float_for_each_block(rng, output):
    samples = complex_noise(rng, 2001, 16)
    power = abs(samples) ** 2
    ratios = power.max(axis=1) / power.mean(axis=1)
    top, sink = gr.top_block(), blocks.vector_sink_f()
    top.connect(source(np.append(samples, [1, 1])), pofdma.papr_probe(16, 1, output=output), sink)
    run_flowgraph(top)
    got = 10 ** (np.array(sink.data()) / 10)
    assert len(got) == 2001
    if output == "level":
        assert got[-1] == pytest.approx(np.sort(ratios)[-3], rel=2e-3)
    else:
        means = np.cumsum(ratios) / np.arange(1, 2002)
        np.testing.assert_allclose(got, ratios if output == "block" else means, rtol=1e-4)


@pytest.mark.parametrize("with_output", [False, True])
def test_the_error_probe_counts_the_bits_of_a_symbol(rng, with_output):
    sent, received = rng.integers(0, 256, (2, 100_500), np.uint8)
    wrong = np.unpackbits((sent ^ received)[:, None], axis=1)[:, 4:]
    top, probe, sink = gr.top_block(), pofdma.error_probe("16qam", 1000), blocks.vector_sink_f()
    top.connect(source(sent), probe)
    top.connect(source(received), (probe, 1))
    if with_output:
        top.connect(probe, sink)
    run_flowgraph(top)
    assert (probe.bits(), probe.bit_errors(), probe.ber()) == (
        wrong.size,
        wrong.sum(),
        wrong.mean(),
    )
    windows = wrong[:100_000].reshape(100, -1).mean(axis=1)
    np.testing.assert_allclose(sink.data(), windows if with_output else [], rtol=1e-6)


def test_a_constant_envelope_reads_exactly_0_db():
    samples = np.exp(1j * np.arange(640))
    top, sink = gr.top_block(), blocks.vector_sink_f()
    top.connect(source(samples), pofdma.papr_probe(64, 1), sink)
    run_flowgraph(top)
    assert sink.data() == [0] * 10


@pytest.mark.parametrize("gain", [1, 0.1])
def test_the_waveforms_noise_voltage_gives_that_snr(rng, gain):
    symbols = pofdma.dsp.modulate("qpsk", rng.integers(0, 4, 8000, np.uint8))
    noise = channels.channel_model(WF.noise_voltage(17, gain), taps=[gain])
    chain = pofdma.mapper(WF), pofdma.cp_add(WF), noise, pofdma.cp_remove(WF, -3)
    chain += pofdma.demapper(WF), pofdma.equalizer(WF), pofdma.user_select(WF, 0)
    got = np.ravel(run_chain(symbols, *chain).data()) / gain
    assert -10 * np.log10(np.var(got - symbols[: len(got)])) == pytest.approx(17, abs=0.3)


@pytest.mark.parametrize("settings", [WF, pofdma.link()])
def test_noise_voltage_names_a_bad_value(settings):
    assert settings.noise_voltage(np.inf) == 0
    with pytest.raises(ValueError, match="snr_db is nan"):
        settings.noise_voltage(np.nan)
    with pytest.raises(ValueError, match="gain is -1"):
        settings.noise_voltage(10, -1)
