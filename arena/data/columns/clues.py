"""What a table's header and first rows say about it, each part worked out once.

Every layout (see `arena.data.layouts`) looks at the same `Clues` to tell whether it fits. The
*context* is the columns that any layout may have: who voted, when, and the controls. For *key* and
*sample* see `arena.data.columns`; for *marker* and *stem*, `headers`; for *role*, `roles`.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import attrs
import polars as pl

from arena.data.columns import headers, places
from arena.data.columns.headers import NO_MARKER, WINNER_LOSER, ColumnPair, key_of
from arena.data.columns.roles import BALLOT_ROLES, CONTEXT_ROLES, named_column, role_groups
from arena.data.columns.sides import SideColumns, sides_by_cells, sides_by_headers
from arena.data.reading import Needs, ReadOptions
from arena.data.table import NESTED, Head
from arena.data.values import CLOCK, DAY_ZERO, could_be_times
from arena.model.errors import InputError

_ID = "(?:id|ids|no|num|number|name|hash|code|key|uuid|idx|index|email)?"
#: The keys for a voter and for a time. Where several columns match, the earlier words win.
_VOTERS = [
    f"(?:anon|anonymous|hashed|crowd|human|pref)?(?:{words}){_ID}"
    for words in (
        "voter|elector",
        "worker|annotator|rater|labell?er|judge|juror|assessor|evaluator|reviewer|grader|observer|"
        "participant|respondent|listener|viewer|taster|panell?ist|contributor|turker|expert|"
        "prolificp?",
        "user|account|member|visitor|customer",
        "subj(?:ect)?(?=id|no|num|code)|subj",
        "e?mail(?:address)?|session(?:identifier)?",
        "ip|ipaddr(?:ess)?|device|client",
    )
]
_TIMES = [
    "(?:vote|event|unix|utc)?(?:t(?:ime)?stamp|datetime|ts)(?:utc|ms|s)?|zeitstempel|"
    "horodateur|horodatage|marcatemporal|carimbodedatahora|tijdstempel|informazionicronologiche|"
    "отметкавремени|タイムスタンプ|时间戳记?|時間戳記|타임스탬프|unixtime|epoch",
    "(?:created|voted|submitted|submit|submission|completed|completion|played|recorded|cast)"
    "(?:at|on|time|date|datetime|utc)(?:utc)?|created|"
    "(?:date|time)(?:created|voted|submitted|completed|recorded|cast)",
    "(?:match|game|vote|event|race|tourney|utc)?(?:date|datum|fecha)(?:utc|gmt|played)?",
    "(?:vote|utc)?time(?:utc|gmt)?|when",
    "(?:start|end|finish|kickoff)(?:ed)?(?:at|time|date)",
]
_TIME_OF_DAY = "(?:utc|start|kickoff)?time(?:utc)?|kickoff|uhrzeit|zeit|hora|when"
_NUMBERED_PERSON = r"(?i)(?:[psu]|sub[a-z]*)?[-_ ]?[0-9]+"


@attrs.frozen(slots=False)
class Clues:
    """A table's headers and first rows, with the user's options.

    With ``by_name``, only headers that are recognised count, since the row may be a title.
    """

    head: Head
    options: ReadOptions
    by_name: bool

    @property
    def sample_size(self) -> int:
        return len(self.head.sample[0]) if self.head.sample else 0

    @cached_property
    def keys(self) -> list[str]:
        return [key_of(name[:200]) for name in self.head.names]

    def headed(self, words: str, but: Collection[int | None] = ()) -> list[int]:
        """The columns whose keys match a regular expression, leaving out those in ``but``."""
        found = [at for at, key in enumerate(self.keys) if re.fullmatch(words, key)]
        return [at for at in found if at not in but]

    def rows(self, *columns: int) -> list[tuple[str, ...]]:
        """The sample of some columns, row by row."""
        return list(zip(*(self.head.sample[at] for at in columns), strict=True))

    @cached_property
    def groups(self) -> dict[str, tuple[int, ...]]:
        """The columns that the user gave to each role."""
        return role_groups(self.head, self.options.columns, self.by_name)

    @cached_property
    def given(self) -> dict[str, int | None]:
        """The first column that the user gave to each role, or None if they said it has none."""
        return {role: group[0] if group else None for role, group in self.groups.items()}

    @cached_property
    def given_columns(self) -> set[int]:
        return {at for group in self.groups.values() for at in group}

    @cached_property
    def given_roles(self) -> set[str]:
        """The roles that the user gave, except voter and time, which do not affect the layout."""
        return set(self.groups) - set(CONTEXT_ROLES)

    @cached_property
    def asks_for_ballots(self) -> bool:
        return any(map(self.groups.get, BALLOT_ROLES))

    @cached_property
    def asks_for_pairs(self) -> bool:
        return any(map(self.groups.get, self.given_roles - {*BALLOT_ROLES, "event", "count"}))

    @cached_property
    def rank_runs(self) -> list[tuple[int, ...]]:
        """Each run of columns such as ``Choice 1``, ``Choice 2``, ``Choice 3``."""
        return places.rank_runs(self.head.names)

    @cached_property
    def rank_columns(self) -> set[int]:
        return {at for run in self.rank_runs for at in run}

    @cached_property
    def pairs(self) -> list[ColumnPair]:
        return headers.column_pairs(self.head.names) if self.options.header else []

    @cached_property
    def side_columns(self) -> set[int]:
        """The columns that say something about one side only."""
        return {at for pair in self.pairs if pair.marker != NO_MARKER for at in pair.columns}

    @cached_property
    def sides(self) -> list[SideColumns]:
        """The pairs of columns that could be the two sides, best first."""
        a, b = self.given.get("item_a"), self.given.get("item_b")
        pairs = [pair for pair in self.pairs if pair.marker not in WINNER_LOSER]
        if a is not None and b is not None:
            known = (pair for pair in pairs if (pair.a, pair.b) == (a, b))
            return [self.as_sides(next(known, ColumnPair(a, b)))]
        found = sides_by_headers(self.head, pairs)
        if not found and not self.by_name:
            found = sides_by_cells(self.head)
        # Three or more numbered columns are ranks, unless an outcome chooses among them.
        ranks = {at for run in self.rank_runs if len(run) > 2 for at in run}
        if not self.headed(headers.OUTCOME, but=ranks):
            found = [pair for pair in found if not pair.columns <= ranks]
        free = [p for p in found if not (p.columns & self.given_columns or self._are_ranked(p))]
        return [self.as_sides(pair) for pair in free[:8]]

    def as_sides(self, pair: ColumnPair) -> SideColumns:
        return SideColumns(self.head, pair, self.pairs, self.given, self.options.outcomes)

    def _are_ranked(self, pair: ColumnPair) -> bool:
        """Two options of a form's grid, such as ``[Red]`` and ``[Blue]``, are not two sides."""
        placed = all(places.holds_ordinals(self.head.sample[at]) for at in pair.columns)
        return placed and not (pair.is_name or pair.is_id)


