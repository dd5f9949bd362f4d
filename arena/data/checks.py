"""Checks on what a layout leaves unexplained.

A table can fit a layout and still mean something else. It may list each game twice, mark some rows
as invalid, or have a third player or half of each name in a column that was not used. Each check
gives warnings that name the option that settles the matter. The votes are changed only where that
is certain: for a row of totals, and for games that are all listed from both sides.
"""

import re
from collections import defaultdict

import numpy as np
import polars as pl

from arena.data.columns import headers, share
from arena.data.columns.clues import Clues, names_voter_or_time, time_columns
from arena.data.columns.headers import NO_MARKER, ColumnPair, is_export, key_of, names_a_result
from arena.data.columns.outcomes import NO, YES, normalise_label
from arena.data.columns.roles import option, option_name, role_options
from arena.data.columns.sides import is_numeric
from arena.data.layouts import Layout
from arena.data.rows import TableRows, is_summary, skip_summaries
from arena.data.table import Cells, numbered
from arena.data.votes import PairVotes
from arena.model.arrays import Bools, Ints, sum_by
from arena.model.display import counted, shortened

_ROW = "(?:vote|ballot|response|match|game|record|row)?"
#: The headers of flags that are true of a good row, of those true of a bad row, and of a status.
_VALID = (
    f"{_ROW}(?:is|was)?(?:valid|validity|approved|accepted|finished|completed?|included?|usable|"
    f"counted|keep|played|passed(?:attention|quality)?(?:check|qc)?|attentioncheckpassed){_ROW}"
)
_INVALID = (
    f"{_ROW}(?:is|was)?(?:invalid|invalidated|deleted|removed|retracted|spam|excluded?|rejected|"
    "flagged|spoil(?:ed|t)|void|voided|cancell?ed|duplicate|fraud|suspicious|banned|test|bot|"
    f"forfeit|walkover|abandoned|postponed|skipped|disqualified|dnf|dsq|retired){_ROW}"
)
_STATUS = f"(?:assignment|review)?{_ROW}(?:status|state)|(?:attention|quality)check|qc"
_BAD_STATUS = (
    "invalid|rejected|deleted|removed|spam|spoil(?:ed|t)|void|excluded|flagged|cancell?ed|"
    "abandoned|postponed|scheduled|notstarted|surveypreview|test|duplicate|error|fail(?:ed)?|"
    "dn[fsq]|dsq|dq|disqualified|retired|didnot[a-z]+|walkover|forfeit"
)
#: These columns may hold an item's name although it takes no part.
_ONLOOKER = (
    ".*(?:country|nation|host|venue|city|location|ground|stadium|site|referee|umpire|judge|"
    "annotator|evaluator|next|previous|champion|leader|bye).*"
)
_PART_OF_NAME = (
    ".*(?:level|version|variant|quality|bitrate|setting|config|params?|temperature|size|"
    "checkpoint|revision|distortion|resolution|dose|surname|lastname|familyname|firstname)|"
    "qp|crf|temp"
)
_PLACEHOLDER = re.compile(
    r"(?i)\W*(?:bye(?: ?[0-9]+| week)?|tb[acd]|to be (?:decided|determined|announced|confirmed)|"
    r"walk ?over|w/o|forfeit|spielfrei|freilos|no (?:opponent|game|match|winner|contest)|"
    r"unknown|n/a|undefined|did not (?:play|vote))\W*|[-–—?]+"
)
_TIE_NAMES = ("tie", "draw", "drawn", "tied")
_GAME = "(?:game|match|fixture|bout|fight|contest)(?:id|no|num|number|key|code|pk)?"
_ROUND = "(?:season|year|week|round|matchday|gameweek|event|tournament)(?:id|no)?"
#: Under these markers, the two orders of a pair are plainly two games.
_NEVER_MIRRORED = (*headers.WINNER_LOSER, *headers.HOME_AWAY, ("white", "black"))
_SETTLE_MIRRORS = (
    "add --mirrored (mirrored) to count each game once, "
    "or --column event= if they are all different games"
)


