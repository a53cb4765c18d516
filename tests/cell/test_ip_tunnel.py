# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/ip_tunnel.py between network namespaces of the test's own. `-s` shows the figures."""

import json
import re
import shutil
import signal
import sys

import pytest
from helpers import ROOT
from virtual_air import await_line, start_air

TUNNEL = (sys.executable, ROOT / "apps/ip_tunnel.py")
# The second is user 1's.
BASE, USER = "10.77.0.254", "10.77.0.2"


class Network:
    """The bench's namespace is the base station's, and a second one within it the user's."""

    def __init__(self, bench):
        self.bench = bench
        keeper = bench.start("unshare", "--net", "sh", "-c", "echo made; exec sleep 600")
        if not keeper.stdout.readline():
            pytest.skip(f"a second namespace is not allowed here: {keeper.stderr.read()}")
        self._pid = keeper.pid
        self.at_user = ("nsenter", f"--target={keeper.pid}", "--net")

    def tunnel(self, *arguments):
        process = self.bench.start(*TUNNEL, *arguments)
        if not process.stdout.readline().startswith("ready"):
            error = process.stderr.read()
            assert "cannot make the TUN device" in error, error
            pytest.skip(error.strip())
        return process

    def wire(self, users_device):
        """As docs/cell.md does: up through the tunnel, and back over a cable."""
        at_base = f"""
            link add cable type veth peer name cable netns {self._pid}
            link set {users_device} netns {self._pid}
            address add {BASE}/32 dev pofdma
            address add 10.78.0.1/24 dev cable
            link set pofdma up
            link set cable up
            route add {USER} via 10.78.0.2"""
        at_user = f"""
            address add {USER}/24 dev {users_device}
            address add 10.78.0.2/24 dev cable
            link set {users_device} txqueuelen 32 up
            link set cable up"""
        loosen = "for f in /proc/sys/net/ipv4/conf/*/rp_filter; do grep -q 0 $f || echo 2 >$f; done"
        for enter, lines in ((), at_base), (self.at_user, at_user):
            for line in lines.strip().splitlines():
                self.ip(enter, line)
            self.bench.run(*enter, "sh", "-c", loosen)

    def ip(self, enter, line):
        return self.bench.run(*enter, shutil.which("ip") or "/sbin/ip", *line.split()).stdout

    def arrivals(self):
        """How many packets the base station's device has taken."""
        (device,) = json.loads(self.ip((), "-json -stats link show pofdma"))
        return device["stats64"]["rx"]["packets"]

    def ping(self, count):
        """The least, mean and longest round trip in ms."""
        flags = "-n", "-c", count, "-i", 0.2, "-W", 60
        text = self.bench.run(*self.at_user, "ping", *flags, BASE).stdout
        assert " 0% packet loss" in text and "DUP" not in text, text
        return [float(each) for each in re.search(r"= ([\d./]+)", text)[1].split("/")[:3]]


@pytest.fixture
def network(bench):
    for tool in "ping", "iperf3":
        if not shutil.which(tool):
            pytest.skip(f"`{tool}` is not installed")
    return Network(bench)


def test_ping_and_iperf3_go_through_the_simulated_cell(network, bench):
    network.tunnel("simulate", "--users", 4, "--rate", 1.25e6)
    network.wire("pofdma-1")
    times = network.ping(8)
    # The transmit buffers alone take this long, so the packets did not go by cable.
    assert times[0] > 170
    server = bench.start("iperf3", "--server", "--one-off", "--forceflush", "--bind", BASE)
    next(line for line in server.stdout if "listening" in line)
    client = bench.run(*network.at_user, "iperf3", "--client", BASE, "--bytes", "200K", "--json")
    received = json.loads(client.stdout)["end"]["sum_received"]
    print(f"\nround trip {times} ms; TCP {received['bits_per_second'] / 1e3:.0f} kbit/s")
    assert received["bytes"] > 20_000


def test_the_two_ends_carry_ip_through_the_commands_but_not_from_anothers_address(network, bench):
    base = network.tunnel("base", "--port", 5800, "--users", 4)
    network.tunnel("user", "--port", 5900, "--name", "uplink")
    cell = *start_air(bench)[1], "--freq", 915e6, "--rate", 5e5, "--users", 4
    await_line(bench.start("pofdma", "rx", *cell, "--udp", 5800), "listening")
    bench.start("pofdma", "tx", *cell, "--gain", -20, "--user", 1, "--udp", 5900)
    network.wire("uplink")
    network.ping(1)

    other = "10.77.0.3"
    network.ip(network.at_user, f"address add {other}/32 dev uplink")
    before = network.arrivals()
    bench.run(*network.at_user, "ping", "-c", 1, "-W", 0.1, "-I", other, BASE, status=1)
    network.ping(1)
    assert network.arrivals() == before + 1
    assert f"from {other}; user 1 is {USER}" in base.stderr.readline()


def test_a_flood_waits_in_the_system_and_not_in_the_transmitter(network, bench, tmp_path):
    """This link carries a few kbit/s, and is offered more packets than `tx` could queue."""
    network.tunnel("base", "--port", 5800)
    network.tunnel("user", "--port", 5900, "--name", "uplink")
    network.wire("uplink")
    slow = "--rate", 1e5, "--idle", "beacon", "--out", tmp_path / "x.sigmf-data"
    sending = bench.start("pofdma", "tx", "--udp", 5900, *slow, "--json")
    await_line(sending, "listening")
    flood = f"""
import socket, time
for _ in range(5000):
    socket.socket(type=socket.SOCK_DGRAM).sendto(bytes(972), ("{BASE}", 9))
    time.sleep(1e-4)"""
    bench.run(*network.at_user, sys.executable, "-c", flood)
    for number in signal.SIGINT, signal.SIGTERM:
        sending.send_signal(number)
    (user,) = json.loads(bench.finish(sending, status=None).stdout)["users"]
    assert user["dropped"] == 0 and 30 <= user["unsent"] <= 45


@pytest.mark.parametrize(
    ("arguments", "text"),
    [(("user", "--port", 1, "--name", "x" * 16), "1 to 15"), (("simulate", "--users", 7), "is 7")],
)
def test_a_bad_setting_is_named(bench, arguments, text):
    assert text in bench.run(*TUNNEL, *arguments, status=1).stderr
