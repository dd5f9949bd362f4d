"""Write votes back to a file that `arena.load` reads.

Ballots are written as PrefLib, and single votes or counts as CSV. A file's extension may choose
between the two. An extension of another format is refused, and an unknown one is ignored.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from arena.model.csv_text import name_cell
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.files import PathName, write_text
from arena.model.graph import ComparisonGraph, Origin
from arena.model.records import Records
from arena.model.storage import Ballots

#: PrefLib's types, narrowest first: strict or tied orders, which are complete or incomplete.
PREFLIB_TYPES = ("soc", "soi", "toc", "toi")
_OTHER_FORMATS = (
    *("tsv", "tab", "json", "jsonl", "ndjson", "parquet", "pq", "arrow", "feather"),
    *("xlsx", "xlsm", "xlsb", "xls", "ods", "pgn", "blt", "abif", "cat", "wmd"),
    *("gz", "bz2", "xz", "zst", "zip", "html", "xml", "toml", "yaml"),
)
#: If a row for each vote would add more rows than this, a column counts the repeats instead.
_MOST_REPEATS = 2_000_000


def write_votes(
    graph: ComparisonGraph,
    path: PathName,
    *,
    keep_order: bool = False,
    origin: Origin | None = None,
) -> list[str]:
    """Write a graph's votes, and return warnings about what the file leaves out.

    ``origin`` describes the file that the votes were read from. ``keep_order`` is for a ranker that
    reads the votes in order: identical ballots are then not merged, and nothing becomes counts.
    """
    records, extension, origin = graph.records, _extension(path), origin or Origin()
    ballots = _only_ballots(graph)
    _check_extension(path, ballots is not None)
    warnings, left_out = [], origin.unused_columns + origin.voter_and_time_columns
    if ballots is not None and extension != "csv":
        types = _preflib_types(ballots, len(graph.items))
        data_type = extension if extension in types else types[0]
        if extension in PREFLIB_TYPES and extension != data_type:
            warnings.append(f"{path} has the data type {data_type}, as its ballots need; rename it")
        write_text(path, _preflib_lines(graph, ballots, data_type, origin, keep_order))
    elif records is not None and (keep_order or ballots is not None or _has_single_votes(records)):
        write_text(path, _vote_lines(graph, records.written_out))
        left_out = origin.unused_columns
    else:
        graph.to_csv(path)
    if left_out:
        warnings.append(f"{path} leaves out these columns of the input: {listed(left_out, 50)}")
    return warnings


def check_format(path: PathName, graph: ComparisonGraph, whole_voters: bool) -> None:
    """Refuse, before an attack is sought, a file name whose format could not hold the result.

    Ballots stay ballots only if the attack edits ``whole_voters``, and not single pairs.
    """
    ballots, extension = _only_ballots(graph), _extension(path)
    _check_extension(path, ballots is not None and whole_voters)
    if ballots is not None and extension in PREFLIB_TYPES:
        types = _preflib_types(ballots, len(graph.items))
        if extension not in types:
            raise InputError(
                f"{path}: these ballots have ties or omit candidates, which a {extension} file "
                f"does not allow; end its name in .{types[0]}"
            )


def _check_extension(path: PathName, as_ballots: bool) -> None:
    """Refuse a format that Arena does not write, and PrefLib for anything but ballots."""
    extension = _extension(path)
    if extension in _OTHER_FORMATS:
        raise InputError(
            f"{path}: Arena does not write .{extension} files; end the name in .csv, or for "
            "ballots in .soc, .soi, .toc or .toi"
        )
    if extension in PREFLIB_TYPES and not as_ballots:
        raise InputError(
            f"{path}: a PrefLib file holds whole ballots, and these votes would be on single "
            "pairs; end its name in .csv, or audit a file of ballots with --unit ballot"
        )


def _extension(path: PathName) -> str:
    return Path(path).suffix.lower().removeprefix(".")


def _only_ballots(graph: ComparisonGraph) -> Ballots | None:
    """The graph's ballots, if it has no other votes."""
    records = graph.records
    return None if records is None or len(records.rows) else records.ballots


def _has_single_votes(records: Records) -> bool:
    """False if the records were only made from counts, or are ballots with some pairs edited."""
    return records.ballots is None and (records.rows.pooled is None or records.voter_count > 0)


