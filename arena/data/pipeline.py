"""The steps from a source to a graph.

1. `source` gives the bytes, and a module in `formats` turns them into a table, or into ballots.
2. A table's *layout*, found from its header and first rows, says what each column holds.
3. The layout reads the table's `rows` as `votes`.
4. `graphs` adds the votes up, and lists them with their voters and times.
5. `checks` looks for signs that the file means something else.

Any step may raise a doubt. `advice` tests the options that could settle it, by redoing steps 1-4.
"""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import polars as pl

from arena.data.advice import Adviser, Doubt, Remedy, UnclearError
from arena.data.checks import TableChecks, unused_times
from arena.data.columns.clues import Clues, Context, find_context
from arena.data.columns.roles import CONTEXT_ROLES, check_roles, named_column
from arena.data.formats import abif, blt, delimited, json_records, parquet, pgn, preflib, workbook
from arena.data.formats.ballot_lines import BallotFile
from arena.data.formats.frames import frame_table
from arena.data.graphs import RowDetails, graph_of
from arena.data.layouts import Layout
from arena.data.layouts.choice import find_layout
from arena.data.reading import Needs, Reading, ReadOptions
from arena.data.repeats import each_game_once
from arena.data.rows import RowReport, TableRows
from arena.data.source import check_blank_lines, decoded, is_file, source_bytes, source_name
from arena.data.source_rows import SourceRows, without_guards
from arena.data.table import Table
from arena.data.votes import BallotVotes, PairVotes, SourceVotes
from arena.model.display import counted, printable
from arena.model.errors import InputError
from arena.model.files import restore_ctrl_c
from arena.model.graph import ComparisonGraph, Origin

#: What a format gives: a table with its layout, or ballots.
Content = tuple[Table, Layout] | BallotFile
Parser = Callable[[ReadOptions], Content]
#: The first that ``recognises`` the data will ``read`` it. Other text is taken for CSV.
BINARY_FORMATS, TEXT_FORMATS = (parquet, workbook), (pgn, preflib, abif, json_records, blt)
#: These layouts list the items apart from the votes, so an item can have none.
_ITEMS_ARE_LISTED = ("matrix", "crosstable")
_TABLE_OPTIONS = ["columns", "outcomes", "header", "sheet", "dates", "mirrored", "unique"]


def read_source(source: Any, options: ReadOptions, needs: Needs) -> Reading:
    """Read a source in this process. Errors in the data begin with the source's name."""
    restore_ctrl_c()
    check_roles(options.columns)
    name, needs = source_name(source), needs if options.records else "counts"
    try:
        parse, encoding, guesses = _parser(source, options)
        reading = _read_with_advice(parse, options, needs)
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
        f"({counted(graph.ties.sum(), 'tie')}); for example, {reading.example}"
    )
    warnings = guesses + reading.warnings
    return attrs.evolve(reading, description=printable(description), warnings=warnings)


def _parser(source: Any, options: ReadOptions) -> tuple[Parser, str, tuple[str, ...]]:
    """The source's format, ready to read; the text's encoding; and a warning if that is a guess."""
    if not is_file(source):
        table = frame_table(source)
        return lambda options: (table, find_layout(table.head, options)), "utf-8", ()
    data = source_bytes(source)
    for form in BINARY_FORMATS:
        if form.recognises(data):
            return partial(form.read, data), "utf-8", ()
    stated = "utf-8" if isinstance(source, io.TextIOBase) else options.encoding
    text, encoding, guesses = decoded(data, stated)
    if not text or text.isspace():
        raise InputError("no comparisons: the file is empty")
    check_blank_lines(text)
    form = next((form for form in TEXT_FORMATS if form.recognises(text)), delimited)
    return partial(form.read, without_guards(text)), encoding, guesses


def _read_with_advice(parse: Parser, options: ReadOptions, needs: Needs) -> Reading:
    """Read the source, and try the advice that goes with its warnings or its refusal."""
    content = None

    def try_options(other: ReadOptions) -> ComparisonGraph:
        check_roles(other.columns)
        same_layout = (other.columns, other.header) == (options.columns, options.header)
        found = content if isinstance(content, tuple) and same_layout else parse(other)
        return _read_content(found, other, "counts", None).graph

    adviser = Adviser(options, try_options)
    try:
        content = parse(options)
        return _read_content(content, options, needs, adviser)
    except UnclearError as error:
        raise InputError(adviser.explain(error.doubt)) from None


def _read_content(
    content: Content, options: ReadOptions, needs: Needs, adviser: Adviser | None
) -> Reading:
    """Read parsed content. With no ``adviser``, this is a trial of a remedy, and has no checks."""
    if not isinstance(content, BallotFile):
        return _read_table(*content, options, needs, adviser)
    if options.where or options.controls:
        raise InputError(f"{content.kind} ballots have no columns for --where or --control")
    report = content.report
    votes = content.votes.tidied(report, options)
    reading, _ = _build_reading(content.kind, votes, report, None, content.origin, options, needs)
    doubts = [*report.warnings, *_idle_options(options, _TABLE_OPTIONS, f"{content.kind} ballots")]
    return attrs.evolve(reading, warnings=tuple(map(adviser.explain, doubts)) if adviser else ())


