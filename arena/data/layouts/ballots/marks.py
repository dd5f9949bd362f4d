"""What the layouts of ballots share: reading places, and putting marks together."""

from collections.abc import Mapping, Sequence

import numpy as np

from arena.data.columns.places import is_unplaced, place_in
from arena.data.layouts.layout import Layout
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.ledger import Ledger
from arena.data.tables.numbers import parse_numbers
from arena.data.tables.rows import Rows
from arena.data.tables.tally import numbered
from arena.data.votes import BallotVotes
from arena.model.arrays import Bools, Floats, Ints
from arena.model.display import counted

_ID = "(?:id|ids|no|num|number|name|names|code|key|ref|slug)?"
#: Headers for what is ranked, the surest first; for one contest among them; and for a test.
ITEM_WORDS = tuple(
    pattern(f"(?:full)?(?:{words}){_ID}")
    for words in (
        "item|model|candidate|driver|horse|dog|runner|rider|athlete|player|competitor|contestant|"
        "entrant|skier|cyclist|racer|skater|swimmer|golfer|sailor|boat|system|method|algorithm|"
        "agent|bot|llm|solver|classifier|"
        "option|alternative|product|entry|song|movie|film|finisher",
        "name|fullname",
        "team|club|country|nation|school",
    )
)
TASK_WORDS = pattern(f"(?:task|dataset|benchmark|problem|instance|test|metric|subset){_ID}")
#: Scores are often printed in bold, or with their spread, a footnote or a label.
_SCORE_NOTE = r"^\s*\*\*|(?:\s*(?:%|\*+|†|(?:±|\+/?-).*|\([^()]*\)|\s[-–=:]\s\D+))+\s*$"
_CLOCK_TIME = pattern(r"(?:1899-12-3[01] |\+)?(?:([0-9]+):)?([0-9]+):([0-9]{2}(?:[.,][0-9]+)?)")


def places(rows: Rows, at: int, higher_wins: bool) -> Floats:
    """A column as places, where lower is better, with NaN for an entry that has none."""
    text = rows.column(at)
    if higher_wins:
        text = text.str.replace_all(_SCORE_NOTE, "")
    if is_to_par(rows.table.head.sample[at]):
        text = text.str.replace(r"^\s*[Ee]\s*$", "0")
    values, missing, doubtful = parse_numbers(text, rows.table.separator)
    if doubtful.any() and not _could_be_decimals(rows, values, doubtful):
        rows.numbers(at)
    if (worded := np.isnan(values) & ~missing).any():
        cells = Cells.of_column(text.filter(worded))
        read = [None if higher_wins else _place_or_time(cell) for cell in cells.values]
        values = values.copy()
        values[worded] = np.array(read, np.float64)[cells.codes]
        worded[worded] = cells.each(is_unplaced) == 0
        fault = "is not a number" if higher_wins else "is not a place"
        rows.refuse_cells(worded & np.isnan(values), at, f"{fault}; correct it, or leave it empty")
    return -values if higher_wins else values


def is_to_par(cells: Sequence[str]) -> bool:
    """Whether these are golf scores, which have a sign, or are E for even."""
    signed = [cell[0] in "+-−" for cell in cells if not is_unplaced(cell)]
    return ("E" in cells or "e" in cells) and bool(signed) and all(signed)


def _could_be_decimals(rows: Rows, values: Floats, doubtful: Bools) -> bool:
    """If every number has three digits after its mark, either reading gives one order."""
    return bool((doubtful | np.isnan(values) | ~rows.live).all())


def _place_or_time(cell: str) -> float | None:
    if clock := _CLOCK_TIME.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return place_in(cell)


def is_ranking(places: Sequence[float]) -> bool:
    """Whether sorted numbers run 1, 2, 3, with a gap after each tie, as in 1, 2, 2, 4."""
    return all(p == at + 1 or (at and p == places[at - 1]) for at, p in enumerate(places))


def pooled_names(columns: Sequence[Cells]) -> tuple[list[str], Ints]:
    """The names in several columns, and each cell as a position among them, row by row."""
    numbers: dict[str, int] = {}
    codes = [cells.each(lambda name: numbers.setdefault(name, len(numbers))) for cells in columns]
    return list(numbers), np.stack(codes, axis=1)


def repeated_marks(ballot: Ints, item: Ints) -> Bools:
    """The marks for a candidate that an earlier mark on the same ballot already names."""
    again = np.ones(len(ballot), np.bool_)
    again[numbered(ballot, item)[1]] = False
    return again


def passed_over(ledger: Ledger, kinds: Mapping[str, Ints], weights: Ints | int = 1) -> None:
    """Warn of marks that name no candidate. ``kinds`` has the row of each mark of each kind."""
    copies = ledger.repeats * weights
    found = {kind: rows[ledger.live[rows]] for kind, rows in kinds.items()}
    if found := {kind: rows for kind, rows in found.items() if len(rows)}:
        marks = ", ".join(counted(copies[rows].sum(), kind) for kind, rows in found.items())
        first = ledger.place(min(int(rows.min()) for rows in found.values()))
        ledger.warnings.append(
            f"passed over {marks} (first on {first}); the candidates ranked below them still count"
        )


def row_ballots(
    rows: Rows,
    layout: Layout,
    names: Sequence[str],
    marks: tuple[Ints, Ints, Floats | Ints],
    how: str,
) -> BallotVotes:
    """Each row is a ballot; ``marks`` are the rows, items and places. Unused names drop out."""
    count = row_counts(rows, layout)
    rows.skip(count == 0, "with a count of 0", warn=False)
    rows.skip(~rows.marked(marks[0]), "with no candidate", warn=False)
    row, item, place = marks
    if not (kept := rows.live[row]).all():
        row, item, place = row[kept], item[kept], place[kept]
    used = Cells(list(names), item).kept()
    if "count" in layout.roles:
        how += f", voters counted in {rows.table.head.label(layout.roles['count'])}"
    return BallotVotes(used.values, row, used.codes, place, row, count, how)


def row_counts(rows: Rows, layout: Layout) -> Ints:
    if "count" not in layout.roles:
        return np.ones(len(rows.live), np.int64)
    return rows.weights(layout.roles["count"]).astype(np.int64)


def span(rows: Rows, columns: Sequence[int]) -> str:
    """Some columns, for the description."""
    first, last = (rows.table.head.label(at)[:60] for at in (columns[0], columns[-1]))
    return f"{len(columns):,} columns from {first} to {last}"
