# SPDX-License-Identifier: GPL-3.0-or-later
"""Retransmission, adaptation and scheduling in closed loop, through the simulator."""

import itertools
import math
import random

import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Simulation
from ranging_reference import make_cell
from scenarios import CellScenario as Scenario

FADING = {"channel": "tdl-c300", "doppler": 10}


def small_cell(n_users=4, scheme="p-ofdma-dft"):
    """Slots of 16 ms, at a rate that is cheap to simulate."""
    return make_cell(n_users, 9e8, 8e5, scheme, 64)


def joined(loads, cell=None, seed=1, **scenario):
    scenario = {"power_spread_db": 0, "packet_bytes": 60, "fec": "ldpc"} | scenario
    simulation = Simulation(cell or small_cell(), Scenario(**scenario), seed)
    for user, load in enumerate(loads):
        simulation.switch_on(user, start_s=0.01 * user, load_bps=load)
    run_until(simulation, lambda: all(radio["joins"] for radio in simulation.radios()))
    return simulation


def run_until(simulation, condition, limit=10):
    deadline = simulation.seconds + limit
    while not condition():
        assert simulation.seconds < deadline, simulation.radios()
        simulation.run_until(simulation.seconds + 0.05)


def goodputs(simulation, seconds):
    before = [radio["bytes"] for radio in simulation.radios()]
    simulation.run_until(simulation.seconds + seconds)
    return [
        8 * (r["bytes"] - b) / seconds for r, b in zip(simulation.radios(), before, strict=True)
    ]


def assert_nothing_lost(simulation):
    simulation.drain()
    assert (simulation.wrong, simulation.collisions) == (0, 0)
    assert all(radio["lost"] == 0 < radio["packets"] for radio in simulation.radios())


@pytest.mark.parametrize("seed", range(4))
def test_files_arrive_whole_whatever_befalls_air_and_network(seed):
    rng = random.Random(seed)
    scheme = ("p-ofdma-dft", "p-ofdma", "sc-fdma")[seed % 3]
    settings = {"snr_db": 9, "reliable": True, "adapt": seed < 2, **FADING}
    simulation = joined([0, 0], small_cell(8, scheme), seed, **settings)
    simulation.disturb_control(loss=0.3, repeats=0.3, jitter_s=0.15)
    sent = [[rng.randbytes(rng.randint(1, 300)) for _ in range(n)] for n in (250, 100)]
    for radio, packets in enumerate(sent):
        for packet in packets:
            simulation.send(radio, packet)
        simulation.close(radio)
    goodputs(simulation, 1)
    (simulation.underrun, simulation.drop)[seed % 2](0, 5000)
    simulation.cut_control(1, True)
    goodputs(simulation, 1.3)
    simulation.cut_control(1, False)
    run_until(simulation, lambda: all(r["state"] == "left" for r in simulation.radios()), 40)
    arrived = simulation.take_packets()
    assert [[data for user, *_, data in arrived if user == u] for u in (0, 1)] == sent
    assert (simulation.wrong, simulation.collisions) == (0, 0)
    assert all(radio["joins"] > 1 and radio["resent"] for radio in simulation.radios())


def test_repeats_are_combined():
    """Alone, no transmission at 4 bits a symbol can decode at 7 dB, where 2.6 is the capacity."""
    settings = {"snr_db": 7, "modulation": "64qam", "code_rate": "2/3"}
    alone = joined([math.inf], small_cell(1), **settings)
    assert goodputs(alone, 1) == [0]
    combined = joined([math.inf], small_cell(1), reliable=True, **settings)
    goodputs(combined, 1.5)
    link = small_cell(1).link
    every_slot = 8 * link.packet_bytes(1, "64qam", "2/3", "ldpc") * 8e5 / link.slot_len
    assert goodputs(combined, 3)[0] > 0.3 * every_slot
    assert_nothing_lost(combined)


def test_an_underrun_of_whole_slots_brings_few_needless_repeats():
    simulation = joined([math.inf], small_cell(1), reliable=True)
    simulation.underrun(0, 2 * small_cell(1).link.slot_len)
    goodputs(simulation, 2)
    before = simulation.result(0)["resent"]
    goodputs(simulation, 1)
    assert (simulation.result(0)["resent"], simulation.result(0)["joins"]) == (before, 1)
    assert_nothing_lost(simulation)


@pytest.mark.parametrize(
    ("snr_db", "reliable", "rivals"),
    [
        (1, True, ["qpsk 1/3", "qpsk 1/2"]),
        (2, False, ["qpsk 1/3", "qpsk 1/2"]),
        (13, False, ["16qam 2/3", "16qam 5/6"]),
    ],
)
def test_adaptation_keeps_up_with_the_best_fixed_codings(snr_db, reliable, rivals):
    def goodput(**coding):
        simulation = joined([math.inf], small_cell(1), snr_db=snr_db, reliable=reliable, **coding)
        goodputs(simulation, 0.7)
        return goodputs(simulation, 1.5)[0]

    fixed = [dict(zip(("modulation", "code_rate"), r.split(), strict=True)) for r in rivals]
    assert goodput(adapt=True) > 0.85 * max(goodput(**coding) for coding in fixed) > 0


def test_adaptation_does_not_count_on_repeats_where_headers_would_fail():
    simulation = joined([math.inf], small_cell(1), snr_db=0, reliable=True, adapt=True)
    goodputs(simulation, 4)
    assert simulation.result(0)["joins"] == 1
    assert_nothing_lost(simulation)


