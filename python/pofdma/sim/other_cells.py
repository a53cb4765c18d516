# SPDX-License-Identifier: GPL-3.0-or-later
"""Neighbouring cells, which send the same kind of signal as the link itself."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from .. import defaults
from ..checks import real, whole
from ..link_settings import build_link, checked_code, checked_modulation, is_random, settings_of
from ..pofdma_python import link as Link

MAX_LEVEL_DB = 60.0
MAX_DELAY = 1 << 20
NOT_RANDOM = "other cells are simulated only with assigned access"


@dataclass(frozen=True)
class OtherCell:
    """A cell with the link's settings and another ID, whose users never run out of packets.

    It has a user for each of the link's that sends, with a channel of its own and a mean power of
    `level_db`. Its slots start `delay` samples, before oversampling, after the link's; a negative
    delay puts it on the air first. It is in step while its echoes stay within the prefix.
    """

    cell_id: int
    level_db: float = 0.0
    delay: int = 0
    _: KW_ONLY
    modulation: str = "auto"
    code_rate: str = defaults.CODE_RATE

    def __post_init__(self) -> None:
        vars(self).update(
            cell_id=whole("the other cell's ID", self.cell_id, 0, Link.max_cell_id),
            level_db=real("the other cell's level", self.level_db, -200, MAX_LEVEL_DB),
            delay=whole("the other cell's delay", self.delay, -MAX_DELAY, MAX_DELAY),
            code_rate=checked_code("ldpc", self.code_rate)[1],
        )
        checked_modulation(self.modulation)

    def __str__(self) -> str:
        when = f", {abs(self.delay)} samples {'late' if self.delay > 0 else 'early'}"
        return f"cell {self.cell_id} at {self.level_db:+g} dB{when * bool(self.delay)}"

    def link(self, own: Any) -> Any:
        if is_random(own):
            raise ValueError(NOT_RANDOM)
        if self.cell_id == own.cell_id:
            raise ValueError(f"the other cell's ID is {self.cell_id}, which is the link's own")
        return build_link(settings_of(own) | {"cell_id": self.cell_id, "cancel_cells": []})

    def coding(self, own: Any) -> dict[str, Any]:
        """As a transmitter's arguments."""
        modulation = defaults.modulation(own) if self.modulation == "auto" else self.modulation
        return {"modulation": modulation, "code_rate": self.code_rate, "fec": "ldpc"}
