# SPDX-License-Identifier: GPL-3.0-or-later
"""Units, names and abbreviations, as the commands' own parsers read them."""

import argparse
import math
import shlex
from pathlib import Path

import pytest
from gnuradio.pofdma import cli, sim, studies
from gnuradio.pofdma.cli.parsing import units
from hypothesis import given
from hypothesis import strategies as st

REQUIRED = {"tx": "--out x", "rx": "--in x", "paper": "--out-dir x", "keygen": "--out x"}


def parsed(line):
    command, _, flags = line.partition(" ")
    return cli._parse(shlex.split(f"{command} {REQUIRED.get(command, '')} {flags}"))


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        *((f"tx --rate {text}", "rate", 2.5e6) for text in ("2.5M", "2500k", "2500K", "2.5MHz")),
        *((f"rx --rate '{text}'", "rate", 2e6) for text in ("2 Msps", "2MS/s", "2\u00a0MSPS")),
        ("tx --freq 915MHz", "freq", 915e6),
        ("tx --freq 2.4ghz", "freq", 2.4e9),
        ("tx --lo-offset -1.5MHz", "lo_offset", -1.5e6),
        ("tx --gain '\u221220 dB'", "gain", -20),
        ("tx --snr 20dB", "snr", 20),
        ("tx --snr inf", "snr", math.inf),
        ("tx --ppm 500ppb", "ppm", 0.5),
        ("tx --packets 1_000", "packets", 1000),
        ("tx --seed 9223372036854775807", "seed", 2**63 - 1),
        ("tx --doppler 500mHz", "doppler", 0.5),
        ("tx --drift 0.1ppm/s", "drift", 0.1),
        ("tx --rolloff 35%", "rolloff", 0.35),
        ("tx --tone -100kHz:-10dB", "tone", [sim.Tone(-1e5, -10)]),
        ("tx --neighbour 1M:1.2MHz:3dB", "neighbour", [sim.Neighbour(1e6, 1.2e6, 3)]),
        ("tx --bursts 50us:10ms:0dB", "bursts", [sim.Bursts(5e-5, 0.01, 0)]),
        ("tx --phase-noise 1kHz:-80dBc/Hz 1M:-120", "phase_noise", [(1e3, -80), (1e6, -120)]),
        ("rx --seconds 100ms", "seconds", 0.1),
        ("rx --seconds 2min", "seconds", 120),
        ("rx --fft-len 1Ki", "fft_len", 1024),
        ("loopback --ppm 25ppm", "ppm", 25),
        ("loopback --bytes 2.5kB", "bytes", 2500),
        ("loopback --cp-len '16 samples'", "cp_len", 16),
        ("ber --snr -4dB:4dB:4dB,9", "snr_db", [-4, 0, 4, 9]),
        ("ber --delay-spread-ns 30 100ns 0.3us 1u", "delay_spread_ns", [30, 100, 300, 1000]),
        ("ber --max-bits 10M", "max_bits", 10**7),
        ("papr --blocks 20k", "blocks", 20_000),
        ("tx --modulation QPSK", "modulation", "qpsk"),
        ("tx --modulation 16-QAM", "modulation", "16qam"),
        ("tx --scheme P-OFDMA-DFT", "scheme", "p-ofdma-dft"),
        ("tx --code-rate 0.75", "code_rate", "3/4"),
        ("tx --format CF32", "format", "cf32"),
        ("rx --record-format SC16", "record_format", "ci16"),
        ("tx --radio-model Pluto", "radio_model", "pluto"),
        ("tx --channel TDL-A30", "channel", "tdl-a30"),
        ("rx --separation FFT", "separation", "fft"),
        ("doctor --find-radios USRP", "find_radios", "usrp"),
        ("rx --out there", "out_dir", Path("there")),
        ("rx --user 3", "users", None),
    ],
)
def test_reads(line, name, value):
    assert getattr(parsed(line), name) == value


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("tx --freq 2400mhz", "m is milli and M is mega; write '2400Mhz'"),
        ("tx --lo-offset 1m", "write '1M'"),
        ("rx --seconds 100Ms", "write '100ms'"),
        ("loopback --bytes 1000m", "write '1000M'"),
        ("ber --delay-spread-ns 1M", "m is milli"),
        ("tx --gain 10dBm", "the unit 'dBm'; it must be in dB"),
        ("tx --freq 2Msps", "the unit 'Msps'; it must be in Hz"),
        ("tx --offset 10kHz", "it must be in subcarriers"),
        ("tx --tone 3dB:1kHz", "the unit 'dB'; it must be in Hz"),
        ("loopback --bytes 1kb", "it must be in bytes"),
        ("ber --snr 0:10Hz", "it must be in dB"),
        ("tx --users 2.5", "not a whole number"),
        ("tx --rate 2,5M", "not a number from 1 to 1e+12 sps"),
        ("tx --seed 1e99999999999999999999", "not a whole number"),
        ("tx --snr nan", "not a number"),
        *((f"{name} --user 4", "--users gives their number") for name in ("loopback", "ber")),
        ("tx --s 1", "ambiguous option: --s"),
        ("tx --users 4 -8", "unrecognized arguments: -8"),
        ("loopback --radio pluto", "--radio-model simulates one"),
        *((f"rx {flag} -", "needs a name") for flag in ("--out-dir", "--log", "--symbols")),
        *((f"ber {flag}", "needs a name") for flag in ("--out-dir ./-", "--checkpoint=-/a")),
        *((line, "needs a name") for line in ("keygen --out -", "loopback --out -")),
    ],
)
def test_refuses(line, text, capsys):
    with pytest.raises(SystemExit, match="2"):
        parsed(line)
    assert text in capsys.readouterr().err


