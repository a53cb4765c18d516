# SPDX-License-Identifier: GPL-3.0-or-later
"""Free-running radios and a base station in closed loop. The limits are on the true errors."""

import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Simulation
from ranging_reference import make_cell
from scenarios import CellScenario as Scenario


def cell_of(n_users, seed=1, cell=None, base_ppm=None, **scenario):
    """A simulation with a full band, in which nobody has been switched on."""
    cell = cell or make_cell(n_users)
    size = cell.link.packet_bytes(1, "qpsk", "1/2")
    return Simulation(cell, Scenario(packet_bytes=size, **scenario), seed, base_ppm)


def run_until_aligned(simulation, radios, joins=1, limit=5.0):
    deadline = simulation.seconds + limit
    while any(simulation.result(radio)["joins"] < joins for radio in radios):
        assert simulation.seconds < deadline, simulation.radios()
        simulation.run_until(simulation.seconds + 0.05)


def run_for(simulation, seconds):
    simulation.run_until(simulation.seconds + seconds)


def aligned_cell(n_users, n_on, **options):
    simulation = cell_of(n_users, **options)
    radios = [simulation.switch_on(user, start_s=0.007 * user, power_db=0) for user in range(n_on)]
    run_until_aligned(simulation, radios)
    run_for(simulation, 0.2)
    return simulation


def assert_held(simulation, radios, joins=1):
    simulation.drain()
    assert simulation.wrong == 0
    for radio in radios:
        result = simulation.result(radio)
        assert (result["state"], result["joins"]) == ("aligned", joins)
        assert result["max_cfo"] < 0.05
        assert result["max_delay"] < 16
        assert result["lost"] < 0.01 * result["packets"]


