"""The result of reading a source."""

from typing import Any

import attrs

from arena.model.display import counted
from arena.model.graph import ComparisonGraph


@attrs.frozen
class RowCounts:
    """What became of a source's rows: ``skipped`` has a count for each reason."""

    rows: int
    counted: int
    skipped: dict[str, int]

    def as_json(self) -> dict[str, Any]:
        return attrs.asdict(self)

    def __str__(self) -> str:
        if not self.skipped:
            return f"{counted(self.rows, 'row')}, {'all ' * (self.rows > 1)}counted"
        reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in self.skipped.items())
        return (
            f"{counted(self.rows, 'row')}, {self.counted:,} counted and "
            f"{self.rows - self.counted:,} skipped ({reasons})"
        )


@attrs.frozen
class Reading:
    """A graph, one line on how it was read, what its reader should know, and its rows' fate."""

    graph: ComparisonGraph
    description: str
    warnings: tuple[str, ...]
    rows: RowCounts
