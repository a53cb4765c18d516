# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's result: named arrays of one length."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Table(dict[str, NDArray[Any]]):
    """A dict of NumPy arrays with one entry for each point of a sweep."""

    @classmethod
    def from_rows(cls, rows: Iterable[Mapping[str, Any]]) -> "Table":
        """A column that some rows lack is NaN there."""
        rows = list(rows)
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: np.array([row.get(name, math.nan) for row in rows]) for name in names})

    @classmethod
    def joined(cls, *tables: "Table") -> "Table":
        return cls({name: np.concatenate([table[name] for table in tables]) for name in tables[0]})

    def rows(self) -> list[dict[str, Any]]:
        """Plain Python values. Columns that hold a curve for each point are left out."""
        columns = {name: array.tolist() for name, array in self.items() if array.ndim == 1}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def take(self, index: NDArray[Any]) -> "Table":
        return Table({name: array[index] for name, array in self.items()})

    def where(self, **values: Any) -> "Table":
        """The points at which each named column has the given value."""
        keep = np.ones(len(next(iter(self.values()))), bool)
        for name, value in values.items():
            keep &= self[name] == value
        return self.take(keep)

    def value(self, column: str, **values: Any) -> Any:
        """A column's entry at the one point that where() finds."""
        found = self.where(**values)[column]
        if len(found) != 1:
            raise ValueError(f"{len(found)} points have {values}; expected one")
        return found[0]

    def distinct(self, column: str) -> list[Any]:
        return list(dict.fromkeys(self[column].tolist()))

    def groups(self, *columns: str) -> Iterator[tuple[dict[str, Any], "Table"]]:
        """Each combination of values that the columns take, with its points."""
        keys = zip(*(self[name].tolist() for name in columns), strict=True) if columns else [()]
        for key in dict.fromkeys(keys):
            values = dict(zip(columns, key, strict=True))
            yield values, self.where(**values)

    def only(self, *columns: str) -> "Table":
        return Table({name: self[name] for name in columns})

    def to_csv(self) -> str:
        """A header line and rows(). Reals have 7 digits, truth is 0 or 1, and NaN is empty."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(name for name, array in self.items() if array.ndim == 1)
        writer.writerows(map(_cell, row.values()) for row in self.rows())
        return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return int(value) if isinstance(value, bool) else value
