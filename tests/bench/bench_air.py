# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual air with a base station and its users as processes: its speed, and each one's CPU."""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import time

from page import main, require, say, show


def start(*words):
    command = ["pofdma", *map(str, words), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def address_of(process):
    return next(
        m[1] for line in process.stderr if (m := re.search(r"listening on ([\d.:]+)", line))
    )


def cpu_seconds(process):
    with open(f"/proc/{process.pid}/stat") as stat:
        ticks = stat.read().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def stop(process):
    process.send_signal(signal.SIGINT)
    return json.loads(process.communicate(timeout=120)[0])


def processes(args):
    air = start("air", "--listen", "127.0.0.1:0", *args.flags)
    cell = ("--radio", "sim", "--device", address_of(air), "--freq", 915e6, "--rate", args.rate)
    cell += ("--users", 16, "--pattern")
    base = start("rx", *cell, "--control", "127.0.0.1:0")
    sending = ("--base", address_of(base), "--gain", -10, "--reliable", "--adapt")
    users = {f"user {n}": start("tx", *cell, *sending, "--user", n) for n in range(args.senders)}
    time.sleep(args.seconds)
    cpu, reports = {}, {}
    for name, process in (users | {"base station": base, "air": air}).items():
        cpu[name], reports[name] = cpu_seconds(process), stop(process)

    costs = [f"{cpu[name] / report['seconds']:.2f}" for name, report in reports.items()]
    show("CPU-seconds for each second of signal, the start included", reports, [costs])
    speed = reports["air"]["seconds"] / reports["air"]["real_seconds"]
    slips = sum(r.get("underflows", 0) + r.get("overflows", 0) for r in reports["air"]["radios"])
    heard = reports["base station"]["users"]
    packets, lost = (sum(user[key] for user in heard) for key in ("packets", "lost"))
    lost_of = f"{lost} of {lost + packets:,}"
    say(f"It ran at {speed:.3f} of real time, with {slips} slips, and lost {lost_of} packets.")
    require(speed >= 0.99 and not slips, "real time")
    require(not lost and len(heard) == args.senders, "every packet of every user")


PARTS = [processes]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to the air.")
    parser.add_argument("--senders", type=int, default=4)
    parser.add_argument("--rate", type=float, default=1e6)
    parser.add_argument("--seconds", type=float, default=30)
    sys.exit(main(PARTS, parser, passes_flags=True))
