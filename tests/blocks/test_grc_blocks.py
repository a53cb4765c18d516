# SPDX-License-Identifier: GPL-3.0-or-later
"""The block definitions, as GRC reads them, against the blocks themselves."""

import re

import pmt
import pytest
import yaml
from companion import editor
from gnuradio import gr, pofdma
from gnuradio.grc.core import schema_checker
from gnuradio.pofdma import qt
from helpers import ROOT

DEFINED = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.block.yml"))
VARIABLES = {"wf": ("pofdma_waveform", {"n_users": "16"}), "link": ("pofdma_link", {})}
# Blocks that can be built without a window or a socket.
BUILT = [
    "channel_estimator",
    "combiner",
    "cp_add",
    "cp_remove",
    "deframer",
    "demapper",
    "demodulator",
    "equalizer",
    "error_probe",
    "framer",
    "mapper",
    "modulator",
    "multiuser_channel",
    "multiuser_transmitter",
    "papr_probe",
    "phase_rotator",
    "pilot_insert",
    "pulse_shaper",
    "ranging_controller",
    "ranging_transmitter",
    "rapp_amplifier",
    "receiver",
    "slot_estimator",
    "synchronizer",
    "transmitter",
    "user_bytes",
    "user_select",
    "usrp_gap_filler",
    "waveform_trial",
]
# Both sides of every limit that a block has.
EDGES = [0, 1, 8, 15, 32, 128, 200, 511, 4095, 4096, 16384, 2**18, 2**20, 2**31 - 1]
INTEGERS = ["-1", "-2**20 - 1", *(str(edge + beyond) for edge in EDGES for beyond in (0, 1))]
REALS = ["-201", "-0.1", "0", "0.5", "1", "1.1", "1e10", "1e31", "float('inf')", "float('nan')"]
TRIALS = {
    "int": INTEGERS,
    "real": REALS,
    "int_vector": ["[0, 15]", "[16]", "[-1]"],
    "string": ["", "nonsense", "QPSK", "'0.5'"],
    "raw": [*REALS, "129", "16385", "[]", "[0, 15]", "[0, 16]", "[0, 1, 2]", "range(2)"],
}
# These only tell GRC how many ports to draw.
EDITOR_ONLY = {"n_inputs", "source", "value"}


def place(name, qt=False, **parameters):
    """The block of that name in a flowgraph that has the variables it refers to."""
    devices = {"link": ("pofdma_link", {"access": "random"})} if name == "population" else {}
    graph = editor.flowgraph(
        "qt_gui" if qt else "no_gui", **VARIABLES | devices, block=(f"pofdma_{name}", parameters)
    )
    return graph.get_block("block")


def definition(block_id):
    return yaml.safe_load((ROOT / "grc" / f"{block_id}.block.yml").read_text())


def builds(block):
    try:
        editor.build(block.parent)
    except (ValueError, TypeError, AttributeError):
        return False
    return True


def test_every_public_block_has_a_definition():
    kinds = (gr.gr_python.basic_block, gr.hier_block2, gr.gateway.gateway_block)
    public = {
        f"pofdma_{name}"
        for name, value in (vars(pofdma) | vars(qt)).items()
        if isinstance(value, type) and issubclass(value, kinds)
    }
    assert {"pofdma_mapper", "pofdma_multiuser_channel", "pofdma_user_table"} <= public
    assert public - set(DEFINED) == set()


@pytest.mark.parametrize("block_id", DEFINED)
def test_definition_is_complete_and_valid_by_default(block_id):
    data = definition(block_id)
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(data) and not checker.messages
    assert data["id"] == block_id
    assert re.fullmatch(r"\[P-OFDMA\]/[\w ]+", data["category"])
    assert data["documentation"] and data["asserts"]
    # GRC shows the label of an option only if that is text, like the setting's value.
    assert all(isinstance(o, str) for p in data["parameters"] for o in p.get("options", []))
    assert editor.errors(place(block_id.removeprefix("pofdma_"), qt=True)) == []


@pytest.mark.parametrize("block_id", DEFINED)
def test_no_template_puts_its_own_quotes_around_a_parameter(block_id):
    templates = definition(block_id)["templates"]
    code = [
        templates.get("make", ""),
        templates.get("var_make", ""),
        *templates.get("callbacks", []),
    ]
    assert not re.search(r"""["']\$\{|\}["'][,)]""", "\n".join(code))


@pytest.mark.parametrize("name", BUILT)
def test_ports_are_the_blocks_own(name):
    block = place(name)
    built = editor.build(block.parent).block
    inputs = built.input_signature(), built.message_ports_in(), block.sinks
    outputs = built.output_signature(), built.message_ports_out(), block.sources
    for signature, message_ports, drawn in (inputs, outputs):
        streams = [port for port in drawn if port.domain == "stream"]
        sizes = [{"byte": 1, "float": 4, "complex": 8}[port.dtype] * port.vlen for port in streams]
        assert sizes == [signature.sizeof_stream_item(i) for i in range(len(streams))]
        assert signature.max_streams() in (len(streams), -1) or name == "multiuser_transmitter"
        assert sum(not port.optional for port in streams) >= signature.min_streams()
        messages = {port.key for port in drawn if port.domain == "message"}
        # A hier block lists none of its own.
        messages -= {key for key in messages if built.message_port_is_hier(pmt.intern(key))}
        assert messages == set(pmt.to_python(message_ports)) - {"system"}


