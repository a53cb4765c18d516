# SPDX-License-Identifier: GPL-3.0-or-later
"""The virtual air: the simulator behind a socket, between programs that use `--radio sim`.

    with Air(Lab(attenuation_db=50), "127.0.0.1:0") as air:
        settings = radio.Settings("sim", freq=915e6, rate=1e6, device=air.address)

`server` keeps the connections and the pace, `medium` joins the `radios`, and `protocol` is what
passes between the server and the driver, `radio/virtual.py`.
"""

from .lab import Lab
from .server import Air

__all__ = ["Air", "Lab"]
