# SPDX-License-Identifier: GPL-3.0-or-later
"""The gains, sockets and levels of the virtual radios. Their faults are in sim/radios.py."""

from dataclasses import dataclass

Span = tuple[float, float]

FREQUENCIES = (70e6, 6e9)
RATES = (50e3, 20e6)
TX_GAIN_STEP, RX_GAIN_STEP = 0.25, 1.0
# Both radios have an AD936x. These levels are our estimates from its data sheet.
NOISE_FIGURE_DB = 3.0
RX_FULL_SCALE_DBM = -3.0  # at a gain of 0 dB
CONVERTER_NOISE_DBFS = -68.0
# The data sheet's carrier leak falls by 22 dB when the signal is attenuated by 40.
LEAK_DB_PER_DB = 22 / 40
# What crosses a radio's antenna switch from the socket that is not selected.
ISOLATION_DB = 40.0


@dataclass(frozen=True)
class Hardware:
    label: str
    tx_gains: Span
    rx_gains: Span
    # The cable is in the first of each.
    tx_sockets: tuple[str, ...]
    rx_sockets: tuple[str, ...]
    # Of a full-scale tone at the highest gain.
    power_dbm: float
    # The samples a second that its USB cable carries, all streams together.
    usb_rate: float
    # Where it can take its clock and its time from.
    sources: tuple[str, ...] = ("internal",)
    # A USRP undoes an LO offset itself, tells the time, and cannot trim its oscillator.
    is_usrp: bool = False

    def gains(self, transmit: bool) -> Span:
        return self.tx_gains if transmit else self.rx_gains

    def sockets(self, transmit: bool) -> tuple[str, ...]:
        return self.tx_sockets if transmit else self.rx_sockets


HARDWARE = {
    "pluto": Hardware("Pluto", (-89.75, 0), (-3, 71), ("A",), ("A_BALANCED",), 7, 5.3e6),
    "b210": Hardware(
        *("B210", (0, 89.75), (0, 76), ("TX/RX",), ("RX2", "TX/RX"), 10, 61.44e6),
        sources=("internal", "external", "gpsdo"),
        is_usrp=True,
    ),
}
