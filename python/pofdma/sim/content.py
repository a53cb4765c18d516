# SPDX-License-Identifier: GPL-3.0-or-later
"""Measurements as settings: values that compare by what they hold."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Content:
    """An array that never changes, and its settings.

    Two are equal if their values and settings are, wherever they came from. `vars()` gives just
    those, with a digest for the values, so a study's key notices when a file has changed.
    """

    __slots__ = ("__dict__", "files", "name", "values")
    files: tuple[Path, ...]
    name: str
    values: NDArray[np.complex64]
    sha256: str

    def _hold(self, values: NDArray, name: str | None, files: Any, **settings: Any) -> None:
        with np.errstate(over="ignore"):
            values = np.array(values, np.complex64, order="C")
        values += 0  # -0.0 would give another digest
        if not np.isfinite(values).all():
            place = np.argwhere(~np.isfinite(values))[0].tolist()
            raise ValueError(f"the value at {place} is NaN, infinite or past 1e38")
        if not values.any():
            raise ValueError("all its values are 0")
        digest = hashlib.sha256(str(values.shape).encode())
        digest.update(values.data)
        settings["sha256"] = digest.hexdigest()
        name = name or f"{type(self).__name__.lower()}-{digest.hexdigest()[:8]}"
        self.__setstate__((settings, {"values": values, "name": name, "files": tuple(files)}))

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        for name, value in (state[0] | state[1]).items():
            object.__setattr__(self, name, value)
        self.values.flags.writeable = False

    def __setattr__(self, name: str, value: Any) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to {name!r}")

    def __deepcopy__(self, memo: Any) -> "Content":
        return self

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


def plain(settings: Any) -> dict[str, Any]:
    """A dataclass as JSON takes it, with a name in place of each measurement."""
    return dataclasses.asdict(
        settings,
        dict_factory=lambda items: {k: v.name if isinstance(v, Content) else v for k, v in items},
    )
