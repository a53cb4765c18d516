# SPDX-License-Identifier: GPL-3.0-or-later
"""A population as a source of samples."""

import math
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import callbacks, defaults
from ..checks import real
from ..link_settings import is_random
from ..pofdma_python import link as Link
from .channel import MAX_LEVEL_DB
from .crowd import Crowd, limit, safe_gain
from .population import checked_load
from .scenario import Scenario

_SENT = pmt.intern("sent")
_WORK_DONE = -1


class population(gr.sync_block):
    """Any number of devices on a link with random access, as a receiver hears them.

    Each burst has its own channel, level, delay and offset, and carries the test pattern. The cost
    follows the bursts. The first slot begins at sample 0. To play the devices on one radio, set the
    scenario's `snr_db` to infinity.

    Ports:
        out: complex samples for each of the scenario's antennas.
        sent: the truth. For each slot, a dictionary with its first `sample`, and the `user` and
            `comb` of each burst that begins in it.

    Args:
        link: a link with random access.
        scenario: a `sim.Scenario`, with the devices, their messages, amplifiers and channel. It
            runs until it is stopped, unless that has `slots`.
        gain: 0 for the highest that is safe at the present load. Samples are cut off at 0.8.
        seed: of all that is random.

    Methods:
        set_load(load), set_snr_db(snr_db): change them during a run.
        sent(): how many messages have begun.
        close(): lets the bursts on the air finish, and ends the stream.

    Example:
        >>> link = pofdma.link(access="random")
        >>> top, rx = gr.top_block(), pofdma.receiver(link)
        >>> devices = pofdma.population(link, pofdma.sim.Scenario(interval_s=7200, slots=2))
        >>> top.connect(devices, rx)
        >>> top.run()
        >>> rx.status()["messages"] == devices.sent() > 0
        True
    """

    adjust = callbacks.adjust

    def __init__(
        self,
        link: Link,
        scenario: Scenario | None = None,
        gain: float = 0.0,
        seed: int = defaults.SEED,
    ) -> None:
        scenario = Scenario() if scenario is None else scenario
        for name, value, kind in ("link", link, Link), ("scenario", scenario, Scenario):
            if not isinstance(value, kind):
                raise TypeError(f"{name} is {value!r:.60}; it must be a {kind.__name__}")
        if not is_random(link):
            raise ValueError(f"access is {link.access!r}; a population needs 'random'")
        self._crowd = Crowd(link, scenario, seed, scenario.slots or math.inf)
        self._gain = real("gain", gain, 0, 1e9)
        self._closed, self._told = False, 0
        self.set_snr_db(scenario.snr_db)
        super().__init__("population", None, [np.complex64] * scenario.rx_antennas)
        self.message_port_register_out(_SENT)

    def set_load(self, load: float) -> None:
        crowd = self._crowd
        crowd.traffic.load = checked_load(crowd.link, crowd.scenario.devices or 0, load)

    def set_snr_db(self, snr_db: float) -> None:
        self._snr_db = real("snr_db", snr_db, -MAX_LEVEL_DB, math.inf)

    def sent(self) -> int:
        return self._crowd.n_messages

    def close(self) -> None:
        self._closed = True

    def _tell(self) -> None:
        crowd, link = self._crowd, self._crowd.link
        for slot in range(self._told, crowd.traffic.slot):
            users, combs = [], []
            while crowd.sent and crowd.sent[0].slot == slot:
                message = crowd.sent.popleft()
                users.append(message.device)
                combs.append(link.place(message.device, message.counter)[0])
            truth = {"user": np.array(users, np.int32), "comb": np.array(combs, np.int32)}
            self.message_port_pub(_SENT, pmt.to_pmt(truth | {"sample": slot * link.slot_len}))
        self._told = crowd.traffic.slot

    def work(self, _: Any, outputs: Any) -> int:
        crowd = self._crowd
        if self._closed:
            crowd.end()
        crowd.set_snr_db(snr_db := self._snr_db)
        rows = crowd.read(len(outputs[0]))
        self._tell()
        gain = self._gain or safe_gain(crowd.link, crowd.scenario, crowd.traffic.load, snr_db)
        for output, row in zip(outputs, limit(rows, gain), strict=True):
            output[: len(row)] = row
        return rows.shape[1] or _WORK_DONE
