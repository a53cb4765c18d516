# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss and goodput through the whole link, against any setting."""

import json
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ... import defaults
from ...checks import confidence_level, study_seed, whole
from ...output import to_json
from ...pofdma_python import link as Link
from ...sim import Scenario, multipath
from ..fingerprint import fingerprint
from ..folder import ResultFolder
from ..runner import Runner
from ..table import Table
from .axes import Axes
from .case import Case
from .keywords import Keywords
from .search import CLEAR_RATIO, FIRST_SNRS_DB, checked_target, required_snr, search
from .sweep import CONFIDENCE, Stop, measure, points_of

ERRORS, MAX_PACKETS = 100, 20_000
MAX_COUNT = 10**12
# With fewer lost packets than this at the target, no point can be shown to be under it.
_LOST_AT_TARGET = 20
# The order of packet_loss()'s rows, the last fastest.
_ROW_ORDER = (
    "scheme modulation fft_len n_users cp_len code_rate snr_db n_taps offset_spread timing_spread"
    " packet_bytes fec slot widths channel delay_spread doppler rx_antennas rate"
)


def _files(table: Table, target_loss: float | None, against: str | None) -> dict[str, bytes | str]:
    from . import figure  # Matplotlib is slow to import

    files: dict[str, bytes | str] = {"loss.csv": table.to_csv()}
    if target_loss is not None:
        files["required_snr.csv"] = required_snr(table, target_loss).to_csv()
    try:
        files.update(figure.files(table, against, target_loss))
    except ValueError as error:
        print(f"no plots: {error}", file=sys.stderr)
    return files


def sweep(
    axes: Axes,
    build: Callable[[dict[str, Any]], Case],
    *,
    errors: int = ERRORS,
    max_packets: int = MAX_PACKETS,
    target_loss: float | None = None,
    confidence: float = CONFIDENCE,
    seed: int = defaults.SEED,
    out_dir: str | os.PathLike[str] | None = None,
    against: str | None = None,
    force: bool = False,
    runner: Runner | None = None,
) -> Table:
    """`loss()`, for any way to turn one value of each axis into a case."""
    errors = whole("errors", errors, 1, MAX_COUNT)
    max_packets = whole("max_packets", max_packets, 1, MAX_COUNT)
    confidence = confidence_level(confidence)
    seed, runner = study_seed(seed), runner or Runner()
    if target_loss is not None:
        target_loss = checked_target(target_loss)
        if max_packets < (needed := round(_LOST_AT_TARGET / target_loss)):
            raise ValueError(
                f"max_packets is {max_packets}; a target_loss of {target_loss:g} needs {needed}"
                " or more"
            )
    swept = [name for name in axes if len(axes[name]) > 1 or name == "snr_db"]
    if against not in (None, *swept):
        raise ValueError(f"against is {against!r}; it must be one of {', '.join(swept)}")

    axes = dict(sorted(axes.items(), key=lambda item: item[0] == "snr_db"))
    stop = Stop(errors, max_packets, under=(target_loss or 0) / CLEAR_RATIO)
    points = points_of(axes, build, seed, stop)
    folder = None
    if out_dir is not None:
        settings: dict[str, Any] = {name: [c.label for c in each] for name, each in axes.items()}
        settings |= {"errors": errors, "max_packets": max_packets, "target_loss": target_loss}
        settings |= {"confidence": confidence, "seed": seed}
        settings["fingerprint"] = fingerprint(sorted(point.key(seed) for point in points))
        folder = ResultFolder(
            Path(out_dir), "loss", json.loads(to_json(settings)), "loss.csv", force
        )
        runner = folder.resuming(runner)
    if target_loss is None:
        measured = measure(points, runner)
    else:
        measured = search(points, target_loss, confidence, runner)
    table = Table.from_rows(point.row(tally, confidence) for point, tally in measured)
    if folder:
        folder.write(_files(table, target_loss, against))
    return table


def loss(
    link: Link | None = None,
    scenario: Scenario | None = None,
    *,
    stages: Mapping[str, Any] | None = None,
    errors: int = ERRORS,
    max_packets: int = MAX_PACKETS,
    target_loss: float | None = None,
    confidence: float = CONFIDENCE,
    seed: int = defaults.SEED,
    out_dir: str | os.PathLike[str] | None = None,
    against: str | None = None,
    force: bool = False,
    runner: Runner | None = None,
    **settings: Any,
) -> Table:
    """Packet loss and goodput on the whole link. The receiver gets nothing but the samples.

    Args:
        link, scenario: what the settings start from; by default `pofdma loopback`'s.
        settings: any of a link's (`scheme`, `n_users`, ...), a `sim.Scenario`'s (`snr_db`,
            `channel`, ...) or a `sim.Radio`'s (`backoff_db`, ...). Each is one value, a list or
            {label: value}, and every combination is measured. Where one value is itself a list,
            as for `interference`, only {label: value} sweeps it. In each run, every user draws its
            channel and sends `packets`, which is 4 unless there is a `scenario`. With
            `access="random"`, sweep `load`: "delay_s" is then the mean delay of the messages that
            arrive, and "energy_j" the energy for each of them, from a class B amplifier of 0.2 W.
        stages: like {"estimate": f}, or {"estimate": ["builtin", f]} to compare them.
        errors, max_packets: a point ends with the run that brings `errors` lost packets, in at
            least 10 runs, or `max_packets` sent ones.
        target_loss: adds SNRs to each curve, until `required_snr()` can say where it has that loss.
        confidence: of the interval from "loss_low" to "loss_high".
        out_dir: gets the files of `pofdma loss`, whose plots have `against` on the x axis.
    """
    if target_loss is not None:
        settings.setdefault("snr_db", FIRST_SNRS_DB)
    keywords = Keywords(settings, link, scenario, stages)
    return sweep(
        keywords.axes,
        keywords.case,
        errors=errors,
        max_packets=max_packets,
        target_loss=target_loss,
        confidence=confidence,
        seed=seed,
        out_dir=out_dir,
        against=against,
        force=force,
        runner=runner,
    )


def fixed_runs(runs: int, seed: int) -> tuple[int, Stop]:
    """The seed and the stop of a sweep whose points all have that many runs."""
    return study_seed(seed), Stop(runs=whole("runs", runs, 1, 10**9))


def _filled_in(case: Case) -> dict[str, Any]:
    scenario, oversample = case.scenario, case.link_settings["oversample"]
    delays, powers = scenario.profile(oversample)
    spread = multipath.delay_spread(delays / oversample, powers)
    return {name: case.columns[name] for name in ("fec", "widths", "packet_bytes", "n_taps")} | {
        "delay_spread": spread if scenario.delay_spread is None else scenario.delay_spread,
    }


def packet_loss(
    *,
    stages: Mapping[str, Any] | None = None,
    runs: int = 20,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
    **settings: Any,
) -> Table:
    """`loss()` over a fixed number of runs, with joint separation and the paper's FFT receiver.

    Both hear the same samples. `widths` are {user: width}, or text like "0:4,1:2".
    """
    first = {name: settings[name] for name in _ROW_ORDER.split() if name in settings}
    keywords = Keywords(first | settings | {"separation": ("joint", "fft")}, stages=stages)
    points = points_of(keywords.axes, keywords.case, *fixed_runs(runs, seed))
    return Table.from_rows(
        p.row(tally) | _filled_in(p.case) for p, tally in measure(points, runner)
    )
