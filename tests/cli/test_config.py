# SPDX-License-Identifier: GPL-3.0-or-later
"""--config FILE."""

import shlex
from pathlib import Path

import pytest
from command_helpers import random_file
from gnuradio.pofdma import cli, transfer
from helpers import pofdma_json, run_pofdma

RADIO = 'radio = "Pluto"\ndevice = "ip:127.0.0.1"\nfreq = "915 MHz"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parsed(line, text, encoding="utf-8"):
    Path("link.toml").write_bytes(text.encode(encoding))
    return cli._parse([*shlex.split(line), "--config", "link.toml"])


def values(args):
    return {key: value for key, value in vars(args).items() if key not in ("config", "stored")}


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("tx --out x --rate 2.5M --code-rate 3/4", 'out = "x"\nrate = 2.5e6\ncode-rate = 0.75'),
        (
            "tx --out x --fft-len 64 --force",
            'Out = "x"\nfft_len = 64\n--force = true\njson = false',
        ),
        (
            "tx --out x --user 3 --pattern --user 5-6 --in=-a",
            '[tx]\nout="x"\nuser = [3, "5-6"]\npattern=true\nin="-a"',
        ),
        ("rx --in x --control --iq-tracking off", 'in = "x"\ncontrol = true\niq-tracking = false'),
        (
            "loopback --in a b --phase-noise 1:-2 3:-4",
            'in = ["a", "b"]\nphase-noise = ["1:-2", "3:-4"]',
        ),
        ("amplifier --out-dir x --quick", 'users = 4\n[amplifier]\nout-dir = "x"\nquick = true'),
        ("ber --snr -2 0:4:2 --users 4", 'snr = [-2, "0:4:2"]\nusers = 4\ngain = 3'),
        (
            "rx --in x --gain 2",
            'gain = 1\nmodulation = "qpsk"\n[tx]\ngain = 3\n[rx]\ngain = 2\nin = "x"',
        ),
    ],
)
def test_a_file_says_what_flags_do(line, text):
    assert values(parsed(line.split()[0], text)) == values(cli._parse(line.split()))


@pytest.mark.parametrize(
    ("line", "text", "expected"),
    [
        ("loopback --us=8", "users = 4\nsnr = 3", {"users": 8, "snr": 3}),
        ("tx --out x", RADIO, {"radio": None, "freq": 915e6}),
        ("tx", RADIO + '[tx]\nout = "x"', {"radio": None, "out": Path("x")}),
        ("loopback --bytes 9", 'in = ["a"]', {"files": [], "bytes": 9}),
        (
            "tx --out x --pattern --user 1",
            'in = "a"\nuser = 2',
            {"payloads": [transfer.Pattern()], "user": ["1"]},
        ),
        ("ber --snr 1 --workers 1", 'snr = 2\nscheduler = "x"', {"snr_db": [1], "scheduler": None}),
        ("rx --in x", "strict = true\n[rx]\nstrict = false", {"strict": False}),
        ("rx --in x --out-dir d", 'out = "-"', {"piping": False}),
    ],
)
def test_a_later_layer_replaces_an_earlier(line, text, expected):
    assert expected.items() <= vars(parsed(line, text)).items()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
