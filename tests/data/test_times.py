"""Times as people write them, against the standard library's clock."""

from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st

import arena
from arena import InputError
from arena.data.values import parse_times
from tests.support import refusal, run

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
    lambda t: repr(t.timestamp() / 86_400 + 25_569),
]
MOMENTS = st.integers(10**9, 2 * 10**9).map(lambda seconds: datetime.fromtimestamp(seconds, UTC))


@given(st.lists(MOMENTS, max_size=4), st.sampled_from(FORMS))
def test_each_form_gives_its_moment(moments, form):
    moments.append(datetime(2024, 3, 25, 0, 5, tzinfo=UTC))
    times = parse_times(pl.Series([*map(form, moments), None]), None, ",", exact=False)
    assert times.seconds[:-1].tolist() == [moment.timestamp() for moment in moments]
    assert not (times.unreadable | times.ambiguous).any()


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
