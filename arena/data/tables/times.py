"""Times as people write them, turned into Unix seconds. A time with no zone is taken as UTC."""

import re
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np
import polars as pl

from arena.data.patterns import pattern
from arena.data.tables.numbers import MISSING, NOT_PLAYED, number_in, parse_numbers
from arena.model.arrays import Bools, Floats

#: A time of day with no date, perhaps as a spreadsheet gives it.
CLOCK = pattern(r"(?i)(?:1899-12-3[01] )?[0-2]?[0-9]:[0-5][0-9](?::[0-5][0-9])? ?(?:[ap]m)?")
_DAY = 86_400
#: A spreadsheet's number for 1 January 1970.
_SHEET_EPOCH = 25_569
_ISO_FORMATS = ("%Y-%m-%d", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_ZONE_HOURS = {
    **{"": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "ist": 5.5, "jst": 9, "kst": 9},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "ast": -4, "adt": -3, "est": -5, "edt": -4},
    **{"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10},
}
_CLOCK_PART = (
    r"(?:^|t|,? at |,? +)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?<half>[ap])\.?m\b\.?)? ?(?<zone>[a-z]{1,4}\b)?"
    r" ?(?:(?<sign>[+-])(?<hours>\d{1,2}):?(?<minutes>\d\d)?\b)?(?: ?[\[(].*[\])])?"
)
_GAP, _YEAR = r"[-/.,\s]+", r"(?<year>\d{4}|\d\d)"
_DATES = (
    rf"(?<year>\d{{4}}){_GAP}(?<month>\d\d?|{_MONTH})(?:{_GAP}(?<day>\d\d?))?",
    r"(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)",
    rf"(?<day>\d\d?)(?:st|nd|rd|th)?{_GAP}(?<month>{_MONTH}){_GAP}{_YEAR}",
    rf"(?<month>{_MONTH}){_GAP}(?<day>\d\d?)(?:st|nd|rd|th)?{_GAP}{_YEAR}",
)
_EITHER_WAY = rf"^(?<one>\d\d?){_GAP}(?<two>\d\d?){_GAP}{_YEAR}$"
_DURATION = pattern(
    r"(?i)(?:1899-12-3[01] )?\+?"
    r"(?:[0-9:]++(?:[.,][0-9]+)? ?(?:[ap]m|m?s|sec|[hm]|min|laps?|')? ?){1,3}"
)


@attrs.frozen
class Times:
    """Seconds, with NaN where there is no time.

    Attributes
    ----------
    unreadable
        The cells that hold something else than a time.
    ambiguous
        The cells whose day and month could be exchanged, if that would change the order.
    note
        How day and month were told apart, if they had to be.
    """

    seconds: Floats
    unreadable: Bools
    ambiguous: Bools
    note: str = ""


def could_be_times(cells: Sequence[str]) -> bool:
    """Whether a sample holds moments, or numbers that only rise, and not durations."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    numbers = [number for cell in filled if (number := number_in(cell)) is not None]
    if 2 * len(numbers) <= len(filled):
        return 2 * sum(bool(_DURATION.fullmatch(cell)) for cell in filled) < len(filled)
    rising = all(earlier <= later for earlier, later in pairwise(numbers))
    return min(numbers) >= 1e7 or (rising and numbers[0] < numbers[-1])


def parse_times(cells: pl.Series, dates: str | None, separator: str, exact: bool) -> Times:
    """``dates`` may say which of day and month is first; with ``exact``, numbers are seconds."""
    nowhere = np.zeros(len(cells), np.bool_)
    sample = [cell for cell in cells.head(1000).drop_nulls().to_list() if cell.strip()]
    if 2 * sum(number_in(cell.strip()) is not None for cell in sample) > len(sample):
        numbers, missing, _ = parse_numbers(cells.fill_null(""), separator)
        seconds = numbers if exact else _from_numbers(numbers)
        return Times(seconds, np.isnan(seconds) & ~missing, nowhere)
    if sample and (iso := _from_iso(cells, sample[0])) is not None:
        return Times(iso, nowhere, nowhere)
    return _from_words(cells.fill_null(""), dates)


def _from_numbers(numbers: Floats) -> Floats:
    """Their size tells days in a spreadsheet from 20240131, and seconds from milliseconds."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if low >= 15_000 and high <= 60_000:
        return np.round((numbers - _SHEET_EPOCH) * _DAY, 3)
    if low >= 1800_01_01 and high <= 2200_01_01:
        return _midnights(numbers // 10_000, numbers // 100 % 100, numbers % 100)
    if low >= 1900_01_01_000000 and high <= 2200_01_01_000000:
        day, clock = np.divmod(numbers, 1_000_000)
        hours, minutes = clock // 10_000, clock // 100 % 100
        moments: Floats = _from_numbers(day) + 3600 * hours + 60 * minutes + clock % 100
        return moments
    if high < 1e11:
        return numbers
    size = np.abs(numbers)
    seconds: Floats = numbers / np.select(
        [size >= 1e17, size >= 1e14, size >= 1e11], [1e9, 1e6, 1e3], 1.0
    )
    return seconds


def _from_iso(cells: pl.Series, example: str) -> Floats | None:
    """The quick way, where every cell has the one ISO form."""
    if not re.match(r"\d{4}-\d\d-\d\d", example):
        return None
    form = _ISO_FORMATS[{"T": 1, " ": 2}.get(example[10:11], 0)]
    form += "Z" if example.endswith("Z") else "%#z" if re.search("[+-]", example[11:]) else ""
    moments = cells.str.to_datetime(form, time_unit="us", strict=False)
    if moments.null_count() > cells.null_count() or not cells.str.contains(r"^\d{4}-").all():
        return None
    return np.asarray(moments.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6)


def _midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """The seconds at the start of each day, or NaN where there is no such day."""
    sound = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        (months + later).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for later in (0, 1)
    )
    return np.where(sound & (day <= end - start), (start + day - 1) * _DAY, np.nan)


def _numbers(parts: pl.Series, field: str) -> Floats:
    if field not in parts.struct.fields:
        return np.full(len(parts), np.nan)
    text = parts.struct.field(field)
    if field == "month":
        text = text.str.slice(0, 3).replace(_MONTHS, [str(month) for month in range(1, 13)])
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    if field == "year":
        values = np.select([values < 50, values < 100], [values + 2000, values + 1900], values)
    return np.asarray(values)


def _time_of_day(text: pl.Series) -> Floats:
    """Seconds after midnight in UTC: 0 where the text has no clock, NaN where it is wrong."""
    parts = text.str.extract_groups(_CLOCK_PART)
    fields = ("hour", "minute", "second", "hours", "minutes")
    hour, minute, second, hours, minutes = (np.nan_to_num(_numbers(parts, f)) for f in fields)
    half, zone, sign = (parts.struct.field(f).fill_null("") for f in ("half", "zone", "sign"))
    hour = np.where((half != "").to_numpy(), hour % 12 + 12 * (half == "p").to_numpy(), hour)
    hours_ahead = {name: float(hours) for name, hours in _ZONE_HOURS.items()}
    named = zone.replace_strict(hours_ahead, default=np.nan).to_numpy()
    offset = named + np.where((sign == "-").to_numpy(), -1, 1) * (hours + minutes / 60)
    seconds = 3600 * (hour - offset) + 60 * minute + second
    return np.where((hour <= 24) & (minute < 60) & (second < 61), seconds, np.nan)


def _from_words(cells: pl.Series, dates: str | None) -> Times:
    distinct = cells.unique()
    row = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    text = distinct.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars()
    missing = (text.is_in([*MISSING, *NOT_PLAYED, "nat"]) | text.str.contains(r"\?")).to_numpy()
    text = text.str.replace_all("[年月년월]", "-").str.replace("[日일]", " ")
    text = text.str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ", "")
    clock, date = _time_of_day(text), text.str.replace(_CLOCK_PART, " ").str.strip_chars(" ,.")
    day = np.full(len(text), np.nan)
    for form in _DATES:
        parts = date.str.extract_groups(f"^{form}$")
        year, month, number = (_numbers(parts, field) for field in ("year", "month", "day"))
        day = np.fmax(day, _midnights(year, month, np.nan_to_num(number, nan=1)))
    parts = date.str.extract_groups(_EITHER_WAY)
    one, two, year = (_numbers(parts, field) for field in ("one", "two", "year"))
    readings = {
        "day-first": (np.fmax(day, _midnights(year, two, one)) + clock)[row],
        "month-first": (np.fmax(day, _midnights(year, one, two)) + clock)[row],
    }
    either = ((one != two) & ~np.isnan(one))[row]
    orders = [dates] if dates else _likelier(readings) if either.any() else ["day-first"]
    seconds, note = readings[orders[0]], orders[0].replace("-", " ") * bool(either.any())
    return Times(seconds, np.isnan(seconds) & ~missing[row], either & (len(orders) > 1), note)


def _likelier(readings: dict[str, Floats]) -> list[str]:
    """The reading that the dates themselves favour, or both if they leave the order open."""
    (one, first), (other, second) = readings.items()
    gaps = np.isnan(first).sum(), np.isnan(second).sum()
    if gaps[0] != gaps[1]:
        return [one if gaps[0] < gaps[1] else other]
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    if len(first) != len(second) or not len(first):
        return [one]
    if np.array_equal(np.argsort(first, kind="stable"), np.argsort(second, kind="stable")):
        return [one if np.ptp(first) <= np.ptp(second) else other]
    # A file in order of time under only one reading has that one; a few rows could be so by chance.
    steps = np.diff(first), np.diff(second)
    in_order = [bool((step >= 0).all() or (step <= 0).all()) for step in steps]
    if in_order[0] != in_order[1] and np.count_nonzero(steps[0]) >= 5:
        return [one if in_order[0] else other]
    return [one, other]