@pytest.mark.parametrize("path", ['"new/tests"', r'"new\\tests"', r"'.\new\tests\'"])
def test_as_windows_editors_save_it(encoding, path):
    text = f'# \u00b1 3" \r\nusers = 4\r\nout-dir = {path} # here\rscheme = "OFDMA"'
    args = parsed("loopback", text, encoding)
    assert (args.users, args.out_dir, args.scheme) == (4, Path("new/tests"), "ofdma")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("modulaton = 3", "unknown key 'modulaton'; the nearest is 'modulation'"),
        ("[rx]\nbackoff = 3", r"unknown key 'backoff' in \[rx\]"),
        ("[link]\nusers = 3", r"unknown table \[link\]"),
        ('config = "link.toml"', "unknown key 'config'"),
        ('freq = "20dB"', "freq: '20dB' has the unit 'dB'"),
        ('scheme = "x"', "scheme: 'x' is not one of"),
        ("users = [1, 2]", "users: .* not a list"),
        ("users = true", "users: .* not true or false"),
        ('force = "no"', "force: it must be true or false"),
        ("\nrate = 2.5M\n", 'line 2.*rate = "2.5M"'),
        ("scheme = \u201cofdma\u201d", "straight quotes"),
        ("fft-len = 64\nfft_len = 32", "fft-len is given twice"),
        (r"log = 'C:\Users\me'", "Windows drive"),
        *((f'log = "a\\{name}"', "put it in single quotes") for name in ("new", "data", "")),
        ("users\u00a0= 4", r"line 1.*users\\xa0"),
        ('in = "x"\nradio = "pluto"', "in and radio do not go together"),
        ("a = " + "[" * 5000, "nested too deeply|not TOML"),
        ("#" * 2**21, "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_file_and_the_key(text, message):
    with pytest.raises(ValueError, match=f"^link.toml: .*({message})"):
        parsed("rx", text)


def test_one_file_serves_both_ends_with_or_without_its_radio():
    sent = random_file(Path("a.bin"), 500)
    link = 'fft-len = 64\nusers = 4\nmodulation = "16-QAM"\nuser = 2\ncontrol = true\n'
    Path("link.toml").write_text(f'{RADIO}{link}[tx]\nin = "a.bin"\n[rx]\nout-dir = "got"\n')
    result = run_pofdma("tx", "--config", "link.toml", "--out", "x.sigmf-data")
    assert "link.toml: a key is left out, since --device needs --radio" in result.stderr
    Path("x.sigmf-meta").unlink()
    report = pofdma_json("rx", "--config=link.toml", "--in", "x.sigmf-data", "--format", "CF32")
    assert report["complete"] and Path("got/user-2.bin").read_bytes() == sent.read_bytes()


def with_settings(tmp_path, text, *words, status):
    (tmp_path / "link.toml").write_text(text)
    return run_pofdma(*words, "--config", tmp_path / "link.toml", status=status).stderr


# Nothing listens there, so the radio is never opened.
ON_AIR = "--radio", "sim", "--device", "127.0.0.1:1", "--freq", "915M", "--pattern"


def test_simulated_noise_goes_on_the_air_only_with_emulate(tmp_path):
    assert "a key is left out, since --snr" in with_settings(
        tmp_path, "snr = 3", "tx", *ON_AIR, status=1
    )
    assert "left out" not in with_settings(
        tmp_path, "snr = 3", "tx", *ON_AIR, "--emulate", status=1
    )
    assert "only with --emulate" in run_pofdma("tx", *ON_AIR, "--snr", 3, status=2).stderr


@pytest.mark.parametrize(("command", "key"), [("tx", "gain"), ("tx", "ppm"), ("rx", "ppm")])
def test_a_radio_takes_no_key_that_may_be_for_another_command(tmp_path, command, key):
    said = with_settings(tmp_path, f"{key} = 20", command, *ON_AIR, status=2)
    assert f"put {key} under [{command}]" in said
    with_settings(tmp_path, f"[{command}]\n{key} = -20", command, *ON_AIR, status=1)


def test_each_kind_of_scheduler_reaches_its_own_commands(tmp_path):
    point = "--scheme", "ofdma", "--snr", 0, "--channel", "awgn", "--workers", 1
    with_settings(tmp_path, 'scheduler = "max-rate"', "ber", *point, status=0)
    cell = "--free-running", "--users", 2, "--seconds", 0.01
    said = with_settings(tmp_path, 'scheduler = "tcp://127.0.0.1:1"', "loopback", *cell, status=1)
    assert "scheduler" not in said
