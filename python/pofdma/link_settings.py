# SPDX-License-Identifier: GPL-3.0-or-later
"""A link as plain values, the form in which flags, recordings and reports hold it."""

from collections.abc import Mapping
from typing import Any

from . import pofdma_python as native

DEFAULTS = {
    "scheme": "p-ofdma-dft",
    "fft_len": 256,
    "n_users": 64,
    "cp_len": 32,
    "oversample": 2,
    "rolloff": 0.5,
}
_WAVEFORM_KEYS = ("scheme", "fft_len", "n_users", "cp_len")


def flag(name: str) -> str:
    """The command line's flag for a setting or an argument."""
    irregular = {"files": "--in", "snr_db": "--snr"}
    return irregular.get(name, f"--{name.removeprefix('n_').replace('_', '-')}")


def settings_of(link: Any) -> dict[str, Any]:
    return {key: getattr(link.wf if key in _WAVEFORM_KEYS else link, key) for key in DEFAULTS}


def build_link(settings: Mapping[str, Any]) -> Any:
    wf = native.waveform(*(settings[key] for key in _WAVEFORM_KEYS))
    return native.link(wf, settings["oversample"], settings["rolloff"])


def describe(link: Any) -> str:
    wf = link.wf
    shaping = "unshaped"
    if link.oversample > 1:
        shaping = f"oversample {link.oversample}, rolloff {link.rolloff:g}"
    return f"{wf.scheme}, N = {wf.fft_len}, K = {wf.n_users}, prefix {wf.cp_len}, {shaping}"
