"""The way of the data: source, format, layout, votes, then records and graph."""

import io
from typing import Any

import polars as pl

from arena.data.building import ballots, pairs
from arena.data.building.details import Details
from arena.data.columns.clues import Clues
from arena.data.columns.context import Context, find_context
from arena.data.columns.roles import CONTEXT_ROLES, check_roles, named_column
from arena.data.formats.ballots.lines import BallotFile
from arena.data.formats.choice import Content, file_content
from arena.data.formats.frames import frame_table
from arena.data.layouts.choice import find_layout
from arena.data.layouts.layout import Layout
from arena.data.leftovers.checks import Leftovers
from arena.data.options import Needs, ReadOptions
from arena.data.reading import Reading
from arena.data.source import is_file, source_bytes, source_name
from arena.data.tables.ledger import Ledger
from arena.data.tables.rows import Rows
from arena.data.tables.selection import keep_where
from arena.data.tables.table import Table
from arena.data.votes import BallotVotes, Votes
from arena.model.display import counted, printable
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph

#: Their rows are items, and so have no voter or time.
_WITHOUT_CONTEXT = ("matrix", "crosstable", "tasks")
_TABLE_OPTIONS = ("columns", "outcomes", "header", "sheet", "dates", "mirrored")


def read_source(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    check_roles(options.columns)
    name, needs = source_name(source), needs if options.records else "counts"
    try:
        content, encoding, guesses = _content(source, options)
        if isinstance(content, BallotFile):
            reading = _read_ballots(content, options, needs)
        else:
            reading = _read_table(*content, options, needs)
        if not reading.graph.comparisons:
            raise _no_comparisons(reading)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: the data is damaged ({cause}); save it again") from None
    graph, encoding = reading.graph, "" if encoding == "utf-8" else f"{encoding} "
    description = (
        f"read {name} as {encoding}{reading.description}; {reading.rows}; "
        f"{counted(len(graph.items), 'item')}, {counted(graph.comparisons, 'comparison')} "
        f"({counted(graph.ties.sum(), 'tie')})"
    )
    return Reading(graph, printable(description), guesses + reading.warnings, reading.rows)


def _content(source: Any, options: ReadOptions) -> tuple[Content, str, tuple[str, ...]]:
    if is_file(source):
        encoding = "utf-8" if isinstance(source, io.TextIOBase) else options.encoding
        return file_content(source_bytes(source), encoding, options)
    table = frame_table(source)
    return (table, find_layout(table.head, options)), "utf-8", ()


def _read_ballots(file: BallotFile, options: ReadOptions, needs: Needs) -> Reading:
    if options.where or options.controls:
        raise InputError(f"{file.kind} ballots have no columns for --where or --control")
    ledger, votes = file.ledger, ballots.over_items(file.votes, file.ledger, options)
    graph = ballots.ballot_graph(votes, ledger, options, None)
    ledger.warnings += _idle(options, _TABLE_OPTIONS, f"{file.kind} ballots")
    graph = graph.without_records() if needs == "counts" else graph
    return _reading(graph, file.kind, votes, ledger, None)


def _read_table(table: Table, layout: Layout, options: ReadOptions, needs: Needs) -> Reading:
    clues = Clues(table.head, options, by_name=False)
    own = [at for at in layout.columns if at not in layout.groups.get("event", ())]
    context = Context() if layout.kind in _WITHOUT_CONTEXT else find_context(clues, own, needs)
    if layout.kind in _WITHOUT_CONTEXT and any(map(clues.groups.get, CONTEXT_ROLES)):
        raise InputError(
            "each row here is an item, so it has no voter or time; leave that role out"
        )
    where = [(named_column(table.head, each.column, False), each) for each in options.where]
    leftovers = Leftovers(clues, layout, {at for at, _ in where})
    columns = list(dict.fromkeys([*layout.columns, *(at for at, _ in where), *leftovers.columns]))
    per_row = context.per_row()
    listed = bool(per_row) or needs == "order" or (needs == "voters" and layout.has_ballots)
    rows = Rows(table, layout.columns, columns, per_row if listed else None)
    if options.header and (len(layout.columns) > 2 or table.is_text or layout.marker[0]):
        rows.skip_repeated_header(layout.columns)
    keep_where(rows, where)
    leftovers.skip_summaries(rows)
    details = Details(rows, context, options) if listed else None

    votes = layout.read(rows, layout, options)
    if options.controls and not layout.name_columns:
        raise InputError("--control needs a table with two sides in each row")
    if isinstance(votes, BallotVotes):
        votes = ballots.over_items(votes, rows, options)
        graph = ballots.ballot_graph(votes, rows, options, details)
        graph = graph.without_records() if needs == "counts" else graph
    else:
        votes = leftovers.without_mirrors(pairs.over_items(votes, rows, options), rows)
        votes = pairs.without_rare_items(votes, rows, options.min_votes)
        graph = pairs.pair_graph(votes, rows)
        if details and graph.comparisons and (per_row or not votes.totals):
            graph = graph.attached(pairs.pair_records(votes, details))
    rows.warnings += leftovers.warnings(rows)

    idle = _idle(options, _useless_options(table, layout), "this table")
    rows.warnings[:] = [*layout.warnings, *rows.warnings, *idle]
    return _reading(graph, table.kind, votes, rows, details)


def _useless_options(table: Table, layout: Layout) -> tuple[str, ...]:
    useful = {
        "distinct_ballots": layout.has_ballots,
        "unranked_last": layout.has_ballots,
        "outcomes": "outcome" in layout.roles,
        "mirrored": bool(layout.name_columns),
        "sheet": table.kind.startswith("xlsx"),
    }
    return tuple(name for name in useful if not useful[name])


def _reading(
    graph: ComparisonGraph, kind: str, votes: Votes, ledger: Ledger, details: Details | None
) -> Reading:
    how = "; ".join([f"{kind}: {votes.how}", *(details.notes if details else ())])
    return Reading(graph, how, tuple(ledger.warnings), ledger.closed(votes.row))


def _no_comparisons(reading: Reading) -> InputError:
    warned = [
        warning for warning in reading.warnings if warning.startswith(("skipped", "the sheet"))
    ]
    others = [
        f"{counted(rows, 'row')} {reason}"
        for reason, rows in reading.rows.skipped.items()
        if not any(reason in warning for warning in warned)
    ]
    mend = "give at least one vote"
    if (
        reading.rows.counted
        and reading.graph.items
        and "of ranked candidates" in reading.description
    ):
        mend = "no ballot ranks two candidates, so add --unranked-last to put the others last"
    return InputError("; ".join(["no comparisons", *warned, *others, mend]))


def _idle(options: ReadOptions, names: tuple[str, ...], what: str) -> tuple[str, ...]:
    """Warnings for options that were set and had nothing to act on."""
    usual = ReadOptions()
    return tuple(
        f"the option {name} has no effect on {what}"
        for name in names
        if getattr(options, name) != getattr(usual, name)
    )
