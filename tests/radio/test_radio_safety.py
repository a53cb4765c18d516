# SPDX-License-Identifier: GPL-3.0-or-later
"""Nothing that a radio reports makes a default louder or riskier."""

import math

import pytest
from gnuradio.pofdma.errors import InputError, RunError
from gnuradio.pofdma.radio.gains import Gains
from hypothesis import given
from hypothesis import strategies as st
from standins.commands import ONE_PACKET, listen, refusal, report, start
from standins.models import HackRf

ANY_GAIN = st.floats() | st.integers(-100, 130).map(float)


@given(st.booleans(), st.lists(st.tuples(ANY_GAIN, ANY_GAIN), min_size=1, max_size=2))
def test_any_range_gives_a_safe_default_or_a_refusal(transmit, spans):
    (low, high), stages = spans[0], dict(zip(["PGA"], spans[1:], strict=False))
    try:
        gain = Gains("radio", transmit, (low, high), stages).choose(None)
    except (InputError, RunError) as error:
        assert "gain" in str(error)
    else:
        assert low <= gain <= min(high, 40)
        assert not transmit or (gain == low <= 0 and high - gain >= 60)


@pytest.mark.parametrize(("transmit", "unamplified", "step"), [(False, 102, 2), (True, 47, 1)])
def test_a_hackrfs_stages_make_each_gain_and_its_amplifier_comes_last(transmit, unamplified, step):
    gains = Gains("radio", transmit, (math.nan, 0), {"VGA": (9, 0), "AMP": (0, 0)})
    for gain in (quarters / 4 for quarters in range(4 * (unamplified + 14) + 1)):
        stages = gains.hackrf_stages(gain)
        assert gain - step < sum(stages.values()) <= gain
        assert stages["AMP"] == 14 * (gain > unamplified)
        assert stages.get("LNA", 0) in range(0, 41, 8)
        assert stages["VGA"] in (range(48) if transmit else range(0, 63, 2))


@pytest.mark.parametrize(("flags", "gain"), [((), -89.75), (("--gain", -20), -20)])
def test_a_pluto_with_firmware_v029_starts_and_ends_at_its_lowest(bench, flags, gain):
    radio = bench.pluto()
    radio.settings["out_voltage0_hardwaregain_available"] = "[0 250 89750]"
    report(bench, start(bench, "tx", "pluto", radio, *ONE_PACKET, *flags))
    assert radio.values("out_voltage0_hardwaregain") == [-89.75, gain, -89.75]


@pytest.mark.parametrize("reported", ["[71 1 -3]", "[nan 1 nan]", "[60 1 71]", "[0 250 89750]", ""])
def test_a_plutos_false_receive_range_is_not_believed(bench, reported):
    radio = bench.pluto()
    radio.settings["in_voltage0_hardwaregain_available"] = reported
    assert listen(bench, "pluto", radio)["radio"]["gain_db"] == 34
    assert radio.values("in_voltage0_hardwaregain") == [34]


@pytest.mark.parametrize("kind", ["soapy", "usrp"])
def test_a_hackrf_sends_and_receives_with_its_amplifier_off(bench, kind):
    radio = bench.fake(HackRf)
    assert listen(bench, kind, radio)["radio"]["gain_db"] == radio.gain("rx") == 40
    sent = report(bench, start(bench, "tx", kind, radio, *ONE_PACKET, "--gain", 30))
    assert radio.values("tx_VGA_gain") == [0, sent["radio"]["gain_db"], 0] == [0, 30, 0]
    assert set(radio.values("rx_AMP_gain")) == set(radio.values("tx_AMP_gain")) == {0}


def test_a_gain_that_needs_a_hackrfs_amplifier_brings_a_warning(bench):
    radio = bench.fake(HackRf)
    done = bench.finish(start(bench, "tx", "soapy", radio, *ONE_PACKET, "--gain", 50))
    assert "amplifier is on" in done.stderr
    assert radio.values("tx_AMP_gain") == [0, 14, 0]


@pytest.mark.parametrize(
    ("kind", "reported", "status", "message"),
    [
        ("soapy", {"tx_lowest_gain": 89.75, "tx_highest_gain": 0.0}, 1, "cannot be set safely"),
        ("soapy", {"tx_lowest_gain": math.nan}, 1, "range as 0 to nan dB"),
        ("usrp", {"tx_highest_gain": 89750.0}, 1, "range as 0 to 89750 dB"),
        ("soapy", {"tx_lowest_gain": 55.0}, 2, "goes no lower than 55 dB"),
        ("soapy", {"tx_stages": ""}, 2, "is fixed, so it would send at full power"),
        ("usrp", {"tx_highest_gain": 0.0}, 2, "is fixed, so it would send at full power"),
    ],
)
def test_a_transmitter_without_a_quiet_gain_sends_nothing(bench, kind, reported, status, message):
    radio = bench.fake()
    radio.settings |= reported
    assert message in refusal(bench, start(bench, "tx", kind, radio, *ONE_PACKET), status)
    assert not radio.bursts
    assert radio.settings["tx_gain"] <= 60


def test_a_fixed_gain_can_be_accepted(bench):
    radio = bench.fake()
    radio.settings["tx_stages"] = ""
    sent = report(bench, start(bench, "tx", "soapy", radio, *ONE_PACKET, "--gain", 1))
    assert (sent["radio"]["gain_db"], len(radio.bursts)) == (0, 1)


@pytest.mark.parametrize(
    ("kind", "setting", "status", "message"),
    [
        ("soapy", "tx_gain", 1, "set to its lowest, 0 dB, and reads 60 dB"),
        ("usrp", "tx_gain", 1, "set to its lowest, 0 dB, and reads 60 dB"),
        ("soapy", "tx_freq_RF", 2, "instead of 915 MHz"),
    ],
)
def test_a_transmitter_that_ignores_a_setting_sends_nothing(bench, kind, setting, status, message):
    radio = bench.fake()
    radio.ignored.add(setting)
    assert message in refusal(bench, start(bench, "tx", kind, radio, *ONE_PACKET), status)
    assert not radio.bursts