class TableChecks:
    """The checks of one table. Its ``columns`` must be read along with the layout's own.

    ``selected`` are the columns by which the user has already chosen rows with ``--where``.
    """

    def __init__(self, clues: Clues, layout: Layout, selected: set[int]) -> None:
        self._clues, self._layout = clues, layout
        self._flags = _validity_columns(clues, {*layout.columns, *selected})
        self._game = _game_columns(clues, layout)
        self._ids = _id_columns(clues, layout)
        self._row_labels = _summary_label_column(clues, layout)
        ids = (self._ids.a, self._ids.b) if self._ids else ()
        self.columns = [*self._flags, *self._game, *ids, *self._row_labels]

    def skip_summaries(self, rows: TableRows) -> None:
        for at in self._row_labels:
            skip_summaries(rows, Cells.of_column(rows.column(at)))

    def without_mirrors(self, votes: PairVotes, rows: TableRows) -> PairVotes:
        return _each_game_once(self._clues, self._layout, self._game, rows, votes)

    def warnings(self, rows: TableRows) -> list[str]:
        """The warnings of every check, once the rows have been read."""
        clues, layout = self._clues, self._layout
        found = [warning for at in self._flags for warning in _invalid_rows(rows, at)]
        if _sides_were_guessed(clues, layout):
            found += _third_side(clues, layout) + _incomplete_names(clues, layout)
        if self._ids:
            found += _shared_names(clues, layout, rows, self._ids)
        return found + _placeholder_names(layout, rows)


