"""A small graph as the Python that builds it, which is how Hypothesis shows a failing example."""

from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from arena.model.graph import ComparisonGraph
    from arena.model.records.records import Records

_MOST_ROWS = 1000


def as_code(graph: "ComparisonGraph") -> str:
    """An expression that needs only ``import arena``; the usual repr if none would be exact."""
    records = graph.records
    if max(len(graph.items), len(graph.first)) > _MOST_ROWS or graph.wins.dtype.kind == "f":
        return repr(graph)
    if records is None:
        options = {"ties": graph.to_pairs(ties=True) or None, "items": list(graph.items)}
        return _call("ComparisonGraph.from_pairs", graph.to_pairs(), **options)
    rows, ballots = records.rows, records.ballots
    if len(rows) + len(ballots or ()) > _MOST_ROWS or rows.pooled is not None:
        return repr(graph)
    if ballots is None:
        parts = [_single_votes(records)]
    elif ballots.time is None and not ballots.rows_before.any():
        parts = [_ballots(records), *([_single_votes(records)] if len(rows) else [])]
    else:
        parts = [_single_votes(records.written_out)] if len(records) <= _MOST_ROWS else []
    return " + ".join(f"arena.ComparisonGraph.from_records({p})" for p in parts) or repr(graph)


def _call(name: str, *arguments: Any, **options: Any) -> str:
    given = [f"{key}={value!r}" for key, value in options.items() if value is not None]
    return f"arena.{name}({', '.join([*map(repr, arguments), *given])})"


def _voters(records: "Records", numbers: Any) -> list[str | None] | None:
    if numbers is None or (numbers < 0).all():
        return None
    return [records.names[number] if number >= 0 else None for number in numbers]


def _single_votes(records: "Records") -> str:
    rows, times, controls = records.rows, None, None
    if rows.time is not None:
        times = [None if np.isnan(time) else time for time in rows.time.tolist()]
    if rows.controls is not None:
        leads = zip(records.control_names, rows.controls.T, strict=True)
        controls = {name: ((1 + lead).tolist(), (1 - lead).tolist()) for name, lead in leads}
    return _call(
        "Records.from_columns",
        list(records.items.pick(rows.first)),
        list(records.items.pick(rows.second)),
        [("tie", "a", "b")[outcome] for outcome in rows.outcome],
        voter=_voters(records, rows.voter),
        time=times,
        count=None if (rows.count == 1).all() else rows.count.tolist(),
        controls=controls,
        items=list(records.items),
    )


def _ballots(records: "Records") -> str:
    ballots, listed = records.ballots, []
    assert ballots is not None
    for start, stop in pairwise(ballots.starts):
        names = records.items.pick(ballots.item[start:stop])
        marks = sorted(zip(ballots.place[start:stop], names, strict=True))
        places = [[name for _, name in tied] for _, tied in groupby(marks, lambda mark: mark[0])]
        listed.append([tied if len(tied) > 1 else tied[0] for tied in places])
    return _call(
        "Records.from_ballots",
        listed,
        count=ballots.count.tolist(),
        voter=_voters(records, ballots.voter),
        items=list(records.items),
    )