@pytest.mark.parametrize("name", BUILT)
def test_every_setter_of_a_parameter_is_a_callback(name):
    block = place(name)
    top = editor.build(block.parent)
    setters = {key for key in block.params if hasattr(top.block, f"set_{key}")}
    callbacks = [callback for callback in block.get_callbacks() if ".adjust(" in callback]
    called = set(re.findall(r"'set_(\w+)'", "".join(callbacks)))
    assert {"code_rate" if key == "code" else key for key in called} == setters
    for callback in callbacks:
        exec(callback, {"self": top, "pofdma": pofdma})


@pytest.mark.parametrize("block_id", DEFINED)
def test_no_setting_is_silently_dead(block_id):
    """Whatever can refer to a variable has a callback, which acts or says that it cannot."""
    data = definition(block_id)
    settings = {
        p["id"] for p in data["parameters"] if p["dtype"] not in ("enum", "gui_hint", "name")
    }
    values = re.findall(r"lambda: (.*)", "\n".join(data["templates"]["callbacks"]))
    called = re.findall(r"\$\{(\w+)\}", "".join(values))
    assert sorted(called) == sorted(settings - {"value"})


@pytest.mark.parametrize(
    "name", ["cp_remove", "link", "multiuser_channel", "receiver", "transmitter"]
)
def test_a_block_on_an_empty_canvas_says_what_to_add(name):
    block = editor.flowgraph(block=(f"pofdma_{name}", {})).get_block("block")
    (assertion,) = (text for text in editor.errors(block) if text.startswith("Assertion"))
    assert "Add a P-OFDMA" in assertion


@pytest.mark.parametrize("name", BUILT)
def test_a_callback_logs_a_bad_value_and_raises_nothing(name, capfd):
    block = place(name)
    top = editor.build(block.parent)
    for key, parameter in block.params.items():
        if hasattr(top.block, f"set_{key}") and parameter.dtype != "bool":
            editor.edit(block, **{key: "-1e9"})
            for callback in block.get_callbacks():
                exec(callback, {"self": top, "pofdma": pofdma})
            setter = "set_code" if key == "code_rate" else f"set_{key}"
            assert f"ignored {setter}" in "".join(capfd.readouterr())


@pytest.mark.parametrize("name", [*BUILT, "waveform", "link"])
def test_grc_refuses_exactly_what_the_block_refuses(name):
    block = place(name)
    for parameter in definition(block.key)["parameters"]:
        key = parameter["id"]
        if key in EDITOR_ONLY:
            continue
        options = parameter.get("options", [])
        trials = ["None"] if key in VARIABLES else TRIALS.get(parameter["dtype"], [])
        # People also type what a list shows.
        if parameter["dtype"] == "string":
            options = [*options, *(repr(str(text)) for text in parameter.get("option_labels", []))]
        for text in [*options, *trials]:
            errors = editor.edit(block, **{key: text})
            assert builds(block) == (not errors), f"{key} = {text}: {errors}"
            assert text not in options or not errors, f"{key} = {text}: {errors}"
        editor.edit(block, **{key: parameter["default"]})


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("waveform", {"n_users": "7"}, "n_users is 7; it must divide fft_len, 256"),
        ("waveform", {"cp_len": "257"}, "cp_len is 257; it must be from 0 to 256"),
        ("waveform", {"scheme": "qam"}, "sc-fdma"),
        ("waveform", {"fft_len": "2**40"}, "65536"),
        ("phase_rotator", {"user": "16"}, "0 <= user < wf.n_users"),
        ("multiuser_channel", {"delays": "[1, 2, 3]"}, "one value, or one for each user"),
        ("combiner", {"n_inputs": "10**9"}, "n_inputs <= 512"),
        ("link", {"widths": "{0: 4, 8: 2}"}, "user 0 of width 4 and user 8 of width 2 overlap"),
        ("link", {"widths": "4"}, "{user: width}"),
        ("transmitter", {"code_rate": "1/3", "fec": "conv"}, "Convolutional has the rates"),
        (
            "transmitter",
            {"link": "link.with_widths({0: 2})", "fec": "conv"},
            "needs FEC set to LDPC",
        ),
        ("framer", {"link": "link.with_widths({8: 2})"}, "a wide user has this user's comb"),
        ("carrier", {"freq": "2400"}, "lowest <= freq <= highest"),
        ("user_table", {}, "Can't generate this block in mode: 'no_gui'"),
        ("papr_plot", {"labels": "'abc'"}, "isinstance(labels, (list, tuple))"),
    ],
)
def test_a_bad_setting_is_explained_before_the_run(name, parameters, message):
    assert message in "\n".join(editor.errors(place(name, **parameters)))
