# SPDX-License-Identifier: GPL-3.0-or-later
"""How many devices a receiver serves, with saturated amplifiers and no power control."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import defaults
from ..sim import Radio, Scenario
from .folder import ResultFolder
from .losses.search import required_snr
from .losses.study import loss
from .runner import ProgressBar, Runner
from .table import Table

TARGET_LOSS = 0.01
# So short that no load needs more than the 2^24 device numbers.
INTERVAL_S = 300
FIGURE = "sensors.png"
# The base station has the slot grid from GPS, as the devices do.
SCENARIO = Scenario(
    snr_db=20,
    power_spread_db=10,
    start=0,
    rx_antennas=2,
    channel="tdl-c300",
    doppler=5,
    rate=7.68e6,
)
# Driven this hard, an amplifier gives a constant envelope. Every sender has the same power.
SATURATED = Radio(backoff_db=-10)
_COMB, _BAND = "p-ofdma-dft", "sc-fdma"
# Each one's scheme, pulse, modulation and amplifier. The linear ones show what saturation costs.
SENDERS = {
    "Comb, QPSK": (_COMB, "rrc", "qpsk", SATURATED),
    "Comb, GMSK": (_COMB, "gmsk", "pi2bpsk", SATURATED),
    "SC-FDMA, QPSK": (_BAND, "rrc", "qpsk", SATURATED),
    "SC-FDMA, π/2-BPSK": (_BAND, "rrc", "pi2bpsk", SATURATED),
    "Comb, QPSK, linear": (_COMB, "rrc", "qpsk", Radio()),
    "SC-FDMA, QPSK, linear": (_BAND, "rrc", "qpsk", Radio()),
}
# The loads are 2^(step / 2). A lighter one costs more for each message.
_FIRST_STEP, _STEPS = -2, range(-10, 7)
# The limits of a loss come from the scatter between runs, so a point needs several.
_RUNS, _MOST_SLOTS = 20, 16
_COLUMNS = "load", "loss", "loss_low", "loss_high", "delay_s", "energy_j", "lost", "sent", "wrong"


def devices_at(load: Any) -> Any:
    """That each have a message every INTERVAL_S."""
    return load * defaults.N_USERS * SCENARIO.rate / defaults.LINK.slot_len * INTERVAL_S


def _curve(measure: Callable[[float], dict[str, Any]]) -> list[dict[str, Any]]:
    """Walks both ways, until the loss is surely over and surely under the target."""
    rows = {_FIRST_STEP: measure(2 ** (_FIRST_STEP / 2))}
    while rows[step := max(rows)]["loss_low"] <= TARGET_LOSS and step + 1 in _STEPS:
        rows[step + 1] = measure(2 ** ((step + 1) / 2))
    while rows[step := min(rows)]["loss_high"] > TARGET_LOSS and step - 1 in _STEPS:
        rows[step - 1] = measure(2 ** ((step - 1) / 2))
    return [rows[step] for step in sorted(rows)]


def served(points: Table) -> Table:
    """For each sender, the devices at which the loss is the target, and their limits.

    Each is NaN unless there are points on both sides.
    """
    rows = []
    for labels, curve in points.groups("sender"):
        # A loss falls with 1 / load as it does with an SNR.
        falling = {"snr_db": -10 * np.log10(curve["load"])}
        falling |= curve.only("loss", "loss_low", "loss_high", "sent")
        (found,) = required_snr(Table(falling), TARGET_LOSS).rows()
        load, low, high = (10 ** (-found[f"snr_{x}db"] / 10) for x in ("", "high_", "low_"))
        limits = {"devices_low": devices_at(low), "devices_high": devices_at(high)}
        rows.append(labels | {"load": load, "devices": devices_at(load)} | limits)
    return Table.from_rows(rows)


def _figure(points: Table, answer: Table, scenario: Scenario) -> bytes:
    from . import style  # Matplotlib is slow to import

    figure, ((left, right),) = style.panels(1, 2, (4.8, 3.5))
    for place, row in enumerate(answer.rows()):
        scheme, _, modulation, radio = SENDERS[name := row["sender"]]
        curve, linear = points.where(sender=name), radio != SATURATED
        marker = "o" if modulation == "qpsk" else "s"
        look = style.line_style(
            scheme, label=name, marker=marker, linestyle="--" if linear else "-"
        )
        millions = curve["devices"] / 1e6
        left.plot(millions, np.where(curve["loss"] > 0, curve["loss"], np.nan), **look)
        left.vlines(millions, curve["loss_low"], curve["loss_high"], look["color"], linewidth=0.6)
        count, low, high = (row[f"devices{x}"] / 1e6 for x in ("", "_low", "_high"))
        right.barh(
            place, np.nan_to_num(count), 0.6, color=look["color"], alpha=0.4 if linear else 1
        )
        right.hlines(place, low, high, "k", linewidth=1)
        text = "not found" if math.isnan(count) else f"{count:.2f}"
        right.text(np.nanmax([0, count, high]), place, f"  {text}", va="center", fontsize=9)
    left.axhline(TARGET_LOSS, color="0.3", linewidth=0.6)
    left.set_xscale("log")
    left.xaxis.set_major_formatter("{x:g}")
    left.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" * (f"{x:e}"[0] in "25"))
    left.tick_params(which="minor", labelsize=9)
    style.decades(left, 1e-3, 0.2)
    devices = f"Millions of devices, each every {INTERVAL_S // 60} minutes"
    levels = f"SNR {scenario.snr_db:g} ± {scenario.power_spread_db:g} dB"
    antennas = f"{scenario.rx_antennas} antenna{'s' * (scenario.rx_antennas > 1)}"
    style.label(left, f"{levels}, {antennas}, TDL-C300", devices, "Messages lost")
    style.label(right, f"Served at {TARGET_LOSS:.0%} loss, with 95% limits", devices, "")
    right.set_yticks(range(len(SENDERS)), list(SENDERS))
    right.invert_yaxis()
    right.margins(x=0.15)
    right.set_xlim(left=0)
    return style.to_png(figure)


def compare(
    out_dir: Path,
    *,
    messages: int,
    force: bool = False,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
    **changes: Any,
) -> Table:
    """Writes the figure and its numbers, and returns `served()`.

    A point takes up to that many `messages`. `changes` are to the SCENARIO.
    """
    scenario, runner = replace(SCENARIO, **changes), runner or Runner()
    settings = {"messages": messages, "seed": seed, **changes}
    folder = ResultFolder(out_dir, "sensors", settings, FIGURE, force)
    each_point: dict[str, Any] = {
        "errors": math.ceil(2 * TARGET_LOSS * messages),
        "max_packets": messages,
    }
    quiet, rows = folder.resuming(replace(runner, progress=False)), []
    with ProgressBar("Senders", len(SENDERS), runner.progress) as bar:
        for name, (scheme, pulse, modulation, radio) in SENDERS.items():
            sender = {"access": "random", "scheme": scheme, "pulse": pulse, "seed": seed}
            sender |= {"scenario": replace(scenario, modulation=modulation, radio=radio)}

            def measure(load: float, sender: dict[str, Any] = sender) -> dict[str, Any]:
                slots = min(math.ceil(messages / (_RUNS * load * defaults.N_USERS)), _MOST_SLOTS)
                return loss(load=load, slots=slots, runner=quiet, **sender, **each_point).rows()[0]

            for row in _curve(measure):
                labels = {"sender": name, "devices": devices_at(row["load"])}
                rows.append(labels | {column: row[column] for column in _COLUMNS})
            bar.advance(1)
    answer = served(points := Table.from_rows(rows))
    files = {"sensors.csv": points.to_csv(), "served.csv": answer.to_csv()}
    folder.write({FIGURE: _figure(points, answer, scenario), **files})
    return answer
