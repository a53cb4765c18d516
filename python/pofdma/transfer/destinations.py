# SPDX-License-Identifier: GPL-3.0-or-later
"""Where received packets go."""

import contextlib
import hashlib
import os
import re
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError, RunError
from ..link_settings import name_users
from ..output import check_target, whole_file
from .payloads import udp_socket
from .pipe import Pipe

MAX_HOLE_BYTES = 1 << 30
# Counts all of a user's packets as unwritten.
_NEVER_WRITTEN = (1 << 30, 0)
# A base station takes no more of a reliable user while half as many are unwritten.
_REMEMBERED_PACKETS = 1 << 16


# For each user, the packets and bytes that were taken and are not written.
Unwritten = dict[int, tuple[int, int]]


class Destination:
    """Gets each good packet once."""

    # Otherwise they come as they arrive, and `missing` is 0.
    in_order = True

    def take(self, packet: Any, missing: int) -> None:
        """`missing` counts those right before it."""
        raise NotImplementedError

    def flush(self) -> Unwritten:
        """Follows each batch of packets. A base station acknowledges only what is written."""
        return {}


class _Holes:
    """Tells how many bytes are missing before a packet, where that can be known."""

    def __init__(self) -> None:
        # The size of a user's packets, or 0 if it varies.
        self._packet_bytes: dict[int, int] = {}

    def before(self, packet: Any, missing: int) -> int:
        user, size = packet.user, len(packet.data)
        if not packet.last and self._packet_bytes.setdefault(user, size) != size:
            self._packet_bytes[user] = 0
        hole = missing * self._packet_bytes.get(user, 0)
        return hole if hole <= MAX_HOLE_BYTES else 0