def _summary_label_column(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The first column, if the rows are ballots and it marks the last of them as a total."""
    if layout.kind not in ("ranks", "candidates") or 0 in layout.columns:
        return ()
    labels = clues.head.sample[0]
    return (0,) if is_summary(labels[-1]) and labels.count(labels[-1]) == 1 else ()


def _validity_columns(clues: Clues, used: set[int]) -> list[int]:
    """The columns of a few short labels whose headers say that they may mark rows as invalid."""
    headed = clues.headed(f"{_VALID}|{_INVALID}|{_STATUS}", but=used)
    labels = {at: set(clues.head.sample[at]) for at in headed}
    return [at for at in headed if len(labels[at]) <= 200 and all(len(x) < 40 for x in labels[at])]


def _invalid_rows(rows: TableRows, column: int) -> list[str]:
    """Warn if rows were counted that this column marks as invalid."""
    head, cells = rows.table.head, Cells.of_column(rows.column(column))
    key, name = key_of(head.names[column]), option_name(head, column)
    flags: tuple[str, ...] = YES if re.fullmatch(_INVALID, key) else ()
    if re.fullmatch(_VALID, key):
        flags = NO
    labels = sorted(set(cells.kept(rows.live).values))
    bad = [x for x in labels if normalise_label(x) in flags or re.fullmatch(_BAD_STATUS, key_of(x))]
    if not bad:
        return []
    marked = rows.live & (cells.each(lambda label: label in bad) > 0)
    good = [label for label in labels if label not in bad]
    kept = [f"{name}={good[0]}"] if len(good) == 1 else [f"{name}!={label}" for label in bad[:5]]
    return [
        f"counted {counted(rows.repeats[marked].sum(), 'row')} where {head.label(column)} is "
        f"{' or '.join(bad[:5])} (first on {rows.place(int(marked.argmax()))}); to leave "
        f"such rows out, add {' '.join(option('--where', each) for each in kept)}"
    ]


def _sides_were_guessed(clues: Clues, layout: Layout) -> bool:
    return bool(layout.name_columns) and not {"item_a", "loser"} & clues.given_roles


def _side_options(clues: Clues, layout: Layout, *joined: ColumnPair) -> str:
    """The options that give the layout's sides, with any more columns joined to their names."""
    a = option_name(clues.head, layout.roles["item_a"], *(pair.a for pair in joined))
    b = option_name(clues.head, layout.roles["item_b"], *(pair.b for pair in joined))
    if layout.kind == "winners":
        return role_options(clues.head, winner=a, loser=b)
    return role_options(clues.head, item_a=a, item_b=b)


def _third_side(clues: Clues, layout: Layout) -> list[str]:
    """Warn of an unused column that continues the sides' numbering, or that names other items."""
    head, (a, b), roles = clues.head, layout.name_columns, layout.roles
    used = [(roles.get(f"{role}_a"), roles.get(f"{role}_b")) for role in ("item", "score", "wins")]
    pairs = [pair for pair in clues.pairs if (pair.a, pair.b) in used]
    later = {at for pair in pairs for at in pair.with_later_columns(clues.keys)}
    for at in (at for at, cells in enumerate(head.sample[:100]) if any(cells)):
        if at not in layout.columns and (at in later or _names_others(clues, at, a, b)):
            return [
                f"{head.label(at)} looks like a third side or its score, and was not used. To rank "
                "all the sides, give --column item=A+B+C with --column score=X+Y+Z (or rank=); to "
                "join partners, --column item_a=A+B --column item_b=C+D; "
                f"{_side_options(clues, layout)} confirms this reading"
            ]
    return []


def _names_others(clues: Clues, column: int, a: int, b: int) -> bool:
    """Whether a column mostly holds items, and nearly never one of its own row's two sides."""
    sample, key = clues.head.sample, clues.keys[column]
    onlooker = names_voter_or_time(key) or re.fullmatch(_ONLOOKER, key)
    if onlooker or is_numeric(sample[column]) or len(set(sample[column])) < 2:
        return False
    items = {*sample[a], *sample[b]}
    rows = [(name, sides) for name, *sides in clues.rows(column, a, b) if name]
    are_items = share(name in items for name, _ in rows) > 0.5
    return are_items and share(name not in sides for name, sides in rows) >= 0.9


def _properties(clues: Clues, layout: Layout) -> list[ColumnPair]:
    """The unused pairs of columns that say something more about each side."""
    if not _sides_were_guessed(clues, layout) or layout.marker == NO_MARKER:
        return []
    alike = [pair for pair in clues.pairs if pair.marker == layout.marker]
    return [pair for pair in alike if pair.columns.isdisjoint(layout.columns)]


def _incomplete_names(clues: Clues, layout: Layout) -> list[str]:
    """Warn of a property that varies for one name and may be part of it, as a codec's level is."""
    head, (a, b) = clues.head, layout.name_columns
    names = ColumnPair(a, b).cells(head)
    for pair in _properties(clues, layout):
        values = pair.cells(head)
        varies = len(set(zip(names, values, strict=True))) > len(set(names))
        if not varies or names_a_result(pair.stem):
            continue
        # An item that often meets itself, with this property differing, is really two items.
        rows = clues.rows(a, b, pair.a, pair.b)
        differs = [x != y for first, second, x, y in rows if first == second]
        meets_itself = differs.count(True) >= len(rows) / 20 and share(differs) >= 0.8
        few = len(set(values)) <= max(5, min(50, len(values) // 4))
        headed_so = re.fullmatch(_PART_OF_NAME, pair.stem) and (few or "name" in pair.stem)
        if (meets_itself and few) or headed_so:
            return [
                f"{head.label(pair.a)} and {head.label(pair.b)} vary for one name and were not "
                f"used; if they are part of the name, add {_side_options(clues, layout, pair)}"
            ]
    return []


def _id_columns(clues: Clues, layout: Layout) -> ColumnPair | None:
    """The items' own ids, beside their names: each id has one name, and few names have two ids."""
    for pair in _properties(clues, layout):
        a, b = layout.name_columns
        names, ids = ColumnPair(a, b).cells(clues.head), pair.cells(clues.head)
        one_name_each = len(set(zip(ids, names, strict=True))) == len(set(ids))
        if pair.is_id and one_name_each and len(set(ids)) <= 1.2 * len(set(names)) + 1:
            return pair
    return None


def _shared_names(clues: Clues, layout: Layout, rows: TableRows, ids: ColumnPair) -> list[str]:
    """Warn of two ids under one name. They are two items, which the names alone make one."""
    name = pl.concat([rows.live_cells(at) for at in layout.name_columns]).str.strip_chars()
    number = pl.concat([rows.live_cells(ids.a), rows.live_cells(ids.b)]).str.strip_chars()
    both = pl.DataFrame({"name": name, "id": number.str.strip_suffix(".0")})
    names = both.filter(pl.col("id") != "").unique(maintain_order=True)["name"]
    if not len(shared := names.filter(names.is_duplicated())):
        return []
    return [
        f"{shortened(shared[0])!r} has several ids in {clues.head.label(ids.a)} and "
        f"{clues.head.label(ids.b)}, and was read as one item; to keep them apart, add "
        f"{_side_options(clues, layout, ids)}"
    ]


def _placeholder_names(layout: Layout, rows: TableRows) -> list[str]:
    """Warn of up to three names, such as BYE or TBD, that are probably no items."""
    if layout.kind == "tasks":
        return []
    found: dict[str, list[int]] = defaultdict(list)
    for at in layout.name_columns or layout.parts("item"):
        cells = rows.live_cells(at).unique().str.strip_chars()
        for name in sorted(set(cells.filter(cells.str.len_bytes() < 24).to_list())):
            tie = layout.kind == "winners" and name.casefold() in _TIE_NAMES
            if tie or _PLACEHOLDER.fullmatch(name):
                found[name].append(at)
    warnings = []
    for name, columns in list(found.items())[:3]:
        advice = "if it marks a tie, name both sides in each row"
        if name.casefold() not in _TIE_NAMES:
            kept = (f"{option_name(rows.table.head, at)}!={name}" for at in columns)
            where = " ".join(option("--where", each) for each in kept)
            advice = f"if it is none, leave its rows out with {where}"
        warnings.append(f"{name!r} was read as an item; {advice}")
    return warnings


def _game_columns(clues: Clues, layout: Layout) -> tuple[int, ...]:
    """The columns that say which game a row is about, if rows may mirror each other."""
    if not layout.name_columns:
        return ()
    if "event" in clues.groups:
        return clues.groups["event"]
    game = tuple(clues.headed(_GAME, but=layout.columns)[:1])
    if layout.marker in headers.TEAM_OPPONENT or clues.options.mirrored:
        rounds = tuple(clues.headed(_ROUND, but=layout.columns))
        return game + rounds if game else rounds + time_columns(clues, layout.columns)[:1]
    # Under other headers, only a game's id counts, and only if most games show both orders.
    if not game or "id" not in clues.keys[game[0]]:
        return ()
    rows = set(clues.rows(*game, *layout.name_columns))
    both_ways = share((number, b, a) in rows for number, a, b in rows)
    return game if len(rows) == clues.sample_size and both_ways > 0.5 else ()


def _each_game_once(
    clues: Clues, layout: Layout, game: tuple[int, ...], rows: TableRows, votes: PairVotes
) -> PairVotes:
    """Skip each row that mirrors another, where that is asked for or certain. Otherwise warn.

    A row *mirrors* another if it gives the same result of the same ``game`` from the other side.
    """
    options, event = clues.options, clues.options.columns.get("event")
    all_different = not options.mirrored and (event == "" or is_export(clues.head))
    if all_different or not layout.name_columns or not len(votes.row):
        return votes
    asked = options.mirrored or bool(event)
    if layout.marker in _NEVER_MIRRORED and layout.kind != "counts" and not (asked or game):
        return votes
    copies, header = rows.repeats[votes.row], clues.head.labels(game)
    keys = [Cells.of_column(rows.column(at)).codes[votes.row] for at in game]
    mirror = _mirror_images(votes, copies, keys)
    paired, total = 2 * int(copies[mirror].sum()), int(copies.sum())
    if asked or (game and paired == total):
        reason = f"mirroring another row of the same {header}" if game else "mirroring another row"
        rows.skip(rows.marked(votes.row[mirror]), reason, warn=False)
        rows.copies |= rows.marked(votes.row[mirror])
        return votes.only(~mirror)
    if game and paired:
        first = rows.place(int(votes.row[mirror].min()))
        rows.warnings.append(
            f"{counted(paired // 2, 'row')} of {total:,} mirror another row of the same {header} "
            f"(first on {first}), so each such result counts twice; {_SETTLE_MIRRORS}"
        )
        return votes
    if game:  # Its ids pair no rows, but they may be one to a row. So try without them.
        paired = 2 * int(copies[_mirror_images(votes, copies, [])].sum())
    # A few single votes may mirror each other by chance. Totals and teams' own logs hardly do.
    by_team = layout.marker in headers.TEAM_OPPONENT
    many = total >= 10 and len(votes.names) > 2
    if paired == total and (by_team or many or (layout.kind == "counts" and votes.totals)):
        rows.warnings.append(
            f"every result is listed once from each side, so it counts twice; {_SETTLE_MIRRORS}"
        )
    elif by_team and not game and paired > total / 2:
        rows.warnings.append(
            f"{paired:,} of {total:,} rows mirror another row. If a game can be listed from "
            f"both sides, it counts twice; {_SETTLE_MIRRORS}"
        )
    return votes


def _mirror_images(votes: PairVotes, copies: Ints, keys: list[Ints]) -> Bools:
    """Where a result is listed from both sides, the rows of the rarer side, or else the later."""
    # Put the lower-numbered item first, so that a row and its mirror image fall in one group.
    turned = votes.first > votes.second
    pair = np.minimum(votes.first, votes.second), np.maximum(votes.first, votes.second)
    wins, losses, ties = votes.counts
    counts = np.where(turned, losses, wins), np.where(turned, wins, losses), ties
    results = [np.unique(count, return_inverse=True)[1] for count in counts]
    group, first = numbered(*pair, *results, *keys)
    later = turned != turned[first][group]
    later_surplus = sum_by(group, np.where(later, copies, -copies), len(first))
    mirror: Bools = np.where(later_surplus[group] <= 0, later, ~later)
    return mirror
