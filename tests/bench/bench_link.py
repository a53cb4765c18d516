# SPDX-License-Identifier: GPL-3.0-or-later
"""The packet link beside GNU Radio's OFDM blocks, liquid-dsp, gr-fec and a bare FFT."""

import sys
from dataclasses import replace
from functools import cache, partial

import numpy as np
import numpy_stages
from gnuradio import blocks, digital, gr, pofdma
from gnuradio.pofdma import dsp
from link_loads import BUSY, Load, Timing
from measure import flowgraph_rate, millions, program_json, with_large_buffers
from page import main, require, show, target

ROUNDS = 5
LOADS = {
    "K = 16": Load(),
    "K = 64": Load(users=64),
    "K = 16, LDPC": Load(scenario=replace(BUSY, fec="ldpc")),
    "K = 64, LDPC": Load(users=64, scenario=replace(BUSY, fec="ldpc")),
    "K = 16, 12 dB": Load(scenario=replace(BUSY, snr_db=12)),
    "K = 16, shaped": Load(oversample=2),
    "K = 64, shaped": Load(users=64, oversample=2),
    "K = 16, 64-QAM": Load(scenario=replace(BUSY, modulation="64qam", snr_db=30)),
    "K = 64, 64-QAM": Load(users=64, scenario=replace(BUSY, modulation="64qam", snr_db=30)),
    "noise, K = 16, shaped": Load(oversample=2, scenario=None),
    "noise, K = 64, shaped": Load(users=64, oversample=2, scenario=None),
}
STAGED = "K = 16, shaped, NumPy estimator"
REAL_TIME = 2.5e6

PACKET_BYTES = 500  # the stock blocks' buffers hold no packet of 700
PILOTS = range(-91, 92, 26)
STOCK_FORMAT = {
    "fft_len": 256,
    "cp_len": 32,
    "occupied_carriers": [[c for c in range(-104, 105) if c != 0 and c not in PILOTS]],
    "pilot_carriers": [list(PILOTS)],
    "pilot_symbols": [[1] * len(PILOTS)],
    "bps_payload": 2,
}

rng = np.random.default_rng(1)


def stock_sender(packets, sink):
    source = blocks.vector_source_b(rng.integers(256, size=packets * PACKET_BYTES).tolist())
    tagger = blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "packet_length")
    sender = digital.ofdm_tx(**STOCK_FORMAT)
    with_large_buffers(source, tagger)
    top = gr.top_block()
    top.connect(source, tagger, sender, sink)
    return top


@cache
def stock_samples(packets):
    """Frames of uncoded QPSK at 25 dB, a block apart."""
    sink = blocks.vector_sink_c()
    stock_sender(packets, sink).run()
    frames = np.reshape(sink.data(), (packets, -1))
    samples = np.pad(np.pad(frames / frames.std(), [(0, 0), (288, 0)]).ravel(), (0, 10_000))
    return samples + 10 ** (-25 / 20) * rng.standard_normal(2 * len(samples)).view("D") / 2**0.5


def time_ofdm_rx(packets=400):
    samples, top, sink = stock_samples(packets), gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_c(samples)
    top.connect(*with_large_buffers(source), digital.ofdm_rx(**STOCK_FORMAT), sink)
    rate = flowgraph_rate(lambda: top, len(samples), rounds=1)
    return Timing(rate, len(sink.data()) / PACKET_BYTES / packets)


def sender_rate(top, sink):
    return flowgraph_rate(lambda: top, 1, rounds=1) * sink.nitems_read(0)


def time_ofdm_tx():
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    return Timing(sender_rate(stock_sender(2000, sink), sink), 1)


def time_transmitter(link, packets=300):
    sender = pofdma.transmitter(link, 5, fec="conv")
    for _ in range(packets):
        sender.send(rng.bytes(PACKET_BYTES))
    sender.close()
    top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    top.connect(*with_large_buffers(sender), sink)
    return Timing(sender_rate(top, sink), sender.sent() / packets)


def best_in_turns(timers):
    """Taking turns gives each the same chance of a quiet moment."""
    best = {}
    for _ in range(ROUNDS):
        timings = {name: timer() for name, timer in timers.items()}
        timings |= {
            name: Timing(rate, 1) for name, rate in program_json("bench_link", "peers").items()
        }
        for name, timing in timings.items():
            best[name] = max(best.get(name, timing), timing, key=lambda timing: timing.rate)
    return best


def rates(_):
    timers = {
        "ofdm_rx": time_ofdm_rx,
        "ofdm_tx": time_ofdm_tx,
        "transmitter": partial(time_transmitter, LOADS["K = 16, shaped"].link),
    }
    for name, load in LOADS.items():
        timers[name], timers[name, "kernels"] = load.time_block, load.time_kernels
    timers[STAGED] = partial(
        LOADS["K = 16, shaped"].time_block, stages={"estimate": numpy_stages.estimate}
    )
    slower_sets = dsp.instruction_sets()[-2::-1]
    for name in slower_sets:
        timers[name] = partial(LOADS["K = 16"].time_kernels, name)
    best = best_in_turns(timers)

    def rate(name):
        return millions(best[name].rate) if name in best else ""

    rows = [[name, rate(name), rate((name, "kernels"))] for name in (*LOADS, STAGED)]
    rows += [[f"K = 16, {name}", "", rate(name)] for name in slower_sets]
    show("The receiver, in Msps", ["receiver", "flowgraph", "kernels"], rows)
    rows = [
        [
            "liquid-dsp's `ofdmflexframesync` and our kernels, Msps",
            rate("liquid"),
            rate(("K = 16", "kernels")),
        ],
        ["GNU Radio's `ofdm_rx`, Msps", rate("ofdm_rx"), rate("K = 16")],
        ["GNU Radio's `ofdm_tx`, Msps", rate("ofdm_tx"), rate("transmitter")],
        ["gr-fec's Viterbi decoder, Mbit/s", rate("gr_fec"), rate("viterbi")],
        ["a bare FFTW, Msps", rate("fft"), ""],
    ]
    show("The peers, beside ours at K = 16", ["peer", "its rate", "ours"], rows)

    targets = [
        ("K = 16", "liquid", 5.5),
        ("K = 16", "ofdm_rx", 20),
        ("K = 64", "liquid", 4),
        ("K = 64, LDPC", "liquid", 3.5),
        ("noise, K = 16, shaped", "liquid", 1),
        ("noise, K = 64, shaped", "liquid", 1),
        ("transmitter", "ofdm_tx", 5),
    ]
    rows = [
        [f"{ours} over {peer}", *target(best[ours].rate / best[peer].rate, least)]
        for ours, peer, least in targets
    ]
    show("The flowgraph against its targets", ["rates", "ratio", "target"], rows)
    require(best[STAGED].rate >= REAL_TIME, f"real time, {STAGED}")
    for name in (*LOADS, STAGED, "ofdm_rx"):
        if name.startswith("noise"):
            require(not best[name].delivered, f"no packet from {name}")
        else:
            require(best[name].delivered >= 0.99, f"99% of the packets, {name}")


PARTS = [rates]

if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.err)
    sys.exit(main(PARTS))
