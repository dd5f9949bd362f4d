"""A cast vote record with a column for each oval: 1 where that candidate was given that rank."""

from typing import NamedTuple

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.layouts.ballots.marks import (
    passed_over,
    repeated_marks,
    row_ballots,
    row_counts,
    span,
)
from arena.data.layouts.layout import Fit, Layout
from arena.data.options import ReadOptions
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import REST_OF_HEADER, Rows
from arena.data.tables.tally import numbered
from arena.data.votes import BallotVotes
from arena.model.items import normalise_name

#: As Clear Ballot and Dominion head them.
_HEADERS = (
    pattern(r"(?i)choice_\w+:(?P<contest>.*):(?P<rank>[0-9]{1,3}):[^:]*:(?P<name>[^:]+):[^:]*"),
    pattern(r"(?P<contest>)(?P<name>.*\S)\s*\((?P<rank>[0-9]{1,2})\)"),
)
_FILLED = {"1": 1, "1.0": 1, "1,0": 1, "0": 0, "0.0": 0, "0,0": 0, "": 0}


class _Oval(NamedTuple):
    contest: str
    name: str
    rank: int


def _oval(header: str) -> _Oval | None:
    found = next(filter(None, (form.fullmatch(header[:400]) for form in _HEADERS)), None)
    return found and _Oval(found["contest"], normalise_name(found["name"]), int(found["rank"]))


def fits(clues: Clues) -> list[Fit]:
    if clues.directed & {"item", "score", "event"}:
        return []
    contests: list[dict[int, _Oval]] = []
    for at, header in enumerate(clues.head.names):
        # The first row below may be more of the header.
        if (oval := _oval(header)) and _FILLED.keys() >= {*clues.head.sample[at][1:]}:
            if not contests or _starts_a_contest(oval, list(contests[-1].values())):
                contests.append({})
            contests[-1][at] = oval
    chosen = {*clues.groups.get("rank", ())}
    return [
        Fit(
            Layout("ovals", read, {}, {"rank": (*ovals,)}, has_ballots=True),
            {"rank": min(ovals)},
            (*ovals,),
        )
        for ovals in contests
        if chosen <= ovals.keys()
        and len({oval.rank for oval in ovals.values()}) > 1
        and len({oval.name for oval in ovals.values()}) > 1
    ]


def _starts_a_contest(oval: _Oval, earlier: list[_Oval]) -> bool:
    """Where the header names no contest, the next one starts again from rank 1."""
    if oval.contest or earlier[0].contest:
        return oval.contest != earlier[0].contest
    by_rank = len(earlier) > 1 and earlier[0].rank == earlier[1].rank
    return oval in earlier or (by_rank and oval.rank < earlier[-1].rank)


def read(rows: Rows, layout: Layout, options: ReadOptions) -> BallotVotes:
    columns = layout.groups["rank"]
    ovals = [oval for at in columns if (oval := _oval(rows.table.head.names[at]))]
    filled = np.stack(
        [
            Cells.of_column(rows.column(at))
            .each(lambda cell: _FILLED.get(cell, -1))
            .astype(np.int8)
            for at in columns
        ],
        axis=1,
    )
    rows.skip((rows.tally.first == 0) & (filled < 0).any(axis=1), REST_OF_HEADER, warn=False)
    for at, column in zip(columns, filled.T, strict=True):
        rows.refuse_cells(column < 0, at, "is neither 0 nor 1; correct it")
    names = list(dict.fromkeys(oval.name for oval in ovals))
    by_rank = np.argsort([oval.rank for oval in ovals], kind="stable")
    row, column = np.nonzero(filled[:, by_rank] > 0)
    rank = np.array([oval.rank for oval in ovals])[by_rank][column]
    item = np.array([names.index(oval.name) for oval in ovals])[by_rank][column]
    slot, first = numbered(row, rank)
    crowded = np.bincount(slot) > 1
    overvotes, alone = row[first[crowded]], ~crowded[slot]
    row, item, rank = row[alone], item[alone], rank[alone]
    again = repeated_marks(row, item)
    passed_over(
        rows, {"overvote": overvotes, "repeated mark": row[again]}, row_counts(rows, layout)
    )
    how = f"a mark for each candidate and rank, in {span(rows, columns)}"
    return row_ballots(rows, layout, names, (row[~again], item[~again], rank[~again]), how)
