# SPDX-License-Identifier: GPL-3.0-or-later
"""All amplifier studies in one run, as plots and tables."""

import os
from pathlib import Path
from typing import Any

from ... import defaults
from ...checks import study_seed
from ...pofdma_python import MODULATIONS
from ..folder import ResultFolder
from ..runner import Runner
from ..style import to_png
from ..table import Table
from . import figures
from .budget import link_budget
from .neighbours import near_far
from .senders import COMB

VERDICT = "verdict.png"
_AMPLIFIERS: dict[str, dict[str, Any]] = {
    "Compression alone": {},
    "With 30° of phase distortion": {"phase_deg": 30},
    "With memory: 1 dB in 32 samples": {"droop_db": 1, "memory": 32},
}
_SATURATED_DB = -3
_CELL: dict[str, Any] = {"n_users": 16, "smoothness": 3.0}
# Each changes one thing in the link budget of that cell. The figure shows the first few.
_SHOWN = 4
CASES: dict[str, dict[str, Any]] = {
    "no fading": {"channel": "awgn"},
    "fading": {},
    "fading, no hopping": {"hopping": False},
    "fading, leakage under -35 dB": {"emission_db": -35},
    "fading, 1% lost": {"loss": 0.01},
    "fading, two antennas": {"antennas": 2},
    "flat fading": {"channel": "tdl-a30"},
    "fading, code rate 1/3": {"code_rate": 1 / 3},
    "fading, code rate 3/4": {"code_rate": 0.75},
    "fading, hard limiter": {"smoothness": 100},
    "fading, 4 users": {"n_users": 4},
}


def _with_column(name: str, tables: dict[str, Table]) -> Table:
    return Table.from_rows({name: key} | row for key, each in tables.items() for row in each.rows())


def run_all(
    out_dir: str | os.PathLike[str],
    *,
    quick: bool = False,
    force: bool = False,
    seed: int = defaults.SEED,
    runner: Runner | None = None,
) -> dict[str, Table]:
    """Writes the files, and returns each CSV file's table. Repeat an interrupted call to resume."""
    settings = {"quick": bool(quick), "seed": study_seed(seed)}
    folder = ResultFolder(Path(out_dir), "amplifier", settings, VERDICT, force)
    # The checkpoint also lets the cases share what they measure of each sender.
    running: dict[str, Any] = {"seed": seed, "runner": folder.resuming(runner or Runner())}

    def pick(full: Any, rough: Any) -> Any:
        return rough if quick else full

    link = _CELL | {"snr_db": 15.0} | running
    link |= pick({"packets": 6}, {"packets": 1, "fft_len": 64, "n_users": 4})
    backoffs_db = pick((-10, _SATURATED_DB, 0, 2, 4, 6, 9, 12), (_SATURATED_DB, 6))
    spreads_db = pick((0, 5, 10, 15, 20, 30, 40), (0, 20))
    by_backoff, by_spread = {}, {}
    for name, faults in _AMPLIFIERS.items():
        by_backoff[name] = near_far(input_backoff_db=backoffs_db, **faults, **link)
        by_spread[name] = near_far(
            input_backoff_db=_SATURATED_DB, near_far_db=spreads_db, **faults, **link
        )
    by_memory = near_far(
        scheme=COMB,
        modulation=["qpsk", "16qam"],
        near_far_db=40,
        input_backoff_db=3,
        droop_db=1,
        memory=pick((1, 3, 10, 32, 100, 300, 1000, 10_000), (1, 100)),
        **link,
    )

    length = pick(
        {"blocks": 256},
        {"blocks": 1, "draws": 300, "thorough": False, "modulation": MODULATIONS[:2]},
    )
    chosen = list(CASES.items())[: pick(None, _SHOWN)]
    budgets = {name: link_budget(**_CELL | case, **length, **running) for name, case in chosen}
    best = {name: each.where(best=True) for name, each in budgets.items()}

    tables = {
        "near_far_backoff": _with_column("amplifier", by_backoff),
        "near_far_spread": _with_column("amplifier", by_spread),
        "near_far_memory": by_memory,
        "link_budget": _with_column("case", budgets),
    }
    pictures = {
        VERDICT: figures.verdict(next(iter(by_spread.values())), dict(list(best.items())[:_SHOWN])),
        "near_far.png": figures.neighbours(by_backoff, by_spread),
        "near_far_memory.png": figures.memory(by_memory),
    }
    folder.write(
        {f"{name}.csv": table.to_csv() for name, table in tables.items()}
        | {name: to_png(figure) for name, figure in pictures.items()}
    )
    return tables
