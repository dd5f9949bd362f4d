"""Check the columns and lists from which users build records."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats, Ints
from arena.model.errors import InputError, one_of
from arena.model.exchange import checked_sides, whole_counts
from arena.model.items import Items
from arena.model.records.ballots import Ballots
from arena.model.records.rows import FIRST_WINS, NO_VOTER, SECOND_WINS, TIE, Outcomes, Rows

_OUTCOMES = {"a": FIRST_WINS, "b": SECOND_WINS, "tie": TIE}


def rows_from_columns(
    item_a: Iterable[object],
    item_b: Iterable[object],
    outcome: Any,
    voter: Iterable[object] | None,
    time: Iterable[Any] | None,
    count: npt.ArrayLike,
    controls: Mapping[str, tuple[npt.ArrayLike, npt.ArrayLike]],
    items: Iterable[object] | None,
) -> tuple[Items, Rows, Items]:
    """The items, the rows and the voters."""
    left = _column("item_a", item_a)
    length = len(left)
    right = _column("item_b", item_b, length)
    if any(map(_missing, left + right)):
        raise InputError("every vote needs both its items")
    left, right = list(map(str, left)), list(map(str, right))
    names = Items.of(sorted({*left, *right}) if items is None else items)
    counts = whole_counts(count, length)
    voters, numbers = _voters(voter, counts)
    leads = [_control(name, sides, length) for name, sides in controls.items()]
    rows = Rows(
        *checked_sides(names, names.locate(left), names.locate(right)),
        _outcomes(outcome, length),
        counts,
        numbers,
        None if time is None else _times(time, length),
        np.stack(leads, axis=1) if leads else None,
    )
    if not counts.all():
        rows = rows[counts > 0]
    return names, in_time_order(rows), voters


def ballots_from_lists(
    ballots: Iterable[Sequence[Any]],
    count: npt.ArrayLike,
    voter: Iterable[object] | None,
    items: Iterable[object] | None,
) -> tuple[Items, Ballots, Items]:
    """The items, the ballots and the voters."""
    if isinstance(ballots, Mapping):
        count = whole_counts(count, len(ballots)) * whole_counts([*ballots.values()], len(ballots))
    marked = [_marks(ballot) for ballot in ballots]
    candidates = [name for marks in marked for name in marks]
    names = Items.of(sorted(set(candidates)) if items is None else items)
    counts = whole_counts(count, len(marked))
    voters, numbers = _voters(voter, counts)
    stored = Ballots.of(
        np.array([len(marks) for marks in marked], np.int64),
        names.locate(candidates),
        np.array([place for marks in marked for place in marks.values()], np.int64),
        counts,
        numbers,
    )
    return names, stored[counts > 0], voters


def in_time_order(rows: Rows) -> Rows:
    """Votes at one time keep their order, and one with no time stays behind the row before it."""
    if rows.time is None:
        return rows
    time = rows.time
    if (unknown := np.isnan(time)).any():
        last_known = np.maximum.accumulate(np.where(unknown, 0, np.arange(1, len(time) + 1)))
        time = np.concatenate(([-np.inf], time))[last_known]
    return rows if (time[1:] >= time[:-1]).all() else rows[np.argsort(time, kind="stable")]


def control_lead(side_a: Floats, side_b: Floats) -> Floats:
    """How far side a leads in a control: (a - b) / (a + b), or 0 where both are 0."""
    total = side_a + side_b
    lead: Floats = np.divide(side_a - side_b, total, out=np.zeros(len(total)), where=total != 0)
    return lead


def _column(name: str, values: Any, length: int | None = None) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} must have an entry for each vote, not be {values!r}")
    column = list(values)
    if length not in (None, len(column)):
        raise InputError(f"{name} has {len(column):,} entries, and there should be {length:,}")
    return column


def _missing(value: object) -> bool:
    """None, an empty name, or one of the values that numpy and pandas use for nothing."""
    if isinstance(value, str):
        return not value
    return value is None or str(value) in ("nan", "NaT", "<NA>")


def _outcomes(outcome: Any, length: int) -> Outcomes:
    words = [outcome] * length if isinstance(outcome, str) else _column("outcome", outcome, length)
    for word in set(map(str, words)):
        one_of("outcome", word, _OUTCOMES)
    return np.array([_OUTCOMES[word] for word in words], np.int8)


def _voters(voter: Iterable[object] | None, counts: Ints) -> tuple[Items, Ints | None]:
    """The names in order of appearance, and each row's voter."""
    if voter is None:
        return Items(), None
    given = _column("voter", voter, len(counts))
    named = np.array([not _missing(name) for name in given], np.bool_) & (counts > 0)
    numbers = np.full(len(given), NO_VOTER)
    names, numbers[named] = Items().extended([str(given[at]) for at in np.flatnonzero(named)])
    return names, numbers if names else None


def _seconds(value: Any) -> float:
    if _missing(value):
        return np.nan
    if isinstance(value, np.datetime64):
        return float((value - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if isinstance(value, datetime):
        return float((value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp())
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    if isinstance(value, int | float | np.number) and np.isfinite(value):
        return float(value)
    raise InputError(f"a time is a number of seconds or a datetime, not {value!r}")


def _times(time: Iterable[Any], length: int) -> Floats | None:
    seconds = np.array([_seconds(value) for value in _column("time", time, length)], np.float64)
    return None if np.isnan(seconds).all() else seconds


def _control(name: str, sides: Any, length: int) -> Floats:
    try:
        values = np.array(sides, np.float64)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape != (2, length) or not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(
            f"the control {name!r} must be two columns, for sides a and b, "
            "each with a number of at least 0 for every vote"
        )
    return control_lead(values[0], values[1])


def _marks(ballot: Sequence[Any]) -> dict[str, int]:
    if isinstance(ballot, str | set | frozenset | Mapping) or not isinstance(ballot, Iterable):
        raise InputError(f"a ballot is a list of names, best first, not {ballot!r}")
    marks: dict[str, int] = {}
    for place, entry in enumerate(ballot):
        tied = entry if isinstance(entry, list | tuple | set | frozenset) else [entry]
        # A blank, as in a table of first, second and third choices, names nobody.
        for name in sorted(str(name) for name in tied if not _missing(name)):
            if name in marks:
                raise InputError(f"the ballot {ballot!r} names {name!r} twice")
            marks[name] = place
    return marks
