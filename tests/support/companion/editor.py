# SPDX-License-Identifier: GPL-3.0-or-later
"""GRC's own model of a flowgraph, without its window."""

import functools
import inspect
import tempfile
from pathlib import Path
from unittest import mock

from gnuradio import gr
from gnuradio.grc.core import platform as loader


@functools.cache
def platform():
    """Every block that GRC finds. Loading leaves the user's own cache alone."""
    told = "install_prefix" in inspect.signature(loader.Platform.Config).parameters
    prefix = {"install_prefix": gr.prefix()} if told else {}
    found, cache = loader.Platform(version=gr.version(), prefs=gr.prefs(), **prefix), loader.Cache
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(loader, "Cache", lambda _, **kw: cache(str(Path(folder, "cache")), **kw)),
        mock.patch.object(found, "_docstring_extractor"),
    ):
        found.build_library()
    return found


def flowgraph(mode="no_gui", **blocks):
    """Blocks without connections. Each is given as name=(definition, {parameter: text})."""
    graph = platform().make_flow_graph()
    options = {"id": "top", "generate_options": mode}
    graph.import_data(
        {
            "options": {"parameters": options, "states": {}},
            "blocks": [
                {"name": name, "id": definition, "parameters": parameters, "states": {}}
                for name, (definition, parameters) in blocks.items()
            ],
            "connections": [],
            "metadata": {"file_format": 1},
        }
    )
    graph.rewrite()
    graph.validate()
    return graph


def errors(block):
    """What GRC shows for a block and its parameters. Unconnected ports do not count."""
    return [text for part, text in block.iter_error_messages() if not part.is_port]


def edit(block, **parameters):
    """Types text into a block's dialog. Returns the errors that GRC then shows."""
    for key, text in parameters.items():
        block.params[key].set_value(text)
    block.parent.rewrite()
    block.parent.validate()
    return errors(block)


def build(graph):
    """Executes the code that GRC generates for the variables and blocks. Returns its `self`."""
    top = mock.Mock()
    namespace = {"self": top}
    exec("\n".join(graph.imports()), namespace)
    for variable in graph.get_variables():
        exec(variable.get_var_make(), namespace)
    for block in graph.blocks:
        if not block.is_variable and block is not graph.options_block:
            exec(f"self.{block.name} = {block.templates.render('make')}", namespace)
    return top
