"""Times as people write them, against the standard library's clock."""

import io
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, strategies as st

import arena
from arena import InputError
from arena.data.values import _ZONE_HOURS, parse_times
from tests.support import ROOT, refusal, run

EAST = timezone(timedelta(hours=5, minutes=30))
FORMS = [
    lambda t: str(int(t.timestamp())),
    lambda t: f"{t.timestamp() * 1000:.0f}",
    lambda t: f"{t.timestamp():.0f}000000000",
    lambda t: t.isoformat(),
    lambda t: t.astimezone(EAST).isoformat(" ", "milliseconds"),
    lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}",
    lambda t: f"{t:%Y%m%d%H%M%S}",
    lambda t: f"{t:%d/%m/%Y %H:%M:%S}",
    lambda t: f"{t:%d.%m.%y, %H:%M:%S}",
    lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}",
    lambda t: f"{t - timedelta(hours=5):%Y/%m/%d %I:%M:%S %p} GMT-5",
    lambda t: f"{t - timedelta(hours=8):%a %b %d %H:%M:%S PST %Y}",
    lambda t: f"{t.astimezone(EAST):%a, %d %b %Y %H:%M:%S %z}",
    lambda t: f"{t:%B %d, %Y at %I:%M:%S%p}",
    lambda t: f"{t:%Y%m%dT%H%M%SZ}",
    lambda t: f"{t:%Y%m%d_%H%M%S}",
    lambda t: f"{t.astimezone(EAST):%Y%m%dT%H%M%S.%f%z}",
    lambda t: f"{t:%d/%m/%Y%H:%M:%S}",
    lambda t: repr(t.timestamp() / 86_400 + 25_569),
]
MOMENTS = st.integers(10**9, 2 * 10**9).map(lambda seconds: datetime.fromtimestamp(seconds, UTC))


@given(st.lists(MOMENTS, max_size=4), st.sampled_from(FORMS))
def test_each_form_gives_its_moment(moments, form):
    moments.append(datetime(2024, 3, 25, 0, 5, tzinfo=UTC))
    times = parse_times(pl.Series([*map(form, moments), None]), None, ",", exact=False)
    assert times.seconds[:-1].tolist() == [moment.timestamp() for moment in moments]
    assert not (times.unreadable | times.ambiguous).any()


def seconds_of(*cells):
    return parse_times(pl.Series(cells), None, ",", exact=False).seconds.tolist()


@pytest.fixture(scope="module")
def local_times():
    """A winter's and a summer's day in every zone of the tz database."""
    zones = [ZoneInfo(name) for name in sorted(available_timezones())]
    if not zones:
        pytest.skip("this system has no tz database")
    return [datetime(2024, month, 15, 10, tzinfo=zone) for zone in zones for month in (1, 7)]


@pytest.mark.parametrize("form", ["%z", " %Z %z", " %z %Z", " GMT%z (%Z)"])
def test_an_offset_counts_once_whatever_name_stands_beside_it(local_times, form):
    named = [t for t in local_times if t.tzname().isalpha() or form == "%z"]
    cells = [f"{t:%d %b %Y %H:%M:%S{form}}" for t in named]
    assert seconds_of(*cells) == [t.timestamp() for t in named]


def test_each_zones_name_has_the_offset_of_the_tz_database(local_times):
    # These names have other meanings too, in places with fewer files to read.
    elsewhere = {"CST": (8, -5), "CDT": (-4,), "IST": (1, 2), "PST": (8,)}
    offsets = {(t.tzname(), t.utcoffset() / timedelta(hours=1)) for t in local_times}
    offsets |= {("Z", 0), ("", 0), ("MEZ", 1), ("MESZ", 2)}  # The last two are CET and CEST.
    usual = {(name, hours) for name, hours in offsets if hours not in elsewhere.get(name, ())}
    for name in map(str.upper, _ZONE_HOURS):
        (hours,) = (hours for other, hours in usual if other == name)
        assert seconds_of(f"1 Jan 1970 00:00 {name}") == [-3600 * hours]


def test_the_name_of_a_zone_and_its_offset_are_not_both_applied():
    nine = datetime(2024, 3, 15, 9, tzinfo=UTC).timestamp()
    cells = "2024-03-15 10:00:00 CET +01:00", "20240315T090000Z", "2024-03-15 04:00 EST −05"
    assert seconds_of(*cells, "45366 9:00") == [nine] * 4


@pytest.mark.parametrize(
    ("zone", "doubts"), [("CST", 1), ("IST", 1), ("CST +08:00", 0), ("CET", 0)]
)
def test_a_name_that_several_zones_share_brings_a_warning(reading, zone, doubts):
    found = reading(votes(f"2024-03-15 10:00 {zone}"))
    assert [warning[:3] for warning in found.warnings] == [zone] * doubts


