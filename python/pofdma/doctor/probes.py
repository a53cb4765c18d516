# SPDX-License-Identifier: GPL-3.0-or-later
"""`python probes.py NAME ARGS...` prints what the function NAME returns, as JSON."""

import ctypes
import importlib
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Facts = dict[str, Any]


def _attempt(function: Callable[..., Facts], *args: str) -> Facts:
    try:
        return function(*args)
    except Exception as error:
        return {"error": " ".join(str(error).split()) or type(error).__name__}


def _loaded(library: str) -> str | None:
    """The file behind a shared library of this process, where the system tells."""
    maps = Path("/proc/self/maps")
    lines = maps.read_text().splitlines() if maps.exists() else []
    return next((line.split(maxsplit=5)[5] for line in lines if f"/{library}" in line), None)


def gnuradio() -> Facts:
    from gnuradio import gr

    return {
        "version": gr.version(),
        "bindings": gr.gr_python.__file__,
        "companion": _attempt(_companion),
    }


def _companion() -> Facts:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    config = Config(gr.version(), prefs=gr.prefs())
    return {"paths": config.block_paths, "own_folder": config.hier_block_lib_dir}


def module() -> Facts:
    from gnuradio import pofdma

    # A block, as an import alone does not show that GNU Radio accepts ours.
    pofdma.cp_add(pofdma.waveform()).to_basic_block()
    return {
        "version": pofdma.__version__,
        "folder": os.path.dirname(pofdma.__file__),
        "library": _loaded("libgnuradio-pofdma"),
    }


def drivers() -> Facts:
    return {"usrp": _attempt(_uhd), "pluto": _attempt(_libiio), "soapy": _attempt(_soapy)}


def _uhd() -> Facts:
    return {"version": importlib.import_module("gnuradio.uhd").get_version_string()}


def _libiio() -> Facts:
    importlib.import_module("gnuradio.iio")
    ctypes.CDLL("libad9361.so.0")
    return {"version": "{}.{}".format(*importlib.import_module("iio").version)}


def _soapy_library() -> ctypes.CDLL:
    """The very library that gr-soapy uses. gr-soapy itself lists neither modules nor devices."""
    return ctypes.CDLL(importlib.import_module("gnuradio.soapy.soapy_python").__file__)


def _soapy() -> Facts:
    library, count = _soapy_library(), ctypes.c_size_t()
    library.SoapySDR_getAPIVersion.restype = ctypes.c_char_p
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    paths = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    return {
        "version": library.SoapySDR_getAPIVersion().decode(),
        "modules": [Path(os.fsdecode(path)).stem.removeprefix("lib") for path in paths],
    }


def find_usrp(address: str) -> Facts:
    from gnuradio import uhd

    return {"radios": [{"device": each.to_string()} for each in uhd.find(uhd.device_addr(address))]}


def find_pluto(address: str) -> Facts:
    import iio

    if address:
        context = iio.Context(address if ":" in address else f"ip:{address}")
        found = {address: context.attrs.get("hw_model", context.description)}
    else:
        found = iio.scan_contexts()
    return {"radios": [{"device": uri, "label": label} for uri, label in found.items()]}


def find_soapy(address: str) -> Facts:
    class Kwargs(ctypes.Structure):
        _fields_ = (
            ("size", ctypes.c_size_t),
            ("keys", ctypes.POINTER(ctypes.c_char_p)),
            ("values", ctypes.POINTER(ctypes.c_char_p)),
        )

    search, count = _soapy_library().SoapySDRDevice_enumerateStrArgs, ctypes.c_size_t()
    search.restype = ctypes.POINTER(Kwargs)
    radios = []
    for found in search(address.encode(), ctypes.byref(count))[: count.value]:
        args = {found.keys[i].decode(): found.values[i].decode() for i in range(found.size)}
        label = args.pop("label", "")
        radios.append({"device": ",".join(map("=".join, args.items())), "label": label})
    return {"radios": radios}


if __name__ == "__main__":
    # This folder's modules must not stand in for the ones under test.
    sys.path = [entry for entry in sys.path if entry != os.path.dirname(os.path.realpath(__file__))]
    # Drivers print to standard output.
    with open(os.dup(1), "w") as answer:
        os.dup2(2, 1)
        json.dump(_attempt(globals()[sys.argv[1]], *sys.argv[2:]), answer)
