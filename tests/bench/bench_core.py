# SPDX-License-Identifier: GPL-3.0-or-later
"""The core blocks beside the same work in stock blocks, and their kernels beside a bare FFT."""

import sys
from functools import partial

import numpy as np
from gnuradio import blocks, digital, fft, gr, pofdma
from measure import flowgraph_rate, millions, program_json, stream_rate, with_large_buffers
from page import main, require, say, show, target

WF = pofdma.waveform("p-ofdma-dft", 256, 64, 32)
N, K, M = WF.fft_len, WF.n_users, WF.symbols_per_user
# N and K.
SIZES = [
    (256, 64),
    (256, 16),
    (256, 4),
    (1024, 256),
    (1024, 64),
    (1024, 16),
    (1200, 100),
    (1200, 12),
]
USER = 5
ROUNDS = 5
SAMPLE_BYTES = gr.sizeof_gr_complex

rng = np.random.default_rng(1)


def noise(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def our_receiver(wf, channel):
    equalizer = pofdma.equalizer(wf, "zf")
    for user, response in enumerate(channel):
        equalizer.set_channel(user, response)
    return pofdma.cp_remove(wf), pofdma.demapper(wf), equalizer


def stock_receiver(wf, channel):
    n, (k, m) = wf.fft_len, channel.shape
    order = [(0, bin_) for user in range(k) for bin_ in wf.bins(user)]
    return with_large_buffers(
        blocks.keep_m_in_n(SAMPLE_BYTES, n, wf.block_len, wf.cp_len),
        blocks.stream_to_vector(SAMPLE_BYTES, n),
        fft.fft_vcc(n, True, []),
        blocks.vector_map(SAMPLE_BYTES, [n], [order]),
        blocks.multiply_const_vcc(1 / (channel.ravel() * np.sqrt(n * m))),
        blocks.vector_to_stream(SAMPLE_BYTES * m, k),
        fft.fft_vcc(m, False, []),
    )


def our_transmitter():
    return pofdma.mapper(WF), pofdma.phase_rotator(WF, USER), pofdma.cp_add(WF)


def stock_transmitter():
    return with_large_buffers(
        blocks.stream_to_vector(SAMPLE_BYTES, M),
        blocks.repeat(SAMPLE_BYTES * M, K),
        blocks.stream_to_vector(SAMPLE_BYTES * M, K),
        blocks.multiply_const_vcc(np.exp(-2j * np.pi * USER * np.arange(N) / N) / np.sqrt(K)),
        digital.ofdm_cyclic_prefixer(N, WF.block_len),
    )


def output(chain, data):
    size = chain[-1].output_signature().sizeof_stream_item(0)
    top, sink = gr.top_block(), blocks.vector_sink_c(size // SAMPLE_BYTES)
    top.connect(blocks.vector_source_c(data.ravel()), *chain, sink)
    top.run()
    return sink.data()


def rate(wf, chain, data):
    """Samples, prefix included, per CPU-second. `data` has one row for each block."""
    return stream_rate(chain, data) / data.shape[1] * wf.block_len


def compare(wf, ours, stock, data):
    """The rates of two chains, once they are seen to give the same numbers."""
    np.testing.assert_allclose(output(ours(), data), output(stock(), data), atol=1e-4)
    rounds = [(rate(wf, ours(), data), rate(wf, stock(), data)) for _ in range(ROUNDS)]
    return np.max(rounds, axis=0)


def compare_receivers(n, k):
    wf, channel = pofdma.waveform("p-ofdma-dft", n, k, n // 8), 1 + 0.1 * noise(k, n // k)
    ours, stock = (partial(make, wf, channel) for make in (our_receiver, stock_receiver))
    return compare(wf, ours, stock, noise(64, wf.block_len))


def copying_rate():
    """The most that a chain of three blocks can do: each of these only copies its input."""
    chains = ([blocks.copy(SAMPLE_BYTES) for _ in range(3)] for _ in range(ROUNDS))
    return max(stream_rate(with_large_buffers(*c), noise(64, WF.block_len)) for c in chains)


def channel_rate(engine, inputs=16):
    """Samples of all inputs together per CPU-second, each input on its own path."""
    count = {"gr-channels": 1 << 19, "native": 1 << 22}[engine]

    def make_flowgraph():
        top = gr.top_block()
        channel = pofdma.multiuser_channel(
            WF, range(inputs), offsets=0.1, oversample=2, engine=engine
        )
        source = with_large_buffers(
            blocks.null_source(SAMPLE_BYTES * N),
            blocks.head(SAMPLE_BYTES * N, count // N),
            blocks.vector_to_stream(SAMPLE_BYTES, N),
        )
        top.connect(*source)
        for port in range(inputs):
            top.connect(source[-1], (channel, port))
        top.connect(channel, blocks.null_sink(SAMPLE_BYTES))
        return top

    return flowgraph_rate(make_flowgraph, inputs * count, rounds=3)


def flowgraphs(_):
    receive = {f"receive, N = {n}, K = {k}": compare_receivers(n, k) for n, k in SIZES}
    transmit = compare(WF, our_transmitter, stock_transmitter, noise(4096, M))
    channel, copying = map(channel_rate, ("native", "gr-channels")), copying_rate()
    rows = [
        [name, *map(millions, rates), *target(rates[0] / copying, 0.65)]
        for name, rates in receive.items()
    ]
    rows.append([f"transmit, N = {N}, K = {K}", *map(millions, transmit), "", ""])
    rows.append(["channel, 16 users' samples together", *map(millions, channel), "", ""])
    show("In Msps", ["flowgraph", "ours", "stock blocks", "share of the copies", "target"], rows)
    say(f"Three blocks that only copy run at {millions(copying)}.")
    require(transmit[0] >= transmit[1], "transmitting as fast as stock blocks")


def kernels(_):
    timed = program_json("bench_core")
    rows = [
        [k["scheme"], k["instruction_set"], millions(k["receive"]), millions(k["transmit"])]
        for k in timed["kernels"]
    ]
    caption = f"The kernels alone in Msps, where a bare FFTW does {millions(timed['fft'])}"
    show(caption, ["scheme", "instructions", "receive", "transmit"], rows)
    require(timed["kernels"][0]["receive"] >= 0.35 * timed["fft"], "35% of the bare FFT's rate")


PARTS = [flowgraphs, kernels]

if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    sys.exit(main(PARTS))
