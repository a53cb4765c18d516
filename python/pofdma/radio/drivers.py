# SPDX-License-Identifier: GPL-3.0-or-later
"""Loads the radios' drivers, and knows which GNU Radio they belong to."""

import contextlib
import ctypes
import importlib
import os
import re
from collections.abc import Iterator
from types import ModuleType

from gnuradio import gr

from ..doctor.system import how_to_install
from ..errors import RunError

# The oldest release in which gr-iio's Pluto blocks are sound, and that the radios are tested on.
SOUND_RELEASE = "3.10.5.1"


def import_driver(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    # libiio's bindings raise the last two when they cannot find or use their library.
    except (ImportError, OSError, AttributeError) as error:
        raise RunError(
            f"this radio needs the Python module {module} ({error}); "
            f"to get it: {how_to_install(module)}. `pofdma doctor` checks the rest"
        ) from None


def libraries_of(component: str) -> ctypes.CDLL:
    """The C functions of all that gr-`component` links to, wherever the system keeps them."""
    return ctypes.CDLL(importlib.import_module(f"gnuradio.{component}.{component}_python").__file__)


@contextlib.contextmanager
def muted_stderr() -> Iterator[None]:
    """For a C library that has no way to be quiet. It mutes every thread, so keep it short."""
    with open(os.dup(2), "wb") as kept, open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(kept.fileno(), 2)


def gnuradio_is_old() -> bool:
    """A build from git may have no number, and then counts as new."""
    found = re.search(r"\d+(\.\d+){2,3}", gr.version())
    return found is not None and _numbers(found[0]) < _numbers(SOUND_RELEASE)


def _numbers(release: str) -> list[int]:
    return [int(part) for part in release.split(".")]


def needs_newer_gnuradio(what: str, instead: str = "") -> RunError:
    text = f"{what} needs GNU Radio {SOUND_RELEASE} or later, and this is {gr.version()}"
    return RunError(f"{text}; {instead}" if instead else text)


def one_line(error: BaseException) -> str:
    return " ".join(str(error).split())
