# SPDX-License-Identifier: GPL-3.0-or-later
"""apps/ip_tunnel.py between network namespaces of the test's own. `-s` shows the figures."""

import json
import re
import shutil
import sys

import pytest
from helpers import ROOT

TUNNEL = (sys.executable, ROOT / "apps/ip_tunnel.py")
BASE, USER = "10.77.0.1", "10.77.0.2"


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
                self.bench.run(*enter, shutil.which("ip") or "/sbin/ip", *line.split())
            self.bench.run(*enter, "sh", "-c", loosen)

    def ping(self, count):
        """The least, mean and longest round trip in ms."""
        text = self.bench.run(*self.at_user, "ping", "-n", "-c", count, "-i", 0.2, BASE).stdout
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
    assert times[0] > 50
    server = bench.start("iperf3", "--server", "--one-off", "--forceflush", "--bind", BASE)
    next(line for line in server.stdout if "listening" in line)
    client = bench.run(*network.at_user, "iperf3", "--client", BASE, "--bytes", "200K", "--json")
    received = json.loads(client.stdout)["end"]["sum_received"]
    print(f"\nround trip {times} ms; TCP {received['bits_per_second'] / 1e3:.0f} kbit/s")
    assert received["bytes"] > 20_000


def test_the_two_ends_carry_ip_as_the_commands_datagrams(network, bench):
    """User 0's port at `rx --udp` is the port itself, so the ends can be joined directly."""
    network.tunnel("base", "--port", 5800, "--users", 2)
    network.tunnel("user", "--port", 5800, "--name", "uplink")
    network.wire("uplink")
    network.ping(2)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [(("user", "--port", 1, "--name", "x" * 16), "1 to 15"), (("simulate", "--users", 7), "is 7")],
)
def test_a_bad_setting_is_named(bench, arguments, text):
    assert text in bench.run(*TUNNEL, *arguments, status=1).stderr