@attrs.frozen
class Control:
    """A property of each side, such as its length, and the two columns that hold it."""

    name: str
    a: int
    b: int


@attrs.frozen
class Context:
    """The columns that go into the records. A time may be a date and then a time of day."""

    voter: tuple[int, ...] = ()
    time: tuple[int, ...] = ()
    controls: tuple[Control, ...] = ()

    def per_row(self) -> dict[str, pl.Expr]:
        """Expressions for each row's voter, time and controls, from cells named by position."""
        wanted = {f"control {at}": pl.col(str(at)) for c in self.controls for at in (c.a, c.b)}
        if self.voter:
            parts = [pl.col(str(at)) for at in self.voter]
            joined = pl.concat_str(parts, separator=" ", ignore_nulls=True)
            wanted["voter"] = joined if len(parts) > 1 else parts[0]
        if self.time:
            wanted["time"], *rest = (pl.col(str(at)) for at in self.time)
            if rest:  # A spreadsheet adds midnight to a date, and a day in 1899 to a time of day.
                day = wanted["time"].str.replace(r"[ T]00:00:00(\.0+)?$", "")
                clock = [part.str.replace(f"^{DAY_ZERO}", "") for part in rest]
                joined = pl.concat_str(day, *clock, separator=" ", ignore_nulls=True)
                wanted["time"] = pl.when(day != "").then(joined)
        return wanted


