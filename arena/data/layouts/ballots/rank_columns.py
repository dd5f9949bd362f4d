"""A cast vote record with a column for each rank, whose cells name the candidates."""

import re
from collections.abc import Sequence

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import key_of
from arena.data.columns.places import OVERVOTES, RANK_WORD, UNDERVOTES, names_rank, place_in
from arena.data.columns.sides import is_numeric
from arena.data.layouts.ballots.marks import (
    passed_over,
    pooled_names,
    repeated_marks,
    row_ballots,
    row_counts,
    span,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.numbers import number_in
from arena.data.tables.rows import Rows
from arena.data.votes import BallotVotes
from arena.model.arrays import Bools

CANDIDATE, EMPTY, UNDERVOTE, OVERVOTE = range(4)
_EMPTY = ("", "-", "--", "–", "—", "n/a", "#n/a", "nan", "null", "\\n")
#: R and Python write these for a gap, but either could be a candidate.
_MAYBE_GAP = ("na", "<na>", "none")
_CODE = pattern(r"[0-9]+(?:\.0)?")


def fits(clues: Clues) -> list[Fit]:
    if clues.directed & {"item", "score", "event"}:
        return []
    chosen = clues.groups.get("rank", ())
    runs = [run for run in _runs(clues) if {*chosen} <= {*run}]
    if len(chosen) > 1 and not any({*chosen} == {*run} for run in runs):
        runs = [chosen] if runs or not _holds_places(clues, chosen) else []
    return [
        Fit(Layout("ranks", read, {}, {"rank": run}, has_ballots=True), {"rank": run[0]}, run)
        for run in runs
    ]


def _runs(clues: Clues) -> list[tuple[int, ...]]:
    bare = [at for at, key in enumerate(clues.keys) if key.isdecimal()]
    counted_up = [int(clues.keys[at][:6]) for at in bare] == list(range(1, len(bare) + 1))
    runs = [*clues.rank_runs]
    if counted_up and len(bare) > 2 and not clues.by_name:
        runs.append(tuple(bare))
    return [_with_later_ranks(clues, run) for run in runs if _names_candidates(clues, run)]


def _with_later_ranks(clues: Clues, run: tuple[int, ...]) -> tuple[int, ...]:
    """The last ranks are often headed in their own way: ``4th choice (optional)``."""
    names, numbered = clues.head.names, {at for each in clues.rank_runs for at in each}
    while (at := run[-1] + 1) < len(names) and at not in numbered | {*run}:
        if not names_rank(names[at], len(run) + 1):
            break
        run = (*run, at)
    return run


def _names_candidates(clues: Clues, run: tuple[int, ...]) -> bool:
    columns = [clues.head.sample[at] for at in run]
    ranked = bool(re.search(RANK_WORD, clues.keys[run[0]]))
    if len(run) == 2 and (clues.by_name or not ranked) and "rank" not in clues.given:
        return False  # Two columns may be the sides of a pair, with an outcome of no known name.
    if not any(map(any, columns)):
        return False
    if all(map(is_numeric, columns)):
        # Numbers are candidates' codes, unless a row often repeats one, as counts and places do.
        rows = [
            [cell for cell in row if cell not in ("", "0")] for row in zip(*columns, strict=True)
        ]
        whole = all(
            _CODE.fullmatch(cell) or number_in(cell) is None for row in rows for cell in row
        )
        return ranked and whole and 4 * sum(len({*row}) < len(row) for row in rows) <= len(rows)
    if any(any(cells) and is_numeric(cells) and len({*cells}) > 3 for cells in columns):
        return False
    later = {cell for cells in columns[1:] for cell in cells}
    return not _holds_places(clues, run) and (
        len(columns[0]) < (20 if ranked else 3) or bool({*columns[0]} & later)
    )


def _holds_places(clues: Clues, columns: Sequence[int]) -> bool:
    filled = [cell for at in columns for cell in clues.head.sample[at][:50] if cell]
    return 2 * sum(place_in(cell) is not None for cell in filled) > len(filled)


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    columns = layout.groups["rank"]
    cells = [Cells.of_column(rows.column(at)) for at in columns]
    if coded := all(_CODE.fullmatch(v) or _kind(v, set()) for each in cells for v in each.values):
        # Pandas writes a column of codes as 7.0 once it has a gap.
        cells = [Cells([v.removesuffix(".0") for v in each.values], each.codes) for each in cells]
    names, item = pooled_names(cells)
    known = {*names}
    kinds = np.array([_kind(name, known) for name in names], np.int8)
    if coded and "0" in known and _zero_is_a_gap(item == names.index("0")):
        kinds[names.index("0")] = UNDERVOTE
    for code, name in enumerate(names):
        if name.casefold() in _MAYBE_GAP and _only_fills_gaps(
            item == code, kinds[item] == CANDIDATE
        ):
            kinds[code] = UNDERVOTE
    kind = kinds[item]
    row, rank = np.nonzero(kind == CANDIDATE)
    item = item[row, rank]
    again = repeated_marks(row, item)
    faults = {
        "undervote": np.nonzero(kind == UNDERVOTE)[0],
        "overvote": np.nonzero(kind == OVERVOTE)[0],
        "repeated mark": row[again],
    }
    passed_over(rows, faults, row_counts(rows, layout))
    marks = row[~again], item[~again], rank[~again]
    return row_ballots(
        rows, layout, names, marks, f"a candidate for each rank, in {span(rows, columns)}"
    )


def _kind(cell: str, known: set[str]) -> int:
    key = key_of(cell[:40])
    if cell.casefold() in _EMPTY:
        return EMPTY
    if key in UNDERVOTES:
        return UNDERVOTE
    # Some systems list all the candidates of an overvote in its cell.
    parts = [part.strip() for part in re.split("[|=;/]", cell)]
    several = len(parts) > 1 and ("|" in cell or known.issuperset(parts))
    return OVERVOTE if key in OVERVOTES or several else CANDIDATE


def _only_fills_gaps(marks: Bools, candidates: Bools) -> bool:
    """Whether a word is repeated on some ballot, or is never first nor ahead of anyone."""
    behind = np.logical_or.accumulate(marks, axis=1) & candidates & ~marks
    return bool((marks.sum(axis=1) > 1).any() or not (marks[:, 0].any() or behind.any()))


def _zero_is_a_gap(zeros: Bools) -> bool:
    """A 0 is no candidate's code if some ballot has several, or if none ranks anyone after one."""
    return bool((zeros.sum(axis=1) > 1).any() or not zeros[:, :-1].any())
