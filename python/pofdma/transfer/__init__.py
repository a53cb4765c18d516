# SPDX-License-Identifier: GPL-3.0-or-later
"""Sending, receiving and a loopback as calls. The commands `tx`, `rx` and `loopback` make them.

transfer.send(transfer.Sending(link, {3: "a.txt"}, to="x.sigmf-data"))
result = transfer.receive(transfer.Receiving("x.sigmf-meta", out_dir="out"))
"""

import importlib
from typing import Any

# Each is loaded when first used, so that a command starts with only what it needs.
_HOMES = {
    **dict.fromkeys(("Sending", "Receiving", "Loopback"), "settings"),
    **dict.fromkeys(("Pattern", "Udp"), "payloads"),
    **dict.fromkeys(("Monitor", "Result"), "running"),
    "send": "sending",
    "receive": "receiving",
    "loopback": "looping",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