class UserFiles(Destination, contextlib.AbstractContextManager):
    """A file for each user. Zeros stand in for missing packets, so later bytes keep their place."""

    def __init__(
        self,
        folder: Path,
        force: bool,
        inputs: Sequence[Path],
        users: Collection[int] = (),
        prompt: bool = False,
    ) -> None:
        """Only `users` will be written, if any are given.

        If `prompt`, each `flush` writes all out, and names a file whose last packet has come.
        """
        if folder.exists() and not folder.is_dir():
            raise InputError(f"--out-dir {folder} exists and is not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        # Who will be heard is not known yet, and the end of a long run is too late to refuse.
        self._earlier = sorted(
            path for path in folder.iterdir() if re.fullmatch(r"user-\d+\.bin", path.name)
        )
        for path in map(self.path, users) if users else (*self._earlier, self.path(0)):
            check_target(path, force, inputs)
        if users:
            self._earlier = [path for path in map(self.path, users) if path.exists()]
        self._force = force
        self._drafts: dict[int, contextlib.ExitStack] = {}
        self._streams: dict[int, BinaryIO] = {}
        self._failures: dict[int, str] = {}
        self._holes = _Holes()
        self._prompt = prompt
        # Since the latest flush: each user that was written, and whether its stream has ended.
        self._touched: dict[int, bool] = {}

    def path(self, user: int) -> Path:
        return self.folder / f"user-{user}.bin"

    def _stream(self, user: int) -> BinaryIO:
        if user not in self._streams:
            draft = self._drafts[user] = contextlib.ExitStack()
            self._streams[user] = draft.enter_context(whole_file(self.path(user), self._force))
        elif self._streams[user].closed:
            self._streams[user] = self._drafts[user].enter_context(self.path(user).open("r+b"))
            self._streams[user].seek(0, os.SEEK_END)
        return self._streams[user]

    def _give_up(self, user: int, error: OSError) -> None:
        self._failures.setdefault(user, f"cannot write {self.path(user)}: {error.strerror}")

    def take(self, packet: Any, missing: int) -> None:
        user, hole = packet.user, self._holes.before(packet, missing)
        try:
            stream = self._stream(user)
            if hole:
                stream.seek(hole, os.SEEK_CUR)
            stream.write(packet.data)
            if self._prompt:
                self._touched[user] = packet.last
        except OSError as error:
            self._give_up(user, error)

    def flush(self) -> Unwritten:
        while self._touched:
            user, ended = self._touched.popitem()
            try:
                self._streams[user].flush()
                if ended and user not in self._failures:
                    self._drafts[user].close()
            except OSError as error:
                self._give_up(user, error)
        return dict.fromkeys(self._failures, _NEVER_WRITTEN)

    def check(self) -> None:
        """Raises RunError if a file could not be written."""
        for failure in self._failures.values():
            raise RunError(failure)

    def finish(self, users: Iterable[int]) -> list[str]:
        """Gives each sound file its name, and `users` one even if it is empty. Returns warnings."""
        for user in {*users, *self._streams} - self._failures.keys():
            try:
                self._stream(user)
                self._drafts[user].close()
            except OSError as error:
                self._give_up(user, error)
        written = {self.path(user) for user in self._streams if user not in self._failures}
        stale = [path.name for path in self._earlier if path not in written]
        listed = ", ".join(stale[:4]) + ", ..." * (len(stale) > 4)
        return [f"{self.folder} still holds {listed} from an earlier run"] if stale else []

    def __exit__(self, *_: object) -> None:
        unfinished = RunError("the file is not whole")
        for draft in self._drafts.values():
            with contextlib.suppress(OSError):
                draft.__exit__(RunError, unfinished, None)


class UserPipe(Destination):
    """The payload of the first user to deliver any, with zeros for missing packets.

    Unless it `waits`, a slow reader holds up nothing.
    """

    _ZEROS = bytes(1 << 16)

    def __init__(self, pipe: Pipe, waits: bool) -> None:
        self.pipe = pipe
        self.user: int | None = None
        self._waits = waits
        self._others: set[int] = set()
        self._holes = _Holes()
        # Where in the pipe each packet ends that may not have been written.
        self._ends: deque[int] = deque(maxlen=_REMEMBERED_PACKETS)

    def take(self, packet: Any, missing: int) -> None:
        if self.user not in (None, packet.user):
            self._others.add(packet.user)
            return
        self.user = packet.user
        for left in range(self._holes.before(packet, missing), 0, -len(self._ZEROS)):
            self.pipe.offer(self._ZEROS[:left])
            self.flush()
        self.pipe.offer(packet.data)
        self._ends.append(self.pipe.n_given)

    def flush(self) -> Unwritten:
        if self._waits:
            self.pipe.drain()
        written = self.pipe.n_bytes
        while self._ends and self._ends[0] <= written:
            self._ends.popleft()
        unwritten = dict.fromkeys(self._others, _NEVER_WRITTEN)
        if self.user is not None:
            unwritten[self.user] = len(self._ends), self.pipe.n_given - written
        return unwritten

    def finish(self) -> None:
        """Raises RunError unless all that arrived was written."""
        drained = self.pipe.drain()
        self.pipe.check()
        if not drained:
            raise RunError("the reader of standard output did not take all that arrived")
        if self._others:
            raise RunError(
                f"standard output got user {self.user} alone, and not {name_users(self._others)};"
                " pick one with --user, or give --out-dir"
            )


class UdpForwarder(Destination):
    """Sends each packet of user U as a datagram to `port` + U."""

    in_order = False

    def __init__(self, host: str, port: int, n_users: int) -> None:
        if not 0 < port <= 2**16 - n_users:
            raise InputError(
                f"the UDP port is {port}; for {n_users} users it must be from 1"
                f" to {2**16 - n_users}"
            )
        self._socket, self._address = udp_socket(host, port)

    def take(self, packet: Any, missing: int) -> None:
        host, port, *scope = self._address
        try:
            self._socket.sendto(packet.data, (host, port + packet.user, *scope))
        except OSError as error:
            raise RunError(f"cannot send to UDP {host}:{port + packet.user}: {error}") from None

    def close(self) -> None:
        self._socket.close()


class Callback(Destination):
    def __init__(self, function: Callable[[Any], None]) -> None:
        self._function = function

    def take(self, packet: Any, missing: int) -> None:
        self._function(packet)


class Digests(Destination):
    """A hash of all that arrived from each user."""

    def __init__(self) -> None:
        self.of_user: defaultdict[int, Any] = defaultdict(hashlib.sha256)

    def take(self, packet: Any, missing: int) -> None:
        self.of_user[packet.user].update(packet.data)