def _read_table(
    table: Table, layout: Layout, options: ReadOptions, needs: Needs, adviser: Adviser | None
) -> Reading:
    """Tally the columns that matter, skip the rows that do not count, and let the layout read."""
    clues = Clues(table.head, options, by_name=False)
    # To tell a voter's last ballot, --unique needs the voters and the times.
    context = _context(clues, layout, "order" if options.unique and layout.has_ballots else needs)
    where = [(named_column(table.head, each.column, False), each) for each in options.where]
    checks = TableChecks(clues, layout, {at for at, _ in where})
    columns = list(dict.fromkeys([*layout.columns, *(at for at, _ in where), *checks.columns]))
    per_row, ordered = context.per_row(), needs in ("order", "rows")
    keep_rows = bool(per_row) or ordered or (needs == "voters" and layout.has_ballots)

    rows = TableRows(table, layout.columns, columns, per_row if keep_rows else None)
    details = RowDetails(rows, context, options, needs == "rows") if keep_rows else None
    # Outside a text file, a row that repeats two unremarkable headers may be a real vote.
    if options.header and (len(layout.columns) > 2 or table.is_text or layout.marker[0]):
        rows.skip_repeated_header(layout.columns)
    rows.keep_where(where)
    checks.skip_rows(rows, details)

    votes = layout.read(rows, layout, options)
    if options.controls and not layout.name_columns:
        raise InputError("--control needs a table with two sides in each row")
    votes = votes.tidied(rows, options)
    if isinstance(votes, PairVotes):
        votes = each_game_once(clues, layout, checks.game, rows, votes)
    origin = Origin(items_from_votes=layout.kind not in _ITEMS_ARE_LISTED)
    reading, votes = _build_reading(table.kind, votes, rows, details, origin, options, needs)
    if adviser is None:
        return reading

    doubts: list[str | Doubt] = [*layout.warnings, *rows.warnings]
    doubts += checks.doubts(rows, details, votes, reading.graph, adviser)
    if ordered and not (context.time or "time" in options.columns or layout.rows_are_items):
        doubts += unused_times(clues, layout, table.separator)
    doubts += _idle_options(options, _inapplicable_options(table, layout), "this table")
    if details and details.links and not layout.rows_are_items:
        reading = attrs.evolve(reading, source=SourceRows.of(rows, details.links))
    graph = _with_table_origin(reading.graph, table, layout, context)
    return attrs.evolve(reading, graph=graph, warnings=tuple(map(adviser.explain, doubts)))


def _context(clues: Clues, layout: Layout, needs: Needs) -> Context:
    if not layout.rows_are_items:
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
) -> tuple[Reading, SourceVotes]:
    """Build the graph and account for every row. The votes are those that ``--min-votes`` left."""

    def build(some: SourceVotes, details: RowDetails | None) -> ComparisonGraph:
        graph = graph_of(some, report, options, details)
        return graph.without_records() if needs == "counts" and not options.controls else graph

    common, unfiltered = votes, None
    if options.min_votes:
        common = votes.without_rare_items(report, options)
        emptied = report.marked(votes.row) & ~report.marked(common.row)
        report.skip(emptied, "left out by --min-votes", warn=False)
    if len(common.names) < len(votes.names):  # An audit asks what would let the others in.
        try:
            unfiltered = build(votes, details and attrs.evolve(details, notes=[]))
        except InputError:  # A fault in a row that does not count is no reason to stop.
            unfiltered = build(votes, None)
    origin = attrs.evolve(origin, min_votes=options.min_votes, unfiltered=unfiltered)
    graph = build(common, details).with_origin(origin)
    how = "; ".join([f"{kind}: {common.how}", *(details.notes if details else ())])
    counts = report.counts_checked(common.row)
    if not graph.comparisons:
        raise _no_comparisons(report, common)
    counts = attrs.evolve(counts, example=printable(common.example(report)))
    return Reading(graph, how, (), counts), common


def _with_table_origin(
    graph: ComparisonGraph, table: Table, layout: Layout, context: Context
) -> ComparisonGraph:
    """Record which columns an export would lose, and whether the ballots are results, not votes."""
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
    were_cast = context.voter or "ballot" in head.labels(layout.parts("event")).casefold()
    origin = attrs.evolve(
        graph.origin,
        are_results=layout.kind in ("finishers", "players", "tasks") and not were_cast,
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


def _no_comparisons(report: RowReport, votes: SourceVotes) -> InputError:
    """The refusal of a source with no votes. It says what became of the rows."""
    warned = [each if isinstance(each, str) else each.cause for each in report.warnings]
    warned = [line for line in warned if line.startswith(("skipped", "the sheet"))]
    others = [
        f"{counted(rows, 'row')} {reason}"
        for reason, rows in report.skipped.items()
        if not any(reason in warning for warning in warned)
    ]
    cause = "; ".join(["no comparisons", *warned, *others])
    if isinstance(votes, BallotVotes) and len(votes.row):
        remedy = Remedy(switch="--unranked-last", when="to put the others last")
        return UnclearError(f"{cause}; no ballot ranks two candidates", [remedy])
    return InputError(f"{cause}; give at least one vote")
