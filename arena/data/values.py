"""Numbers and times as people write them in cells.

A number may be ``3.0``, ``3,0``, ``1 200`` or ``1,200``. A time may be a number, ISO 8601 or a date
in words, and becomes Unix seconds; with no zone, it is taken as UTC. The patterns for whole columns
are run by polars, which writes a named group as ``(?<name>...)``.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import attrs
import numpy as np
import polars as pl

from arena.model.arrays import Bools, Floats

MISSING = ("", "-", "--", "–", "—", "?", "*", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")
NOT_PLAYED = ("tbd", "tba", "postponed", "cancelled", "canceled", "abandoned", "void", "unplayed")
_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")

#: Spreadsheets and programs give one of these dates to a time of day that has no date.
DAY_ZERO = "(?:1899-12-3[01]|1900-01-01|1904-01-01|1970-01-01)[ T]"
CLOCK = re.compile(rf"(?i)(?:{DAY_ZERO})?[0-2]?\d:[0-5]\d(?::[0-5]\d(?:\.\d+)?)? ?(?:[ap]m)?")
_DURATION = (
    rf"(?i)(?:{DAY_ZERO})?\+?"
    r"(?:[0-9:]++(?:[.,][0-9]+)? ?(?:[ap]m|m?s|sec|[hm]|min|laps?|')? ?){1,3}"
)
_DAY = 86_400
#: A spreadsheet's number for 1 January 1970.
_SHEET_EPOCH = 25_569
#: The forms of ISO 8601, by the character after the date.
_ISO_FORMATS = {"T": "%Y-%m-%dT%H:%M:%S%.f", " ": "%Y-%m-%d %H:%M:%S%.f"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_ZONE_HOURS = {
    **{"": 0, "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "ist": 5.5, "jst": 9, "kst": 9},
    **{"wat": 1, "cat": 2, "sast": 2, "eat": 3, "pkt": 5, "wib": 7, "hkt": 8, "awst": 8},
    **{"acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6},
    **{"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
#: How a name that stands for several zones is taken, and what else it can mean.
_SHARED_ZONES = {
    "ast": "Atlantic time (-04:00), but Arabia uses it too",
    "cst": "US Central time (-06:00), but China and Cuba use it too",
    "ist": "India's time (+05:30), but Ireland and Israel use it too",
}
#: Other spellings, with their usual ones: East Asian dates, weekdays, and times run together.
_RESPELLINGS = {
    r"\s+": " ",
    "[年月년월−]": "-",
    "[日일]": " ",
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ": "",
    r"^(\d{4}-?\d\d-?\d\d)[t_ ](\d\d)(\d\d)(\d\d)": "$1 $2:$3:$4",
    r"^(\d{4}-?\d\d-?\d\d)[t_ ](\d\d)(\d\d)": "$1 $2:$3",
    r"(\d{4})(\d\d:\d\d)": "$1 $2",
}
#: The time of day within a cell; then am or pm and a zone's name; then an offset from UTC.
_TIME_OF_DAY = (
    r"(?:^|t|,? at |,? +)(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?<half>[ap])\.?m\b\.?)? ?(?<zone>[a-z]{1,4}\b)?"
    r" ?(?:(?<sign>[+-])(?<hours>[01]?\d):?(?<minutes>[0-5]\d)?\b(?: [a-z]{2,4}$)?)?"
    r"(?: ?[\[(].*[\])])?"
)
_GAP, _YEAR = r"[-/.,\s]+", r"(?<year>\d{4}|\d\d)"
_CLEAR_DATES = (
    rf"(?<year>\d{{4}}){_GAP}(?<month>\d\d?|{_MONTH})(?:{_GAP}(?<day>\d\d?))?",
    r"(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)",
    rf"(?<day>\d\d?)(?:st|nd|rd|th)?{_GAP}(?<month>{_MONTH}){_GAP}{_YEAR}",
    rf"(?<month>{_MONTH}){_GAP}(?<day>\d\d?)(?:st|nd|rd|th)?{_GAP}{_YEAR}",
)
_AMBIGUOUS_DATE = rf"^(?<one>\d\d?){_GAP}(?<two>\d\d?){_GAP}{_YEAR}$"


def number_in(text: str) -> float | None:
    """The number in one cell, or None. It serves to tell layouts and labels apart."""
    text = text.replace("−", "-").replace("½", "0.5").replace("1/2", "0.5")
    return float(text.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(text) else None


def parse_numbers(cells: pl.Series, separator: str) -> tuple[Floats, Bools, Bools]:
    """Each cell's number or NaN, whether it is marked as missing, and whether it is ambiguous.

    ``1,200`` and ``1.200`` may have thousands or decimals. The file's ``separator`` hints at its
    locale: between commas neither is ambiguous, between semicolons both are, and else the first is.
    """
    ambiguous = np.zeros(len(cells), np.bool_)
    plain = cells.cast(pl.Float64, strict=False)
    if not plain.has_nulls() and plain.is_finite().all() and separator != ";":
        return plain.to_numpy(), np.zeros(len(cells), np.bool_), ambiguous
    text = cells.str.strip_chars().str.replace("−", "-", literal=True).str.replace("^0?½$", "0.5")
    text = text.str.replace("½", ".5", literal=True)
    missing = text.str.to_lowercase().is_in([*MISSING, *NOT_PLAYED]).to_numpy()
    cell, first_group = pl.col("cell"), "^[1-9][0-9]{0,2}"
    if separator != ",":
        mark = "[.,]" if separator == ";" else ","
        ambiguous = text.str.contains(first_group + mark + "[0-9]{3}$").to_numpy()
    ungrouped = (
        pl.when(cell.str.contains(first_group + r"([\s'’][0-9]{3})+([.,][0-9]+)?$"))
        .then(cell.str.replace_all(r"[\s'’]", ""))
        .when(cell.str.contains(first_group + r"(,[0-9]{3})+(\.[0-9]+)?$"))
        .then(cell.str.replace_all(",", "", literal=True))
        .when(cell.str.contains(first_group + r"(\.[0-9]{3})+(\.[0-9]{3}|,[0-9]+)$"))
        .then(cell.str.replace_all(".", "", literal=True))
        .otherwise(cell)
    )
    numbers = _floats(text.to_frame("cell").select(ungrouped).to_series())
    return np.where(np.isfinite(numbers), numbers, np.nan), missing, ambiguous


def _floats(text: pl.Series) -> Floats:
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()


@attrs.frozen
class Times:
    seconds: Floats  #: NaN where there is no time.
    unreadable: Bools  #: The cells that hold something other than a time.
    #: The cells whose day and month could be exchanged, if that would change the order of votes.
    ambiguous: Bools
    note: str = ""  #: "day first" or "month first", if that had to be decided.
    warnings: Sequence[str] = ()


def could_be_times(cells: Sequence[str]) -> bool:
    """Whether cells look like points in time or rising numbers, and not like durations."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    numbers = [number for cell in filled if (number := number_in(cell)) is not None]
    if 2 * len(numbers) <= len(filled):
        alike = [cell for cell in filled if re.fullmatch(_DURATION, cell)]
        # Some dates, such as 14.03.2025, have the shape of a duration too.
        dated = pl.Series([cell for cell in alike if not re.match(DAY_ZERO, cell)])
        dates = np.isfinite(_from_words(dated, None).seconds).sum() if len(dated) else 0
        return bool(2 * (len(alike) - dates) < len(filled))
    if min(numbers) >= 30_000 and max(numbers) <= 55_000:  # A spreadsheet's days, 1982 to 2050.
        return True
    rising = all(earlier <= later for earlier, later in pairwise(numbers))
    return min(numbers) >= 1e7 or (rising and numbers[0] < numbers[-1])