def find_context(clues: Clues, taken: Sequence[int], needs: Needs) -> Context:
    """Find the context columns that the job needs. ``taken`` are the layout's own columns."""
    controls = _controls(clues)
    if needs == "counts":
        return Context(controls=controls)
    voter = clues.groups["voter"] if "voter" in clues.groups else voter_column(clues, taken)
    if needs == "voters":
        return Context(voter, (), controls)
    time = clues.groups["time"] if "time" in clues.groups else time_columns(clues, taken)
    return Context(voter, time, controls)


def names_voter_or_time(key: str) -> bool:
    return any(re.fullmatch(words, key) for words in (*_VOTERS, *_TIMES))


def voter_column(clues: Clues, taken: Sequence[int]) -> tuple[int, ...]:
    """The column that names the voter, if there is one. A column of yes and no is only a flag."""
    for words in _VOTERS:
        for at in _context_columns(clues, words, taken):
            values = {cell.casefold() for cell in clues.head.sample[at]} - {""}
            if not values or not values <= {"true", "false", "yes", "no"}:
                return (at,)
    # A column headed "subject" is taken for a topic, unless its cells look like S01 or P12.
    for at in _context_columns(clues, "subject", taken):
        if all(re.fullmatch(_NUMBERED_PERSON, cell) for cell in clues.head.sample[at]):
            return (at,)
    return ()


def time_columns(clues: Clues, taken: Sequence[int]) -> tuple[int, ...]:
    """The column of times, or one of dates and one of times of day, or none."""
    head = clues.head
    for at in (at for words in _TIMES for at in _context_columns(clues, words, taken)):
        cells = head.sample[at]
        # A bare "time" is often how long a vote or a race took.
        bare = re.fullmatch(_TIME_OF_DAY, clues.keys[at])
        if bare and not headers.is_votes_export(head) and not could_be_times(cells):
            continue
        # A date such as 45366 (a spreadsheet's) or 20240315 has no time of day. Other numbers do.
        in_seconds = any(cell.isdigit() and len(cell) not in (5, 8) for cell in cells)
        if in_seconds or any(":" in cell and not cell.endswith("00:00:00") for cell in cells):
            return (at,)
        for other in _context_columns(clues, _TIME_OF_DAY, [*taken, at]):
            filled = [cell for cell in head.sample[other] if cell]
            if filled and all(map(CLOCK.fullmatch, filled)):
                return at, other
        return (at,)
    return ()


def _context_columns(clues: Clues, words: str, taken: Sequence[int]) -> Iterator[int]:
    """The unused columns under such a header, or under a nested field such as ``meta.user``."""
    used = {*taken, *clues.given.values()}
    for at, name in enumerate(clues.head.names):
        keys = [clues.keys[at]]
        if "." in name and at not in clues.side_columns:
            keys.append(re.sub("[^a-z]", "", name.rpartition(".")[2].lower()))
        named = any(re.fullmatch(words, key) for key in keys)
        if named and at not in used and NESTED not in clues.head.sample[at]:
            yield at


def _controls(clues: Clues) -> tuple[Control, ...]:
    """The user's controls, each named by the words that its two headers share."""
    head = clues.head
    controls: list[Control] = []
    for sides in clues.options.controls:
        a, b = (named_column(head, name, by_name=False) for name in sides)
        if a == b or any({a, b} == {other.a, other.b} for other in controls):
            raise InputError(f"--control names {head.label(a)} twice; give each column once")
        words_a, words_b = (re.findall(r"[^\W_]+", head.label(at)) for at in (a, b))
        stems = (pair.stem for pair in clues.pairs if pair.columns == {a, b})
        name = "_".join(word for word in words_a if word in words_b) or next(stems, "")
        if not name or any(name == other.name for other in controls):
            name = f"{head.label(a)},{head.label(b)}"
        controls.append(Control(name, a, b))
    return tuple(controls)
