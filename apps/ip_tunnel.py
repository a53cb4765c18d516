#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries IP from a cell's users to its base station, through Linux's TUN devices.

The radio link goes one way, so give the replies a route over the network. Making a device needs
root, or a user namespace. docs/cell.md has the addresses and routes for a first try.
"""

import argparse
import contextlib
import fcntl
import ipaddress
import os
import select
import socket
import struct
import sys
import time

from gnuradio import pofdma
from gnuradio.pofdma import defaults, dsp
from gnuradio.pofdma.free_running import Simulation
from gnuradio.pofdma.sim import Scenario

# From linux/if_tun.h: a device of bare IP packets.
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
LONGEST = pofdma.link.max_packet_bytes
# Past this backlog, packets wait in the system's queue. TCP slows down when that overflows.
BACKLOG_BYTES = 32_000
STEP_S = 0.005
ANSWER_S = 0.5
# For each version of IP: its header's length, and where in it the source address lies.
HEADERS = {4: (20, slice(12, 16)), 6: (40, slice(8, 24))}


def open_tun(name: str) -> int:
    if not 0 < len(name.encode()) < 16:
        raise ValueError(f"the device's name is {name!r}; it must have 1 to 15 bytes")
    try:
        device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    except OSError as error:
        raise ValueError(f"cannot make the TUN device {name}: {error.strerror}") from None
    return device


def read_packet(device: int) -> bytes | None:
    """The next packet that the link can carry, if one waits."""
    with contextlib.suppress(BlockingIOError):
        while len(packet := os.read(device, LONGEST + 1)) > LONGEST:
            print(f"dropped a packet; set the device's MTU to {LONGEST} or less", file=sys.stderr)
        return packet
    return None


class Gate:
    """The base station's device. It takes from user U only packets from U's address."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._addresses = [args.first_address + number for number in range(args.users)]
        self._device, self._warned = open_tun(args.name), set[int]()

    def write(self, number: int, packet: bytes) -> None:
        own = self._addresses[number]
        length, place = HEADERS[own.version]
        # An interface sends some IPv6 by itself, which is no reason for a warning.
        if len(packet) < length or packet[0] >> 4 != own.version:
            return
        if (source := ipaddress.ip_address(packet[place])) == own:
            # The system refuses everything while the device is down.
            with contextlib.suppress(OSError):
                os.write(self._device, packet)
        elif number not in self._warned and not (source.is_link_local or source.is_unspecified):
            self._warned.add(number)
            print(f"dropped a packet from {source}; user {number} is {own}", file=sys.stderr)


def ask_backlog(to_radio: socket.socket) -> int:
    """`pofdma tx` answers an empty datagram with the bytes in its queue."""
    # Late answers to earlier questions are out of date.
    while select.select([to_radio], [], [], 0)[0]:
        to_radio.recv(32)
    to_radio.send(b"")
    return int(to_radio.recv(32))


def user(args: argparse.Namespace) -> None:
    """Beside `pofdma tx --base --udp PORT`."""
    device, to_radio = open_tun(args.name), socket.socket(type=socket.SOCK_DGRAM)
    to_radio.connect(("127.0.0.1", args.port))
    to_radio.settimeout(ANSWER_S)
    print(f"ready: {args.name}", flush=True)
    while select.select([device], [], []):
        # Without an answer, `pofdma tx` is not running, and the packets wait.
        with contextlib.suppress(ConnectionRefusedError, TimeoutError):
            room = BACKLOG_BYTES - ask_backlog(to_radio)
            while room > 0 and (packet := read_packet(device)):
                room -= to_radio.send(packet)
            if room > 0:
                continue
        time.sleep(STEP_S)


def base(args: argparse.Namespace) -> None:
    """Beside `pofdma rx --control --udp PORT`, which sends user U's packets to PORT + U."""
    gate = Gate(args)
    from_radio = {socket.socket(type=socket.SOCK_DGRAM): number for number in range(args.users)}
    for listener, number in from_radio.items():
        listener.bind(("127.0.0.1", args.port + number))
    print(f"ready: {args.name}", flush=True)
    while True:
        for listener in select.select(from_radio, [], [])[0]:
            gate.write(from_radio[listener], listener.recv(LONGEST))


def simulate(args: argparse.Namespace) -> None:
    """Both ends and the simulator, in real time. User U's device is NAME-U."""
    cell = dsp.cell(pofdma.link(pofdma.waveform(n_users=args.users)), args.rate, defaults.FREQUENCY)
    scenario = Scenario(
        snr_db=args.snr,
        channel=args.channel,
        doppler=args.doppler,
        radio="pluto",
        control_delay_s=args.control_delay,
        reliable=True,
        adapt=True,
    )
    simulation = Simulation(cell, scenario, args.seed)
    gate = Gate(args)
    sources = {
        simulation.switch_on(number, start_s=0, load_bps=0): open_tun(f"{args.name}-{number}")
        for number in range(args.senders)
    }
    started, joined = time.monotonic(), False
    while True:
        for radio, device in sources.items():
            while simulation.backlog(radio) < BACKLOG_BYTES and (packet := read_packet(device)):
                simulation.send(radio, packet)
        simulation.run_until(simulation.seconds + STEP_S)
        for number, *_, packet in simulation.take_packets():
            gate.write(number, packet)
        if not joined and (joined := all(simulation.result(radio)["joins"] for radio in sources)):
            print(f"ready: {args.name}, with {args.senders} users aligned", flush=True)
        # A computer that falls behind does not make up for it.
        started = max(started, time.monotonic() - simulation.seconds - 2 * STEP_S)
        time.sleep(max(started + simulation.seconds - time.monotonic(), 0))


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    modes = parser.add_subparsers(required=True, dest="mode")
    for run in user, base, simulate:
        mode = modes.add_parser(
            run.__name__, help=run.__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
        )
        mode.set_defaults(run=run)
        mode.add_argument("--name", default="pofdma", help="of the device")
        if run is not user:
            mode.add_argument("--users", type=int, default=16, help="K, the cell's combs")
            mode.add_argument(
                "--first-address",
                type=ipaddress.ip_address,
                default="10.77.0.1",
                help="user 0's address; user U's is U higher",
            )
        if run is not simulate:
            mode.add_argument("--port", type=int, required=True, help="as given to --udp")
    mode.add_argument("--senders", type=int, default=2, help="users that are switched on")
    mode.add_argument("--rate", type=float, default=defaults.RATE, help="samples a second")
    mode.add_argument("--snr", type=float, default=20, help="in dB")
    mode.add_argument("--channel", default="tdl-c300", help="the profile of echoes")
    mode.add_argument("--doppler", type=float, default=10, help="in Hz")
    mode.add_argument("--control-delay", type=float, default=0.005, help="seconds, each way")
    mode.add_argument("--seed", type=int, default=1, help="of all that is random")
    return parser.parse_args()


if __name__ == "__main__":
    chosen = arguments()
    try:
        chosen.run(chosen)
    except (ValueError, OverflowError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
