"""What a caller gives the reader, `ReadOptions`, and what it gets back, `Reading`."""

import codecs
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import attrs

from arena.model.display import counted
from arena.model.errors import InputError, one_of, whole_number
from arena.model.graph import ComparisonGraph

if TYPE_CHECKING:
    from arena.data.source_rows import SourceRows

ROLES = (
    *("winner", "loser", "item_a", "item_b", "outcome"),
    *("score_a", "score_b", "wins_a", "wins_b", "ties", "count"),
    *("event", "item", "rank", "score", "voter", "time"),
)
MEANINGS = ("a", "b", "tie", "skip")
DATE_ORDERS = ("day-first", "month-first")
#: How much a job needs to be read. Each level includes those before it: the counts, who cast each
#: vote, the order and times, and the source's own rows.
Needs = Literal["counts", "voters", "order", "rows"]


class Condition(NamedTuple):
    """One ``--where``: keep the rows with this value, or if not ``equal``, those without it."""

    column: str
    value: str
    equal: bool = True


def _text_mapping(option: str, given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"{option} must be a mapping (a table, in a scenario), not {given!r}")
    return {str(key): str(value) for key, value in given.items()}


def _columns(given: Mapping[str, Any]) -> dict[str, str]:
    return {
        one_of("column role", role.strip().lower(), ROLES): name
        for role, name in _text_mapping("columns", given).items()
    }


def _outcomes(given: Mapping[Any, str]) -> dict[str, str]:
    return {
        label: one_of("outcome meaning", meaning.strip().lower(), MEANINGS)
        for label, meaning in _text_mapping("outcomes", given).items()
    }


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | set | frozenset) else [given]


def _condition(given: Any) -> Condition:
    if isinstance(given, Condition):
        return given
    column, sign, value = given.partition("=") if isinstance(given, str) else ("", "", "")
    if not (sign and column.strip("! ")):
        raise InputError(f"--where (where) takes COLUMN=VALUE or COLUMN!=VALUE, not {given!r}")
    return Condition(column.removesuffix("!").strip(), value, not column.endswith("!"))


def _conditions(given: Any) -> tuple[Condition, ...]:
    if not isinstance(given, Mapping):
        return tuple(map(_condition, _as_list(given)))
    return tuple(
        Condition(str(column), str(value))
        for column, values in given.items()
        for value in _as_list(values)
    )


def _controls(given: Any) -> tuple[tuple[str, str], ...]:
    pairs = []
    for control in _as_list(given):
        sides = control.split(",") if isinstance(control, str) else _as_list(control)
        if len(sides) != 2:
            raise InputError(
                "--control (controls) takes two columns for each control, one for each side, "
                f"as in words_a,words_b; not {control!r}"
            )
        pairs.append((str(sides[0]), str(sides[1])))
    return tuple(pairs)


def _min_votes(given: Any) -> int:
    return whole_number("min_votes", given)


@attrs.frozen(kw_only=True)
class ReadOptions:
    """How to read a source. The fields are also the keys of a scenario's ``[data]`` table."""

    #: From a role to a column's name, or its number from 1; an empty name means no column.
    #: ``A+B`` gives a role to several columns, and so does ``*``, which stands for any text.
    columns: dict[str, str] = attrs.field(factory=dict, converter=_columns, hash=False)
    #: From a label in the outcome column to one of `MEANINGS`.
    outcomes: dict[str, str] = attrs.field(factory=dict, converter=_outcomes, hash=False)
    header: bool = True  #: False if the first row is already data.
    encoding: str | None = None  #: For text that is neither marked nor UTF-8.
    sheet: str | None = None  #: The name of a workbook's sheet.
    merge_case: bool = False  #: Names that differ only in case are one item.
    distinct_ballots: bool = False  #: Each distinct ballot counts once, however many cast it.
    unranked_last: bool = False  #: The candidates that a ballot omits share its last place.
    #: The rows to keep: from columns to values, or texts ``COLUMN=VALUE`` and ``COLUMN!=VALUE``.
    where: tuple[Condition, ...] = attrs.field(default=(), converter=_conditions)
    #: Items with fewer comparisons are left out, in one pass.
    min_votes: int = attrs.field(default=0, converter=_min_votes)
    #: For each control, the columns that hold it for the first side and for the second.
    controls: tuple[tuple[str, str], ...] = attrs.field(default=(), converter=_controls)
    dates: str | None = None  #: One of `DATE_ORDERS`, where the dates themselves leave it open.
    mirrored: bool = False  #: A game may be listed from both sides, and then counts once.
    unique: bool = False  #: A repeated row counts once, and only a voter's last ballot.
    records: bool = True  #: False keeps only the counts.

    def __attrs_post_init__(self) -> None:
        """Check the options that have no converter, since a scenario can give them any type."""
        for field in attrs.fields(ReadOptions):
            value = getattr(self, field.name)
            if field.type is bool and not isinstance(value, bool):
                raise InputError(f"{field.name} must be true or false, not {value!r}")
            if field.name in ("encoding", "sheet") and not isinstance(value, str | None):
                raise InputError(f"{field.name} must be text, not {value!r}")
        if self.dates is not None:
            one_of("order of dates", self.dates, DATE_ORDERS)
        if self.controls and not self.records:
            raise InputError("controls are kept in the records, so records cannot be false")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"unknown encoding {self.encoding!r}. Give one such as utf-8, cp1252 or gbk."
                ) from None


@attrs.frozen
class RowCounts:
    """What became of a source's rows. ``skipped`` has a count for each reason."""

    rows: int
    counted: int
    skipped: dict[str, int]
    example: str = ""  #: One counted row in words, such as "line 2: oak beat elm".

    def as_json(self) -> dict[str, Any]:
        return attrs.asdict(self)

    def __str__(self) -> str:
        rows = counted(self.rows, "row")
        if not self.skipped:
            return f"{rows}, all counted" if self.rows > 1 else f"{rows}, counted"
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.skipped.items())
        skipped = self.rows - self.counted
        return f"{rows}, {self.counted:,} counted and {skipped:,} skipped ({reasons})"


@attrs.frozen
class Reading:
    """A graph, with one line on how it was read, any warnings, and the counts of rows."""

    graph: ComparisonGraph
    description: str
    warnings: tuple[str, ...]
    rows: RowCounts
    source: "SourceRows | None" = None  #: Only for a job that needs "rows".

    @property
    def example(self) -> str:
        return self.rows.example
