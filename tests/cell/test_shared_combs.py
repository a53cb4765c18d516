# SPDX-License-Identifier: GPL-3.0-or-later
"""Cells with layers and a cell ID, in closed loop through the simulator."""

import pytest
import ranging_reference as ref
from gnuradio.pofdma import dsp
from gnuradio.pofdma.free_running import Scenario, Simulation


def joined(users, link, **scenario):
    cell = ref.make_cell(4, 6e8, 6.25e5, fft_len=64, **link)
    simulation = Simulation(cell, Scenario(control_delay_s=0.02, **scenario), seed=3)
    for user in users:
        simulation.switch_on(user, start_s=0.01 * user)
    while not all(column(simulation, "joins")):
        assert simulation.seconds < 10, simulation.radios()
        run_for(simulation, 0.1)
    return simulation


def run_for(simulation, seconds):
    simulation.run_until(simulation.seconds + seconds)


def column(simulation, key):
    return [radio[key] for radio in simulation.radios()]


def test_four_radios_on_a_comb_lose_nothing_and_idle_combs_are_not_lent():
    simulation = joined([1, 5, 9, 13, 2], {"layers": 4, "cell_id": 77}, rx_antennas=4)
    run_for(simulation, 0.7)
    simulation.drain()
    assert min(column(simulation, "packets")) > 5
    assert column(simulation, "lost") == [0] * 5
    assert column(simulation, "joins") == column(simulation, "max_width") == [1] * 5
    assert max(column(simulation, "max_cfo")) < 0.02
    assert simulation.wrong == simulation.collisions == 0


@pytest.mark.parametrize("fault", ["drop", "underrun"])
def test_a_slip_that_a_comb_s_phases_cannot_show_is_noticed(fault):
    simulation = joined([1, 5], {"layers": 2}, rx_antennas=2, reliable=True)
    # M samples, before oversampling.
    getattr(simulation, fault)(1, 32)
    run_for(simulation, 3)
    simulation.drain()
    assert column(simulation, "joins") == [1, 2]
    assert column(simulation, "lost") == [0, 0]


def test_adaptation_makes_room_for_a_second_user_at_one_antenna():
    simulation = joined([0], {"layers": 2}, adapt=True, snr_db=25)
    run_for(simulation, 1)
    assert column(simulation, "modulation") == ["64qam"]
    simulation.switch_on(4, start_s=0)
    run_for(simulation, 4)
    before = column(simulation, "bytes")
    run_for(simulation, 1)
    gained = [now - then for now, then in zip(column(simulation, "bytes"), before, strict=True)]
    simulation.drain()
    assert column(simulation, "joins") == [1, 1]
    assert sum(column(simulation, "lost")) < 0.05 * sum(column(simulation, "packets"))
    # That is QPSK at rate 1/2, which the first estimate alone would not allow.
    assert min(gained) * 8 > 50e3


def test_the_last_user_of_the_largest_link_can_ask_to_join():
    cell = ref.make_cell(512, fft_len=1024, layers=8)
    controller = dsp.ranging_controller(cell)
    controller.receive(dsp.ranging_transmitter(cell, 4095, sender=7).next()[1])
    (answer,) = (ref.unpack(ref.Correction, data) for data in controller.take())
    assert (answer.user, answer.action) == (4095, ref.PROBE)