def _preflib_types(ballots: Ballots, candidates: int) -> list[str]:
    """The types of PrefLib file that can hold these ballots, narrowest first."""
    ballot = np.repeat(np.arange(len(ballots)), ballots.lengths)
    places = ballot * (ballots.place.max(initial=0) + 1) + ballots.place
    types = list(PREFLIB_TYPES)
    if len(np.unique(places)) < len(places):
        types = [name for name in types if name.startswith("t")]
    if (ballots.lengths < candidates).any():
        types = [name for name in types if name.endswith("i")]
    return types


def _preflib_lines(
    graph: ComparisonGraph, ballots: Ballots, data_type: str, origin: Origin, keep_order: bool
) -> Iterator[str]:
    """A PrefLib file, in which the candidates have the numbers that they were read with."""
    items = graph.items
    if broken := [name for name in items if len(name.splitlines()) != 1]:
        raise InputError(f"the name {broken[0]!r} cannot be written in a PrefLib file; rename it")
    original = dict(origin.numbers)
    numbers = [original.get(name, position) for position, name in enumerate(items, 1)]
    orders = list(zip(_orders(ballots, numbers), ballots.count.tolist(), strict=True))
    if not keep_order:
        merged: Counter[str] = Counter()
        for order, count in orders:
            merged[order] += count
        orders = merged.most_common()
    yield f"# DATA TYPE: {data_type}\n"
    yield "# MODIFICATION TYPE: synthetic\n"
    yield f"# NUMBER ALTERNATIVES: {len(items)}\n"
    yield f"# NUMBER VOTERS: {int(ballots.count.sum())}\n"
    if not keep_order:
        yield f"# NUMBER UNIQUE ORDERS: {len(orders)}\n"
    for number, name in sorted(zip(numbers, items, strict=True)):
        yield f"# ALTERNATIVE NAME {number}: {name}\n"
    yield from (f"{count}: {order}\n" for order, count in orders)


def _orders(ballots: Ballots, numbers: list[int]) -> Iterator[str]:
    """Each ballot as PrefLib writes it, such as ``3,{1,4},2``."""
    marked = np.array(numbers)[ballots.item]
    marks = list(zip(ballots.place.tolist(), marked.tolist(), strict=True))
    for start, stop in zip(ballots.starts[:-1].tolist(), ballots.starts[1:].tolist(), strict=True):
        places = groupby(sorted(marks[start:stop]), lambda mark: mark[0])
        groups = ([str(number) for _, number in tied] for _, tied in places)
        yield ",".join(tied[0] if len(tied) == 1 else "{" + ",".join(tied) + "}" for tied in groups)


def _vote_lines(graph: ComparisonGraph, records: Records) -> Iterator[str]:
    """A CSV file of ``voter,item_a,item_b,outcome``, then any time, controls and count."""
    rows = records.rows
    if (rows.count % 1).any():
        raise InputError("votes that are weighed down cannot be written as single votes")
    # An item with no votes still affects the scores, since it makes the ranker use its prior.
    # A row with a count of 0 keeps it in the file.
    alone = np.flatnonzero(graph.votes_by_item() == 0)
    has_count = len(alone) > 0 or rows.count.sum() - len(rows) > _MOST_REPEATS
    if not has_count:
        rows = rows[np.repeat(np.arange(len(rows)), rows.count.astype(np.int64))]
    items = np.array([name_cell(name) for name in records.items], object)
    voters = np.array([*map(name_cell, records.names), ""], object)
    columns = {
        "voter": voters[rows.voter_numbers],
        "item_a": items[rows.first],
        "item_b": items[rows.second],
        "outcome": np.array(["tie", "a", "b"], object)[rows.outcome],
    }
    if rows.time is not None:
        columns["time"] = np.where(np.isnan(rows.time), "", rows.time.astype(object))
    if rows.controls is not None:
        # The records keep only (a - b) / (a + b), so the two sides are written to add up to 2.
        for name, lead in zip(records.control_names, rows.controls.T, strict=True):
            header_a, header_b = map(name_cell, control_headers(name))
            columns[header_a], columns[header_b] = 1 + lead, 1 - lead
    if has_count:
        columns["count"] = rows.count.astype(np.int64)
    yield ",".join(columns) + "\n"
    yield from (",".join(map(str, cells)) + "\n" for cells in zip(*columns.values(), strict=True))
    padding = ["" if header == "time" else "0" for header in list(columns)[4:]]
    for item in alone.tolist():
        yield ",".join(["", items[item], items[item - 1], "a", *padding]) + "\n"


def control_headers(name: str) -> list[str]:
    sides = name.split(",")
    return sides if len(sides) == 2 else [f"{name}_a", f"{name}_b"]