@pytest.mark.parametrize("seed", [2, 5])
def test_a_few_good_slots_do_not_earn_a_weak_user_the_weakest_header(seed):
    settings = {"snr_db": 6, "reliable": True, "adapt": True, **FADING}
    simulation = joined([math.inf], small_cell(1), seed, **settings)
    for _ in range(10):
        goodputs(simulation, 0.05)
        assert simulation.result(0)["modulation"] != "64qam"


def test_a_weak_user_with_little_headroom_is_given_low_peaks():
    def settled(headroom_db):
        scenario = Scenario(snr_db=10, adapt=True, headroom_db=headroom_db, packet_bytes=60)
        simulation = Simulation(small_cell(2, "p-ofdma"), scenario, 1)
        for user, power_db in enumerate([-10, 10]):
            simulation.switch_on(user, power_db=power_db, start_s=0)
        simulation.run_until(6)
        return [(radio["scheme"], radio["modulation"]) for radio in simulation.radios()]

    assert settled(None) == [("p-ofdma", "16qam")] * 2
    assert settled(0) == [("p-ofdma-dft", "qpsk"), ("p-ofdma", "16qam")]


def test_one_busy_user_of_four_gets_six_times_a_comb_within_two_seconds():
    simulation = joined([math.inf, 2000, 2000, 2000], make_cell(16), packet_bytes=100)
    simulation.set_scheduler("fixed")
    goodputs(simulation, 1)
    single, *_ = goodputs(simulation, 0.8)
    simulation.set_scheduler("proportional-fair")
    early = goodputs(simulation, 1.2)
    busy, *others = goodputs(simulation, 0.8)
    assert busy > 6 * single and min(early + others) >= 1000
    assert_nothing_lost(simulation)
    assert all(radio["joins"] == 1 for radio in simulation.radios())


def test_a_newcomer_gets_its_comb_back_even_from_a_user_that_has_lost_its_network():
    simulation = joined([math.inf], reliable=True)
    run_until(simulation, lambda: simulation.result(0)["width"] == 4)
    simulation.cut_control(0, True)
    late = simulation.switch_on(3, start_s=0, power_db=0)
    run_until(simulation, lambda: simulation.result(late)["packets"])
    simulation.cut_control(0, False)
    run_until(simulation, lambda: [radio["width"] for radio in simulation.radios()] == [2, 2])
    assert_nothing_lost(simulation)


def test_widths_that_change_all_the_time_lose_nothing():
    rng, seen = random.Random(1), []

    def restless(users, combs):
        seen.extend(users)
        lucky = rng.choice(users)
        return [max(user.rates) if user is lucky else 1 for user in users]

    simulation = joined([math.inf] * 3, small_cell(8))
    simulation.set_scheduler(restless)
    simulation.disturb_control(loss=0.3, repeats=0.3, jitter_s=0.15)
    goodputs(simulation, 5)
    for number in range(3):
        widths = [user.width for user in seen if user.user == number]
        assert sum(before != after for before, after in itertools.pairwise(widths)) >= 3
    assert_nothing_lost(simulation)


@pytest.mark.parametrize("setting", [{"pulse": "gmsk"}, {"slot": "short"}, {"slot": "long"}])
def test_other_pulses_and_slots_adapt_and_widen(setting):
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 4, 8), **setting)
    flags = {"modulation": "pi2bpsk", "reliable": True, "adapt": True}
    simulation = joined([math.inf, 1000], dsp.cell(link, 8e5, 9e8), **flags)
    goodputs(simulation, 2)
    busy = simulation.result(0)
    assert (busy["width"], busy["code_rate"]) == (2, "5/6")
    assert busy["modulation"] == ("pi2bpsk" if "pulse" in setting else "64qam")
    assert_nothing_lost(simulation)


def test_a_width_that_the_link_states_is_kept():
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 64, 8, 8), widths={0: 2})
    simulation = joined([math.inf, math.inf], dsp.cell(link, 8e5, 9e8))
    goodputs(simulation, 1.5)
    assert [radio["width"] for radio in simulation.radios()] == [2, 4]
    assert_nothing_lost(simulation)


@pytest.mark.parametrize(
    ("widths", "text"),
    [
        ([1], "1 widths"),
        ([3, 1], "width 3; it must be one of"),
        ([4, 4, 4], "3 widths"),
        (0, "list"),
    ],
)
def test_a_schedulers_bad_answer_is_named(widths, text):
    simulation = joined([0, 0])
    simulation.set_scheduler(lambda users, combs: widths)
    with pytest.raises(ValueError, match=f"the scheduler gave.*{text}"):
        goodputs(simulation, 1)


def test_a_wide_user_makes_room_for_one_that_sends_frame_version_1():
    simulation = joined([math.inf], reliable=True, adapt=True)
    run_until(simulation, lambda: simulation.radios()[0]["width"] == 4)
    simulation.switch_on(2, start_s=0, ranging_only=True)
    run_until(simulation, lambda: simulation.radios()[1]["packets"] > 50)
    wide, plain = simulation.radios()
    assert (wide["width"], plain["width"]) == (2, 1)
    assert plain["modulation"] == "qpsk" != wide["modulation"]
    assert_nothing_lost(simulation)


@pytest.mark.parametrize(("snr_db", "seed"), [(12, 1), (18, 2), (24, 3)])
def test_adaptation_without_repeats_loses_little_in_fading(snr_db, seed):
    fading = {"channel": "tdl-c300", "doppler": 10, "power_spread_db": 0}
    simulation = Simulation(small_cell(1), Scenario(adapt=True, snr_db=snr_db, **fading), seed)
    simulation.switch_on(0)
    simulation.run_until(8)
    simulation.drain()
    result = simulation.result(0)
    assert result["packets"] > 500 and result["lost"] < 0.05 * (result["packets"] + result["lost"])
