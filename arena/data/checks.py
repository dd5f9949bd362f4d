"""Checks on the columns and values that a layout (see `arena.data.layouts`) does not explain.

A table can fit a layout and still mean something else. It may list votes twice (see `repeats`),
mark some rows as invalid (see `flags`), or have a third player, half of each name or the time in a
column that was not used. Each check gives doubts, with the options that settle them. The votes are
changed only where that is certain: for a row of totals, and for games all listed from both sides.
"""

import re

import numpy as np
import polars as pl

from arena.data import flags, repeats
from arena.data.advice import RECIPES, Adviser, Doubt, Remedy
from arena.data.columns import share
from arena.data.columns.clues import Clues, names_voter_or_time
from arena.data.columns.headers import NO_MARKER, ColumnPair, names_a_result, names_an_id
from arena.data.columns.outcomes import TIE, neutral_meaning
from arena.data.columns.roles import option_name, role_advice
from arena.data.columns.sides import is_numeric
from arena.data.graphs import RowDetails
from arena.data.layouts import Layout
from arena.data.rows import TableRows, is_summary, skip_summaries
from arena.data.table import Cells
from arena.data.values import DAY_ZERO, MISSING, could_be_times, number_in, parse_times
from arena.data.votes import BallotVotes, SourceVotes
from arena.model.display import counted, shortened
from arena.model.graph import ComparisonGraph

#: Headers of columns that may hold an item's name although that item is not playing.
_ONLOOKER = (
    ".*(?:country|nation|host|venue|city|location|ground|stadium|site|referee|umpire|judge|"
    "annotator|evaluator|next|previous|champion|leader|bye).*"
)
_PART_OF_NAME = (
    ".*(?:level|version|variant|quality|bitrate|setting|config|params?|temperature|size|"
    "checkpoint|revision|distortion|resolution|dose|surname|lastname|familyname|firstname)|"
    "qp|crf|temp"
)
_PLACEHOLDER = (
    r"\W*(?:bye(?: ?[0-9]+| week)?|tb[acd]|to be (?:decided|determined|announced|confirmed)|"
    r"walk ?over|w/o|forfeit|spielfrei|freilos|no (?:opponent|game|match|winner|contest)|"
    r"unknown|n/a|undefined|did not (?:play|vote))\W*|[-–—?]+"
)
#: Dates under these headers are not those of the votes.
_OTHER_DATES = ".*(?:birth|born|dob|release|cutoff|expir|joined|registered|founded).*"


class TableChecks:
    """The checks of one table. Its ``columns`` must be read along with the layout's own."""

    def __init__(self, clues: Clues, layout: Layout, selected: set[int]) -> None:
        """Find the columns that the checks need. ``selected`` are those of ``--where``."""
        self._clues, self._layout = clues, layout
        self.game = repeats.game_columns(clues, layout)
        self._question = repeats.question_columns(clues, layout)
        self._guessed = bool(layout.name_columns) and not {"item_a", "loser"} & clues.given_roles
        self._name_parts = _name_parts(clues, layout) if self._guessed else []
        self._row_labels = _summary_label_column(clues, layout)
        used = {*layout.columns, *clues.given_columns, *selected}
        self._statuses = flags.status_columns(clues, used)
        self._flags = []
        if not layout.rows_are_items:
            self._flags = flags.flag_columns(clues, {*used, *self._statuses, *self.game})
        self.columns = [*self.game, *(self._question or ()), *self._row_labels]
        self.columns += [*self._statuses, *self._flags]
        self.columns += [at for pair in self._name_parts for at in pair.columns]

    def skip_rows(self, rows: TableRows, details: RowDetails | None) -> None:
        """Before the layout reads, skip a row of totals, and what ``--unique`` leaves out."""
        for at in self._row_labels:
            skip_summaries(rows, Cells.of_column(rows.column(at)))
        if self._clues.options.unique:
            # This goes first, since a voter's last ballot may be a copy of their first.
            if details and self._question is not None:
                recast = repeats.recast_rows(details, self._question)
                rows.skip_real_rows(recast, "replaced by the voter's later ballot")
            repeats.skip_copies(self._clues, self._layout, rows)

    def doubts(
        self,
        rows: TableRows,
        details: RowDetails | None,
        votes: SourceVotes,
        graph: ComparisonGraph,
        adviser: Adviser,
    ) -> list[Doubt]:
        """The doubts of every check, once the rows have been read."""
        clues, layout = self._clues, self._layout
        found = [doubt for at in self._statuses for doubt in flags.invalid_rows(rows, at)]
        found += flags.deciding_flags(rows, self._flags, votes, graph, adviser)
        if not (clues.options.unique or layout.rows_are_items):
            recast = []
            if details and details.context.voter and self._question is not None:
                recast = repeats.recast_doubts(details, self._question)
            found += recast or repeats.copy_doubts(clues, layout, rows)
        if self._guessed:
            found += _third_side(clues, layout) + _shared_names(layout, rows, self._name_parts)
        found += _placeholder_names(layout, rows) + _lone_items(votes, graph)
        return found + _negative_scores(layout, rows)


