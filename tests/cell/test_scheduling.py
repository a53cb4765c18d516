# SPDX-License-Identifier: GPL-3.0-or-later
"""Schedulers, the allocator that carries out their widths, and adaptation's model."""

import itertools
import math
import random

import numpy as np
import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.cell import schedulers


def demand(user, need=math.inf, rate=1e5, goodput=0.0, widest=8):
    rates = {2**i: rate * 2**i for i in range(widest.bit_length())}
    return dsp.user_demand(user, 1, 0, need, goodput, rates)


@pytest.mark.parametrize("n_users", range(2, 8))
def test_proportional_fair_has_the_largest_sum_of_logarithms(n_users, rng):
    users = [demand(user, rate=rng.uniform(1e4, 1e6)) for user in range(n_users)]
    possible = (w for w in itertools.product([1, 2, 4, 8], repeat=n_users) if sum(w) <= 16)
    assert math.prod(schedulers.proportional_fair(users, 16)) == max(map(math.prod, possible))


def test_proportional_fair_follows_need_and_what_each_has_had():
    users = [demand(0, need=10), demand(1), demand(2, need=3e5), demand(3, need=0)]
    assert schedulers.proportional_fair(users, 16) == [1, 8, 4, 1]
    users = [demand(0, goodput=8e5), demand(1, goodput=1e5), demand(2, goodput=8e5)]
    assert schedulers.proportional_fair(users, 16) == [4, 8, 4]


def test_max_rate_serves_the_best_channel_first():
    users = [demand(0, rate=1e5), demand(1, rate=3e5), demand(2, rate=2e5, need=3e5)]
    assert schedulers.max_rate(users, 16) == [4, 8, 2]


@pytest.mark.parametrize(
    ("name", "text"),
    [("best", "must be one of"), ("absent.py:f", "cannot load"), (f"{__file__}:f", "no function")],
)
def test_an_unknown_scheduler_is_named(name, text):
    with pytest.raises(ValueError, match=text):
        schedulers.find(name)


def combs_of(wf, first, width):
    step = wf.n_users // width if wf.scheme.startswith("p-") else 1
    return {first + j * step for j in range(width)}


class Cell:
    """Users that follow the newest grant to have reached them, and are heard later still."""

    def __init__(self, seed, scheme, n_combs):
        self.rng, self.now = random.Random(seed), 0
        self.wf = pofdma.waveform(scheme, 4 * n_combs, n_combs, 4)
        self.allocator = dsp.comb_allocator(pofdma.link(self.wf))
        self.joining, self.sending, self.ghosts, self.mail = set(), {}, [], []
        self.newest, self.wishes = {}, {}

    def come_or_go(self):
        user = self.rng.randrange(self.wf.n_users)
        if user in self.sending:
            until = self.now + self.rng.randrange(30)
            self.allocator.release(user, until)
            self.ghosts.append((until, user, self.sending.pop(user)))
            self.mail = [letter for letter in self.mail if letter[2] != user]
            self.wishes.pop(user, None)
        elif self.rng.random() < 0.4 and user not in self.joining:
            self.allocator.reserve(user)
            self.joining.add(user)

    def wish(self):
        users = self.rng.sample(sorted(self.sending), len(self.sending))
        spare = self.wf.n_users - len(users) - len(self.joining)
        for user in users:
            fitting = [w for w in (1, 2, 4, 8, 16) if w - 1 <= spare and self.wf.n_users % w == 0]
            self.wishes[user] = self.rng.choice(fitting)
            self.allocator.set_width(user, self.wishes[user])
            spare -= self.wishes[user] - 1

    def step(self):
        self.now += 1
        self.allocator.step(self.now)
        for user in [user for user in self.joining if self.allocator.is_clear(user)]:
            self.joining.remove(user)
            self.sending[user], self.newest[user] = (user, 1), 0
            self.ghosts = [ghost for ghost in self.ghosts if ghost[1] != user]
        for user, combs in self.sending.items():
            if self.rng.random() < 0.5:
                self.allocator.heard(user, combs)
            for _ in range(self.rng.choice([0, 0, 1, 2])):
                due = self.now + self.rng.randrange(12)
                self.mail.append((due, self.now, user, self.allocator.granted(user)))
        for due, made, user, combs in self.mail:
            if due == self.now and made > self.newest[user]:
                self.sending[user], self.newest[user] = combs, made
        self.mail = [letter for letter in self.mail if letter[0] > self.now]
        on_air = [*self.sending.values(), *(g[2] for g in self.ghosts if g[0] > self.now)]
        used = [comb for combs in on_air for comb in combs_of(self.wf, *combs)]
        assert len(used) == len(set(used)) and set(used) <= set(range(self.wf.n_users))


@pytest.mark.parametrize("seed", range(60))
def test_no_comb_is_ever_shared_and_every_wish_comes_true(seed):
    cell = Cell(seed, ("p-ofdma-dft", "sc-fdma")[seed % 2], (4, 8, 12, 16, 16)[seed % 5])
    for _ in range(4):
        for _ in range(150):
            if cell.rng.random() < 0.15:
                cell.come_or_go()
            if cell.rng.random() < 0.05:
                cell.wish()
            cell.step()
        for _ in range(120):
            cell.step()
        assert not cell.joining
        cell.wish()
        for _ in range(150):
            cell.step()
        assert {user: combs[1] for user, combs in cell.sending.items()} == cell.wishes


@pytest.mark.parametrize(("modulation", "bits"), [("qpsk", 1), ("16qam", 2), ("64qam", 3)])
@pytest.mark.parametrize("snr_db", [-3.5, 6.2, 17.0])
def test_information_agrees_with_a_monte_carlo_estimate(rng, modulation, bits, snr_db):
    labels = np.arange(2**bits)
    points = (2 * labels - labels[-1]) / math.sqrt((4**bits - 1) / 3)
    gray, sent = labels ^ labels >> 1, rng.integers(2**bits, size=40_000)
    snr = 10 ** (snr_db / 10)
    heard = points[sent] + rng.standard_normal(len(sent)) / math.sqrt(snr)
    likelihood = np.exp(-snr * (heard[:, None] - points) ** 2 / 2)
    agreeing = [(gray ^ gray[sent, None]) >> bit & 1 == 0 for bit in range(bits)]
    shares = [(likelihood * mask).sum(1) / likelihood.sum(1) for mask in agreeing]
    expected = 2 * (bits + np.log2(shares).sum(0).mean())
    assert dsp.bit_information(modulation, snr_db) == pytest.approx(expected, abs=0.03)


def test_bpsk_carries_half_a_bit_at_the_textbooks_limit():
    assert dsp.bit_information("pi2bpsk", 0.187 - 3.01) == pytest.approx(0.5, abs=0.002)
