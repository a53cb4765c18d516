# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the radio drivers, and the search for radios."""

import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .finding import FAULT, OK, WARNING, Finding, probe
from .system import as_owner, how_to_install

DRIVERS = {"usrp": "UHD", "pluto": "libiio", "soapy": "SoapySDR"}

_NEEDS = {"usrp": ["gnuradio.uhd"], "pluto": ["gnuradio.iio", "iio"], "soapy": ["gnuradio.soapy"]}
_IF_NOT_FOUND = {
    "usrp": "check its cable and power, and try --device addr=IP. For USB: "
    + how_to_install("uhd tools"),
    "pluto": "check that its USB cable is in the middle socket, and try --device ip:192.168.2.1",
    "soapy": f"check its cable, and that it has its module: {how_to_install('soapy module')}",
}


def _has_usrp_images() -> bool:
    named = os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep)
    shared = [Path(prefix, "share/uhd") for prefix in ("/usr", "/usr/local", sys.base_prefix)]
    folders = [*map(Path, filter(None, named)), *shared]
    return any(any(folder.glob("**/usrp_*")) for folder in folders)


def check_drivers() -> Iterator[Finding]:
    """Loads each driver. None of them looks for a radio."""
    loaded = probe("drivers")
    for kind, driver in DRIVERS.items():
        facts = loaded.get(kind, loaded)
        if "error" in facts:
            detail = f"--radio {kind} will not work: {facts['error']}"
            yield Finding(kind, WARNING, detail, how_to_install(*_NEEDS[kind]))
            continue
        detail = f"{driver} {facts['version']}"
        if kind == "usrp" and not _has_usrp_images():
            remedy = f"for a USRP on USB: {how_to_install('uhd tools')}"
            remedy += f"; then {as_owner('uhd_images_downloader')}"
            yield Finding(kind, WARNING, f"{detail}, without FPGA images", remedy)
        elif kind == "pluto" and (refusal := probe("pluto_flowgraphs").get("refused")):
            remedy = "for the stock Pluto blocks, use a later GNU Radio, such as conda-forge's"
            yield Finding(kind, WARNING, f"{detail}; {refusal}", remedy)
        elif kind == "soapy" and not facts["modules"]:
            remedy = (
                f"for --radio soapy, with a NAME such as hackrf: {how_to_install('soapy module')}"
            )
            yield Finding(kind, WARNING, f"{detail}, without modules", remedy)
        else:
            modules = f", with {', '.join(facts['modules'])}" if "modules" in facts else ""
            yield Finding(kind, OK, detail + modules)


def find_radios(kinds: list[str], address: str) -> tuple[list[Finding], list[dict[str, Any]]]:
    """Returns findings, and the radios. Finding none at all is a fault."""
    results = {kind: probe(f"find_{kind}", address) for kind in kinds}
    radios = [{"kind": kind, **each} for kind in kinds for each in results[kind].get("radios", [])]
    findings = []
    for radio in radios:
        flags = f"--radio {radio['kind']} --device {shlex.quote(radio['device'])}"
        findings.append(
            Finding("radios", OK, flags + (f"  ({radio['label']})" if radio.get("label") else ""))
        )
    if not radios:
        for kind, result in results.items():
            why = f": {result['error']}" if "error" in result else ""
            where = f" at {address}" if address else ""
            remedy = result.get("remedy", _IF_NOT_FOUND[kind])
            findings.append(Finding("radios", FAULT, f"no {kind} radio{where}{why}", remedy))
    return findings, radios
