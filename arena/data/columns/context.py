"""The columns that stand beside any layout: who voted, when, and the controls."""

import re
from collections.abc import Iterator, Sequence

import attrs
import polars as pl

from arena.data.columns.clues import Clues
from arena.data.columns.exports import is_votes_export
from arena.data.columns.roles import named_column
from arena.data.options import Needs
from arena.data.patterns import pattern
from arena.data.tables.table import NESTED
from arena.data.tables.tally import PerRow
from arena.data.tables.times import CLOCK, could_be_times
from arena.model.errors import InputError

_ID = "(?:id|ids|no|num|number|name|hash|code|key|uuid|idx|index|email)?"
#: Where several columns could name the voter, the surer word wins.
_VOTER_WORDS = (
    "voter|elector",
    "worker|annotator|rater|labell?er|judge|juror|assessor|evaluator|reviewer|grader|observer|"
    "participant|respondent|listener|viewer|taster|panell?ist|contributor|turker|expert|"
    "prolificp?",
    "user|account|member|visitor|customer",
    "subj(?:ect)?(?=id|no|num|code)|subj",
    "e?mail(?:address)?|session(?:identifier)?",
    "ip|ipaddr(?:ess)?|device|client",
)
_VOTERS = [
    pattern(f"(?:anon|anonymous|hashed|crowd|human|pref)?(?:{w}){_ID}") for w in _VOTER_WORDS
]
_SUBJECT = pattern("subject")
_NUMBERED_PERSON = pattern(r"(?i)(?:[psu]|sub[a-z]*)?[-_ ]?[0-9]+")
_TIMES = [
    pattern(words)
    for words in (
        "(?:vote|event|unix|utc)?(?:t(?:ime)?stamp|datetime|ts)(?:utc|ms|s)?|zeitstempel|"
        "horodateur|horodatage|marcatemporal|carimbodedatahora|tijdstempel|"
        "informazionicronologiche|"
        "отметкавремени|タイムスタンプ|时间戳记?|時間戳記|타임스탬프|unixtime|epoch",
        "(?:created|voted|submitted|submit|submission|completed|completion|played|recorded|cast)"
        "(?:at|on|time|date|datetime|utc)(?:utc)?|created|"
        "(?:date|time)(?:created|voted|submitted|completed|recorded|cast)",
        "(?:match|game|vote|event|race|tourney|utc)?(?:date|datum|fecha)(?:utc|gmt|played)?",
        "(?:vote|utc)?time(?:utc|gmt)?|when",
        "(?:start|end|finish|kickoff)(?:ed)?(?:at|time|date)",
    )
]
_CLOCK_HEADER = pattern("(?:utc|start|kickoff)?time(?:utc)?|kickoff|uhrzeit|zeit|hora|when")


@attrs.frozen
class Control:
    name: str
    a: int
    b: int


@attrs.frozen
class Context:
    """The columns that go into the records. A time may be a date and then a time of day."""

    voter: tuple[int, ...] = ()
    time: tuple[int, ...] = ()
    controls: tuple[Control, ...] = ()

    def per_row(self) -> PerRow:
        wanted = {f"control {at}": pl.col(str(at)) for c in self.controls for at in (c.a, c.b)}
        if self.voter:
            parts = [pl.col(str(at)) for at in self.voter]
            joined = pl.concat_str(parts, separator=" ", ignore_nulls=True)
            wanted["voter"] = joined if len(parts) > 1 else parts[0]
        if self.time:
            wanted["time"] = _moment(*(pl.col(str(at)) for at in self.time))
        return wanted


def _moment(date: pl.Expr, *rest: pl.Expr) -> pl.Expr:
    if not rest:
        return date
    # A spreadsheet gives a date a midnight, and a time of day a date.
    day = date.str.replace(r"[ T]00:00:00(\.0+)?$", "")
    clock = [part.str.replace("^1899-12-3[01] ", "") for part in rest]
    return pl.when(day != "").then(pl.concat_str(day, *clock, separator=" ", ignore_nulls=True))


def find_context(clues: Clues, taken: Sequence[int], needs: Needs) -> Context:
    """Only what the job needs is looked for. ``taken`` are the layout's own columns."""
    controls = _controls(clues)
    if needs == "counts":
        return Context(controls=controls)
    voter = clues.groups["voter"] if "voter" in clues.groups else voter_column(clues, taken)
    if needs == "voters":
        return Context(voter, (), controls)
    time = clues.groups["time"] if "time" in clues.groups else time_columns(clues, taken)
    return Context(voter, time, controls)


def is_context(key: str) -> bool:
    """Whether a header is one of the words for a voter or a time."""
    return any(words.fullmatch(key) for words in (*_VOTERS, *_TIMES))


def _headed(clues: Clues, words: re.Pattern[str], taken: Sequence[int]) -> Iterator[int]:
    """Columns that hold something, under such a header or under a nested field so called."""
    used = {*taken, *clues.given.values()}
    sided = {at for pair in clues.pairs if pair.marker[0] for at in (pair.a, pair.b)}
    for at, (key, name) in enumerate(zip(clues.keys, clues.head.names, strict=True)):
        field = re.sub("[^a-z]", "", name.rpartition(".")[2].lower())
        named = words.fullmatch(key) or ("." in name and at not in sided and words.fullmatch(field))
        if named and at not in used and NESTED not in clues.head.sample[at]:
            yield at


def voter_column(clues: Clues, taken: Sequence[int]) -> tuple[int, ...]:
    for words in _VOTERS:
        for at in _headed(clues, words, taken):
            values = {cell.casefold() for cell in clues.head.sample[at]} - {""}
            if not values or not values <= {"true", "false", "yes", "no"}:
                return (at,)
    # A subject is a topic, unless it is numbered like a person in a study.
    for at in _headed(clues, _SUBJECT, taken):
        if all(_NUMBERED_PERSON.fullmatch(cell) for cell in clues.head.sample[at]):
            return (at,)
    return ()


def time_columns(clues: Clues, taken: Sequence[int]) -> tuple[int, ...]:
    head = clues.head
    for words in _TIMES:
        for at in _headed(clues, words, taken):
            cells, bare = head.sample[at], _CLOCK_HEADER.fullmatch(clues.keys[at])
            # A bare "time" is often how long a vote or a race took.
            if bare and not is_votes_export(head) and not could_be_times(cells):
                continue
            clocks = (
                other
                for other in _headed(clues, _CLOCK_HEADER, [*taken, at])
                if any(head.sample[other])
                and all(CLOCK.fullmatch(cell) for cell in head.sample[other] if cell)
            )
            has_clock = any(":" in cell and not cell.endswith("00:00:00") for cell in cells)
            is_number = any(cell.isdigit() for cell in cells)
            return (at,) if has_clock or is_number else (at, *clocks)[:2]
    return ()


def _controls(clues: Clues) -> tuple[Control, ...]:
    head = clues.head
    controls: list[Control] = []
    for sides in clues.options.controls:
        a, b = (named_column(head, name, by_name=False) for name in sides)
        if a == b or any({a, b} == {other.a, other.b} for other in controls):
            raise InputError(f"--control names {head.label(a)} twice; give each column once")
        words_a, words_b = (re.findall(r"[^\W_]+", head.label(at)) for at in (a, b))
        stems = (pair.stem for pair in clues.pairs if {pair.a, pair.b} == {a, b})
        name = "_".join(word for word in words_a if word in words_b) or next(stems, "")
        if not name or any(name == other.name for other in controls):
            name = f"{head.label(a)},{head.label(b)}"
        controls.append(Control(name, a, b))
    return tuple(controls)
