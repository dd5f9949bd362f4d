"""The last step of reading: add votes up into a graph, and list them as its records.

Votes are read from a table's *distinct* rows, where equal rows are merged. Records follow its
*real* rows, as in the file, since each has its own voter, time and controls (see `RowDetails`).
"""

import attrs
import numpy as np
import polars as pl

from arena.data.advice import option
from arena.data.columns.clues import Context
from arena.data.columns.headers import is_votes_export
from arena.data.reading import ReadOptions
from arena.data.rows import RowReport, TableRows
from arena.data.table import codes_of, numbered
from arena.data.values import parse_numbers, parse_times
from arena.data.votes import BallotVotes, PairVotes, SourceVotes
from arena.model.arrays import Bools, Floats, Ints, spans
from arena.model.csv_text import unguarded
from arena.model.display import counted
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.inputs import control_lead
from arena.model.items import Items, normalise_name
from arena.model.records import Records
from arena.model.storage import (
    FIRST_WINS,
    NO_VOTER,
    SECOND_WINS,
    TIE,
    Ballots,
    Rows,
    in_time_order,
    ones,
)

_OUTCOMES = np.array([FIRST_WINS, SECOND_WINS, TIE], np.int8)
#: Up to this many rows of ballots keep their own order and ids. More are grouped if they can be.
_MOST_LISTED_BALLOTS = 20_000
_NO_VOTER_WORDS = (
    *("", "NaN", "nan", "null", "NULL", "N/A", "n/a", "#N/A", "\\N"),
    *("anonymous", "Anonymous"),
)


def graph_of(
    votes: SourceVotes, report: RowReport, options: ReadOptions, details: "RowDetails | None"
) -> ComparisonGraph:
    """The graph of tidied votes. Ballots always have records; pairs only with ``details``."""
    if isinstance(votes, BallotVotes):
        return _ballot_graph(votes, report, options, details)
    pairs = votes.only(votes.first != votes.second)
    counts = pairs.counts * report.repeats[pairs.row]
    graph = ComparisonGraph.from_arrays(pairs.names, pairs.first, pairs.second, *counts)
    if details is None or not graph.comparisons:
        return graph
    if votes.totals and not details.context.per_row():
        return graph
    return graph.attached(_pair_records(votes, details))


def _pair_records(votes: PairVotes, details: "RowDetails") -> Records:
    """A record for each kind of vote (wins, losses or ties) in each row, in order of time."""
    # List the records of the distinct rows, one row after another.
    entry, kind = np.nonzero(votes.counts.T)
    order = np.argsort(votes.row[entry], kind="stable")
    entry, kind = entry[order], kind[order]
    counts = votes.counts[kind, entry].astype(np.int64)
    sizes = np.bincount(votes.row[entry], minlength=len(details.rows.live))
    starts = np.cumsum(sizes) - sizes

    # Each real row that has any votes copies the records of its distinct row.
    distinct = details.rows.distinct_row
    if not sizes.all():
        details.chosen = np.flatnonzero(sizes[distinct])
        distinct = distinct[details.chosen]
    voter, names = details.voters()
    time, leads = details.times(), details.controls()
    row: Ints | slice = slice(None)
    if sizes.max() == 1:  # The usual case, in which the details need no copying.
        at = starts[distinct]
    else:
        at = spans(starts[distinct], sizes[distinct])
        row = np.repeat(np.arange(len(distinct)), sizes[distinct])
        voter = None if voter is None else voter[row]
        time = None if time is None else time[row]
        leads = None if leads is None else leads[row]
    first, second, outcome = votes.first[entry][at], votes.second[entry][at], _OUTCOMES[kind][at]
    count = ones(len(at)) if counts.max() == 1 else counts[at]
    rows = in_time_order(Rows(first, second, outcome, count, voter, time, leads))
    if details.traced:
        details.links = np.arange(len(at)), details.positions()[row][time_order(time, len(at))]
    controls = tuple(control.name for control in details.context.controls)
    return Records(Items.of(votes.names), rows, None, names, controls, details.time_error)


