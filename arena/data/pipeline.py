"""The steps from a source to a graph.

1. `source` gives the bytes, and a module in `formats` turns them into a table, or into ballots.
2. A table's *layout*, found from its head, says which column plays which role.
3. The layout reads the table's `rows` as `votes`, and other columns are checked for signs that it
   is the wrong one.
4. `graphs` adds the votes up, and lists them with their voters and times.
"""

import io
from typing import Any, Protocol

import attrs
import polars as pl

from arena.data.checks import TableChecks
from arena.data.columns.clues import Clues, Context, find_context
from arena.data.columns.roles import CONTEXT_ROLES, check_roles, named_column
from arena.data.formats import abif, blt, delimited, json_records, parquet, pgn, preflib, workbook
from arena.data.formats.ballot_lines import BallotFile
from arena.data.formats.frames import frame_table
from arena.data.graphs import RowDetails, graph_of
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import Needs, Reading, ReadOptions
from arena.data.rows import RowReport, TableRows
from arena.data.source import check_blank_lines, decoded, is_file, source_bytes, source_name
from arena.data.source_rows import SourceRows, without_guards
from arena.data.table import Table
from arena.data.votes import PairVotes, SourceVotes
from arena.model.display import counted, printable
from arena.model.errors import InputError
from arena.model.files import restore_ctrl_c
from arena.model.graph import ComparisonGraph, Origin

#: What a format gives: a table with its layout, or ballots.
Content = tuple[Table, Layout] | BallotFile


class Format(Protocol):
    """A module with these two functions."""

    def recognises(self, data: bytes) -> bool: ...

    def read(self, data: bytes, options: ReadOptions) -> Content: ...


#: The first that recognises the data reads it. Text is UTF-8 by then, and is CSV if nothing else.
BINARY_FORMATS: tuple[Format, ...] = (parquet, workbook)
TEXT_FORMATS: tuple[Format, ...] = (pgn, preflib, abif, json_records, blt)
#: In these layouts a row is an item, and so has no voter or time.
_ROWS_ARE_ITEMS = ("matrix", "crosstable", "tasks")
#: These layouts list the items apart from the votes, so an item can have none.
_ITEMS_ARE_LISTED = ("matrix", "crosstable")
_TABLE_OPTIONS = ["columns", "outcomes", "header", "sheet", "dates", "mirrored"]


