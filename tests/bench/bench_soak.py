# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs in which users come and go. No packet may be wrong, and memory must stay flat."""

import argparse
import hashlib
import json
import math
import multiprocessing
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, free_running
from gnuradio.pofdma.sim import Bursts, Neighbour, Tone, multipath
from gnuradio.pofdma.sim.crowd import Crowd
from gnuradio.pofdma.sim.models import Models, draw_path
from gnuradio.pofdma.sim.scenario import Path as UserPath
from measure import tidy_heap
from page import main, require, say, show
from scenarios import FlatScenario as Scenario

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 256, 16, 32))
RATE, ANTENNAS, USERS = 2.5e6, 2, 4
BURSTS = Bursts(2e-4, 1e-2, 15)
OTHERS = [(), (), (), (Tone(2.6e5, 3),), (Neighbour(1.05e6, 1.2e6, 15),), (BURSTS,)]
# Chances in each slot: that a user leaves, that one arrives, and that its width changes.
LEAVING, ARRIVING, WIDENING = 0.02, (0.005, 0.05, 0.2), 0.1
EPISODE_SLOTS = 200
AIR_RATE = 10e6
ALLOWED_GROWTH_MB = 2

rng = np.random.default_rng(1)


def pick(choices):
    return choices[rng.integers(len(choices))]


def payload(user, seq, length):
    return hashlib.shake_128(f"{user} {seq} {length}".encode()).digest(length)


def resident_mb(process="self"):
    with open(f"/proc/{process}/statm") as sizes:
        return int(sizes.read().split()[1]) * resource.getpagesize() / 1e6


def judge(wrong, memory):
    """`memory` has each process's readings. In the first two tenths, buffers reach their size."""
    rows = []
    for name, readings in memory.items():
        tenths = [part.max() for part in np.array_split(readings, 10)]
        rows.append([name, *(f"{mb:.1f}" for mb in tenths)])
        require(max(tenths[2:]) - max(tenths[:2]) < ALLOWED_GROWTH_MB, f"flat memory in the {name}")
    show("Peak resident MB in each tenth of the run", ["process", *range(1, 11)], rows)
    require(wrong == 0, "no wrong packet")


def start_afresh():
    """A part's draws do not depend on earlier parts, and their freed memory hides no leak."""
    rng.bit_generator.state = np.random.default_rng(1).bit_generator.state
    tidy_heap()


class User:
    """Comes back each time with another frame version and coding."""

    def __init__(self, number):
        self.number, self.present, self.ldpc = number, False, False
        self.sender = dsp.link_transmitter(LINK, number)

    def arrive(self):
        self.present, self.ldpc = True, rng.random() < 0.6
        self.sender.set_width(1)
        self.sender.set_scheme("p-ofdma-dft")
        self.sender.set_modulation(pick(["pi2bpsk", "qpsk", "16qam"]))
        rates = pofdma.LDPC_RATES if self.ldpc else ("1/2", "3/4")
        self.sender.set_code("ldpc" if self.ldpc else "conv", pick(rates))
        self.sender.set_scheme(pick(pofdma.SCHEMES[:3]) if self.ldpc else "p-ofdma-dft")

    def next_slot(self, arriving):
        if not self.sender.busy:
            if self.present:
                self.present = arriving > 0 and rng.random() > LEAVING
            elif rng.random() < arriving:
                self.arrive()
            for seq in range(self.sender.sent, self.sender.sent + 2 * self.present):
                self.sender.send(payload(self.number, seq, int(rng.integers(1, 300))))
        if self.ldpc and rng.random() < WIDENING:
            self.sender.set_width(pick([1, 2, 4]))
        return self.sender.next_slot()