def _ballot_graph(
    votes: BallotVotes, report: RowReport, options: ReadOptions, details: "RowDetails | None"
) -> ComparisonGraph:
    """Build the graph from the distinct ballots. With ``details``, record each as it was cast."""
    items = Items.of(votes.names)
    ballots, kept = votes.stored(report, options)
    if not len(ballots):
        return ComparisonGraph.from_arrays(items, [], [])
    graph = ComparisonGraph.from_records(Records(items, Rows.empty(), ballots))
    if details is None or options.distinct_ballots:
        return graph

    first_rows = votes.first_rows()[kept]
    if votes.events is None:  # Each real row is a ballot.
        ballot_of_row = np.full(len(report.live), -1)
        ballot_of_row[first_rows] = np.arange(len(kept))
        ballot = ballot_of_row[details.rows.distinct_row]
        if ballot.min() < 0:
            details.chosen = np.flatnonzero(ballot >= 0)
            ballot = ballot[details.chosen]
        if len(ballot) > _MOST_LISTED_BALLOTS and not (details.traced or details.tell_rows_apart()):
            details.notes.append("each ballot is one voter, and like ballots are kept together")
            return graph
        count = votes.count[kept][ballot]
    else:  # Each event is a ballot, with the voter and time of its first row.
        details.chosen = details.rows.tally.first[first_rows]
        ballot, count = np.arange(len(kept)), ballots.count
    voter, names = details.voters()
    if voter is None and votes.events is not None:
        names, voter = Items().extended([votes.events[at] for at in kept.tolist()])
    time = details.times()
    order = time_order(time, len(ballot))
    if details.traced and votes.events is None:
        details.links = np.arange(len(order)), details.positions()[order]
    elif details.traced:
        details.links = _rows_of_events(votes, kept[order], details.rows)
    voter, time = None if voter is None else voter[order], None if time is None else time[order]
    cast = ballots[ballot[order]]
    listed = Ballots.of(cast.lengths, cast.item, cast.place, count[order], voter, time)
    return graph.attached(Records(items, Rows.empty(), listed, names, (), details.time_error))


def time_order(time: Floats | None, size: int) -> Ints:
    """The rows' order in time. A row with no time takes that of the row before it in the file."""
    if time is None:
        return np.arange(size)
    filled = pl.Series(time).fill_nan(None).forward_fill().fill_null(-np.inf)
    return np.argsort(filled.to_numpy(), kind="stable")


def _rows_of_events(votes: BallotVotes, events: Ints, rows: TableRows) -> tuple[Ints, Ints]:
    """Link each of these events, by its position among them, to all its real rows."""
    position = np.full(len(votes.count), -1)
    position[events] = np.arange(len(events))
    of_distinct_row = np.full(len(rows.live), -1)
    of_distinct_row[votes.row] = position[votes.ballot]
    event = of_distinct_row[rows.distinct_row]
    return event[event >= 0], np.flatnonzero(event >= 0)