def votes(*times, header="date"):
    return f"winner,loser,{header}\n" + "".join(f"w{n},X,{t}\n" for n, t in enumerate(times))


def order(graph):
    graph.records.require_order()
    return [int(vote.item_a[1:]) for vote in graph.records]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (votes("2/1/2024", "1/2/2024", "13/1/2024"), [0, 2, 1]),
        (votes("2/1/2024", "1/2/2024", "1/13/2024"), [1, 2, 0]),
        (votes(*(f"{d}/{m}/2024" for m in (1, 2) for d in (3, 5, 7))), [0, 1, 2, 3, 4, 5]),
        (votes("20240301", "20231231"), [1, 0]),
        (votes("3 Jan 24", "2024-01-02", ""), [1, 2, 0]),
        (votes("2024-01-01,18:00", "2024-01-01,9:30", header="Date,Time"), [1, 0]),
        (votes("14.03.2025", "13.03.2025", header="time"), [1, 0]),
        (votes("2025.03.14 9:00", "2025.03.13 9:00", header="when"), [1, 0]),
        (votes("45730.75", "45729.375", header="time"), [1, 0]),
        (votes("45730", "18000", header="time"), [0, 1]),
        (votes("1899-12-31 00:21:00", "1899-12-31 00:20:00", header="time"), [0, 1]),
        (votes("45366,18:00", "45366,9:30", header="Date,Time"), [1, 0]),
        (votes("20240315,18:00", "20240315,9:30", header="Date,Time"), [1, 0]),
        (votes("8.1", "0.6", "3", header="time"), [0, 1, 2]),
        (votes("1:03.2", "0:59.1", header="time"), [0, 1]),
    ],
)
def test_the_order_of_votes(reading, text, expected):
    assert order(reading(text).graph) == expected


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (votes("2/1/2024", "1/2/2024"), "line 2: '2/1/2024' in date may have the day or the month"),
        (votes("2024-01-02", "soon", header="time"), "line 3: 'soon' in time cannot be read"),
        (votes("2024-02-30", "2024-01-01"), "line 2: '2024-02-30' in date cannot be read"),
    ],
)
def test_an_unclear_time_matters_only_to_a_job_that_needs_it(tmp_path, text, question):
    (path := tmp_path / "votes.csv").write_text(text)
    assert run("rank", path).exit_code == 0
    assert question in refusal("rank", path, "--ranker", "elo")
    with pytest.raises(InputError, match="--column time="):
        order(arena.load(path))
    assert order(arena.load(path, columns={"time": ""})) == [0, 1]


def test_the_option_settles_day_and_month(reading):
    text = votes("2/1/2024", "1/2/2024")
    assert order(reading(text, dates="day-first").graph) == [0, 1]
    assert order(reading(text, dates="month-first").graph) == [1, 0]


def test_dates_in_frames():
    moments = [datetime(2024, 1, 2, 3, tzinfo=EAST), datetime(2024, 1, 1, tzinfo=EAST)]
    columns = {"winner": ["w0", "w1"], "loser": "X", "timestamp": moments}
    for frame in (pd.DataFrame(columns), pl.DataFrame(columns)):
        assert arena.load(frame).records.time.tolist() == [t.timestamp() for t in moments[::-1]]
    days = pl.DataFrame(columns | {"timestamp": [date(1970, 1, 3), date(1970, 1, 2)]})
    assert arena.load(days).records.time.tolist() == [86_400, 172_800]


def test_dotted_dates_under_the_header_time_reach_elo():
    done = run("rank", ROOT / "tests" / "data" / "files" / "dotted-time.csv", "--ranker", "elo")
    assert done.stdout.index("Ash") < done.stdout.index("Birch")


@pytest.mark.parametrize("date_1904", [False, True])
def test_a_workbooks_date_and_time_of_day_are_joined(reading, date_1904):
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"date_1904": date_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["winner", "loser", "date", "time"])
        for row, hour in enumerate([18, 0, 9], 1):
            sheet.write_row(row, 0, [f"w{row}", "X"])
            sheet.write(row, 2, date(2024, 3, 15), book.add_format({"num_format": "yyyy-mm-dd"}))
            sheet.write(row, 3, time(hour, 30), book.add_format({"num_format": "hh:mm"}))
    expected = [datetime(2024, 3, 15, hour, 30, tzinfo=UTC).timestamp() for hour in (0, 9, 18)]
    assert reading(stream.getvalue()).graph.records.time.tolist() == expected
