"""What the layouts of ballots share.

A *ballot* is one voter's ranking, or the results of one race or task. It is kept as *marks*: one
for each item that it ranks, with that item's *place*. A lower place is better, so a score becomes
a place by changing its sign. Equal places tie, and NaN is no place.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from arena.data.advice import Doubt
from arena.data.columns import share
from arena.data.columns.places import is_unplaced, place_in
from arena.data.columns.roles import role_advice
from arena.data.layouts import Layout
from arena.data.rows import RowReport, TableRows
from arena.data.table import Cells, Head, numbered
from arena.data.values import DAY_ZERO, parse_numbers
from arena.data.votes import BallotVotes
from arena.model.arrays import Bools, Floats, Ints
from arena.model.display import counted

#: For each mark: its row, its item and its place.
Marks = tuple[Ints, Ints, Floats | Ints]

_ID = "(?:id|ids|no|num|number|name|names|code|key|ref|slug)?"
#: The headers for what is ranked, the surest first.
ITEM_WORDS = [
    f"(?:full)?(?:{words}){_ID}"
    for words in (
        "item|model|candidate|driver|horse|dog|runner|rider|athlete|player|competitor|contestant|"
        "entrant|skier|cyclist|racer|skater|swimmer|golfer|sailor|boat|system|method|algorithm|"
        "agent|bot|llm|solver|classifier|option|alternative|product|entry|song|movie|film|finisher",
        "name|fullname",
        "team|club|country|nation|school",
    )
]
TASK_WORDS = f"(?:task|dataset|benchmark|problem|instance|test|metric|subset){_ID}"
#: Scores are often printed in bold, or with their spread, a footnote or a label.
_SCORE_NOTE = r"^\s*\*\*|(?:\s*(?:%|\*+|†|(?:±|\+/?-).*|\([^()]*\)|\s[-–=:]\s\D+))+\s*$"
_CLOCK_TIME = rf"(?:{DAY_ZERO}|\+)?(?:([0-9]+):)?([0-9]+):([0-9]{{2}}(?:[.,][0-9]+)?)"


def read_places(rows: TableRows, column: int, scored: bool) -> Floats:
    """A column as places. If ``scored`` it holds scores, and otherwise ranks or finishing times."""
    text = rows.column(column)
    if scored:
        text = text.str.replace_all(_SCORE_NOTE, "")
    if is_to_par(rows.table.head.sample[column]):
        text = text.str.replace(r"^\s*[Ee]\s*$", "0")
    values, missing, doubtful = parse_numbers(text, rows.table.separator)
    # 1,200 may be thousands or decimals. If every number is like that, both give the same order.
    if doubtful.any() and (rows.live & ~doubtful & ~np.isnan(values)).any():
        rows.numbers(column)  # This refuses the column, and says why.
    if (worded := np.isnan(values) & ~missing).any():
        words = Cells.of_column(text.filter(worded))
        read = [None if scored else _place_or_seconds(word) for word in words.values]
        values, faulty = values.copy(), worded.copy()
        values[worded] = np.array(read, np.float64)[words.codes]
        faulty[worded] = np.isnan(values[worded]) & (words.each(is_unplaced) == 0)
        fault = "is not a number" if scored else "is not a place"
        rows.refuse_cells(faulty, column, f"{fault}; correct it, or leave it empty")
    return -values if scored else values


def direction_doubt(head: Head, role: str, numbers: int | str, **other_roles: int) -> Doubt:
    """Warn that ``numbers`` were read as ranks or as scores, and give the options for both."""
    lower = role_advice(head, "if lower is better", **other_roles, rank=numbers)
    higher = role_advice(head, "if higher is better", **other_roles, score=numbers)
    what = "number" if isinstance(numbers, str) else head.label(numbers)
    if role == "rank":
        return Doubt(f"a lower {what} was taken as better", [lower, higher])
    return Doubt(f"a higher {what} was taken as better", [higher, lower])


def is_to_par(cells: Sequence[str]) -> bool:
    """Whether these are golf scores, which have a sign, or are E for even."""
    signed = (cell[0] in "+-−" for cell in cells if not is_unplaced(cell))
    return ("E" in cells or "e" in cells) and share(signed) == 1


def _place_or_seconds(cell: str) -> float | None:
    if clock := re.fullmatch(_CLOCK_TIME, cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return place_in(cell)


def pooled_names(columns: Sequence[Cells]) -> tuple[list[str], Ints]:
    """The distinct names in several columns, and a table of each cell's position among them."""
    numbers: dict[str, int] = {}
    codes = [cells.each(lambda name: numbers.setdefault(name, len(numbers))) for cells in columns]
    return list(numbers), np.stack(codes, axis=1)


def distinct_names(column: pl.Series) -> Cells:
    """A column's names, with one code for all the spellings that tidy to the same name."""
    names, codes = pooled_names([Cells.of_column(column)])
    return Cells(names, codes[:, 0])


def repeated_marks(ballot: Ints, item: Ints) -> Bools:
    """Which marks are for an item that an earlier mark on the same ballot already names."""
    again = np.ones(len(ballot), np.bool_)
    _, firsts = numbered(ballot, item)
    again[firsts] = False
    return again


def warn_of_void_marks(rows: RowReport, kinds: Mapping[str, Ints], weights: Ints | int = 1) -> None:
    """Warn of the marks that do not count. ``kinds`` has the row of each mark of each kind."""
    copies = rows.repeats * weights
    live = {kind: row[rows.live[row]] for kind, row in kinds.items()}
    if found := {kind: row for kind, row in live.items() if len(row)}:
        marks = ", ".join(counted(copies[row].sum(), kind) for kind, row in found.items())
        first = rows.place(min(int(row.min()) for row in found.values()))
        rows.warnings.append(
            f"passed over {marks} (first on {first}); the candidates ranked below them still count"
        )


def row_ballots(
    rows: TableRows, layout: Layout, names: list[str], marks: Marks, how: str
) -> BallotVotes:
    """The votes where each row is a ballot. Names that no mark uses are dropped."""
    row, item, place = marks
    count = row_counts(rows, layout)
    rows.skip(count == 0, "with a count of 0", warn=False)
    rows.skip(~rows.marked(row), "with no candidate", warn=False)
    if not (kept := rows.live[row]).all():
        row, item, place = row[kept], item[kept], place[kept]
    used = Cells(names, item).kept()
    if "count" in layout.roles:
        how += f", voters counted in {rows.table.head.label(layout.roles['count'])}"
    return BallotVotes(used.values, row, used.codes, place, row, count, how)


def row_counts(rows: TableRows, layout: Layout) -> Ints:
    if "count" not in layout.roles:
        return np.ones(len(rows.live), np.int64)
    return rows.weights(layout.roles["count"]).astype(np.int64)


def span(rows: TableRows, columns: Sequence[int]) -> str:
    """Some columns in words, for the description."""
    first, last = (rows.table.head.label(at)[:60] for at in (columns[0], columns[-1]))
    return f"{len(columns):,} columns from {first} to {last}"