def test_sixteen_join_at_once_from_the_edges_of_the_range():
    simulation = cell_of(16, cell=make_cell(freq=3.8e9), base_ppm=25)
    for user in range(16):
        ppm, power_db = (-25, 25)[user % 2], (-10, 10)[user // 2 % 2]
        simulation.switch_on(user, ppm=ppm, power_db=power_db, start_s=0.0016 * user)
    run_until_aligned(simulation, range(16))
    run_for(simulation, 0.7)
    assert_held(simulation, range(16))
    # Power control has taken out the 20 dB between them.
    gains = [simulation.result(radio)["gain_db"] for radio in range(16)]
    assert gains == pytest.approx([0, 0, -20, -20] * 4, abs=0.7)


@pytest.mark.parametrize(("n_users", "power_db"), [(16, 20), (4, -20)])
def test_a_late_user_costs_the_others_nothing(n_users, power_db):
    others = range(n_users - 1)
    simulation = aligned_cell(n_users, len(others))
    late = simulation.switch_on(n_users - 1, power_db=power_db, start_s=0.01)
    run_until_aligned(simulation, [late])
    run_for(simulation, 0.3)
    assert_held(simulation, [*others, late])


@pytest.mark.parametrize(("n_users", "fault"), [(16, "drop"), (4, "underrun")])
def test_a_user_that_slips_10000_samples_ranges_again(n_users, fault):
    simulation = aligned_cell(n_users, n_users)
    getattr(simulation, fault)(0, 10_000)
    run_until_aligned(simulation, [0], joins=2)
    run_for(simulation, 0.1)
    lost = simulation.result(0)["lost"]
    assert_held(simulation, range(1, n_users))
    # Only what was on its way before the base station's stop arrived is lost.
    assert 0 < simulation.result(0)["lost"] <= min(lost, 14)


def test_a_slip_within_the_prefix_is_corrected_in_place():
    simulation = aligned_cell(2, 2)
    simulation.drop(0, 12)
    run_for(simulation, 2.5)
    simulation.drain()
    slipped = simulation.radios()[0]
    assert (slipped["joins"], slipped["lost"]) == (1, 0)
    assert slipped["max_delay"] == pytest.approx(6, abs=0.3)
    assert abs(slipped["delay"]) < 1


def test_a_slip_just_beyond_the_prefix_is_not_left_to_disturb_the_others():
    simulation = aligned_cell(2, 2)
    simulation.drop(0, 50)
    run_until_aligned(simulation, [0], joins=2, limit=2)
    assert_held(simulation, [1])


def test_all_come_back_after_the_base_station_loses_samples():
    simulation = aligned_cell(4, 4)
    # To the users, that is the same as each of them losing as many.
    for radio in range(4):
        simulation.drop(radio, 32768)
    run_until_aligned(simulation, range(4), joins=2)


def test_a_user_that_hears_no_corrections_goes_quiet_and_comes_back():
    simulation = aligned_cell(2, 2)
    simulation.cut_control(0, True)
    run_for(simulation, 1.3)
    slots = simulation.stats()[0]["slots"]
    run_for(simulation, 0.5)
    assert simulation.stats()[0]["slots"] == slots
    assert simulation.result(0)["state"] == "waiting"
    simulation.cut_control(0, False)
    run_until_aligned(simulation, [0], joins=2)
    run_for(simulation, 0.2)
    assert_held(simulation, [0], joins=2)
    assert_held(simulation, [1])


def test_a_restarted_user_is_not_mistaken_for_a_rival():
    simulation = aligned_cell(2, 2)
    simulation.switch_off(0)
    again = simulation.switch_on(0, start_s=0, power_db=0)
    run_until_aligned(simulation, [again])
    run_for(simulation, 0.2)
    assert_held(simulation, [1, again])
    assert [(m["joins"], m["clashes"]) for m in simulation.members()] == [(2, 0), (1, 0)]


def test_a_second_sender_on_one_user_number_is_refused():
    simulation = aligned_cell(2, 2)
    rival = simulation.switch_on(1, start_s=0, power_db=10)
    run_for(simulation, 1.2)
    assert_held(simulation, [0, 1])
    result = simulation.result(rival)
    assert result["state"] == "refused"
    assert "user 1: another transmitter" in result["error"]
    assert [member["clashes"] for member in simulation.members()] == [0, 1]


@pytest.mark.parametrize(("control_s", "buffer_s"), [(0, 0), (0.05, 1.5), (0.8, 0.01)])
def test_the_loop_is_stable_whatever_the_delay(control_s, buffer_s):
    round_trip = 2 * control_s + buffer_s
    simulation = cell_of(
        2, cell=make_cell(2, rate=1e6), control_delay_s=control_s, buffer_s=buffer_s
    )
    radios = [simulation.switch_on(user, start_s=0.1) for user in range(2)]
    run_until_aligned(simulation, radios, limit=3 + 5 * round_trip)
    # A step of 3 samples: a loop that rings would overshoot it, or not have settled.
    simulation.underrun(0, 6)
    run_for(simulation, 4 + 2 * round_trip)
    simulation.drain()
    for result in simulation.radios():
        assert (result["joins"], result["lost"]) == (1, 0)
        assert result["max_delay"] < 3.5
        assert abs(result["delay"]) < 0.5
        assert abs(result["cfo"]) < 0.03


def test_tracking_follows_an_oscillator_that_moves_by_a_whole_subcarrier():
    cell = make_cell(2)
    simulation = cell_of(2, cell=cell)
    warming = dsp.oscillator(ppm=10, wander_ppm=1.0, wander_period_s=24, wander_phase=0.87)
    radio = simulation.add_radio(0, warming, [1], 0)
    run_until_aligned(simulation, [radio])
    first = simulation.result(radio)["ppm"]
    run_for(simulation, 8)
    simulation.drain()
    result = simulation.result(radio)
    assert abs(result["ppm"] - first) * cell.subcarriers_per_ppm > 0.9
    assert (result["joins"], result["lost"]) == (1, 0)


@pytest.mark.parametrize("scheme", ["p-ofdma", "sc-fdma"])
def test_other_schemes_align_through_multipath(scheme):
    simulation = cell_of(4, cell=make_cell(4, scheme=scheme), n_taps=8)
    radios = [simulation.switch_on(user, start_s=0.01 * user) for user in range(4)]
    run_until_aligned(simulation, radios)
    run_for(simulation, 0.7)
    assert_held(simulation, radios)


def test_a_packet_that_comes_twice_is_received_once():
    link = pofdma.link(pofdma.waveform("p-ofdma-dft", 16, 1, 4))
    options = {"modulation": "qpsk", "code_rate": "1/2", "separation": "joint", "loop": False}
    options |= {"packet_bytes": 20, "snr_db": 60, "control_delay_s": 0, "buffer_s": 0}
    simulation = dsp.cell_simulation(dsp.cell(link, 1e6, 9e8), dsp.oscillator(), seed=1, **options)
    # In each gap, an echo one slot late is heard alone.
    radio = simulation.add_radio(0, dsp.oscillator(), [1, *[0] * (link.slot_len - 1), 0.03], 0)
    for _ in range(10):
        run_for(simulation, 0.02)
        simulation.underrun(radio, 2 * link.slot_len)
    simulation.drain()
    result = simulation.result(radio)
    assert simulation.wrong > 0 and result["lost"] >= 0
    (heard,) = simulation.stats()
    assert result["packets"] + simulation.wrong == heard["packets"] + heard["repeats"]


def test_a_presets_buffers_hold_a_number_of_samples_and_delay_the_join():
    def join_s(**settings):
        simulation = Simulation(make_cell(2, rate=1e6), Scenario(**settings), seed=2)
        radio = simulation.switch_on(0, start_s=0)
        run_until_aligned(simulation, [radio])
        return simulation.result(radio)["join_s"]

    delay = Scenario(radio="pluto", rate=1e6).transmit_delay_s
    assert delay == pytest.approx(2.5 * Scenario(radio="pluto").transmit_delay_s)
    assert join_s(radio="pluto") == join_s(radio="pluto", buffer_s=delay)
    assert join_s(radio="pluto") > join_s(radio="pluto", buffer_s=0) + delay


def test_a_scenario_takes_a_presets_tolerance():
    scenarios = Scenario(), Scenario(radio="b210"), Scenario(ppm=7, radio="b210")
    assert [scenario.oscillator_ppm for scenario in scenarios] == [25, 2, 7]


@pytest.mark.parametrize("users", [2, 16])
def test_a_lone_user_on_a_quiet_cable_keeps_its_chirp_above_the_converters_step(users):
    scenario = Scenario(snr_db=70, power_spread_db=0, radio="pluto", buffer_s=0.05)
    simulation = Simulation(make_cell(users, 9e8, 1e6), scenario, seed=1)
    simulation.switch_on(0, start_s=0)
    simulation.run_until(3)
    assert simulation.result(0)["state"] == "aligned"