def episode(users):
    """Yields slots of one draw of the air. All users have left by its end."""
    channel, doppler = pick([("exponential", 0), ("tdl-c300", 10), ("tdl-a30", 60)])
    air = {"channel": channel, "doppler": doppler, "interference": pick(OTHERS)}
    scenario = Scenario(snr_db=25, n_taps=3, rx_antennas=ANTENNAS, **air)
    models = Models(scenario, LINK.wf, LINK.oversample, 1.0, int(rng.integers(1 << 32)), True)
    users = [user for user in users if rng.random() < 0.55]
    simulator = dsp.simulator(models.air([0.0] * USERS))
    for user in users:
        taps = multipath.draw_taps(rng, multipath.exponential_profile(3))
        path = UserPath(taps, 7.7 + rng.uniform(-0.15, 0.15), 0, rng.uniform(-3, 3))
        simulator.add_path(models.path(user.number, path, multipath.INTERPOLATOR_HALF_LEN))
    arriving, slots, quiet = pick(ARRIVING), 0, 0
    # After nine silent slots the users open anew, as after any change of place.
    while slots < EPISODE_SLOTS or quiet < 9:
        slots += 1
        for number, user in enumerate(users):
            simulator.write(number, user.next_slot(arriving * (slots < EPISODE_SLOTS)))
        quiet = 0 if any(user.present for user in users) else quiet + 1
        yield simulator.read(LINK.slot_len)


class Checker(gr.basic_block):
    def __init__(self):
        super().__init__("checker", [], [])
        self.good, self.wrong, self.latest = 0, 0, {}
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.check)

    def check(self, pdu):
        user, seq = (
            pmt.to_long(pmt.dict_ref(pmt.car(pdu), pmt.intern(key), pmt.PMT_NIL))
            for key in ("user", "seq")
        )
        data = bytes(pmt.u8vector_elements(pmt.cdr(pdu)))
        right = data == payload(user, seq, len(data)) and seq > self.latest.get(user, -1)
        self.latest[user] = seq
        self.good += right
        self.wrong += not right


def link(args):
    start_afresh()
    reading, writing = os.pipe()
    top, checker = gr.top_block(), Checker()
    receiver = pofdma.receiver(LINK, antennas=ANTENNAS)
    antennas = blocks.vector_to_streams(gr.sizeof_gr_complex, ANTENNAS)
    top.connect(blocks.file_descriptor_source(ANTENNAS * gr.sizeof_gr_complex, reading), antennas)
    for port in range(ANTENNAS):
        top.connect((antennas, port), (receiver, port))
    top.msg_connect(receiver, "pdus", checker, "in")
    users, memory, done = [User(number) for number in range(USERS)], [], 0
    top.start()
    with open(writing, "wb") as pipe:
        while done < args.samples or len(memory) < 10:
            for rows in episode(users):
                pipe.write(np.column_stack(rows))
                done += LINK.slot_len
            memory.append(resident_mb())
    top.wait()

    sent = sum(user.sender.sent for user in users)
    say(
        f"In {done:,} samples and {receiver.status()['acquisitions']} acquisitions, the receiver"
        f" delivered {checker.good:,} of {sent:,} packets, and {checker.wrong} wrong ones."
    )
    require(checker.good >= 0.99 * sent, "99% of the packets")
    judge(checker.wrong, {"simulation": memory})


def cell(args):
    start_afresh()
    air = {"channel": "tdl-c300", "doppler": 10, "rx_antennas": ANTENNAS, "interference": [BURSTS]}
    scenario = Scenario(
        power_spread_db=10, snr_db=12, reliable=True, adapt=True, control_loss=0.05, **air
    )
    cell = free_running.Simulation(dsp.cell(LINK, RATE, 2.4e9), scenario, 1)
    radios = [cell.switch_on(user, ranging_only=user == USERS - 1) for user in range(USERS)]
    memory, widths = [], set()
    for second in range(1, max(math.ceil(args.samples / RATE), 10) + 1):
        radio = pick(radios)
        cell.offer(radio, pick([0, 2e4, math.inf]))
        # Without answers a user falls silent, and joins again when they are back.
        if second % 3 == 0:
            for other in radios:
                cell.cut_control(other, other == radio and rng.random() < 0.3)
        if rng.random() < 0.03:
            cell.underrun(radio, 5000)
        cell.run_until(second)
        widths |= {member["width"] for member in cell.members()}
        memory.append(resident_mb())
    for radio in radios:
        cell.cut_control(radio, False)
    cell.run_until(cell.seconds + 10)
    cell.drain()

    *reliable, plain = cell.radios()
    total = {key: sum(r[key] for r in reliable) for key in ("packets", "lost", "resent", "joins")}
    say(
        f"In {cell.seconds * RATE:,.0f} samples, the reliable users joined {total['joins']} times,"
        f" had widths up to {max(widths)}, delivered {total['packets']:,} packets and lost"
        f" {total['lost']}. The other delivered {plain['packets']:,} and lost {plain['lost']:,}."
        f" {cell.wrong} were wrong, and {cell.collisions} slots had two users on a comb."
    )
    require(total["lost"] == 0 and plain["packets"] > plain["lost"], "the packets")
    require(cell.collisions == 0, "one user on a comb")
    judge(cell.wrong, {"simulation": memory})


