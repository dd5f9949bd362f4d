"""A whole ranking in one cell: ``Lake;Hill;City;`` from Microsoft Forms, or ``A > B = C``."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from arena.data.columns.clues import Clues
from arena.data.layouts.ballots.marks import (
    passed_over,
    pooled_names,
    repeated_marks,
    row_ballots,
    row_counts,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.data.tables.table import Head
from arena.data.votes import BallotVotes

_RANKING = pattern("(?:ballot|vote)s?|.*(?:rank|inorder|orderof).*|order|ordering|preferences")
_SEPARATORS = ">;|,"
#: The brackets and quotes of a list as Python or JSON prints it, and what takes their place.
_LIST_SYNTAX = ((r"""["']\s*,\s*["']""", ";"), (r"""^\s*\[\s*["']?|["']?\s*\]\s*$""", ""))


def fits(clues: Clues) -> list[Fit]:
    chosen = clues.groups.get("rank", ())
    if clues.directed & {"item", "score", "event"} or len(chosen) > 1:
        return []
    numbered = {at for run in clues.rank_runs for at in run}
    columns = chosen or [at for at in range(min(len(clues.keys), 500)) if _is_ranking(clues, at)]
    return [
        Fit(Layout("rankings", read, {"rank": at}, has_ballots=True), {"rank": at}, at)
        for at in columns
        if _separator(_sample(clues.head, at)) and at not in numbered
    ]


def _holds_lists(head: Head, at: int) -> bool:
    return any(head.sample[at]) and all(
        cell[0] + cell[-1] == "[]" and ">" not in cell for cell in head.sample[at] if cell
    )


def _unlisted(cells: pl.Series) -> pl.Series:
    for syntax, plain in _LIST_SYNTAX:
        cells = cells.str.replace_all(syntax, plain)
    return cells


def _sample(head: Head, at: int) -> Sequence[str]:
    cells = head.sample[at]
    return _unlisted(pl.Series(cells)).to_list() if _holds_lists(head, at) else cells


def _separator(cells: Sequence[str]) -> str:
    filled = [cell for cell in cells if cell]
    return next(
        (mark for mark in _SEPARATORS if 3 * sum(mark in cell for cell in filled) > len(filled)), ""
    )


def _is_ranking(clues: Clues, at: int) -> bool:
    """A question with tick boxes is written alike, but its answers differ in length."""
    cells = [cell for cell in _sample(clues.head, at)[:200] if cell]
    if not (mark := _separator(cells)):
        return False
    split = re.compile("[>=]" if mark == ">" else re.escape(mark)).split
    lists = {tuple(filter(None, map(str.strip, split(cell)))) for cell in cells}
    names = {name for each in lists for name in each}
    if len(names) < 2 or names & {*map(str.strip, split(clues.head.names[at]))}:
        return False
    firsts = {each[0] for each in lists if each}
    if mark == "," and not any(name in firsts for each in lists for name in each[1:]):
        return False  # Surnames before given names, or decimal commas.
    if mark == "," and all(name.isdecimal() for name in names) and max(map(len, lists)) < 3:
        return False
    complete = all(len(each) == len(names) == len({*each}) for each in lists)
    if _RANKING.fullmatch(clues.keys[at]):
        return (
            complete or mark == ">" or clues.keys[at].startswith(("rank", "ballot", "preferences"))
        )
    shared = 2 * len(names) <= sum(map(len, lists))
    return (
        mark != ","
        and len(lists) > 1
        and len(names) > 2
        and (complete or (mark == ">" and shared and not clues.by_name))
    )


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    at = layout.roles["rank"]
    head, text = rows.table.head, rows.column(at)
    mark, name = _separator(_sample(head, at)), pl.col("name")
    marks = (
        (_unlisted(text) if _holds_lists(head, at) else text)
        .str.split(mark)
        .to_frame("name")
        .with_row_index("row")
        .explode("name")
    )
    marks = marks.with_row_index("place")
    if mark == ">":
        marks = marks.with_columns(name.str.split("=")).explode("name")
    marks = marks.filter(name.str.strip_chars() != "")
    cells = Cells.of_column(marks["name"])
    names, item = pooled_names([cells])
    row, place = (marks[column].to_numpy().astype(np.int64) for column in ("row", "place"))
    again = repeated_marks(row, item[:, 0])
    passed_over(rows, {"repeated mark": row[again]}, row_counts(rows, layout))
    how = f"a ranking in {head.label(at)[:60]}, best first"
    return row_ballots(rows, layout, names, (row[~again], item[~again, 0], place[~again]), how)