def read_source(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    """Read a source in this process. Errors in the data begin with the source's name."""
    restore_ctrl_c()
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
        if needs == "rows" and reading.source is None:
            raise InputError(
                "only a table with a vote or a ballot in each row can be written back with flags"
            )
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
    warnings = guesses + reading.warnings
    return attrs.evolve(reading, description=printable(description), warnings=warnings)


def _content(source: Any, options: ReadOptions) -> tuple[Content, str, tuple[str, ...]]:
    """What the source's format gives, the text's encoding, and a warning if that was a guess."""
    if not is_file(source):
        table = frame_table(source)
        return (table, find_layout(table.head, options)), "utf-8", ()
    data = source_bytes(source)
    for form in BINARY_FORMATS:
        if form.recognises(data):
            return form.read(data, options), "utf-8", ()
    text = decoded(data, "utf-8" if isinstance(source, io.TextIOBase) else options.encoding)
    if not text.data or text.data.isspace():
        raise InputError("no comparisons: the file is empty")
    check_blank_lines(text.data)
    read = next((form.read for form in TEXT_FORMATS if form.recognises(text.data)), delimited.read)
    return read(without_guards(text.data), options), text.encoding, text.warnings


def _read_ballots(file: BallotFile, options: ReadOptions, needs: Needs) -> Reading:
    if options.where or options.controls:
        raise InputError(f"{file.kind} ballots have no columns for --where or --control")
    votes = file.votes.tidied(file.report, options)
    reading = _build_reading(file.kind, votes, file.report, None, file.origin, options, needs)
    idle = _idle_options(options, _TABLE_OPTIONS, f"{file.kind} ballots")
    return attrs.evolve(reading, warnings=(*reading.warnings, *idle))


def _read_table(table: Table, layout: Layout, options: ReadOptions, needs: Needs) -> Reading:
    """Tally the columns that matter, skip the rows that do not count, and let the layout read."""
    clues = Clues(table.head, options, by_name=False)
    context = _context(clues, layout, needs)
    where = [(named_column(table.head, each.column, False), each) for each in options.where]
    checks = TableChecks(clues, layout, {at for at, _ in where})
    columns = list(dict.fromkeys([*layout.columns, *(at for at, _ in where), *checks.columns]))
    per_row = context.per_row()
    keep_rows = bool(per_row) or needs in ("order", "rows")
    keep_rows |= needs == "voters" and layout.has_ballots

    rows = TableRows(table, layout.columns, columns, per_row if keep_rows else None)
    # Outside a text file, a row that repeats two unremarkable headers may be a real vote.
    if options.header and (len(layout.columns) > 2 or table.is_text or layout.marker[0]):
        rows.skip_repeated_header(layout.columns)
    rows.keep_where(where)
    checks.skip_summaries(rows)

    votes = layout.read(rows, layout, options)
    if options.controls and not layout.name_columns:
        raise InputError("--control needs a table with two sides in each row")
    votes = votes.tidied(rows, options)
    if isinstance(votes, PairVotes):
        votes = checks.without_mirrors(votes, rows)
    details = RowDetails(rows, context, options, needs == "rows") if keep_rows else None
    origin = Origin(items_from_votes=layout.kind not in _ITEMS_ARE_LISTED)
    reading = _build_reading(table.kind, votes, rows, details, origin, options, needs)

    graph = _with_column_names(reading.graph, table, layout, context)
    idle = _idle_options(options, _inapplicable_options(table, layout), "this table")
    warnings = (*layout.warnings, *reading.warnings, *checks.warnings(rows), *idle)
    if details and details.links and layout.kind not in _ROWS_ARE_ITEMS:
        reading = attrs.evolve(reading, source=SourceRows.of(rows, details.links))
    return attrs.evolve(reading, graph=graph, warnings=warnings)


def _context(clues: Clues, layout: Layout, needs: Needs) -> Context:
    """The columns of the voter, the time and the controls."""
    if layout.kind not in _ROWS_ARE_ITEMS:
        taken = [at for at in layout.columns if at not in layout.groups.get("event", ())]
        return find_context(clues, taken, needs)
    if any(clues.groups.get(role) for role in CONTEXT_ROLES):
        raise InputError(
            "each row here is an item, so it has no voter or time; leave that role out"
        )
    return Context()


def _build_reading(
    kind: str,
    votes: SourceVotes,
    report: RowReport,
    details: RowDetails | None,
    origin: Origin,
    options: ReadOptions,
    needs: Needs,
) -> Reading:
    """Apply ``--min-votes``, build the graph, and check that every row is accounted for."""

    def build(some: SourceVotes, details: RowDetails | None) -> ComparisonGraph:
        graph = graph_of(some, report, options, details)
        return graph.without_records() if needs == "counts" and not options.controls else graph

    common = votes.without_rare_items(report, options) if options.min_votes else votes
    unfiltered = None
    if len(common.names) < len(votes.names):  # An audit asks what would let the others in.
        try:
            unfiltered = build(votes, details and attrs.evolve(details, notes=[]))
        except InputError:  # A fault in a row that does not count is no reason to stop.
            unfiltered = build(votes, None)
    origin = attrs.evolve(origin, min_votes=options.min_votes, unfiltered=unfiltered)
    graph = build(common, details).with_origin(origin)
    how = "; ".join([f"{kind}: {common.how}", *(details.notes if details else ())])
    return Reading(graph, how, tuple(report.warnings), report.counts_checked(common.row))


def _with_column_names(
    graph: ComparisonGraph, table: Table, layout: Layout, context: Context
) -> ComparisonGraph:
    """Note in the graph's origin which columns it could not give back when written to a file."""
    head, records = table.head, graph.records
    voter_and_time: list[int] = []
    if records is not None and records.names:
        voter_and_time += context.voter or layout.parts("event")
    if records is not None and records.has_times:
        voter_and_time += context.time
    # Of scores, only who won is kept.
    used = set(layout.columns) - {*layout.parts("score_a"), *layout.parts("score_b")}
    used -= set(layout.parts("event"))
    used.update(voter_and_time, *((control.a, control.b) for control in context.controls))
    names = [name or f"column {at + 1}" for at, name in enumerate(head.names)]
    real = [at for at, name in enumerate(head.names) if name or any(head.sample[at])]
    origin = attrs.evolve(
        graph.origin,
        unused_columns=tuple(names[at] for at in real if at not in used),
        voter_and_time_columns=tuple(names[at] for at in dict.fromkeys(voter_and_time)),
    )
    return graph.with_origin(origin)


def _inapplicable_options(table: Table, layout: Layout) -> list[str]:
    applies = {
        "distinct_ballots": layout.has_ballots,
        "unranked_last": layout.has_ballots,
        "outcomes": "outcome" in layout.roles,
        "mirrored": bool(layout.name_columns),
        "sheet": table.kind.startswith("xlsx"),
    }
    return [name for name in applies if not applies[name]]


def _idle_options(options: ReadOptions, names: list[str], what: str) -> list[str]:
    """A warning for each of these options that was set, since it has nothing to act on."""
    default = ReadOptions()
    changed = [name for name in names if getattr(options, name) != getattr(default, name)]
    return [f"the option {name} has no effect on {what}" for name in changed]


def _no_comparisons(reading: Reading) -> InputError:
    """The refusal of a source with no votes. It says what became of the rows."""
    warned = [line for line in reading.warnings if line.startswith(("skipped", "the sheet"))]
    others = [
        f"{counted(rows, 'row')} {reason}"
        for reason, rows in reading.rows.skipped.items()
        if not any(reason in warning for warning in warned)
    ]
    remedy = "give at least one vote"
    has_ballots = "of ranked candidates" in reading.description
    if has_ballots and reading.rows.counted and reading.graph.items:
        remedy = "no ballot ranks two candidates, so add --unranked-last to put the others last"
    return InputError("; ".join(["no comparisons", *warned, *others, remedy]))