def layers(args):
    start_afresh()
    link = pofdma.link(LINK.wf, layers=2)
    air = {"channel": "tdl-c300", "doppler": 10, "offset_spread": 0.02, "rx_antennas": ANTENNAS}
    scenario = Scenario(snr_db=15, power_spread_db=5, **air)
    models = Models(scenario, link.wf, link.oversample, 1.0, 1, True)
    simulator = dsp.simulator(models.air([0.0] * link.n_users))
    senders = [dsp.link_transmitter(link, user) for user in link.users]
    for user in link.users:
        path = draw_path(rng, scenario, user, link.oversample)
        simulator.add_path(models.path(user, path, multipath.INTERPOLATOR_HALF_LEN))
    receiver = dsp.link_receiver(link, antennas=ANTENNAS)
    present, latest, memory, good, wrong = np.zeros(link.n_users, bool), {}, [], 0, 0
    slots = max(int(args.samples) // link.slot_len, 10)
    while len(memory) < slots or any(sender.busy for sender in senders):
        present ^= rng.random(link.n_users) < LEAVING
        for user, sender in enumerate(senders):
            if present[user] and len(memory) < slots - 9 and not sender.busy:
                sender.send(payload(user, sender.sent, int(rng.integers(1, 300))))
            simulator.write(user, sender.next_slot())
        for packet in receiver.push(simulator.read(link.slot_len)):
            right = packet.data == payload(packet.user, packet.seq, len(packet.data))
            right &= packet.seq > latest.get(packet.user, -1)
            latest[packet.user], good, wrong = packet.seq, good + right, wrong + (not right)
        memory.append(resident_mb())
    sent = sum(sender.sent for sender in senders)
    say(
        f"In {len(memory) * link.slot_len:,} samples, the receiver delivered {good:,} of {sent:,}"
        f" packets, and {wrong} wrong ones."
    )
    require(good >= 0.99 * sent, "99% of the packets")
    judge(wrong, {"simulation": memory})


def play_crowd(link, slots, pipe):
    """Sends each slot's samples, new messages and this process's memory, and at the end None."""
    air = {"channel": "tdl-c300", "doppler": 2, "power_spread_db": 5, "rx_antennas": ANTENNAS}
    crowd = Crowd(link, pofdma.sim.Scenario(snr_db=15, load=0.2, **air), 1, slots)
    while crowd.n_samples < crowd.length:
        slot = crowd.n_samples // link.slot_len
        # The first overload is the heaviest, so that buffers reach their size in it.
        overload = 10 if slot < 400 else 8
        crowd.traffic.load = overload if slot % 400 in (100, 101, 102) else 0.2
        pipe.send((crowd.read(link.slot_len), [sent[:3] for sent in crowd.sent], resident_mb()))
        crowd.sent.clear()
    pipe.send(None)


def sensors(args):
    """The simulator has a process of its own.

    In an overload it takes 85 MB for the bursts, and then frees them. In one heap the receiver's
    buffers settle in those holes, and the resident size wanders by more than the limit.
    """
    start_afresh()
    link = pofdma.link(access="random")
    ours, theirs = (forks := multiprocessing.get_context("fork")).Pipe()
    slots = max(int(args.samples) // link.slot_len, 10)
    crowd = forks.Process(target=play_crowd, args=(link, slots, theirs), daemon=True)
    with theirs:
        crowd.start()
    receiver = dsp.link_receiver(link, antennas=ANTENNAS)
    awaited, memory = {}, {"simulator": [], "receiver": []}
    done = sent = good = wrong = 0
    for slot, (samples, messages, crowd_mb) in enumerate(iter(ours.recv, None)):
        awaited = {key: begun for key, begun in awaited.items() if begun > slot - 4}
        awaited |= dict.fromkeys(messages, slot)
        for packet in receiver.push(samples):
            right = awaited.pop((packet.user, packet.seq, packet.data), None) is not None
            good, wrong = good + right, wrong + (not right)
        done, sent = done + samples.shape[1], sent + len(messages)
        memory["simulator"].append(crowd_mb)
        memory["receiver"].append(resident_mb())
    crowd.join()
    say(
        f"In {done:,} samples, the receiver delivered {good:,} of {sent:,} messages, and {wrong}"
        " wrong ones."
    )
    require(good >= 0.9 * sent, "90% of the messages")
    judge(wrong, memory)


class Program:
    """A command that runs until `stack` is left, at the latest. A file takes what it says."""

    def __init__(self, stack, log, *words):
        self._log = log
        with open(log, "w") as said:
            command = ["pofdma", *map(str, words), "--json"]
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=said)
        stack.enter_context(self.process)
        stack.callback(self.process.kill)

    def runs(self):
        return self.process.poll() is None

    def address(self):
        while not (found := re.search(r"listening on ([\d.:]+)[^\d.:]", self._log.read_text())):
            assert self.runs(), self._log.read_text()
            time.sleep(0.1)
        return found[1]

    def report(self):
        """Stops it as Ctrl-C does, unless it has ended."""
        self.process.send_signal(signal.SIGINT)
        return json.loads(self.process.communicate()[0] or sys.exit(self._log.read_text()))


def air(args):
    """The air never runs ahead of real time, so its rate is about what two cores can carry.

    Each user keeps one comb. For a user of the whole band, each buffer that the receiver needs for
    the first time takes half of the limit, and rare events ask for new ones late in the run.
    """
    start_afresh()
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        folder, files = Path(temporary), {}

        def start(name, *words):
            return Program(stack, folder / f"{name}.log", *words)

        def send(user, size):
            files.setdefault(user, []).append(data := rng.bytes(size))
            (path := folder / f"{user}.bin").write_bytes(data)
            joining = "--base", base.address(), "--reliable", "--gain", 70
            return start(user, "tx", *radio, *joining, "--user", user, "--in", path)

        lab = "--radio-model", "b210", "--taps", 2, "--doppler", 20, "--snr", 15
        server = start("air", "air", "--listen", "127.0.0.1:0", *lab)
        radio = "--radio", "sim", "--device", server.address(), "--freq", 915e6
        radio += "--rate", AIR_RATE, "--users", 16
        keeping = "--out-dir", folder / "got", "--seconds", args.samples / AIR_RATE
        base = start(
            "base", "rx", *radio, "--control", "127.0.0.1:0", "--scheduler", "fixed", *keeping
        )
        # A byte takes about 400 samples, so this file outlasts the run.
        lasting = {"air": server, "base station": base, "sender": send(0, int(args.samples) // 200)}
        memory, visitors, whole, failed = {name: [] for name in lasting}, {}, Counter(), 0
        while all(program.runs() for program in lasting.values()):
            for name, program in lasting.items():
                memory[name].append(resident_mb(program.process.pid))
            for user in [user for user, visitor in visitors.items() if not visitor.runs()]:
                failed += visitors.pop(user).process.returncode != 0
                whole[user] += len(files[user][-1])
            if len(visitors) < 2:
                user = pick([user for user in range(1, USERS + 1) if user not in visitors])
                visitors[user] = send(user, int(rng.integers(1, 60_000)))
            time.sleep(0.2)
        heard, radios = base.report(), server.report()["radios"]
        got = {int(path.stem[5:]): path.read_bytes() for path in folder.glob("got/user-*.bin")}

    wrong = sum(not b"".join(files.get(user, [])).startswith(data) for user, data in got.items())
    slips = sum(each.get("underflows", 0) + each.get("overflows", 0) for each in radios)
    say(
        f"In {heard['samples']:,} samples, with {sum(map(len, files.values())) - 1} visits and"
        f" {slips} slips, the base station delivered"
        f" {sum(user['packets'] for user in heard['users']):,} packets. Of its {len(got)} files,"
        f" {wrong} differ from what was sent."
    )
    require(heard["samples"] >= args.samples and got.get(0), "the whole run")
    arrived = all(len(got.get(user, b"")) >= size for user, size in whole.items())
    require(whole and arrived and not failed, "every visitor's file")
    judge(wrong, memory)


PARTS = [link, cell, layers, sensors, air]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e9, help="for each part and antenna")
    sys.exit(main(PARTS, parser))
