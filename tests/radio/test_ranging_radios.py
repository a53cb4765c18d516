# SPDX-License-Identifier: GPL-3.0-or-later
"""A base station and its users as separate processes, over ZeroMQ and stand-in Plutos."""

import json
import re
import signal
import sys
import threading

import pytest
from companion.programs import window
from gnuradio.pofdma.control import keys
from helpers import wait_until
from standins import pluto
from standins.free_air import FreeAir

FREQ = 915e6
CELL = ("--freq", FREQ, "--rate", 6e5, "--users", 4)
SETTINGS = ("--radio", "pluto", *CELL, "--pattern")

# Runs beside the base station with its key, and sends what it must drop.
JUNK = """
import pickle, sys, zmq
from gnuradio.pofdma.control import keys
key, context = keys.read(sys.argv[2]), zmq.Context()
peer = context.socket(zmq.DEALER)
peer.curve_serverkey, peer.curve_publickey = map(zmq.curve_public, (key.base, key.user))
peer.curve_secretkey = key.user
peer.connect("tcp://" + sys.argv[1])
for message in (b"", b"POFC\\1\\1" + b"\\xff" * 31, b"POFC\\2\\1" + bytes(31), pickle.dumps({})):
    peer.send(message)
context.destroy(linger=60_000)
"""


@pytest.fixture
def bench(bench):
    bench.air = FreeAir(FREQ)
    return bench


def test_three_users_join_one_is_killed_and_rejoins_and_intruders_change_nothing(bench, tmp_path):
    key, wrong, log = tmp_path / "key", tmp_path / "wrong", tmp_path / "log"
    keys.write_new(key)
    keys.write_new(wrong)
    base_radio, *radios = (bench.pluto() for _ in range(5))
    # Against the base station's oscillator; 50 ppm are 39 subcarriers.
    radios[0].ppm, radios[1].ppm, radios[2].ppm = 50.0, -50.0, 7.3
    base = bench.start(
        *("pofdma", "rx", *SETTINGS, "--device", base_radio.uri, "--control", 0, "--key", key),
        *("--log", log, "--interval", 0.1, "--json"),
    )
    address = next(m[1] for line in base.stderr if (m := re.search(r"listening on (\S+)", line)))

    def user(number, radio, key=key):
        return bench.start(
            *("pofdma", "tx", "--user", number, *SETTINGS, "--device", radio.uri, "--json"),
            *("--base", address, "--key", key, "--join-timeout", 100),
        )

    def sending(*numbers):
        """Waits until each is aligned and has delivered more packets."""

        def packets():
            lines = log.read_text().split("\n")[:-1] if log.exists() else []
            rows = json.loads(lines[-1])["users"] if lines else []
            return {row["user"]: row["packets"] for row in rows if row["state"] == "aligned"}

        before = packets()
        wait_until(lambda: all(packets().get(n, 0) > before.get(n, 0) for n in numbers))

    users = [user(number, radios[number]) for number in range(3)]
    sending(0, 1, 2)

    users[1].kill()
    users[1] = user(1, radios[1])
    next(line for line in users[1].stderr if "aligned" in line)
    sending(0, 1, 2)

    assert "same key" in bench.finish(user(3, radios[3], wrong), status=1).stderr
    assert "user 2: another transmitter" in bench.finish(user(2, radios[3]), status=1).stderr
    assert not radios[3].sent.any()
    bench.run(sys.executable, "-c", JUNK, address, key)
    sending(0, 1, 2)

    base.send_signal(signal.SIGINT)
    report = json.loads(bench.finish(base).stdout)
    members = [(m["user"], m["joins"], m["clashes"]) for m in report["control"]["members"]]
    assert members == [(0, 1, 0), (1, 2, 0), (2, 1, 1)]
    assert report["control"]["refused"] >= 5
    assert "user 2: refused a second transmitter" in " ".join(report["warnings"])
    for row in report["users"]:
        assert row["bit_errors"] == row["lost"] == 0 or row["user"] == 1
        assert abs(row["cfo"]) < 0.05

    # With the base station gone, Ctrl-C must not wait for a queue that cannot empty.
    users[0].send_signal(signal.SIGINT)
    (sent,) = json.loads(bench.finish(users[0]).stdout)["users"]
    assert abs(sent["ppm"] + 50) < 0.05


