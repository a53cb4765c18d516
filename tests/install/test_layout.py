# SPDX-License-Identifier: GPL-3.0-or-later
"""C++ and Python depend only downwards, and the library exports only what its headers declare."""

import ast
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT

LAYERS = ["dsp/base", "dsp/waveform", "dsp/fec", "dsp/frame", "dsp/tx", "dsp/rx", "mac"]
LAYERS += [f"blocks/{name}" for name in ("base", "waveform", "link", "cell", "radio")]
LAYERS += ["sim", "blocks/sim"]


def layer(path):
    (found,) = (n for n, folder in enumerate(LAYERS) if path.startswith(folder + "/"))
    return found


def test_no_file_includes_one_from_a_higher_layer():
    sources = [*ROOT.glob("lib/**/*.h"), *ROOT.glob("lib/**/*.cc")]
    assert sources
    for source in sources:
        name, text = source.relative_to(ROOT / "lib").as_posix(), source.read_text()
        for included in re.findall(r'#include "(.*/.*)"', text):
            assert layer(included) <= layer(name), (name, included)
        assert name.startswith("blocks/") or "<gnuradio/" not in text, name


def test_no_header_needs_eigen():
    """Programs are built without it, and it is slow to compile."""
    for header in [*ROOT.glob("include/**/*.h"), *ROOT.glob("lib/**/*.h")]:
        assert "<Eigen/" not in header.read_text(), header


PYTHON_LAYERS = [
    *("errors", "pofdma_python", "doctor", "output", "checks", "defaults"),
    *("own_waveforms", "link_settings", "stages"),
    *("docstrings", "callbacks", "live_link", "qt", "control", "recording"),
    *("sim", "link_sim", "free_running", "radio guards", "cell", "training", "studies", "transfer"),
    *("radio_test", "cli", "__init__ __main__"),
]


def test_no_python_module_imports_from_a_higher_layer_and_only_commands_know_flags():
    rank = {name: n for n, names in enumerate(PYTHON_LAYERS) for name in names.split()}
    package, homes = ROOT / "python" / "pofdma", set()
    for source in package.rglob("*.py"):
        parts, text = source.relative_to(package).with_suffix("").parts, source.read_text()
        homes.add(home := parts[0])
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [each.name for each in node.names]:
                    assert rank[name.split(".")[0]] <= rank[home], (source, name)
        assert home == "cli" or not re.search(r"import argparse|from argparse", text), source
        assert home != "cli" or "top_block" not in text, source
    assert homes | {"pofdma_python"} == rank.keys()


def test_no_default_member_initializer_uses_the_blocks_logger():
    """GCC 11 miscompiles one that names a member of a virtual base."""
    for source in ROOT.glob("lib/blocks/*/*"):
        assert not re.search(r"d_\w+( =|\{).*d_logger", source.read_text()), source


@pytest.mark.skipif(not shutil.which("nm"), reason="needs nm")
def test_the_library_exports_only_public_names():
    library = Path(shutil.which("pofdma")).parents[1] / "lib" / "libgnuradio-pofdma.so"
    symbols = subprocess.check_output(["nm", "-DC", "--defined-only", library], text=True)
    headers = "".join(path.read_text() for path in ROOT.glob("include/**/*.h"))
    public = set(re.findall(r"POFDMA_API (?:\S+ (?=\w+\())?(\w+)", headers))
    exported = set(re.findall(r"^\S+ \S (?:[\w -]+ (?:for|to) )?gr::pofdma::(\w+)", symbols, re.M))
    assert {"waveform", "receiver"} <= exported <= public
