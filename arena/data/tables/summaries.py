"""Rows of totals or averages, which people add below a table."""

from arena.data.tables.cells import Cells
from arena.data.tables.ledger import Ledger

_LABELS = ("average", "avg", "mean", "median", "overall", "sum", "total", "totals", "grand total")


def is_summary(label: str) -> bool:
    return label.casefold().rstrip(".:") in _LABELS


def skip_summaries(rows: Ledger, labels: Cells) -> None:
    rows.skip(labels.each(is_summary) > 0, "summing up the others")