def test_a_reliable_file_outlasts_a_rejoin_and_both_ends_exit_when_it_is_whole(
    bench, tmp_path, rng
):
    file, log, flags = tmp_path / "file", tmp_path / "log", ("--radio", "pluto", *CELL, "--json")
    file.write_bytes(rng.bytes(200_000))
    base_radio, radio = bench.pluto(), bench.pluto()
    radio.ppm = 21.0
    base = bench.start(
        *("pofdma", "rx", *flags, "--device", base_radio.uri, "--control", 0, "--adapt"),
        *("--out-dir", tmp_path, "--until-last", "--strict", "--log", log, "--interval", 0.1),
    )
    address = next(m[1] for line in base.stderr if (m := re.search(r"listening on (\S+)", line)))
    user = bench.start(
        *("pofdma", "tx", *flags, "--device", radio.uri, "--base", address, "--reliable"),
        *("--user", 1, "--in", file, "--join-timeout", 100),
    )
    wait_until(lambda: log.exists() and re.search(r'"packets": [1-9]', log.read_text()))
    bench.air.underrun(10_000)
    (sent,) = json.loads(bench.finish(user).stdout)["users"]
    (received,) = json.loads(bench.finish(base).stdout)["users"]
    assert (tmp_path / "user-1.bin").read_bytes() == file.read_bytes()
    assert sent["joins"] > 1 and sent["resent"] > 0 and sent["modulation"] == "64qam"
    assert (received["lost"], received["packets"]) == (0, sent["packets"])
    assert received["goodput_bps"] > 0 and received["resent"] > 0


def test_a_user_ranges_again_when_its_radio_reports_an_underflow(bench):
    """No sample is lost here, so only the radio's word can make it."""
    base_radio, radio = bench.pluto(), bench.pluto()
    base = bench.start("pofdma", "rx", *SETTINGS, "--device", base_radio.uri, "--control", 0)
    address = next(m[1] for line in base.stderr if (m := re.search(r"listening on (\S+)", line)))
    user = bench.start(
        *("pofdma", "tx", "--user", 1, *SETTINGS, "--device", radio.uri, "--json"),
        *("--base", address, "--join-timeout", 100),
    )
    next(line for line in user.stderr if "aligned" in line)
    radio.status[pluto.DAC] = pluto.UNDERFLOW
    watchdog = threading.Timer(30, user.kill)
    watchdog.start()
    next(line for line in user.stderr if "aligned" in line)
    watchdog.cancel()
    user.send_signal(signal.SIGINT)
    sent = json.loads(bench.finish(user, status=None).stdout)
    assert (sent["radio"]["underflows"], sent["users"][0]["joins"]) == (1, 2)


@pytest.mark.parametrize("payload", [("--pattern",), ("--in", __file__, "--packet-bytes", 9)])
def test_ctrl_c_before_it_joins_says_that_nothing_was_sent(bench, payload):
    base_radio, radio, flags = bench.pluto(), bench.pluto(), ("--radio", "pluto", *CELL)
    base = bench.start("pofdma", "rx", *flags, "--device", base_radio.uri, "--control", 0)
    address = next(m[1] for line in base.stderr if (m := re.search(r"listening on (\S+)", line)))
    base.send_signal(signal.SIGSTOP)
    user = bench.start("pofdma", "tx", *flags, "--device", radio.uri, "--base", address, *payload)
    next(line for line in user.stderr if line.startswith("user 0: "))
    user.send_signal(signal.SIGINT)
    result = bench.finish(user, status=130)
    base.send_signal(signal.SIGCONT)
    warnings = re.findall("^pofdma.*", result.stderr, re.MULTILINE)
    assert "pofdma: user 0 never joined the base station, so nothing was sent" in warnings
    assert "sent 0 packets" in result.stdout and "stopped" not in result.stderr


def test_a_user_without_a_base_station_stays_silent_and_says_so(bench):
    radio = bench.pluto()
    result = bench.run(
        *("pofdma", "tx", "--user", 0, *SETTINGS, "--device", radio.uri),
        *("--base", "--join-timeout", 0.5),
        status=1,
    )
    assert "no answer from 127.0.0.1:5760" in result.stderr
    assert len(radio.sent) and not radio.sent.any()


@pytest.mark.parametrize(
    ("flags", "text"),
    [(("--idle", "silence"), "does not go with --base"), (("--key", "absent"), "absent")],
)
def test_bad_flags_are_named_before_the_radio_is_touched(bench, tmp_path, flags, text):
    radio = bench.pluto()
    command = ("pofdma", "tx", *SETTINGS, "--device", radio.uri, "--base", *flags)
    assert text in bench.run(*command, status=2, cwd=tmp_path).stderr
    assert not radio.told


def test_the_user_flowgraph_joins_the_base_station_flowgraph(bench, compiled):
    base_radio, radio = bench.pluto(), bench.pluto()
    radio.ppm, flags = -31.0, (*CELL, "--radio", "pluto", "--device")
    with (
        window(compiled / "radio_base.py", *flags, base_radio.uri, bench=bench) as base,
        window(compiled / "radio_user.py", *flags, radio.uri, bench=bench) as user,
    ):
        base.until(lambda rows: "aligned" in str(rows), "rows", "table")
        base.until(lambda rows: rows[0]["Packets"].isdigit(), "rows", "table")
        (row,) = base.users_with_packets(1)
        assert (row["User"], row["Lost"], row["State"]) == ("1", "0", "aligned")
        assert abs(float(row["Offset (Hz)"])) < 20
        user.until(lambda text: "aligned, correcting by +31.0" in str(text), "labels", "status")
        radio.status[pluto.DAC] = pluto.UNDERFLOW
        user.until(lambda status: status["joins"] == 2, "call", "transmitter", "status")
