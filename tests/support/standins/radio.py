# SPDX-License-Identifier: GPL-3.0-or-later
"""What the stand-ins share: a server thread, a record of commands, and two sample streams."""

import contextlib
import socket
import threading
import time

import numpy as np

from .air import now


class Radio:
    """A subclass has `serve`, which speaks its protocol, `tuning` and `address`.

    told      every (setting, value) that the host wrote, in order
    settings  the present value of each setting
    bursts    what it transmitted
    received  the number of samples that the host has read
    ppm       how far its carriers are too high
    dc        a constant added to what it receives
    leak      a constant added to what it transmits: its oscillator's leakage
    frozen    while true it moves no samples, but still answers commands
    """

    # What each receive channel multiplies the air by.
    antenna_gains = (1,)

    def __init__(self, air, listener, settings):
        self.told, self.settings, self.bursts = [], settings, []
        self.received, self.ppm, self.dc, self.frozen = 0, 0.0, 0, False
        self.leak = 0
        self._air, self._listener = air, listener
        self._connections = set()
        self._burst = self._cursor = None
        self._overflows = []
        self.flags_overflows = True
        listener.listen(64)
        threading.Thread(target=self._accept, daemon=True).start()

    def values(self, setting):
        """Each value that the host gave one setting."""
        return [value for name, value in self.told if name == setting]

    @property
    def sent(self):
        """All the samples that reached the antenna."""
        return np.concatenate([np.zeros(0, np.complex64), *(b.samples for b in self.bursts)])

    def overflow(self, lose, after=0):
        """Loses `lose` samples once the host has read `after`."""
        self._overflows.append((after, lose))

    def unplug(self):
        for each in [self._listener, *self._connections]:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self.frozen = False

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                self._connections.add(connection)
                threading.Thread(target=self._talk, args=(connection,), daemon=True).start()

    def _talk(self, connection):
        with contextlib.suppress(OSError), connection, connection.makefile("rb") as stream:
            if connection.family == socket.AF_INET:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.serve(stream, connection.sendall)
        self._connections.discard(connection)

    def _set(self, name, value):
        self.told.append((name, value))
        self.settings[name] = value

    def _transmit(self, samples, at=None):
        if not (self._burst and self._burst.open):
            self._burst = self._air.begin(*self.tuning("tx"), at)
            self.bursts.append(self._burst)
        self._air.append(self._burst, samples + np.complex64(self.leak))

    def _wait_for_room(self, depth, timeout=None):
        """Whether no more than `depth` samples are waiting to leave, within the timeout."""
        burst = self._burst
        wait = float((burst.end - depth) - now() * burst.rate) / burst.rate if burst else 0.0
        time.sleep(max(0.0, wait if timeout is None else min(wait, timeout)))
        return timeout is None or wait <= timeout

    def _end_burst(self, discard_unsent=False):
        """As in hardware, closing the device discards what is still in its buffers."""
        if self._burst:
            self._air.finish(self._burst, discard_unsent)

    def _start_receiving(self):
        self._cursor = self._air.first_sample(self.tuning("rx")[0])

    def _overflowed(self):
        if not self._overflows or self.received < self._overflows[0][0]:
            return False
        self._cursor += self._overflows.pop(0)[1]
        return True

    def _receive_on(self, channels, count):
        """A row for each of the first channels."""
        return np.outer(self.antenna_gains[:channels], self._receive(count)).astype(np.complex64)

    def _receive(self, count):
        samples = self._air.listen(self._cursor, count, *self.tuning("rx"))
        self._cursor += count
        self.received += count
        return samples + np.complex64(self.dc)
