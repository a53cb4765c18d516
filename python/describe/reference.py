# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes docs/python.md from the docstrings, and from the stubs' signatures."""

import ast
import importlib
import inspect
import re
import textwrap
from typing import Any

from gnuradio import pofdma

INTRODUCTION = """\
# Python reference

`./run describe` makes this page from the docstrings, which `help()` and GRC show too.
[Blocks](blocks.md) explains how the blocks fit together. There are N subcarriers and K users, and
M = N / K. The examples assume these imports:

```python
import numpy as np
from gnuradio import blocks, gr, pofdma
```
"""
SECTIONS = {
    "Settings": "waveform link block_interleaved",
    "Core blocks": "modulator pilot_insert mapper phase_rotator cp_add cp_remove demapper "
    "channel_estimator equalizer user_select demodulator",
    "Packet link": "transmitter multiuser_transmitter receiver user_bytes",
    "Parts of the packet link": "framer pulse_shaper synchronizer slot_estimator deframer",
    "Channel": "multiuser_channel population combiner rapp_amplifier "
    "sim.Scenario sim.Measured sim.Radio sim.Tone sim.Neighbour sim.Bursts sim.Background",
    "Measurement": "papr_probe papr_plot error_probe waveform_trial user_table constellation_plot "
    "burst_map read_packets iter_packets load_packets",
    "Transfers": "transfer.send transfer.Sending transfer.Pattern transfer.Udp transfer.receive "
    "transfer.Receiving transfer.loopback transfer.Loopback transfer.Result transfer.Monitor",
    "Stages": "stages.Transmissions stages.estimate stages.equalize stages.demap "
    "training.examples training.Truth training.save training.load",
    "Radios": "radio_sink radio_source usrp_timed_start usrp_gap_filler required_carrier "
    "pluto_guard check_pluto check_usrp brief_errors",
    "Ranging": "ranging_transmitter ranging_controller control_client control_server",
}


def public() -> dict[str, Any]:
    """Everything on the page, by name."""
    found = {}
    for name in " ".join(SECTIONS.values()).split():
        module, _, last = name.rpartition(".")
        found[name] = getattr(importlib.import_module(f".{module}", pofdma.__name__), last)
    return found


def _arguments(node: Any) -> str:
    """Of a stub's function or class, without their types."""
    if isinstance(node, ast.ClassDef):
        node = next((n for n in node.body if getattr(n, "name", "") == "__init__"), None)
    if node is None:
        return ""
    for argument in node.args.args + node.args.kwonlyargs:
        argument.annotation = None
    return re.sub(r"^self(, )?", "", ast.unparse(node.args))


def _python_arguments(value: Any) -> str:
    made = isinstance(value, type) and value.__init__ is not object.__init__
    signature = inspect.signature(value.__init__ if made else value)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))[1:-1]


def _markdown(paragraph: str) -> str:
    heading, _, body = paragraph.partition("\n")
    body = textwrap.dedent(body)
    if heading == "Example:" and ">>>" in body:
        return f"```pycon\n{body}\n```"
    if heading in ("Ports:", "Args:", "Methods:", "Attributes:"):
        items = re.sub(r"^(\S(?:.|\n    )*?): ", r"- `\1`: ", body, flags=re.MULTILINE)
        return f"{heading.replace('Args', 'Arguments')}\n\n" + items.replace("\n    ", "\n  ")
    return paragraph.replace("Example:\n    ", "Example: ").replace("::", ":")


def _definitions(stub: str) -> dict[str, Any]:
    kinds = ast.ClassDef | ast.FunctionDef
    return {node.name: node for node in ast.parse(stub).body if isinstance(node, kinds)}


def page(module_stub: str, dsp_stub: str) -> str:
    compiled, values, parts = _definitions(module_stub), public(), [INTRODUCTION.rstrip()]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            value = values[name]
            arguments = _arguments(compiled[name]) if name in compiled else _python_arguments(value)
            parts += [f"### {name}", f"`pofdma.{name}({arguments})`"]
            parts += map(_markdown, inspect.cleandoc(value.__doc__).split("\n\n"))
    rows = ["| in `pofdma.dsp` | what it is |", "|---|---|"]
    for name, node in _definitions(dsp_stub).items():
        text = " ".join((ast.get_docstring(node) or "").split()).replace("|", "\\|")
        rows.append(f"| `{name}({_arguments(node)})` | {text} |")
    parts += ["## Kernels", "These work on NumPy arrays, with no flowgraph.", "\n".join(rows)]
    return "\n\n".join(parts) + "\n"
