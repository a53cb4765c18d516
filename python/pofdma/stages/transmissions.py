# SPDX-License-Identifier: GPL-3.0-or-later
"""What a stage is given."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


def read_only(values: NDArray) -> NDArray:
    view = values.view()
    view.flags.writeable = False
    return view


class Transmissions:
    """The transmissions that share some tones in one slot.

    There are U users, A branches, B blocks, P of them payload, and M tones. A branch is one image
    of the tones at one antenna: antenna 0's come first, and of those the one nearest to DC.
    The model is `received[a, b] = sum over u of gains[u, a, b] * sent[u, b] + noise`. In a payload
    block, `sent` is the user's precoder times its symbols.

    Attributes:
        link: the receiver's.
        received: A x B x M, without the common offset, and for one user without its own.
        gains, noise, symbols, sinr: what the earlier stages returned, at full size; else None.
        sample: where the slot starts in the input.
        level: the input was divided by this.
    """

    gains: Any = None
    noise: Any = None
    symbols: Any = None
    sinr: Any = None

    def __init__(self, link: Any, tones: Any, modulations: tuple[str, ...]) -> None:
        self.link = link
        self.received = read_only(tones.received.transpose(1, 0, 2))
        self.sample: int = tones.sample
        self.level: float = tones.level
        self._tones = tones
        self._precoder: int = tones.precoder
        self._modulations = modulations

    def replace(self, **changes: Any) -> "Transmissions":
        """A copy with other `received`, `gains`, `noise`, `symbols` or `sinr`."""
        if unknown := changes.keys() - {"received", "gains", "noise", "symbols", "sinr"}:
            raise ValueError(
                f"{min(unknown)} cannot be replaced; only received, gains, noise, symbols and sinr"
            )
        return self._with(**changes)

    def _with(self, **changes: Any) -> "Transmissions":
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed

    @cached_property
    def users(self) -> NDArray[np.int64]:
        """U numbers: of those to whom the link gives these tones and pilots."""
        return np.array(self._tones.users)

    @cached_property
    def antennas(self) -> NDArray[np.int64]:
        """The antenna of each of the A branches."""
        count = self._tones.antennas
        return np.repeat(np.arange(count), len(self.received) // count)

    @cached_property
    def bins(self) -> NDArray[np.int64]:
        """The M tones' FFT bins, from 0 to N - 1."""
        return self.frequencies[0] % self.link.wf.fft_len

    @cached_property
    def frequencies(self) -> NDArray[np.int64]:
        """A x M: each image's distance from DC, in subcarriers."""
        return self._tones.bins.astype(np.int64)

    @cached_property
    def passes(self) -> NDArray[np.bool_]:
        """A x M: whether the sender's filter lets that image through. If not, it is all zeros."""
        mask = np.zeros(self.frequencies.shape, bool)
        mask.flat[self._tones.passes] = True
        return mask

    @cached_property
    def payload(self) -> NDArray[np.int64]:
        """The P blocks that hold the header and the data."""
        return np.array(self._tones.payload)

    @cached_property
    def known(self) -> NDArray[np.int64]:
        """The other blocks: the preamble, and then the pilots."""
        return np.delete(np.arange(self.received.shape[1]), self.payload)

    @cached_property
    def pilots(self) -> NDArray[np.complex64]:
        """U x known blocks x M: what each user sent on the tones."""
        return read_only(self._tones.pilots)

    @property
    def offset(self) -> float:
        """What was taken out of `received`, in subcarriers."""
        return self._tones.removed[0]

    @property
    def drift(self) -> float:
        """Likewise: how much the delay grew in a block, in samples before oversampling."""
        return self._tones.removed[1]

    @property
    def turns(self) -> NDArray[np.float64]:
        """How far each user's offset still turns it in a block. That is 0 for one user."""
        return np.array(self._tones.turns)

    @property
    def precoders(self) -> NDArray[np.complex64]:
        """U x M x M: entry [u, i, n] is the weight of symbol n on tone i."""
        matrix = self._tones.matrix(self._precoder)
        return np.broadcast_to(matrix, (len(self.users), *matrix.shape))

    @property
    def points(self) -> Any:
        """Each user's constellation; a point's index is its bits, the highest first.

        It is U x points, or a list if the users differ. Until a slot's header is read it is that of
        the user's latest data, and `equalize` is called again if it has changed.
        """
        each = [self._tones.points(name) for name in self._modulations]
        return np.array(each) if len({*map(len, each)}) == 1 else each

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self.received.shape))
        return f"<Transmissions of users {self.users.tolist()} at sample {self.sample}: {shape}>"
