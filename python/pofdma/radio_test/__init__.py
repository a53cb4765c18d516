# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a cabled radio, or a pair, from the box to working settings.

    tx = rx = radio.Settings("pluto", freq=915e6, rate=1e6, device="ip:192.168.2.1")
    report = radio_test.run(tx, rx, link, max_gain=-10)
    report.save("first-test")

`cable` finds the loss with a tone, `packets` tries rates and gains with the link itself, and both
work the radios through a `rig`.
"""

from .procedure import run
from .report import Finding, Report, check_folder

__all__ = ["Finding", "Report", "check_folder", "run"]
