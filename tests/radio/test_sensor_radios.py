# SPDX-License-Identifier: GPL-3.0-or-later
"""One radio plays a population, on a stand-in and on the virtual air."""

import pytest
from standins.commands import report, start
from virtual_air import await_line, start_air

RANDOM = ("--access", "random")


def test_through_two_plutos_with_their_own_oscillators(bench):
    sender, receiver = bench.pluto(), bench.pluto()
    sender.ppm, receiver.ppm = 10, -10
    flags = (*RANDOM, "--rate", 1e6)
    sent = report(bench, start(bench, "tx", "pluto", sender, *flags, "--seconds", 0.6))
    heard = report(
        bench, start(bench, "rx", "pluto", receiver, *flags, "--seconds", 0.9, "--pattern")
    )
    assert 0.02 < sent["radio"]["peak"] < 0.8
    assert heard["messages"]["received"] == sent["messages"]["sent"] > 10
    assert (heard["messages"]["lost"], heard["messages"]["foreign"]) == (None, 0)


def test_over_the_virtual_air(bench):
    _, sim = start_air(bench)
    both = (*sim, *RANDOM, "--users", 16, "--freq", "915M", "--rate", "1M", "--json")
    receiver = bench.start("pofdma", "rx", *both, "--pattern")
    await_line(receiver, "listening with")
    sent = report(bench, bench.start("pofdma", "tx", *both, "--gain", -10, "--seconds", 0.6))
    bench.run("pofdma", "tx", *both, "--load", 0, "--seconds", 0.3)
    receiver.terminate()
    heard = report(bench, receiver)["messages"]
    assert heard["received"] == pytest.approx(sent["messages"]["sent"], abs=1)
    assert heard["foreign"] == 0 < heard["received"]
