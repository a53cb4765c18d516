# SPDX-License-Identifier: GPL-3.0-or-later
"""A billion samples through the receiver block, with users coming and going."""

import hashlib
import os
import resource
import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import dsp

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", 256, 16, 32))
SAMPLES = 10**9
SNR_DB = 25
# Chances in each slot: that a user leaves, and that one arrives. Some phases are silent.
LEAVING, ARRIVING = 0.05, (0, 0.002, 0.02, 0.2)
PHASE_SLOTS = 100
ALLOWED_GROWTH_MB = 2

rng = np.random.default_rng(1)


def payload(user, seq, length):
    return hashlib.shake_128(f"{user} {seq} {length}".encode()).digest(length)


def resident_mb():
    with open("/proc/self/statm") as sizes:
        return int(sizes.read().split()[1]) * resource.getpagesize() / 1e6


class User:
    """Comes back each time with another offset, power and format."""

    def __init__(self, number):
        self.number, self.present = number, False
        self.sender = dsp.link_transmitter(LINK, number)

    def arrive(self):
        self.present = True
        self.sender.set_modulation(rng.choice(["pi2bpsk", "qpsk", "16qam"]))
        self.sender.set_code_rate(rng.choice(["1/2", "3/4"]))
        self.step = 2j * np.pi * (7.7 + rng.uniform(-0.2, 0.2)) / (256 * LINK.oversample)
        self.ramp = np.complex64(
            rng.uniform(0.7, 1.4) * np.exp(self.step * np.arange(LINK.slot_len))
        )

    def add_slot(self, samples, arriving):
        if not self.sender.busy:
            if self.present:
                self.present = rng.random() > LEAVING
            elif rng.random() < arriving:
                self.arrive()
            if self.present:
                self.sender.send(payload(self.number, self.sender.sent, int(rng.integers(1, 600))))
        active, own = self.sender.busy, self.sender.next_slot()
        if active:
            own *= self.ramp
            samples += own
            self.ramp *= np.complex64(np.exp(self.step * LINK.slot_len))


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


def main():
    reading, writing = os.pipe()
    top, receiver, checker = gr.top_block(), pofdma.receiver(LINK), Checker()
    top.connect(blocks.file_descriptor_source(gr.sizeof_gr_complex, reading), receiver)
    top.msg_connect(receiver, "pdus", checker, "in")
    users, memory = [User(number) for number in range(LINK.wf.n_users)], []
    noise = rng.standard_normal(1 << 23, "f").view("F") * np.float32(10 ** (-SNR_DB / 20) / 2**0.5)
    slots = -(-SAMPLES // LINK.slot_len)
    top.start()
    with open(writing, "wb") as pipe:
        for slot in range(slots):
            if slot % PHASE_SLOTS == 0:
                arriving = rng.choice(ARRIVING)
                memory.append(resident_mb())
            first = rng.integers(len(noise) - LINK.slot_len)
            samples = noise[first : first + LINK.slot_len].copy()
            for user in users:
                user.add_slot(samples, arriving)
            pipe.write(samples)
    top.wait()

    sent = sum(user.sender.sent for user in users)
    print(f"{slots * LINK.slot_len:,} samples, {receiver.status()['acquisitions']} acquisitions")
    print(f"packets: {sent} sent, {checker.good} delivered, {checker.wrong} wrong")
    tenths = [part.max() for part in np.array_split(memory, 10)]
    print("peak resident MB in each tenth of the run:", *(f"{mb:.1f}" for mb in tenths))
    flat = max(tenths[2:]) - tenths[1] < ALLOWED_GROWTH_MB
    return 0 if flat and checker.wrong == 0 and checker.good >= 0.99 * sent else 1


if __name__ == "__main__":
    sys.exit(main())