def parse_times(cells: pl.Series, dates: str | None, separator: str, exact: bool) -> Times:
    """Read times. ``dates`` may say if the day is first; with ``exact``, numbers are seconds."""
    nowhere = np.zeros(len(cells), np.bool_)
    sample = [cell for cell in cells.head(1000).drop_nulls().to_list() if cell.strip()]
    numeric = [cell for cell in sample if number_in(cell.strip()) is not None]
    if 2 * len(numeric) > len(sample):
        numbers, missing, _ = parse_numbers(cells.fill_null(""), separator)
        seconds = numbers if exact else _from_numbers(numbers)
        return Times(seconds, np.isnan(seconds) & ~missing, nowhere)
    if sample and (iso := _from_iso(cells, sample[0])) is not None:
        return Times(iso, nowhere, nowhere)
    return _from_words(cells.fill_null(""), dates)


def _from_numbers(numbers: Floats) -> Floats:
    """Seconds from numbers, whose size shows what they are."""
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    if low >= 15_000 and high <= 60_000:  # A spreadsheet's days, from 1941 to 2064.
        return np.round((numbers - _SHEET_EPOCH) * _DAY, 3)
    if low >= 1800_01_01 and high <= 2200_01_01:
        return _midnights(numbers // 10_000, numbers // 100 % 100, numbers % 100)
    if low >= 1900_01_01_000000 and high <= 2200_01_01_000000:
        day, clock = np.divmod(numbers, 1_000_000)
        hours, minutes = clock // 10_000, clock // 100 % 100
        return np.asarray(_from_numbers(day) + 3600 * hours + 60 * minutes + clock % 100)
    if high < 1e11:
        return numbers
    size = np.abs(numbers)  # Unix time in nanoseconds, microseconds or milliseconds.
    per_second = np.select([size >= 1e17, size >= 1e14, size >= 1e11], [1e9, 1e6, 1e3], 1.0)
    return np.asarray(numbers / per_second)


def _from_iso(cells: pl.Series, example: str) -> Floats | None:
    """The quick way, for a column whose every cell has the ISO form of ``example``; else None."""
    if not re.match(r"\d{4}-\d\d-\d\d", example):
        return None
    form = _ISO_FORMATS.get(example[10:11], "%Y-%m-%d")
    if example.endswith("Z"):
        form += "Z"
    elif re.search("[+-]", example[11:]):
        form += "%#z"
    moments = cells.str.to_datetime(form, time_unit="us", strict=False)
    if moments.null_count() > cells.null_count() or not cells.str.contains(r"^\d{4}-").all():
        return None
    return np.asarray(moments.dt.epoch("us").cast(pl.Float64).to_numpy() / 1e6)


def _from_words(cells: pl.Series, dates: str | None) -> Times:
    """The general way: split each distinct text into a date and a time of day, and add them."""
    distinct = cells.unique()
    row = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    text = distinct.str.to_lowercase().str.strip_chars()
    for spelling, usual in _RESPELLINGS.items():
        text = text.str.replace_all(spelling, usual)
    missing = (text.is_in([*MISSING, *NOT_PLAYED, "nat"]) | text.str.contains(r"\?")).to_numpy()
    clock, warnings = _time_of_day(text)
    date = text.str.replace(_TIME_OF_DAY, " ").str.strip_chars(" ,.")

    # Five digits are a spreadsheet's day. np.fmax passes over NaN, so any form that fits counts.
    midnight = (_floats(date.str.extract(r"^([1-5]\d{4})$")) - _SHEET_EPOCH) * _DAY
    for form in _CLEAR_DATES:
        parts = date.str.extract_groups(f"^{form}$")
        year, month, day = (_group(parts, name) for name in ("year", "month", "day"))
        midnight = np.fmax(midnight, _midnights(year, month, np.nan_to_num(day, nan=1)))
    parts = date.str.extract_groups(_AMBIGUOUS_DATE)
    one, two, year = (_group(parts, name) for name in ("one", "two", "year"))
    readings = {
        "day-first": (np.fmax(midnight, _midnights(year, two, one)) + clock)[row],
        "month-first": (np.fmax(midnight, _midnights(year, one, two)) + clock)[row],
    }

    two_ways = ((one != two) & ~np.isnan(one))[row]
    order = dates or (_likelier_order(*readings.values()) if two_ways.any() else "day-first")
    seconds = readings[order or "day-first"]
    note = order.replace("-", " ") if order and two_ways.any() else ""
    unreadable = np.isnan(seconds) & ~missing[row]
    return Times(seconds, unreadable, two_ways & (order is None), note, warnings)


def _group(parts: pl.Series, name: str) -> Floats:
    """One named group of a pattern as numbers, with NaN where it did not match."""
    text = parts.struct.field(name)
    if name == "month":
        text = text.str.slice(0, 3).replace(_MONTHS, [str(month) for month in range(1, 13)])
    values = _floats(text)
    if name == "year":
        return np.select([values < 50, values < 100], [values + 2000, values + 1900], values)
    return values


def _midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """The seconds at the start of each day, or NaN where there is no such day."""
    valid = (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = (
        (months + later).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for later in (0, 1)
    )
    return np.where(valid & (day <= end - start), (start + day - 1) * _DAY, np.nan)


def _time_of_day(text: pl.Series) -> tuple[Floats, list[str]]:
    """Seconds after midnight in UTC, and a warning for each zone that had to be guessed.

    They are 0 where the text has no time, and NaN where it is wrong. An offset overrules a name.
    """
    parts = text.str.extract_groups(_TIME_OF_DAY)
    names = ("hour", "minute", "second", "hours", "minutes")
    hour, minute, second, hours, minutes = (np.nan_to_num(_group(parts, name)) for name in names)
    half, zone, sign = (parts.struct.field(name).fill_null("") for name in ("half", "zone", "sign"))
    is_am, is_pm = (half == "a").to_numpy(), (half == "p").to_numpy()
    hour = np.select([is_am, is_pm], [hour % 12, hour % 12 + 12], hour)
    zone = zone.set(sign != "", "")
    hours_ahead = {name: float(hours) for name, hours in _ZONE_HOURS.items()}
    named = zone.replace_strict(hours_ahead, default=np.nan).to_numpy()
    offset = named + np.where((sign == "-").to_numpy(), -1, 1) * (hours + minutes / 60)
    seconds = 3600 * (hour - offset) + 60 * minute + second
    warnings = [
        f"{name.upper()} was taken as {meaning}; add each time's offset, or give --column time= "
        "to keep the order of the file"
        for name, meaning in _SHARED_ZONES.items()
        if (zone == name).any()
    ]
    return np.where((hour <= 24) & (minute < 60) & (second < 61), seconds, np.nan), warnings


def _likelier_order(day_first: Floats, month_first: Floats) -> str | None:
    """Which of two readings the dates themselves favour, or None if they leave it open."""
    by_day, by_month = day_first[~np.isnan(day_first)], month_first[~np.isnan(month_first)]
    # The reading with fewer impossible dates wins.
    if len(by_day) != len(by_month) or not len(by_day):
        return "day-first" if len(by_day) >= len(by_month) else "month-first"
    # If both give the same order of votes, little depends on it. Take the shorter span of time.
    if np.array_equal(np.argsort(by_day, kind="stable"), np.argsort(by_month, kind="stable")):
        return "day-first" if np.ptp(by_day) <= np.ptp(by_month) else "month-first"
    # The only reading that leaves the file sorted wins, unless a few rows could be so by chance.
    if _is_sorted(by_day) != _is_sorted(by_month) and np.count_nonzero(np.diff(by_day)) >= 5:
        return "day-first" if _is_sorted(by_day) else "month-first"
    return None


def _is_sorted(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())
