# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss when the users are not in step."""

from typing import Any

from matplotlib.figure import Figure

from ..losses.study import packet_loss
from ..style import MODULATION_NAMES, label, line_style, panels
from ..table import Table
from . import settings
from .section import Job, Section, picture

_OFFSET_WITH_DELAYS = 0.2
_LINK: dict[str, Any] = {
    "n_users": 16,
    "modulation": "16qam",
    "code_rate": "3/4",
    "snr_db": 25.0,
    "packet_bytes": None,
}
_RECEIVERS = {
    "joint": {"label": "P-OFDMA-DFT, joint separation", "fillstyle": "full"},
    "fft": {"label": "P-OFDMA-DFT, the paper's receiver", "linestyle": "--"},
}


def _figure(by_offset: Table, by_delay: Table) -> Figure:
    figure, grid = panels(1, 3, size=(3.6, 3.2), sharey=True)
    views = [(by_offset, "offset_spread", "No delays", "Largest offset (± subcarrier spacings)")]
    for offset, points in by_delay.groups("offset_spread"):
        spread = offset["offset_spread"]
        title = f"Offsets within ±{spread:g} spacings" if spread else "No frequency offsets"
        views.append((points, "timing_spread", title, "Largest delay (samples)"))
    for axes, (points, column, title, x_label) in zip(grid.flat, views, strict=True):
        for separation, overrides in _RECEIVERS.items():
            curve, style = (
                points.where(separation=separation),
                line_style("p-ofdma-dft", **overrides),
            )
            axes.plot(curve[column], 100 * curve["loss"], **style)
            bars = curve.take(curve["runs"] > 1)  # a single run bounds nothing
            limits = 100 * bars["loss_low"], 100 * bars["loss_high"]
            axes.vlines(bars[column], *limits, color=style["color"], linewidth=0.8)
        if column == "timing_spread":
            axes.axvline(settings.CP_LEN, color="0.4", linestyle=":", label="prefix")
        axes.set_ylim(-3, 103)
        label(axes, title, x_label, "Packets lost (%)")
    return figure


def build(job: Job) -> Section:
    length = _LINK | {"runs": job.pick(32, 1), "packets": job.pick(3, 2), **job.running}
    by_offset = packet_loss(
        offset_spread=job.pick(
            (0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5), (0.1, 0.2, 0.35, 0.5)
        ),
        **length,
    )
    by_delay = packet_loss(
        offset_spread=(0, _OFFSET_WITH_DELAYS),
        timing_spread=job.pick((0, 16, 32, 48, 56, 64, 72, 80), (16, 48, 80)),
        **length,
    )
    first = by_offset.rows()[0]
    joint, fft = (
        by_offset.value("loss", offset_spread=_OFFSET_WITH_DELAYS, separation=name)
        for name in _RECEIVERS
    )
    return Section(
        "offsets",
        "Users that are not in step",
        [
            "The paper assumes that all users share one carrier and one clock. Here the whole"
            " packet link runs, and the receiver gets nothing but samples:"
            f" {first['n_users']} users, {MODULATION_NAMES[first['modulation']]} at code rate"
            f" {first['code_rate']}, {first['snr_db']:g} dB, {first['n_taps']} taps of unit energy,"
            f" {first['sent']:,} packets for each point."
            " Every run draws each user's offset and delay anew, and both"
            " receivers hear the same samples.",
            "The paper's receiver takes one FFT, so interleaved users with different offsets leak"
            " into each other. Joint separation solves for all users at once.",
            picture(
                "packet_loss",
                _figure(by_offset, by_delay),
                "The share of packets lost. The bars are 95% confidence intervals.",
            ),
        ],
        {"packet_loss_offset": by_offset, "packet_loss_delay": by_delay},
        finding=f"With offsets within ±{_OFFSET_WITH_DELAYS:g} subcarrier, the paper's receiver"
        f" loses {fft:.1%} of the packets and joint separation {joint:.1%}.",
    )
