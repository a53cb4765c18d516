# SPDX-License-Identifier: GPL-3.0-or-later
"""The result of a check, and the way to look at something that may crash or hang."""

import json
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).absolute().parent.parent
PROBE_TIMEOUT = 60

OK, WARNING, FAULT = "ok", "warning", "fault"


@dataclass(frozen=True)
class Finding:
    """A fault stops the module from working. A warning concerns a part that not everyone uses."""

    check: str
    status: str
    detail: str
    remedy: str | None = None


def probe(name: str, *args: str, python: str = sys.executable) -> dict[str, Any]:
    """What that function of probes.py returns, or {"error": why not}."""
    command = [python, str(Path(__file__).with_name("probes.py")), name, *args]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=PROBE_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        return {"error": f"no answer in {PROBE_TIMEOUT} s"}
    except OSError as error:
        return {"error": str(error)}
    try:
        return json.loads(done.stdout)
    except ValueError:
        if done.returncode < 0:
            return {"error": f"Python crashed ({signal.strsignal(-done.returncode)})"}
        last_words = done.stderr.decode(errors="replace").strip().splitlines()
        return {"error": last_words[-1] if last_words else f"exit status {done.returncode}"}