def test_studies_and_scenarios_take_the_same_spellings():
    def points(*values):
        names = ("scheme", "modulation", "channel", "equalizer", "normalize")
        settings = dict(zip(names, values, strict=True))
        return studies.ber(**settings, snr_db=9, max_bits=1, runner=studies.Runner(1)).to_csv()

    usual = points("sc-fdma", "16qam", "awgn", "mmse", "draw")
    assert points("SC-FDMA", "16-QAM", "AWGN", "MMSE", "Draw") == usual
    assert sim.Scenario(
        modulation="QPSK", code_rate=0.75, channel="TDL-A30", radio="Pluto"
    ) == sim.Scenario(code_rate="3/4", channel="tdl-a30", radio="pluto")


@given(st.integers(1, 10**9), st.sampled_from([("k", 3), ("M", 6), ("G", 9), ("u", -6)]))
def test_a_prefix_gives_the_very_number_that_an_exponent_does(thousandths, prefix):
    digits = f"{thousandths // 1000}.{thousandths % 1000:03}"
    assert units.real(0, math.inf)(digits + prefix[0]) == float(f"{digits}e{prefix[1]}")


@pytest.mark.parametrize("command", cli.COMMANDS)
def test_every_flag_takes_the_unit_that_its_help_shows(command):
    symbols = {"HZ": "Hz", "DB": "dB", "S": "s", "PPM": "ppm", "NS": "ns", "SAMPLES": "samples"}
    for flag, action in cli._parser_of(command).flags.items():
        assert action.type not in (int, float), flag
        if symbol := symbols.get(action.metavar):
            plain = {"--freq": "1e9", "--iq-image": "-2"}.get(flag, "2")
            assert action.type(plain + symbol) == action.type(plain), flag
            with pytest.raises(argparse.ArgumentTypeError, match="furlong"):
                action.type(plain + "furlong")


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("tx --mod 16qam --fft=64", "tx --modulation 16qam --fft-len 64"),
        ("ber --snr -4:0:2 -.5dB 3 --out x", "ber --snr=-4:0:2 --snr=-.5 --snr=3 --out-dir x"),
    ],
)
def test_a_flag_may_be_cut_short_and_its_values_negative(short, full):
    assert parsed(short) == parsed(full)
