# SPDX-License-Identifier: GPL-3.0-or-later
"""How to install something on the system that this Python belongs to.

The doctor uses this when nothing else loads, so it imports only the standard library.
"""

import platform
import shlex
import sys
from pathlib import Path

# What may be missing: its name in words, for apt, and on conda-forge.
_PACKAGES = {
    "gnuradio": ("GNU Radio 3.10", "gnuradio", "gnuradio"),
    "gnuradio.grc": ("GNU Radio Companion", "gnuradio", "gnuradio-grc"),
    "gnuradio.iio": ("GNU Radio's gr-iio", "gnuradio", "gnuradio-iio"),
    "gnuradio.qtgui": ("GNU Radio's gr-qtgui", "gnuradio", "gnuradio-qtgui"),
    "gnuradio.soapy": ("GNU Radio's gr-soapy", "gnuradio", "gnuradio-soapy"),
    "gnuradio.uhd": ("GNU Radio's gr-uhd", "gnuradio", "gnuradio-uhd"),
    "iio": ("libiio's Python bindings", "python3-libiio", "pylibiio"),
    "matplotlib": ("Matplotlib", "python3-matplotlib", "matplotlib-base"),
    "pybind11": ("pybind11", "pybind11-dev", "pybind11"),
    "qwt": ("Qwt for Qt 5", "libqwt-qt5-6", "qwt=6.3.0=*_0"),
    "soapy module": ("the radio's SoapySDR module", *["soapysdr-module-NAME"] * 2),
    "uhd tools": ("UHD's tools", "uhd-host", "uhd"),
    "zmq": ("PyZMQ", "python3-zmq", "pyzmq"),
}


def package_manager() -> str | None:
    """Gives "conda", "apt", or None on any other system."""
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return "conda"
    try:
        release = platform.freedesktop_os_release()
    except OSError:
        return None
    family = f"{release['ID']} {release.get('ID_LIKE', '')}".split()
    return "apt" if {"debian", "ubuntu"} & set(family) else None


def as_owner(command: str) -> str:
    """A command that writes into the installation, which in conda is the user's own."""
    return command if package_manager() == "conda" else f"sudo {command}"


def how_to_install(*missing: str) -> str:
    """A command, or else advice. Takes keys of the table above, and other Python packages."""
    words, apt, conda = (
        dict.fromkeys(names)
        for names in zip(
            *(_PACKAGES.get(name, (name, f"python3-{name}", name)) for name in missing), strict=True
        )
    )
    match package_manager():
        case "conda":
            return shlex.join(
                ["conda", "install", "-p", sys.base_prefix, "-c", "conda-forge", *conda]
            )
        case "apt":
            return shlex.join(["sudo", "apt", "install", *apt])
    return (
        f"install {' and '.join(words)} with this system's packages, or use conda: "
        "conda env create -f environment.yml"
    )
