# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's recipes on the virtual air, with every program a process of its own."""

import json
import signal

import pytest
from helpers import run_pofdma, wait_until
from virtual_air import await_line, start_air

CELL = ("--freq", "915e6", "--users", 16, "--json")


def report(bench, process):
    return json.loads(bench.finish(process).stdout)


def stop(bench, process):
    process.send_signal(signal.SIGINT)
    return report(bench, process)


def test_three_radios_deliver_their_files_whole_although_one_is_suspended(bench, tmp_path, rng):
    air, sim = start_air(bench)
    out, log = tmp_path / "out", tmp_path / "log"
    control = "127.0.0.1:5760"
    sent, users = {3: rng.bytes(60_000), 4: rng.bytes(90_000)}, {}
    for user, data in sent.items():
        (path := tmp_path / f"{user}.bin").write_bytes(data)
        users[user] = bench.start(
            *("pofdma", "tx", *sim, *CELL, "--base", control, "--gain", -10, "--user", user),
            *("--reliable", "--in", path, "--join-timeout", 100),
        )
        name = await_line(users[user], r"virtual Pluto (\w+)")[1]
    # It comes last, so that neither user can finish before the other has started.
    base = bench.start(
        *("pofdma", "rx", *sim, *CELL, "--control", control, "--out-dir", out),
        *("--until-last", "--log", log, "--interval", 0.1),
    )

    def delivering():
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        heard = json.loads(lines[-1])["users"] if lines else []
        return sum(bool(user.get("packets")) for user in heard) == 2

    wait_until(delivering)
    users[4].send_signal(signal.SIGSTOP)
    await_line(air, f"{name} has slipped")
    users[4].send_signal(signal.SIGCONT)

    reports = {user: report(bench, process) for user, process in users.items()}
    assert [user["complete"] for user in report(bench, base)["users"]] == [True, True]
    assert {user: (out / f"user-{user}.bin").read_bytes() for user in sent} == sent
    assert reports[4]["radio"]["underflows"] >= 1
    truth = {radio["name"]: radio["ppm"] for radio in stop(bench, air)["radios"]}
    for user, own in ((3, "tx1"), (4, "tx2")):
        correction = reports[user]["users"][0]["ppm"]
        assert correction == pytest.approx(truth["rx1"] - truth[own], abs=0.05)


def test_usrps_on_one_pps_are_decoded_together_with_the_manuals_flags(bench):
    _, sim = start_air(bench)
    both = (*sim, *CELL, "--pattern", "--lo-offset", "2e6")
    # The receiver is locked too, so that delays from different times compare.
    both += ("--clock-source", "external")
    receiver = bench.start("pofdma", "rx", *both, "--antenna", "RX2", "--rx-antennas", 2)
    await_line(receiver, "listening with the virtual B210")
    shared = ("--time-source", "external", "--antenna", "TX/RX")
    first = bench.start("pofdma", "tx", *both, *shared, "--gain", 60, "--user", 1)
    await_line(first, "sending with")
    bench.run("pofdma", "tx", *both, *shared, "--gain", 60, "--user", 2, "--packets", 12)
    stop(bench, first)
    heard = stop(bench, receiver)
    one, two = heard["users"]
    assert (one["user"], one["lost"], two["user"], two["packets"]) == (1, 0, 2, 12)
    assert min(one["snr_db"], two["snr_db"]) > 35
    assert one["delay"] == pytest.approx(two["delay"], abs=0.1)
    assert 0.03 < heard["radio"]["peak"] < 0.5


def test_the_simulators_flags_reach_the_air(bench):
    flags = ("--radio-model", "b210", "--ppm", 0, "--attenuation", 50, "--snr", 25, "--rate", "2M")
    air, sim = start_air(bench, *flags, "--offset", 3)
    both = (*sim, *CELL, "--pattern", "--rate", "1e6")
    receiver = bench.start("pofdma", "rx", *both, "--until-last")
    await_line(receiver, "rate of receiver rx1 is 1 Msps, and that of the air is 2 Msps")
    bench.run("pofdma", "tx", *both, "--gain", 66.75, "--user", 5, "--packets", 4)
    (user,) = report(bench, receiver)["users"]
    assert (user["snr_db"], user["cfo"]) == (pytest.approx(15, abs=1), pytest.approx(3, abs=0.02))
    assert [radio["model"] for radio in stop(bench, air)["radios"]] == ["b210", "b210"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--listen", "127.0.0.1:70000"), "the air's address is '127.0.0.1:70000'"),
        (("--listen", "127.0.0.1:0", "--rate", "1e6", "--doppler", "2k"), "--doppler is 2000"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    assert message in run_pofdma("air", *flags, status=2).stderr
