"""Write votes back to a file that `arena.load` reads: ballots, single votes or counts."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.output.csv_text import name_cell
from arena.model.output.files import PathName, write_text
from arena.model.records.ballots import Ballots
from arena.model.records.records import Records

#: Above this many repeats, like votes share a row, with their number in a column.
_MOST_REPEATS = 2_000_000
_ROWS_AT_ONCE = 100_000


def write_votes(graph: ComparisonGraph, path: PathName, *, keep_order: bool = False) -> None:
    """Ballots as PrefLib; single votes as ``voter,item_a,item_b,outcome[,time]``; else counts.

    Ballots of which only some pairs were edited are ballots no more, and become counts. With
    ``keep_order``, as a ranker that reads order needs, they become single votes, and like ballots
    are not brought together.
    """
    records = graph.records
    if records is None:
        graph.to_csv(path)
    elif records.ballots is not None and not len(records.rows):
        write_text(path, _preflib_lines(records.items, records.ballots, keep_order=keep_order))
    elif keep_order or (records.ballots is None and not _only_counts(records)):
        write_text(path, _row_lines(graph, records.written_out))
    else:
        graph.to_csv(path)


def _only_counts(records: Records) -> bool:
    return records.rows.pooled is not None and not records.voter_count


def _preflib_lines(items: Items, ballots: Ballots, *, keep_order: bool) -> Iterator[str]:
    if broken := [name for name in items if len(name.splitlines()) != 1]:
        raise InputError(f"the name {broken[0]!r} cannot be written in a PrefLib file; rename it")
    orders = list(zip(_orders(ballots), ballots.count.tolist(), strict=True))
    if not keep_order:
        merged: Counter[str] = Counter()
        for order, count in orders:
            merged[order] += count
        orders = merged.most_common()
    ties, complete = any("{" in order for order, _ in orders), (ballots.lengths == len(items)).all()
    yield f"# DATA TYPE: {'t' if ties else 's'}o{'c' if complete else 'i'}\n"
    yield "# MODIFICATION TYPE: synthetic\n"
    yield f"# NUMBER ALTERNATIVES: {len(items)}\n"
    yield f"# NUMBER VOTERS: {int(ballots.count.sum())}\n"
    if not keep_order:
        yield f"# NUMBER UNIQUE ORDERS: {len(orders)}\n"
    yield from (f"# ALTERNATIVE NAME {number}: {name}\n" for number, name in enumerate(items, 1))
    yield from (f"{count}: {order}\n" for order, count in orders)


def _orders(ballots: Ballots) -> Iterator[str]:
    marks = list(zip(ballots.place.tolist(), (ballots.item + 1).tolist(), strict=True))
    for start, stop in zip(ballots.starts[:-1].tolist(), ballots.starts[1:].tolist(), strict=True):
        places = groupby(sorted(marks[start:stop]), lambda mark: mark[0])
        tied = ([str(number) for _, number in same] for _, same in places)
        yield ",".join(one[0] if len(one) == 1 else "{" + ",".join(one) + "}" for one in tied)


def _row_lines(graph: ComparisonGraph, records: Records) -> Iterator[str]:
    rows = records.rows
    if (rows.count % 1).any():
        raise InputError("votes that are weighed down cannot be written as single votes")
    # An item in no comparison brings the prior in, so a row that counts 0 keeps it in the file.
    alone = np.flatnonzero(graph.votes_by_item() == 0)
    counted = len(alone) > 0 or rows.count.sum() - len(rows) > _MOST_REPEATS
    if not counted:
        rows = rows[np.repeat(np.arange(len(rows)), rows.count.astype(np.int64))]
    items = np.array([name_cell(name) for name in records.items], object)
    voters = np.array([*map(name_cell, records.names), ""], object)
    columns = {
        "voter": voters[rows.voter_or_none],
        "item_a": items[rows.first],
        "item_b": items[rows.second],
        "outcome": np.array(["tie", "a", "b"], object)[rows.outcome],
    }
    if rows.time is not None:
        columns["time"] = np.where(np.isnan(rows.time), "", rows.time.astype(object))
    for at, name in enumerate(records.control_names if rows.controls is not None else ()):
        assert rows.controls is not None
        # Only how far one side leads is kept, so the two sides are written to add up to 2.
        for header, sign in zip(control_headers(name), (1, -1), strict=True):
            columns[name_cell(header)] = 1 + sign * rows.controls[:, at]
    if counted:
        columns["count"] = rows.count.astype(np.int64)
    yield ",".join(columns) + "\n"
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = (
            map(str, column[start : start + _ROWS_AT_ONCE].tolist()) for column in columns.values()
        )
        yield "".join(",".join(cells) + "\n" for cells in zip(*part, strict=True))
    padding = ["" if header == "time" else "0" for header in list(columns)[4:]]
    for item in alone.tolist():
        yield ",".join(["", items[item], items[item - 1], "a", *padding]) + "\n"


def control_headers(name: str) -> list[str]:
    sides = name.split(",")
    return sides if len(sides) == 2 else [f"{name}_a", f"{name}_b"]
