# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio test found, as commands to type and as files for a bug report."""

import json
import os
import platform
import shlex
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from gnuradio import gr

from .. import link_settings, radio
from ..errors import InputError
from ..output import check_target, whole_file
from ..pofdma_python import __version__
from ..recording import create_recording
from ..transfer.endpoints import Samples
from .packets import RateTrial

FORMAT_VERSION = 1
REPORT, RECORDING = "report.json", "recording.sigmf-data"
_FLAGS = ("device", "antenna", "clock_source", "lo_offset", "freq", "rate", "gain", "ppm")


@dataclass(frozen=True)
class Finding:
    """After a `fault` there are no working settings."""

    code: str
    text: str
    fault: bool = True


@dataclass
class Report:
    """What was not reached is None. If it is `ok`, `tx` and `rx` are the settings to use."""

    tx: radio.Settings
    rx: radio.Settings
    link: Any
    user: int
    max_gain: float
    # The latest that the receiver gave.
    samples: Samples
    findings: list[Finding] = field(default_factory=list)
    rates: list[RateTrial] = field(default_factory=list)
    loss_db: float | None = None
    peak: float | None = None
    snr_db: float | None = None
    evm_db: float | None = None
    ppm: float | None = None
    leak_db: float | None = None
    delay_s: float | None = None

    @property
    def ok(self) -> bool:
        return not any(finding.fault for finding in self.findings)

    @property
    def highest_rate(self) -> float | None:
        return max((trial.rate for trial in self.rates if trial.clean), default=None)

    def _command(self, name: str, settings: radio.Settings, *more: str) -> str:
        usual = {each.name: each.default for each in fields(settings)} | link_settings.DEFAULTS
        chosen = {key: getattr(settings, key) for key in _FLAGS}
        words = ["pofdma", name, "--radio", settings.kind]
        for key, value in (chosen | link_settings.settings_of(self.link)).items():
            if value != usual[key]:
                typed = (
                    _number(value) if isinstance(value, float) else link_settings.as_typed(value)
                )
                words += [link_settings.flag(key), typed]
        return shlex.join([*words, *more, "--pattern"])

    def commands(self) -> dict[str, str] | None:
        """The receiver's comes first, as it should be started first."""
        if not self.ok:
            return None
        sender = self._command("tx", self.tx, "--user", str(self.user))
        return {"rx": self._command("rx", self.rx), "tx": sender}

    def as_dict(self) -> dict[str, Any]:
        figures = ("loss_db", "peak", "snr_db", "evm_db", "ppm", "leak_db", "delay_s")
        return {
            "version": FORMAT_VERSION,
            "ok": self.ok,
            "findings": [asdict(finding) for finding in self.findings],
            "commands": self.commands(),
            **{name: getattr(self, name) for name in (*figures, "highest_rate", "max_gain")},
            "rates": [asdict(trial) for trial in self.rates],
            "tx": asdict(self.tx),
            "rx": asdict(self.rx),
            "link": link_settings.settings_of(self.link),
            "software": {
                "pofdma": __version__,
                "gnuradio": gr.version(),
                "python": platform.python_version(),
                "system": platform.platform(),
            },
        }

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> None:
        """Writes the report and the recording, and makes the folder if need be."""
        check_folder(folder := Path(folder), force)
        folder.mkdir(exist_ok=True)
        tuning: dict[str, Any] = {"rate": self.rx.rate, "frequency": self.rx.freq}
        with (
            whole_file(folder / REPORT, force) as report,
            create_recording(folder / RECORDING, self.link, **tuning, force=force) as recording,
        ):
            report.write(json.dumps(self.as_dict(), indent=2).encode() + b"\n")
            recording.write(self.samples)


def _number(value: float) -> str:
    return f"{value / 1e6:.12g}e6" if abs(value) >= 1e6 else f"{value:.12g}"


def check_folder(folder: Path, force: bool = False) -> None:
    """Raises InputError unless a report can be saved there."""
    if not folder.exists():
        return check_target(folder, force)
    if not folder.is_dir():
        raise InputError(f"cannot write into {folder}: it is not a folder")
    for name in (REPORT, RECORDING, RECORDING.replace("-data", "-meta")):
        check_target(folder / name, force)
