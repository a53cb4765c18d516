# SPDX-License-Identifier: GPL-3.0-or-later
"""The docstrings' examples, and the stubs and the page that `./run describe` makes."""

import ast
import doctest
import runpy

import numpy as np
import pytest
from companion.programs import run_program
from gnuradio import blocks, gr, pofdma
from gnuradio.grc.core.utils.extract_docs import docstring_from_make
from helpers import ROOT
from test_grc_blocks import DEFINED, definition

STUBS = ROOT / "python/pofdma/pofdma_python"
STALE = "out of date; run ./run describe"
stubs = runpy.run_path(ROOT / "python/describe/stubs.py")
reference = runpy.run_path(ROOT / "python/describe/reference.py")
PUBLIC = reference["public"]()
NEED_QT = ["burst_map", "constellation_plot", "papr_plot", "user_table"]


def shape(stub):
    """Names, arguments, defaults and docstrings. Each pybind11 spells the types its own way."""
    found = []
    for node in ast.walk(ast.parse(stub)):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            found.append((node.name, ast.get_docstring(node)))
        elif isinstance(node, ast.arguments):
            names = [argument.arg for argument in node.args + node.kwonlyargs]
            found.append((names, [ast.unparse(d) for d in node.defaults + node.kw_defaults if d]))
        elif isinstance(node, ast.AnnAssign):
            found.append(node.target.id)
    return found


@pytest.mark.parametrize(
    ("name", "module"), [("__init__", pofdma.pofdma_python), ("dsp", pofdma.dsp)]
)
def test_the_stubs_match_the_module(name, module):
    assert shape((STUBS / f"{name}.pyi").read_text()) == shape(stubs["stub_of"](module)), STALE


def test_the_reference_is_current():
    texts = [(STUBS / name).read_text() for name in ("__init__.pyi", "dsp.pyi")]
    assert (ROOT / "docs/python.md").read_text() == reference["page"](*texts), STALE


@pytest.mark.parametrize("block_id", sorted(set(DEFINED) - {"pofdma_carrier"}))
def test_every_block_has_a_full_docstring_that_grc_finds(block_id):
    text, templates = (
        PUBLIC[block_id.removeprefix("pofdma_")].__doc__,
        definition(block_id)["templates"],
    )
    assert "Args:" in text and "Example:" in text
    assert "Ports:" in text or "var_make" in templates
    assert (
        text
        in docstring_from_make(block_id, templates["imports"], templates.get("make", "")).values()
    )


@pytest.mark.parametrize(
    "name",
    [name for name, value in PUBLIC.items() if ">>>" in value.__doc__ and name not in NEED_QT],
)
def test_an_example_gives_what_it_says(name):
    names = {"np": np, "blocks": blocks, "gr": gr, "pofdma": pofdma}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


def test_the_examples_of_the_displays_run(tmp_path):
    lines = ["from gnuradio import gr, pofdma", "from PyQt5 import Qt", "app = Qt.QApplication([])"]
    lines += [doctest.script_from_examples(PUBLIC[name].__doc__) for name in NEED_QT]
    (tmp_path / "example.py").write_text("\n".join(lines))
    result = run_program(tmp_path / "example.py")
    assert result.returncode == 0, result.stderr
