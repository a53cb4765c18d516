# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver that decodes nothing says why."""

import numpy as np
import pytest
from gnuradio import blocks, gr, pdu, pofdma
from helpers import complex_noise, run_flowgraph, running, source, wait_until


def link(scheme="p-ofdma-dft", n_users=4, oversample=2):
    return pofdma.link(pofdma.waveform(scheme, 64, n_users, 8), oversample)


def diagnosis(*chain, grid="acquire"):
    top, receiver = gr.top_block(), pofdma.receiver(link(), grid=grid)
    top.connect(*chain, blocks.head(8, 60_000), receiver)
    run_flowgraph(top)
    return receiver.status()["diagnosis"]


def sender(settings, idle="random"):
    return pofdma.transmitter(settings, 1, idle=idle)


@pytest.mark.parametrize(
    ("chain", "words"),
    [
        (lambda: [sender(link("sc-fdma"))], "scheme sc-fdma in place of p-ofdma-dft"),
        (
            lambda: [sender(link(n_users=2, oversample=1))],
            "n_users 2 in place of 4, and oversample 1",
        ),
        (
            lambda: [
                pofdma.transmitter(
                    pofdma.link(link().wf, 2, layers=2, cell_id=77), 5, idle="random"
                )
            ],
            "layers 2 in place of 1, and cell_id 77 in place of 0",
        ),
        (lambda: [sender(link()), blocks.conjugate_cc()], "I and Q are swapped"),
        (lambda: [source(complex_noise(np.random.default_rng(1), 60_000))], "no signal with"),
        (lambda: [source(np.full(60_000, np.nan))], "all NaN"),
        (
            lambda: [
                pofdma.transmitter(link(), 1, "64qam", "1", idle="random"),
                pofdma.multiuser_channel(link(), [1], 10),
            ],
            "too weakly",
        ),
    ],
)
def test_a_fault_is_in_the_status_and_once_in_the_log(capfd, chain, words):
    assert words in diagnosis(*chain())
    assert "".join(capfd.readouterr()).count(words) == 1


@pytest.mark.parametrize(
    ("idle", "said"),
    [
        ("random", ""),
        ("beacon", "users are heard, but they send no packets"),
        ("silence", "the samples are all zero"),
    ],
)
def test_what_is_no_fault_is_not_logged(capfd, idle, said):
    assert diagnosis(sender(link(), idle)) == said
    assert "decoded" not in "".join(capfd.readouterr())


@pytest.mark.parametrize("case", ["no input", "random", "beacon", "sent to", "wired"])
def test_a_sender_with_nothing_to_send_says_so_once(capfd, case):
    top, silent = (
        gr.top_block(),
        sender(link(), case if case in ("random", "beacon") else "silence"),
    )
    top.connect(silent, blocks.head(8, 60_000), blocks.null_sink(8))
    if case == "sent to":
        silent.send(b"hello")
    if case == "wired":
        top.msg_connect(pdu.random_pdu(1, 1), "pdus", silent, "pdus")
    with running(top):
        wait_until(lambda: silent.nitems_written(0) >= 60_000)
    assert "".join(capfd.readouterr()).count("no input is connected") == (case == "no input")


def test_a_waiting_sender_says_so_during_the_run(capfd):
    top = gr.top_block()
    top.connect(sender(link(), "wait"), blocks.null_sink(8))
    with running(top):
        wait_until(lambda: "set When Idle to Random Packets" in "".join(capfd.readouterr()))


def test_a_sender_off_the_fixed_grid_is_named():
    assert "not on the fixed grid" in diagnosis(sender(link()), blocks.delay(8, 1000), grid="fixed")


def test_a_sender_that_starts_later_is_diagnosed_during_the_run(capfd):
    top, receiver = gr.top_block(), pofdma.receiver(link())
    channel = pofdma.multiuser_channel(link("ofdma"), [1], gains_db=-100)
    top.connect(sender(link("ofdma")), channel, blocks.throttle(8, 2e6), receiver)
    with running(top):
        wait_until(lambda: "no signal" in receiver.status()["diagnosis"])
        channel.set_gains_db(0)
        wait_until(lambda: "scheme ofdma" in receiver.status()["diagnosis"])
    assert "".join(capfd.readouterr()).count("no packet has been decoded") == 2