def _summary_label_column(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The first column, if the rows are ballots and it marks the last of them as a total."""
    if layout.kind not in ("ranks", "candidates") or 0 in layout.columns:
        return ()
    labels = clues.head.sample[0]
    return (0,) if is_summary(labels[-1]) and labels.count(labels[-1]) == 1 else ()


def _third_side(clues: Clues, layout: Layout) -> list[Doubt]:
    """Warn of an unused column that continues the sides' numbering, or that names other items."""
    head, (a, b), roles = clues.head, layout.name_columns, layout.roles
    used = [(roles.get(f"{role}_a"), roles.get(f"{role}_b")) for role in ("item", "score", "wins")]
    pairs = [pair for pair in clues.pairs if (pair.a, pair.b) in used]
    later = {at for pair in pairs for at in pair.with_later_columns(clues.keys)}
    for at in (at for at, cells in enumerate(head.sample[:100]) if any(cells)):
        if at not in layout.columns and (at in later or _names_others(clues, at, a, b)):
            cause = f"{head.label(at)} looks like a third side or its score, and was not used"
            remark = f"For teams, or several players in a row, see {RECIPES}"
            return [Doubt(cause, [layout.side_advice(head, "if it is neither")], remark)]
    return []


def _names_others(clues: Clues, column: int, a: int, b: int) -> bool:
    """Whether a column mostly holds items, and nearly never one of its own row's two sides."""
    sample, key = clues.head.sample, clues.keys[column]
    onlooker = names_voter_or_time(key) or re.fullmatch(_ONLOOKER, key)
    if onlooker or is_numeric(sample[column]) or len(set(sample[column])) < 2:
        return False
    items = {*sample[a], *sample[b]}
    rows = [(name, sides) for name, *sides in clues.rows(column, a, b)]
    rows = [(name, sides) for name, sides in rows if name.casefold() not in MISSING]
    are_items = share(name in items for name, _ in rows) > 0.5
    return are_items and share(name not in sides for name, sides in rows) >= 0.9


def _name_parts(clues: Clues, layout: Layout) -> list[ColumnPair]:
    """The unused pairs of columns that may complete a name, as an id or a codec's level does."""
    head, (a, b), found = clues.head, layout.name_columns, []
    names = ColumnPair(a, b).cells(head)
    for pair in (pair for pair in clues.pairs if pair.marker == layout.marker != NO_MARKER):
        if pair.columns & {*layout.columns} or names_a_result(pair.stem):
            continue
        values, rows = pair.cells(head), clues.rows(a, b, pair.a, pair.b)
        distinct = len(set(values))
        # These are the items' own ids if each id has one name, and few names have two ids.
        own_ids = len(set(zip(values, names, strict=True))) == distinct <= 1.2 * len(set(names)) + 1
        # If an item often meets itself, but with this property differing, it is really two items.
        differs = [x != y for first, second, x, y in rows if first == second]
        meets_itself = differs.count(True) >= len(rows) / 20 and share(differs) >= 0.8
        few = distinct <= max(5, min(50, len(values) // 4))
        headed_so = re.fullmatch(_PART_OF_NAME, pair.stem) and (few or "name" in pair.stem)
        if (pair.is_id and own_ids) or (meets_itself and few) or headed_so:
            found.append(pair)
    return found


def _shared_names(layout: Layout, rows: TableRows, parts: list[ColumnPair]) -> list[Doubt]:
    """Warn if a name comes with several values in one of ``parts``, and so may be several items."""
    head = rows.table.head
    for pair in parts:
        name, value = (
            pl.concat(map(rows.live_cells, both)).str.strip_chars().str.strip_suffix(".0")
            for both in (layout.name_columns, (pair.a, pair.b))
        )
        entries = pl.DataFrame({"name": name, "value": value}).filter(value != "", name != "")
        names = entries.unique(maintain_order=True)["name"]
        if len(shared := names.filter(names.is_duplicated())):
            cause = (
                f"{shortened(shared[0])!r} has several values in {head.label(pair.a)} and "
                f"{head.label(pair.b)}, but was read as one item"
            )
            return [Doubt(cause, [layout.side_advice(head, "to keep them apart", pair)])]
    return []


def _placeholder_names(layout: Layout, rows: TableRows) -> list[Doubt]:
    """Warn of up to three names, such as BYE or TBD, that are probably no items."""
    if layout.kind == "tasks":
        return []
    words = _PLACEHOLDER + ("|tied?|drawn?" if layout.kind == "winners" else "")
    others: dict[str, list[str]] = {}
    for at in layout.name_columns or layout.parts("item"):
        names = rows.live_cells(at).unique().str.strip_chars()
        for name in sorted(set(names.filter(names.str.contains(f"(?i)^(?:{words})$")))):
            others.setdefault(name, []).append(f"{option_name(rows.table.head, at)}!={name}")
    doubts = []
    for name, where in list(others.items())[:3]:
        tie = "If it marks a tie, name both sides" if neutral_meaning(name) == TIE else ""
        choices = [Remedy(where=where, when="if it is no item")]
        doubts.append(Doubt(f"{name!r} was read as an item", choices, tie))
    return doubts


def _lone_items(votes: SourceVotes, graph: ComparisonGraph) -> list[Doubt]:
    """Warn if hardly any item comes up twice, as with the ids of answers in place of models."""
    contests, entries = graph.comparisons, 2 * graph.comparisons
    if isinstance(votes, BallotVotes):
        contests, entries = len(np.unique(votes.ballot)), len(votes.item)
        if graph.votes_by_item().max() >= np.bincount(votes.ballot).max():
            return []  # Some ballot was cast many times.
    if contests < 3 or len(graph.items) < 0.9 * entries:
        return []
    how_many = "no item" if len(graph.items) == entries else "hardly any item"
    cause = f"{how_many} is compared twice, so these are probably not the items"
    return [Doubt(cause, remark=f"Name other columns with --column, or see {RECIPES}")]


def _negative_scores(layout: Layout, rows: TableRows) -> list[Doubt]:
    """Warn of a lone negative value among the scores, which may be a code for "no score".

    It is suspect if both sides of a game have it, or if the finishers' other scores are 1 or more.
    """
    columns = [at for role, at in layout.roles.items() if role.startswith("score")]
    if not columns:
        return []
    scores = np.array([rows.numbers(at, strict=False) for at in columns])
    marked, live = (scores < 0).all(axis=0) & rows.live, scores[:, rows.live]
    low = np.unique(live[live < (0 if len(columns) == 2 else 1)])
    if not marked.any() or len(low) > 1 or not (live > 0).any():
        return []
    cause = (
        f"counted {counted(rows.repeats[marked].sum(), 'row')} with a score of {low[0]:g} "
        f"(first on {rows.place(int(marked.argmax()))}), though no other score is negative"
    )
    others = f"{option_name(rows.table.head, columns[0])}!={low[0]:g}"
    return [Doubt(cause, [Remedy(where=[others], when="if it marks a walkover or a gap")])]


def unused_times(clues: Clues, layout: Layout, separator: str) -> list[Doubt]:
    """Warn of a column of dates that was passed over, in a table that gave no times."""
    head = clues.head
    taken = {*layout.columns, *clues.given_columns, *clues.side_columns}
    for at, cells in enumerate(head.sample[:200]):
        filled = sorted({cell for cell in cells[:100] if cell and not re.match(DAY_ZERO, cell)})
        if at in taken or len(filled) < 2 or re.fullmatch(_OTHER_DATES, clues.keys[at]):
            continue
        if all(number_in(cell) is not None for cell in filled):
            # Numbers count as times only if they look like Unix seconds or milliseconds, not ids.
            pattern = r"1[0-9]{9}(?:[0-9]{3})?(?:\.[0-9]+)?"
            is_id = names_an_id(head.names[at]) or names_voter_or_time(clues.keys[at])
            are_times = not is_id and all(re.fullmatch(pattern, cell) for cell in filled)
        else:
            dated = share(len(cell) < 60 and re.search("[0-9]{2}", cell) for cell in filled) > 0.9
            dated = dated and could_be_times(filled)
            times = parse_times(pl.Series(filled), None, separator, False) if dated else None
            are_times = times is not None and share(np.isfinite(times.seconds)) > 0.9
        if are_times:
            cause = f"{head.label(at)} holds times but was not used, so the order is the file's"
            choices = [role_advice(head, "to follow it", time=at)]
            return [Doubt(cause, choices, "--column time= confirms the file's order")]
    return []
