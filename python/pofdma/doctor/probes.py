# SPDX-License-Identifier: GPL-3.0-or-later
"""`python probes.py NAME ARGS...` prints what the function NAME returns, as JSON."""

import ctypes
import importlib
import inspect
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Facts = dict[str, Any]

PLUTO_CHIP = "ad9361-phy"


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

    # Later releases must be told the prefix, and earlier ones cannot be.
    told = "install_prefix" in inspect.signature(Config).parameters
    config = Config(
        gr.version(), prefs=gr.prefs(), **{"install_prefix": gr.prefix()} if told else {}
    )
    return {"paths": config.block_paths, "own_folder": config.hier_block_lib_dir}


def windows() -> Facts:
    importlib.import_module("gnuradio.qtgui")
    importlib.import_module("pyqtgraph")
    return {"mixed": bool(_loaded("libQt5Core") and _loaded("libQt6Core"))}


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
    if not hasattr(_libraries_of("iio"), "ad9361_set_bb_rate"):
        raise RuntimeError("this gr-iio was built without libad9361")
    from gnuradio.pofdma.radio.pluto import check_libiio

    libiio = importlib.import_module("iio")
    check_libiio(libiio)
    return {"version": "{}.{}".format(*libiio.version)}


def _libraries_of(component: str) -> ctypes.CDLL:
    """The very libraries that gr-`component` uses, for what its Python module leaves out."""
    return ctypes.CDLL(importlib.import_module(f"gnuradio.{component}.{component}_python").__file__)


def pluto_flowgraphs() -> Facts:
    from gnuradio import pofdma

    try:
        pofdma.check_pluto(1e6)
    except RuntimeError as error:
        return {"refused": str(error)}
    return {}


def _soapy() -> Facts:
    library, count = _libraries_of("soapy"), ctypes.c_size_t()
    library.SoapySDR_getAPIVersion.restype = ctypes.c_char_p
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    paths = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    return {
        "version": library.SoapySDR_getAPIVersion().decode(),
        "modules": [Path(os.fsdecode(path)).stem.removeprefix("lib") for path in paths],
    }


def find_usrp(address: str) -> Facts:
    from gnuradio import gr, uhd

    if not hasattr(uhd, "find"):
        return {
            "error": f"the search needs GNU Radio 3.10.4 or later, and this is {gr.version()}",
            "remedy": "run uhd_find_devices, and give --device what it prints, such as serial=...",
        }
    return {"radios": [{"device": each.to_string()} for each in uhd.find(uhd.device_addr(address))]}


def find_pluto(address: str) -> Facts:
    import iio

    if address:
        context = iio.Context(address if ":" in address else f"ip:{address}")
        if context.find_device(PLUTO_CHIP) is None:
            raise RuntimeError(f"the device there has no {PLUTO_CHIP}")
        label = context.attrs.get("hw_model", context.description)
        return {"radios": [{"device": address, "label": label}]}
    try:
        found = iio.scan_contexts()
    except OSError:
        # One backend that fails, as ip: does without Avahi, discards what the others found.
        found = _scan_iio(b"usb") | _scan_iio(b"ip")
    # Any computer with an IIO sensor is a context too. A Pluto that is in use cannot be opened.
    plutos = [
        {"device": uri, "label": label}
        for uri, label in found.items()
        if "pluto" in label.lower() or "error" not in _attempt(find_pluto, uri)
    ]
    return {"radios": plutos}


def _scan_iio(backend: bytes) -> dict[str, str]:
    """The URIs and labels that one backend finds. The Python module can only ask them all."""
    library, infos = _libraries_of("iio"), ctypes.POINTER(ctypes.c_void_p)()
    uri, label = library.iio_context_info_get_uri, library.iio_context_info_get_description
    uri.restype = label.restype = ctypes.c_char_p
    library.iio_create_scan_context.restype = ctypes.c_void_p
    scan = ctypes.c_void_p(library.iio_create_scan_context(backend, 0))
    count = library.iio_scan_context_get_info_list(scan, ctypes.byref(infos)) if scan else 0
    found = [ctypes.c_void_p(infos[i]) for i in range(count)]
    return {uri(each).decode(): label(each).decode(errors="replace") for each in found}


def find_soapy(address: str) -> Facts:
    class Kwargs(ctypes.Structure):
        _fields_ = (
            ("size", ctypes.c_size_t),
            ("keys", ctypes.POINTER(ctypes.c_char_p)),
            ("values", ctypes.POINTER(ctypes.c_char_p)),
        )

    search, count = _libraries_of("soapy").SoapySDRDevice_enumerateStrArgs, ctypes.c_size_t()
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
