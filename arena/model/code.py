"""Write small records as Python source, which is how Hypothesis shows a failing example."""

from itertools import groupby, pairwise
from typing import Any

import numpy as np

from arena.model.records import Records
from arena.model.storage import Ballots

MAX_CODE_ROWS = 1000


def records_as_code(records: Records) -> str:
    """An expression for a graph with these records; empty if none would be short and exact."""
    rows, ballots = records.rows, records.ballots
    if len(rows) + len(ballots or ()) > MAX_CODE_ROWS or rows.pooled is not None:
        return ""
    if ballots is None:
        parts = [_single_votes(records)]
    elif ballots.time is None and not ballots.rows_before.any():
        parts = [_ballots(records, ballots), *([_single_votes(records)] if len(rows) else [])]
    else:
        parts = [_single_votes(records.written_out)] if len(records) <= MAX_CODE_ROWS else []
    return " + ".join(f"arena.ComparisonGraph.from_records({part})" for part in parts)


def call_as_code(name: str, *arguments: Any, **options: Any) -> str:
    """A call of ``arena.name``, leaving out the options that are None."""
    given = [f"{key}={value!r}" for key, value in options.items() if value is not None]
    return f"arena.{name}({', '.join([*map(repr, arguments), *given])})"


def _voters(records: Records, numbers: Any) -> list[str | None] | None:
    if numbers is None or (numbers < 0).all():
        return None
    return [records.names[number] if number >= 0 else None for number in numbers]


def _single_votes(records: Records) -> str:
    """The call of `Records.from_columns` that gives the records' rows."""
    rows, times, controls = records.rows, None, None
    if rows.time is not None:
        times = [None if np.isnan(time) else time for time in rows.time.tolist()]
    if rows.controls is not None:
        leads = zip(records.control_names, rows.controls.T, strict=True)
        controls = {name: ((1 + lead).tolist(), (1 - lead).tolist()) for name, lead in leads}
    return call_as_code(
        "Records.from_columns",
        list(records.items.pick(rows.first)),
        list(records.items.pick(rows.second)),
        [{1: "a", 0: "tie", -1: "b"}[outcome] for outcome in rows.outcome],
        voter=_voters(records, rows.voter),
        time=times,
        count=None if (rows.count == 1).all() else rows.count.tolist(),
        controls=controls,
        items=list(records.items),
    )


def _ballots(records: Records, ballots: Ballots) -> str:
    """The call of `Records.from_ballots` that gives the records' ballots."""
    listed = []
    for start, stop in pairwise(ballots.starts):
        names = records.items.pick(ballots.item[start:stop])
        marks = sorted(zip(ballots.place[start:stop], names, strict=True))
        places = [[name for _, name in tied] for _, tied in groupby(marks, lambda mark: mark[0])]
        listed.append([tied if len(tied) > 1 else tied[0] for tied in places])
    return call_as_code(
        "Records.from_ballots",
        listed,
        count=ballots.count.tolist(),
        voter=_voters(records, ballots.voter),
        items=list(records.items),
    )
