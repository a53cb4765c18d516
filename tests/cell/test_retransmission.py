# SPDX-License-Identifier: GPL-3.0-or-later
"""Selective repeat by itself, over an air that loses blocks and a network that does its worst."""

import heapq
import random

import pytest
from gnuradio.pofdma import dsp

WRAP = 2**31


class Network:
    """Drops, repeats and delays, and lets only ever newer messages count, as both ends do."""

    def __init__(self, rng, loss, jitter):
        self.rng, self.loss, self.jitter = rng, loss, jitter
        self.queue, self.newest, self.count = [], -1, 0

    def send(self, now, message):
        for _ in range(self.rng.choice([1, 1, 2])):
            if self.rng.random() >= self.loss:
                self.count += 1
                due = now + 2 + self.rng.randint(0, self.jitter)
                heapq.heappush(self.queue, (due, self.count, now, message))

    def receive(self, now):
        while self.queue and self.queue[0][0] <= now:
            _, _, made, message = heapq.heappop(self.queue)
            if made > self.newest:
                self.newest = made
                yield message


def taken(order):
    return [packet for packet, _ in order.take()]


def transfer(seed, air_loss, network_loss, jitter, first=0, skips=0.0, n_blocks=300):
    """Returns the numbers sent, those passed on, the blocks that the air lost, and the sender."""
    rng = random.Random(seed)
    sender, receiver = dsp.arq_sender(), dsp.packet_order(first)
    up, down = Network(rng, network_loss, jitter), Network(rng, network_loss, jitter)
    seq, blocks, sent, arrived, lost = first, {}, [], [], 0
    for slot in range(1, 200 * n_blocks):
        if due := sender.begin_repeat():
            block = blocks[due[0]]
        else:
            seq += rng.random() < skips
            block = [(seq + i) % WRAP for i in range(rng.randint(1, 5))]
            if n_blocks and (number := sender.begin(block[0], len(block))) is not None:
                blocks[number], seq, n_blocks = block, seq + len(block), n_blocks - 1
                sent += block
            else:
                block = []
        sender.end(slot)
        if block and rng.random() < air_loss:
            lost += 1
        else:
            for number in block:
                dsp.accept(receiver, number, 100, number)
        up.send(slot, sender.oldest)
        for oldest in up.receive(slot):
            receiver.skip_to(oldest)
        news = dsp.acknowledge(receiver)
        news.slots = slot
        down.send(slot, news)
        for news in down.receive(slot):
            sender.receive(news)
        arrived += taken(receiver)
        assert sender.acknowledged <= len(arrived)
        if not n_blocks and not sender.unacknowledged:
            return sent, arrived, lost, sender
    pytest.fail("the transfer does not end")


@pytest.mark.parametrize("seed", range(40))
def test_every_packet_arrives_once_and_in_order(seed):
    rng = random.Random(seed)
    losses = rng.choice([0, 0.1, 0.5, 0.9]), rng.choice([0, 0.3, 0.9])
    first, skips = rng.choice([0, WRAP - 200]), rng.choice([0, 0.5])
    sent, arrived, lost, sender = transfer(seed, *losses, rng.choice([0, 5, 60]), first, skips)
    assert arrived == sent and sender.acknowledged == len(sent)
    # Whatever befalls the acknowledgements, only what the air lost is sent again.
    assert sender.resent == lost


def test_an_interruption_makes_all_that_is_out_due_and_combining_counts_on():
    sender, receiver = dsp.arq_sender(), dsp.packet_order(0)
    for seq in range(3):
        assert sender.begin(seq, 1) == seq
        sender.end(100 + seq)
    dsp.accept(receiver, 1, 10, None)
    news = dsp.acknowledge(receiver)
    news.slots, news.kept_ids = 5, 0b100
    sender.receive(news)
    assert sender.begin_repeat() is None
    sender.interrupt()
    for kept in 1, 2:
        sender.receive(news)
        for expected in (0, 0), (2, kept):
            assert sender.begin_repeat() == expected
            sender.end(5)
        assert sender.begin_repeat() is None


def test_the_window_holds_32_blocks():
    sender = dsp.arq_sender()
    assert [sender.begin(seq, 1) for seq in range(33)] == [*range(32), None]


@pytest.mark.parametrize(("n_bytes", "most"), [(1, 32768), (4095, 2**21 // 4095)])
def test_the_receiver_holds_no_more_than_its_limits(n_bytes, most):
    receiver = dsp.packet_order(0)
    for seq in range(1, most + 100):
        dsp.accept(receiver, seq, n_bytes, seq)
    assert taken(receiver) == []
    dsp.accept(receiver, 0, n_bytes, 0)
    assert taken(receiver) == list(range(most + 1))
    assert dsp.acknowledge(receiver).next == most + 1


def test_what_is_not_written_is_neither_acknowledged_nor_sent_again():
    sender, receiver = dsp.arq_sender(), dsp.packet_order()
    for seq in range(5):
        sender.begin(seq, 1)
        sender.end(seq)
        dsp.accept(receiver, seq, 10, None)
    for unwritten, acknowledged in (1 << 30, 0), (2, 3), (0, 5):
        news = dsp.acknowledge(receiver, unwritten)
        news.slots = 100
        sender.receive(news)
        assert (sender.acknowledged, sender.begin_repeat()) == (acknowledged, None)
