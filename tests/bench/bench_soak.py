# SPDX-License-Identifier: GPL-3.0-or-later
"""Long runs in which users come, go and change width, at two antennas beside other signals.

"link" sends both frame versions through the Receiver block. "cell" runs free-running radios with
retransmission and adaptation, beside one that sends frame version 1. "layers" has two users on each
comb, and "sensors" a million devices at a load that rises past the receiver's capacity and falls.
"""

import argparse
import hashlib
import math
import os
import resource
import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp, free_running
from gnuradio.pofdma.sim import Bursts, Neighbour, Tone, multipath
from gnuradio.pofdma.sim.crowd import Crowd
from gnuradio.pofdma.sim.models import Models, draw_path
from gnuradio.pofdma.sim.scenario import Path
from scenarios import FlatScenario as Scenario

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 256, 16, 32))
RATE, ANTENNAS, USERS = 2.5e6, 2, 4
BURSTS = Bursts(2e-4, 1e-2, 15)
OTHERS = [(), (), (), (Tone(2.6e5, 3),), (Neighbour(1.05e6, 1.2e6, 15),), (BURSTS,)]
# Chances in each slot: that a user leaves, that one arrives, and that its width changes.
LEAVING, ARRIVING, WIDENING = 0.02, (0.005, 0.05, 0.2), 0.1
EPISODE_SLOTS = 200
ALLOWED_GROWTH_MB = 2

rng = np.random.default_rng(1)


def pick(choices):
    return choices[rng.integers(len(choices))]


def payload(user, seq, length):
    return hashlib.shake_128(f"{user} {seq} {length}".encode()).digest(length)


def resident_mb():
    with open("/proc/self/statm") as sizes:
        return int(sizes.read().split()[1]) * resource.getpagesize() / 1e6


def is_flat(memory):
    """The first two tenths are for buffers to reach their size."""
    tenths = [part.max() for part in np.array_split(memory, 10)]
    print("peak resident MB in each tenth of the run:", *(f"{mb:.1f}" for mb in tenths))
    return max(tenths[2:]) - max(tenths[:2]) < ALLOWED_GROWTH_MB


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
        path = Path(taps, 7.7 + rng.uniform(-0.15, 0.15), 0, rng.uniform(-3, 3))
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


def soak_link(samples):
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
        while done < samples or len(memory) < 10:
            for rows in episode(users):
                pipe.write(np.column_stack(rows))
                done += LINK.slot_len
            memory.append(resident_mb())
    top.wait()

    sent = sum(user.sender.sent for user in users)
    print(
        f"link: {done:,} samples at each antenna, {receiver.status()['acquisitions']} acquisitions"
    )
    print(f"packets: {sent} sent, {checker.good} delivered, {checker.wrong} wrong")
    return is_flat(memory) and checker.wrong == 0 and checker.good >= 0.99 * sent


def soak_cell(samples):
    air = {"channel": "tdl-c300", "doppler": 10, "rx_antennas": ANTENNAS, "interference": [BURSTS]}
    scenario = Scenario(
        power_spread_db=10, snr_db=12, reliable=True, adapt=True, control_loss=0.05, **air
    )
    cell = free_running.Simulation(dsp.cell(LINK, RATE, 2.4e9), scenario, 1)
    radios = [cell.switch_on(user, ranging_only=user == USERS - 1) for user in range(USERS)]
    memory, widths = [], set()
    for second in range(1, max(math.ceil(samples / RATE), 10) + 1):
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
    print(f"cell: {cell.seconds * RATE:,.0f} samples at each antenna, widths {sorted(widths)}")
    print("reliable users:", ", ".join(f"{count} {key}" for key, count in total.items()))
    print("frame version 1:", ", ".join(f"{plain[key]} {key}" for key in total))
    print(f"{cell.wrong} wrong, {cell.collisions} slots with two users on a comb")
    faults = total["lost"] + cell.wrong + cell.collisions
    return is_flat(memory) and faults == 0 and plain["packets"] > plain["lost"]


def soak_layers(samples):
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
    slots = max(int(samples) // link.slot_len, 10)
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
    print(f"layers: {len(memory) * link.slot_len:,} samples at each antenna")
    print(f"packets: {sent} sent, {good} delivered, {wrong} wrong")
    return is_flat(np.array(memory)) and wrong == 0 and good >= 0.99 * sent


def soak_sensors(samples):
    link = pofdma.link(access="random")
    air = {"channel": "tdl-c300", "doppler": 2, "power_spread_db": 5, "rx_antennas": ANTENNAS}
    slots = max(int(samples) // link.slot_len, 10)
    crowd = Crowd(link, pofdma.sim.Scenario(snr_db=15, load=0.2, **air), 1, slots)
    receiver = dsp.link_receiver(link, antennas=ANTENNAS)
    awaited, memory, good, wrong = {}, [], 0, 0
    while crowd.n_samples < crowd.length:
        slot = len(memory)
        # The first overload is the heaviest, so that buffers reach their size in it.
        overload = 10 if slot < 400 else 8
        crowd.traffic.load = overload if slot % 400 in (100, 101, 102) else 0.2
        packets = receiver.push(crowd.read(link.slot_len))
        awaited = {key: sent for key, sent in awaited.items() if sent > slot - 4}
        while crowd.sent:
            awaited[crowd.sent.popleft()[:3]] = slot
        for packet in packets:
            right = awaited.pop((packet.user, packet.seq, packet.data), None) is not None
            good, wrong = good + right, wrong + (not right)
        memory.append(resident_mb())
    print(f"sensors: {crowd.n_samples:,} samples at each antenna")
    print(f"messages: {crowd.n_messages} sent, {good} delivered, {wrong} wrong")
    return is_flat(np.array(memory)) and wrong == 0 and good >= 0.9 * crowd.n_messages


def main():
    parts = {"link": soak_link, "cell": soak_cell, "layers": soak_layers, "sensors": soak_sensors}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--samples", type=float, default=1e9, help="for each part")
    args = parser.parse_args()
    passed = [soak(args.samples) for name, soak in parts.items() if args.only in (None, name)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