@attrs.define
class RowDetails:
    """The voter, time and controls of a table's real rows, from the columns in ``context``."""

    rows: TableRows
    context: Context
    options: ReadOptions
    traced: bool = False  #: Whether `links` is wanted.
    links: tuple[Ints, Ints] | None = None  #: Records, and the real rows that gave them.
    chosen: Ints | None = None  #: The positions of the rows to read; None for all of them.
    notes: list[str] = attrs.Factory(list)  #: Which columns were used, for the description.
    time_error: str = ""  #: Why the times could not be read. It stops only a job that needs them.

    def positions(self) -> Ints:
        return np.arange(len(self.rows.distinct_row)) if self.chosen is None else self.chosen

    def tell_rows_apart(self) -> bool:
        """Whether the rows have times, or some voter has several rows."""
        if self.context.time or not self.context.voter:
            return bool(self.context.time)
        column = self._column("voter").drop_nulls()
        named = column.filter(~column.is_in(_NO_VOTER_WORDS))
        return named.hash().n_unique() < len(named)

    def voters(self) -> tuple[Ints | None, Items]:
        """Each row's voter, numbered in order of appearance, and their names."""
        if not self.context.voter:
            return None, Items()
        head, column = self.rows.table.head, self._column("voter")
        voter, first = numbered(codes_of(column))
        written = column[first].fill_null("")
        names = written.to_list()
        # Tidying is a slow loop. Names in plain ASCII, with no space or apostrophe, need none.
        if written.str.contains(r"[^!-&(-~]|\.0$").any() or written.is_in(_NO_VOTER_WORDS).any():
            tidied = list(map(unguarded if is_votes_export(head) else _voter_name, names))
            numbers = {name: at for at, name in enumerate(dict.fromkeys(filter(None, tidied)))}
            voter = np.array([numbers.get(name, NO_VOTER) for name in tidied], np.int64)[voter]
            names = list(numbers)
        if not names:
            return None, Items()
        unnamed = int(np.count_nonzero(voter == NO_VOTER))
        label = head.labels(self.context.voter)
        if len(names) == 1 < len(voter) and not unnamed and "voter" not in self.options.columns:
            self.notes.append(f"no voters, as {label} holds only one value")
            return None, Items()
        gaps = f", and {counted(unnamed, 'row')} with none" if unnamed else ""
        self.notes.append(f"voters in {label} ({len(names):,}{gaps})")
        return voter, Items(names)

    def times(self) -> Floats | None:
        """Each row's time. If that cannot be told, `time_error` says why."""
        if not self.context.time:
            return None
        table, column = self.rows.table, self._column("time")
        label, exact = table.head.labels(self.context.time), is_votes_export(table.head)
        times = parse_times(column, self.options.dates, table.separator, exact)
        self.rows.warnings += [each for each in times.warnings if each not in self.rows.warnings]
        faulty = times.unreadable
        fault = "cannot be read as a time. Write it like 2024-01-31 18:30, or give"
        if not faulty.any():
            faulty = times.ambiguous
            fault = (
                "may have the day or the month first. "
                "Give --dates day-first or --dates month-first (dates), or"
            )
        if faulty.any():
            place, cell = self._first_fault(column, faulty)
            self.time_error = (
                f"{place}: {cell!r} in {label} {fault} --column time= (columns) to keep the order "
                "of the file"
            )
            self.notes.append(f"times in {label} not used, as they are unclear")
            return None
        unknown = np.isnan(times.seconds)
        if unknown.all():
            return None
        gaps = f"{counted(unknown.sum(), 'row')} with none" if unknown.any() else ""
        remark = ", ".join(filter(None, (times.note, gaps)))
        self.notes.append(f"times in {label} ({remark})" if remark else f"times in {label}")
        return times.seconds

    def controls(self) -> Floats | None:
        """Each row's value of each control: (a - b) / (a + b), where the sides have a and b."""
        controls = self.context.controls
        if not controls:
            return None
        self.notes.append(f"controls {', '.join(control.name for control in controls)}")
        leads = [control_lead(self._amounts(each.a), self._amounts(each.b)) for each in controls]
        return np.stack(leads, axis=1)

    def _amounts(self, at: int) -> Floats:
        """One side of a control: numbers of at least 0, or true and false."""
        table, column = self.rows.table, self._column(f"control {at}").fill_null("")
        if column.head(1).str.to_lowercase().is_in(["true", "false"]).any():
            column = column.str.to_lowercase().replace({"true": "1", "false": "0"})
        values, _, ambiguous = parse_numbers(column, table.separator)
        if (faulty := np.isnan(values) | (values < 0) | ambiguous).any():
            place, cell = self._first_fault(column, faulty)
            name = table.head.label(at)
            raise InputError(
                f"{place}: a control is a plain number of at least 0, but {name} holds {cell!r}; "
                f"correct it, or leave such rows out with {option('--where', f'{name}!={cell}')}"
            )
        return values

    def _column(self, name: str) -> pl.Series:
        column = self.rows.tally.per_row[name]
        return column if self.chosen is None else column[self.chosen]

    def _first_fault(self, column: pl.Series, faulty: Bools) -> tuple[str, str]:
        """Where the first faulty cell is in the file, and how it begins."""
        first = int(faulty.argmax())
        return self.rows.table.place(int(self.positions()[first])), column[first][:60]


def _voter_name(cell: str) -> str:
    name = normalise_name(cell)
    if name in _NO_VOTER_WORDS:
        return ""
    whole = name.removesuffix(".0")  # Pandas writes ids as floats once one is missing.
    return whole if whole.isdecimal() else name
