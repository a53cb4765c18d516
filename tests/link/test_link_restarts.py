# SPDX-License-Identifier: GPL-3.0-or-later
"""Flowgraphs that go on after lock() and unlock(), or after a stop and a start."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import link_sim
from helpers import running, source, tag, wait_for_end, wait_until
from link_chains import receiver_from_parts, transmitter_from_parts
from link_helpers import make_link
from scenarios import FlatScenario

LINK = make_link(4, 2, fft_len=64, cp_len=16)


def rewire(top, change=None):
    top.lock()
    if change:
        change()
    top.unlock()


def stop_and_start(top, change=None):
    top.stop()
    wait_for_end(top)
    if change:
        change()
    top.start()


both_restarts = pytest.mark.parametrize("restart", [rewire, stop_and_start])
both_receivers = pytest.mark.parametrize("parts", [False, True], ids=["receiver", "parts"])


def add_receiver(top, link, samples, parts, grid="fixed"):
    if parts:
        return receiver_from_parts(top, link, samples, grid)
    receiver = pofdma.receiver(link, grid=grid)
    top.connect(samples, receiver)
    return receiver


def wait_for_more(receiver, users, packets):
    def counts():
        heard = {entry["user"]: entry["packets"] for entry in receiver.stats()}
        return np.array([heard.get(user, 0) for user in users])

    goal = counts() + packets
    wait_until(lambda: all(counts() >= goal))


@both_restarts
@both_receivers
def test_a_fixed_grid_is_found_again_in_a_stream_that_goes_on_anywhere(restart, parts):
    scenario = FlatScenario(packets=6, packet_bytes=20, start=0, snr_db=12, timing_spread=4)
    samples = link_sim.transmit(LINK, scenario).samples[: 7 * LINK.slot_len]
    top, pace = gr.top_block(), blocks.throttle(8, 4e6)
    top.connect(source(samples, repeat=True), pace)
    receiver = add_receiver(top, LINK, pace, parts)
    with running(top):
        for _ in range(3):
            wait_for_more(receiver, range(4), 12)
            restart(top)
        wait_for_more(receiver, range(4), 12)


@both_restarts
@both_receivers
@pytest.mark.parametrize(
    ("engine", "scheme", "grid"),
    [
        ("native", "p-ofdma-dft", "fixed"),
        ("gr-channels", "sc-fdma", "fixed"),
        ("gr-channels", "p-ofdma", "acquire"),
    ],
)
def test_users_keep_their_delays_and_every_loss_is_counted(
    restart, parts, engine, scheme, grid, capfd
):
    link, delays, packets = make_link(4, 2, scheme, 64, 16), {0: 0.25, 3: 3}, 120
    top, store = gr.top_block(), blocks.message_debug()
    channel = pofdma.multiuser_channel(
        link.wf, list(delays), n_taps=1, delays=list(delays.values()), oversample=2, engine=engine
    )
    chains = (
        [pofdma.transmitter(link, 0, gain=1, idle="beacon")],
        transmitter_from_parts(link, 3, idle="beacon"),
    )
    for port, chain in enumerate(chains):
        top.connect(*chain, (channel, port))
    receiver = add_receiver(top, link, channel, parts, grid)
    top.msg_connect(receiver, "pdus", store, "store")

    def send(count):
        for chain in chains:
            for n in range(count):
                chain[0].send(bytes(20 + 200 * (n % 2)))

    def accounted():
        return [(s["user"], s["packets"] + s["lost"]) for s in receiver.stats()]

    send(packets)
    with running(top):
        wait_for_more(receiver, delays, 3)
        restart(top)
        send(2)
        wait_until(lambda: accounted() == [(user, packets + 2) for user in delays])
        wait_until(lambda: store.num_messages() == sum(s["packets"] for s in receiver.stats()))

    for i in range(store.num_messages()):
        meta = pmt.to_python(pmt.car(store.get_message(i)))
        off_grid = (meta["sample"] + link.slot_len // 2) % link.slot_len - link.slot_len // 2
        assert off_grid / 2 + meta["delay"] == pytest.approx(delays[meta["user"]], abs=0.5)
        assert off_grid == 0 or grid == "acquire"
    assert "output buffer" not in "".join(capfd.readouterr())


@both_restarts
@pytest.mark.parametrize("engine", ["gr-channels", "native"])
def test_the_channel_keeps_samples_and_tags_in_place(restart, engine):
    period, delay, top = 1000, 20, gr.top_block()
    channel = pofdma.multiuser_channel(LINK.wf, [0], np.inf, 1, delay, engine=engine)
    pulses = source(np.arange(period) == 0, tags=[tag(0)], repeat=True)
    first, sink = blocks.vector_sink_c(), blocks.vector_sink_c()
    short = blocks.keep_one_in_n(8, period)
    top.connect(pulses, channel, short, first)

    def swap():
        top.disconnect(channel, short, first)
        top.connect(channel, blocks.head(8, 50 * period), sink)

    top.start()
    wait_until(lambda: len(first.data()) > 10)
    restart(top, swap)
    wait_for_end(top)
    starts = list(range(0, 50 * period, period))
    peaks = np.flatnonzero(abs(np.array(sink.data())) > 0.5)
    # What the filters held from before may come out first.
    assert list(peaks[peaks >= period] - delay) == starts[1:]
    assert [mark.offset for mark in sink.tags()] == starts


def test_buffers_keep_their_size_and_a_users_limit_in_every_run(capfd):
    wf, top = pofdma.waveform(), gr.top_block()
    chain = pofdma.mapper(wf), pofdma.cp_add(wf), pofdma.rapp_amplifier()
    chain[-1].set_max_output_buffer(0, 4096)
    top.connect(blocks.null_source(8), *chain, blocks.null_sink(8))
    sizes = []
    for _ in range(3):
        with running(top):
            sizes.append([block.max_output_buffer(0) for block in chain])
            rewire(top)
    # Later releases of GNU Radio no longer store a size as the limit, which was the fault.
    assert sizes in ([[512, 131072, 4096]] * 3, [[-1, -1, 4096]] * 3)
    assert "output buffer" not in "".join(capfd.readouterr())
