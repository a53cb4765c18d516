# SPDX-License-Identifier: GPL-3.0-or-later
"""A virtual radio's connection to the air, and the blocks that move its samples."""

import contextlib
import logging
import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pmt
from gnuradio import gr

from ..control.address import Address
from ..errors import InputError, RunError
from ..sim.air import protocol
from ..sim.air.protocol import Message, message_frame
from ..sim.air.radios import MAX_BUFFER_BYTES, PATIENCE_S, Samples

# Seconds for the air to answer a radio that opens, or to take what it is sent.
ANSWER_TIMEOUT_S = 10.0
# A block waits no longer than this at a time, so that its flowgraph can stop. GNU Radio lets a
# source that gave nothing sleep, so this is longer than the air ever pauses.
_WAIT_S = 2 * PATIENCE_S
_READ_BYTES = 1 << 18
_WORK_DONE = -1

log = logging.getLogger(__name__)


class Connection:
    """Any thread may send. Once the radio is open, only its block receives."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._reader = protocol.FrameReader(MAX_BUFFER_BYTES)
        self._sending = threading.Lock()
        # The latest of each thing that the air has said, and the samples that wait.
        self._said: Message = {"played": 0}
        self.frames: deque[bytearray] = deque()
        self.slips = 0
        self._socket = socket.socket(protocol.family(address))
        self._socket.settimeout(ANSWER_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._opening():
            self._socket.connect((address.host, address.port))
            self._await("protocol")
            if any(self._said.get(key) != value for key, value in protocol.GREETING.items()):
                raise ValueError("it is of another release of gr-pofdma")
        self.model = self._said.get("model")

    @contextlib.contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self.close()
            if reason := self._said.get("refused"):
                kind = InputError if self._said.get("usage") else RunError
                raise kind(f"the air at {self._address} refused this radio: {reason}") from None
            raise RunError(
                f"there is no virtual air at {self._address}"
                f" ({getattr(error, 'strerror', None) or error}); start one with"
                f" `pofdma air --listen {self._address}`"
            ) from None

    def _await(self, key: str) -> None:
        while key not in self._said:
            if not self.receive(ANSWER_TIMEOUT_S):
                raise TimeoutError(f"no answer in {ANSWER_TIMEOUT_S:g} s")

    def introduce(self, request: Message) -> None:
        with self._opening():
            self.send(message_frame(**request))
            self._await("name")
        self.name, self.buffer, self.time = (self._said[key] for key in ("name", "buffer", "time"))

    @property
    def played(self) -> int:
        return self._said["played"]

    def send(self, frame: bytes) -> None:
        with self._sending:
            self._socket.sendall(frame)

    def receive(self, timeout: float) -> bool:
        """Whether anything came in time. Raises OSError or ValueError if the air has gone."""
        arrivals = select.poll()
        arrivals.register(self._socket, select.POLLIN)
        if not arrivals.poll(1e3 * timeout):
            return False
        if not (data := self._socket.recv(_READ_BYTES)):
            raise ConnectionError("it hung up")
        for frame in self._reader.frames(data):
            if not isinstance(frame, dict):
                self.frames.append(frame)
            elif "note" in frame or ("refused" in frame and "name" in self._said):
                log.warning("the air says: %s", frame.get("note") or frame["refused"])
            else:
                self._said |= frame
                self.slips = frame.get("slips", self.slips)
        return True

    def leave(self) -> None:
        """Closes once the air has seen the radio go, so that the next to open can be the same."""
        with contextlib.suppress(OSError):
            self._socket.settimeout(_WAIT_S)
            self._socket.shutdown(socket.SHUT_WR)
            while self._socket.recv(_READ_BYTES):
                pass
        self.close()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()


def _until_the_air_goes(work: Callable[[], int]) -> int:
    try:
        return work()
    except (OSError, ValueError):
        return _WORK_DONE


@dataclass(frozen=True)
class _Time:
    """The part of UHD's time_spec that a timed start reads."""

    seconds: float

    def get_full_secs(self) -> int:
        return int(self.seconds)

    def get_frac_secs(self) -> float:
        return self.seconds % 1


class AirSink(gr.sync_block):
    """Keeps the radio's buffer full. It follows the tags tx_time and tx_eob, as a USRP does."""

    def __init__(self, air: Connection) -> None:
        super().__init__("air_sink", in_sig=[np.complex64], out_sig=None)
        self._air, self._sent = air, 0
        # The samples of a burst's end that are sent, and are consumed only once they have left.
        self._leaving = 0

    def get_time_now(self) -> _Time:
        """As of the radio's opening, which is when a timed start asks."""
        return _Time(self._air.time)

    def start(self) -> bool:
        self._leaving = 0
        return True

    def work(self, inputs: list[Samples], _: list[Samples]) -> int:
        return _until_the_air_goes(lambda: self._offer(inputs[0]))

    def _offer(self, samples: Samples) -> int:
        air = self._air
        full = self._leaving or self._sent - air.played == air.buffer
        air.receive(_WAIT_S if full else 0)
        if self._leaving:
            done = self._leaving * (air.played == self._sent)
            self._leaving -= done
            return done
        room = air.buffer - (self._sent - air.played)
        if not (count := min(len(samples), room, protocol.MAX_FRAME_SAMPLES)):
            return 0
        tags = {str(tag.key): tag.value for tag in self.get_tags_in_window(0, 0, count)}
        if "tx_time" in tags:
            air.send(message_frame(at=sum(pmt.to_python(tags["tx_time"]))))
        air.send(protocol.sample_frame(samples[:count].tobytes()))
        self._sent += count
        if "tx_eob" not in tags:
            return count
        air.send(message_frame(end=True))
        self._leaving = count
        return 0


class AirSource(gr.sync_block):
    """If `timed`, it tags its first sample and each that follows a gap with rx_time."""

    def __init__(self, air: Connection, antennas: int, rate: float, timed: bool) -> None:
        super().__init__("air_source", in_sig=None, out_sig=[np.complex64] * antennas)
        self._air, self._rate, self._timed = air, rate, timed
        self._rest = np.zeros((antennas, 0), np.complex64)
        self._started = False
        self._taken = self._next_index = 0

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        return _until_the_air_goes(lambda: self._give(outputs))

    def _give(self, outputs: list[Samples]) -> int:
        if not self._started:
            self._air.send(message_frame(start=True))
            self._started = True
        if not self._rest.size and not self._next_frame():
            return 0
        count = min(len(outputs[0]), self._rest.shape[1])
        for output, row in zip(outputs, self._rest, strict=True):
            output[:count] = row[:count]
        self._rest = self._rest[:, count:]
        self._taken += count
        if not self._rest.size:
            self._air.send(message_frame(taken=self._taken))
        return count

    def _next_frame(self) -> bool:
        air, antennas = self._air, len(self._rest)
        while not air.frames:
            if not air.receive(_WAIT_S):
                return False
        frame = air.frames.popleft()
        (index,) = protocol.INDEX.unpack_from(frame)
        self._rest = np.frombuffer(frame, np.complex64, offset=protocol.INDEX.size).reshape(
            antennas, -1
        )
        air.slips += index != self._next_index
        if self._timed and (index != self._next_index or not self._taken):
            seconds, fraction = divmod(index / self._rate, 1)
            time = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            for port in range(antennas):
                self.add_item_tag(port, self.nitems_written(port), pmt.intern("rx_time"), time)
        self._next_index = index + self._rest.shape[1]
        return True
