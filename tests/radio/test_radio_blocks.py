# SPDX-License-Identifier: GPL-3.0-or-later
"""Radio Sink and Radio Source in a user's own program, which has no snippet and no clean-up."""

import json
import sys
import time

import pytest
from gnuradio import pofdma
from helpers import wait_until
from standins.commands import FREQ, RATE
from standins.models import HackRf, Ubx
from standins.pluto import TX_LO_OFF

PREAMBLE = """
import json, sys, time
from gnuradio import blocks, gr, pofdma
pofdma.guards.brief_radio_errors(__name__)
link, top, device = pofdma.link(), gr.top_block(), sys.argv[1]
def beacon():
    return pofdma.transmitter(link, 1, idle="beacon", gain=link.safe_gain(1))
def refused(block, gain):
    try:
        block.set_gain(gain)
    except ValueError:
        return True
"""


def program(code, device):
    return sys.executable, "-c", PREAMBLE + code, device


def test_a_stream_that_ends_is_sent_whole_and_received_and_both_flowgraphs_end(bench):
    code = """
sender = pofdma.transmitter(link, 1, idle="wait", gain=link.safe_gain(1))
sender.send(b"hello", last=True)
sender.close()
top.connect(sender, pofdma.radio_sink(link, "pluto", 915e6, 2.5e6, device, gain=-30))
top.run()
other, heard = gr.top_block(), blocks.message_debug()
source, receiver = pofdma.radio_source(link, "pluto", 915e6, 2.5e6, device), pofdma.receiver(link)
other.connect(source, blocks.head(8, 8 * link.slot_len), receiver)
other.msg_connect(receiver, "pdus", heard, "store")
other.run()
print(json.dumps([heard.num_messages(), source.report()["error"]]))
"""
    radio = bench.pluto()
    assert json.loads(bench.run(*program(code, radio.uri)).stdout) == [1, None]
    assert set(radio.tones) == {(FREQ, -89.75)}
    assert (radio.settings["out_voltage0_hardwaregain"], radio.settings[TX_LO_OFF]) == (-89.75, 1)


def test_the_gain_is_up_only_while_it_runs_and_never_past_its_limit(bench):
    code = """
sink = pofdma.radio_sink(link, "soapy", 915e6, 2.5e6, device, max_gain=40)
top.connect(beacon(), sink)
sink.set_gain(10)
sink.set_gain(20)
top.start()
assert refused(sink, 40.25) and refused(sink, float("nan"))
sink.set_gain(40)
sink.set_gain(-45)
sink.set_gain(30)
top.stop()
top.wait()
sink.set_gain(35)
top.start()
"""
    radio = bench.fake()
    bench.run(*program(code, radio.soapy_args))
    gains = radio.values("tx_gain")
    changes = [gain for before, gain in zip([None, *gains], gains, strict=False) if gain != before]
    assert changes == [0, 20, 40, 0, 30, 0, 35, 0]


def test_a_slider_cannot_turn_a_hackrfs_amplifier_on(bench):
    code = """
source = pofdma.radio_source(link, "soapy", 915e6, 2e6, device)
sink = pofdma.radio_sink(link, "soapy", 915e6, 2e6, device)
top.connect(source, sink)
top.start()
sink.set_gain(47)
assert refused(sink, 48) and refused(source, 103)
"""
    radio = bench.fake(HackRf)
    bench.run(*program(code, radio.soapy_args))
    assert 47 in radio.values("tx_VGA_gain")
    assert set(radio.values("tx_AMP_gain") + radio.values("rx_AMP_gain")) == {0}


def test_a_sliders_lowest_place_is_no_consent_on_a_loud_radio(bench):
    radio, code = bench.fake(Ubx), 'pofdma.radio_sink(link, "usrp", 915e6, 1e6, device, gain=-90)'
    assert "spans only 31.5 dB" in bench.run(*program(code, radio.uhd_args), status=2).stderr


def test_a_lost_radio_ends_the_program_and_its_other_radio_is_left_quiet(bench):
    code = """
top.connect(beacon(), pofdma.radio_sink(link, "pluto", 915e6, 1e6, device, gain=-10))
top.connect(pofdma.radio_source(link, "pluto", 915e6, 1e6, sys.argv[2]), blocks.null_sink(8))
top.run()
"""
    sender, receiver = bench.pluto(), bench.pluto()
    running = bench.start(*program(code, sender.uri), receiver.uri)
    wait_until(lambda: sender.bursts and receiver.received)
    receiver.unplug()
    assert "check its cable" in bench.finish(running, status=1).stderr
    assert (sender.settings["out_voltage0_hardwaregain"], sender.settings[TX_LO_OFF]) == (-89.75, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"freq": 0}, "no frequency was given"),
        ({"gain": -5, "max_gain": -10}, "-5 dB, above max_gain, -10 dB"),
        ({"radio": "lime"}, "'lime'; it must be one of"),
    ],
)
def test_a_bad_setting_is_named_before_the_radio_is_touched(bench, settings, message):
    radio = bench.pluto()
    given = {"radio": "pluto", "freq": FREQ, "rate": RATE} | settings
    code = f"pofdma.radio_sink(link, device=device, **{given})"
    assert message in bench.run(*program(code, radio.uri), status=2).stderr
    assert not radio.told


def test_a_stock_usrp_sink_with_a_timed_start_is_on_the_slot_grid_of_the_pps(bench):
    code = """
from gnuradio import uhd
sink = uhd.usrp_sink(device, uhd.stream_args(cpu_format="fc32", channels=[0]))
sink.set_samp_rate(2.5e6)
try:
    pofdma.usrp_timed_start(link, sink)
except ValueError as error:
    print(error)
sink.set_clock_source("external", 0)
sink.set_time_source("external", 0)
top.connect(beacon(), blocks.head(8, 1000), pofdma.usrp_timed_start(link, sink), sink)
top.run()
"""
    radio = bench.fake()
    assert "needs external or gpsdo" in bench.run(*program(code, radio.uhd_args)).stdout
    start = next(at for count, at, _ in radio.writes if count)
    assert (start * RATE / pofdma.link().slot_len).denominator == 1
    assert abs(start - time.time()) < 60
