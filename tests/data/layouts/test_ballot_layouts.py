"""Ballots, races and tasks in every layout, against counting their pairs one by one."""

import csv
import io
import json
import re
import shlex
from collections import Counter
from itertools import combinations

import pandas as pd
import polars as pl
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph
from arena.data import ReadOptions, read
from tests.data.test_round_trips import WRITERS
from tests.data.texts import table
from tests.support import run, run_json

NAMES = ["Ann Ward", "Böb", "Cy, Jr", "David", "Eve"]
ORDINALS = ["1st", "2nd", "3rd", "4th", "5th"]
#: Complete ballots in two orders, so that every candidate is seen and no column is constant.
OPENING = [[[name] for name in NAMES], [[name] for name in NAMES[1:] + NAMES[:1]]]


@st.composite
def ballots(draw, ties):
    """Each is a list of groups of tied names, best first."""
    drawn = []
    for order in draw(
        st.lists(st.lists(st.sampled_from(NAMES), min_size=2, unique=True), max_size=6)
    ):
        groups = []
        for name in order:
            if not (ties and groups and draw(st.booleans())):
                groups.append([])
            groups[-1].append(name)
        drawn.append(groups)
    return OPENING + drawn


def places(ballot):
    above = [sum(map(len, ballot[:at])) for at in range(len(ballot))]
    return {name: before + 1 for group, before in zip(ballot, above, strict=True) for name in group}


def pairs_one_by_one(cast):
    wins, ties = Counter(), Counter()
    for place in map(places, cast):
        for a, b in combinations(place, 2):
            (ties if place[a] == place[b] else wins)[a, b] += 1
    return ComparisonGraph.from_pairs(wins, ties=ties)


def padded(cells):
    return [*cells, *[""] * (len(NAMES) - len(cells))]


def by_candidate(cast, header, cell):
    rows = [
        [f"v{n}", *(cell(p[c]) if c in p else "" for c in NAMES)]
        for n, p in enumerate(map(places, cast))
    ]
    return [["Voter", *map(header.format, NAMES)], *rows]


def finishers(cast, result, cell):
    rows = [[f"r{n}", c, cell(at)] for n, p in enumerate(map(places, cast)) for c, at in p.items()]
    return [["race", "driver", result], *sorted(rows, key=lambda row: row[1])]


WITH_TIES = {
    "candidates": lambda cast: by_candidate(cast, "{}", str),
    "google forms": lambda cast: by_candidate(cast, "Order these [{}]", lambda p: ORDINALS[p - 1]),
    "places": lambda cast: finishers(cast, "position", str),
    "points": lambda cast: finishers(cast, "points", lambda p: str(30 - p)),
    "signs": lambda cast: [
        ["id", "ranking"],
        *([str(n), " > ".join(map("=".join, b))] for n, b in enumerate(cast)),
    ],
    "players": lambda cast: [
        [f"{word}{n}" for word in ("player", "score") for n in range(1, 6)],
        *(padded([*p]) + padded([str(9 - at) for at in p.values()]) for p in map(places, cast)),
    ],
    "tasks": lambda cast: [
        ["model", *(f"task {chr(97 + n)}" for n in range(len(cast)))],
        *([c, *(str(90 - p[c]) if c in p else "" for p in map(places, cast))] for c in NAMES),
    ],
}
WITHOUT_TIES = {
    "ranks": lambda cast: [
        [f"Rank{n}" for n in range(1, 6)],
        *(padded([*places(b)]) for b in cast),
    ],
    "choices": lambda cast: [
        ["Precinct", *(f"{word} choice, Mayor" for word in ORDINALS)],
        *(["P1", *(cell or "undervote" for cell in padded([*places(b)]))] for b in cast),
    ],
    "ovals": lambda cast: [
        [f"{c}({rank})" for rank in range(1, 6) for c in NAMES],
        *([str(int(p.get(c) == r)) for r in range(1, 6) for c in NAMES] for p in map(places, cast)),
    ],
    "microsoft forms": lambda cast: [
        ["Email", "Rank the people"],
        *(["anonymous", "".join(f"{c};" for c in places(b))] for b in cast),
    ],
}


def numbers(group, join):
    return join.join(str(NAMES.index(name) + 1) for name in group)


def preflib(cast):
    header = [f"# ALTERNATIVE NAME {n}: {name}" for n, name in enumerate(NAMES, 1)]
    return header + ["1: " + ",".join(f"{{{numbers(g, ',')}}}" for g in b) for b in cast]


def older_preflib(cast):
    header = [
        "5",
        *(f"{n},{name}" for n, name in enumerate(NAMES, 1)),
        f"{len(cast)}," * 2 + f"{len(cast)}",
    ]
    return header + ["1," + "".join(f"{{{numbers(g, ',')}}}," for g in b) for b in cast]


def blt(cast):
    lines = [f"1 {' '.join(numbers(group, '=') for group in ballot)} 0" for ballot in cast]
    return ["5 1", *lines, "0", *(f'"{name}"' for name in NAMES), '"Title"']


def abif(cast):
    return ["1:" + ">".join("=".join(f"[{name}]" for name in g) for g in b) for b in cast]


def abif_scores(cast):
    return ["1:" + ",".join(f"[{c}]/{9 - at}" for c, at in places(b).items()) for b in cast]


def as_text(rows, separator=",", case=str):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [map(case, rows[0]), *rows[1:]]
    )
    return text.getvalue()


@given(data=st.data(), ties=st.booleans(), form=st.sampled_from(sorted(WRITERS)))
def test_one_set_of_ballots_in_every_layout_and_format(data, ties, form):
    cast = data.draw(ballots(ties))
    expected = pairs_one_by_one(cast)
    layouts = WITH_TIES | ({} if ties else WITHOUT_TIES)
    saved = data.draw(st.sampled_from(sorted(layouts)))  # The others are read as frames.
    for name, layout in layouts.items():
        header, *rows = layout(cast)
        frame = pl.DataFrame(rows, header, orient="row")
        graph = read(WRITERS[form](frame) if name == saved else frame).graph
        assert graph == expected == ComparisonGraph.from_records(graph.records)
        assert graph.records.voter_count == len(cast)
    for lines in (preflib, older_preflib, blt, abif, abif_scores):
        assert read(io.StringIO("\n".join(lines(cast)))).graph == expected


@given(
    cast=ballots(False),
    layout=st.sampled_from(sorted(WITH_TIES | WITHOUT_TIES)),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(["", "Results of the vote\r\n\r\n"]),
)
def test_other_ways_of_saving_give_the_same_graph(cast, layout, separator, encoding, case, title):
    text = title + as_text((WITH_TIES | WITHOUT_TIES)[layout](cast), separator, case)
    graph = read(io.BytesIO(text.encode(encoding))).graph
    spelt = {name.casefold(): name for name in NAMES}
    arrays = graph.first, graph.second, graph.wins, graph.losses, graph.ties
    renamed = ComparisonGraph.from_arrays([spelt[name.casefold()] for name in graph.items], *arrays)
    assert renamed == pairs_one_by_one(cast)


#: Ann before Bob before Cy, and then Bob before Ann.
EXPECTED = ComparisonGraph.from_pairs(
    [("Ann", "Bob"), ("Ann", "Cy"), ("Bob", "Cy"), ("Bob", "Ann")]
)


@pytest.mark.parametrize(
    "text",
    [
        "First choice,Second choice,Third choice / Ann,Bob,Cy / Bob,Ann,",
        "id,Mayor Choice 1 of 3 (45),Mayor Choice 2 of 3 (50),Mayor Choice 3 of 3 (55)"
        " / 1,Ann,Bob,Cy / 2,Bob,,Ann",
        "Pick [1st],Pick [2nd],Pick [3rd] / Ann,Bob,Cy / Bob,Ann,",
        "1st Place,1st Place(%),2nd Place,2nd Place(%),3rd Place,3rd Place(%)"
        " / Ann,50.5,Bob,30,Cy,19.5 / Bob,60,Ann,40,,",
        "3 1 / [tie 3 2 1] / /* a long / comment */ / 1 1 2 3 0 / 1 2 1 0 / 0 / Ann Bob Cy Title",
        "rank_3,rank_1,rank_2 / Cy,Ann,Bob / ,Bob,Ann",
        "ballot_id,precinct,Ann,Bob,Cy / 1,2,1,2,3 / 2,1,2,1,",
        "rank_Ann,rank_Bob,rank_Cy / 1,2,3 / 2,1,",
        "Q [Ann],Q [Bob],Q [Cy] / First choice,Second choice,Third choice / Choice 2,Choice 1,",
        "voter,candidate,rank / u,Ann,1 / u,Bob,2 / u,Cy,3 / v,Ann,2 / v,Bob,1",
        "season,round,driver,team,pos,points / 1,1,Ann,X,1,9 / 1,1,Bob,X,2,9 / 1,1,Cy,Y,3,0"
        " / 1,2,Bob,X,1st,9 / 1,2,Ann,X,T2,1",
        "game_id,player,score / 1,Ann,9 / 1,Bob,5 / 1,Cy,-1 / 2,Ann,0 / 2,Bob,0.5",
        "model_a,model_b,model_c,rank_a,rank_b,rank_c / Cy,Ann,Bob,3,1,2 / Ann,Bob,,2,1,",
        '[{"ranking": ["Ann", "Bob", "Cy"]}, {"ranking": ["Bob", "Ann"]}]',
        '{"players": ["Cy", "Ann", "Bob"], "scores": [1, 3, 2]} / '
        '{"players": ["Ann", "Bob"], "scores": [1, 2]}',
        "3 1 # a comment / (a) 1 1 2 3 0 / 1 2 - 1 0 / 0 / Ann / Bob / Cy / Title",
        '4 2 / -4 / 1 1 4 2 3 0 / 1 2 1 0 / 0 / "Ann" "Bob" "Cy" "Di" "Title"',
        '3 1 / 1 1 2 3 0 / 1 2 1 0 / 0 / "Ann" "Red" / "Bob" "Blue" / "Cy" "Green" / "Ward 1"',
        '{"title": "x"} / =A:[Ann] / [Bob]: B / 1: A > B > "Cy" # note / 1 * B/5, [Ann]/1',
    ],
)
def test_real_exports(reading, text):
    found = reading(table(text))
    assert (found.graph, found.warnings) == (EXPECTED, ())


def test_lists_in_frames():
    rows = {"ranking": [["Ann", "Bob", "Cy"], ["Bob", "Ann"]]}
    assert arena.load(pl.DataFrame(rows)) == arena.load(pd.DataFrame(rows)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "Rank1,Rank2,Rank3,Rank4 / Ann,Ann,Bob,Cy / overvote,Bob,Ann|Cy,Ann",
            "passed over 2 overvotes, 1 repeated mark (first on line 2)",
        ),
        (
            "race,horse,place / 1,Ann,1 / 1,Bob,2 / 1,Cy,3 / 2,Bob,1 / 2,Ann,2 / 2,Cy,DNF",
            "skipped 1 row with no place",
        ),
        (
            "heat,runner,time / 1,Ann,59.9 / 1,Bob,1:00.1 / 1,Cy,1:02 / 2,Bob,58 / 2,Ann,59",
            "a lower time was taken as better",
        ),
        ("Voter,Ann,Bob,Cy / u,1,2,3 / v,2,1, / w,1,, / Total,4,3,3", "skipped 1 row"),
        ("dataset,Ann,Bob,Cy / x,.9,.8,.7 / y,.5,.6,", "a higher number was taken as better"),
        (
            "Model,A,B ↓,Average / Ann,9 ± 1,0.5,1 / Bob,8%,0.4,2 / Cy,7*,-,3",
            "Average was not taken as a task",
        ),
    ],
)
def test_what_was_passed_over_or_assumed_is_said(reading, text, warning):
    found = reading(table(text))
    assert found.graph == EXPECTED
    assert any(warning in each for each in found.warnings)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            "Cats [Ann],Cats [Bob],Cats [Cy],Dogs [X],Dogs [Y] / 1,2,3,1,2 / 2,1,,2,1",
            '--column "rank=Cats [Ann]"',
        ),
        ("ID,Cats,Dogs / 1,Ann>Bob>Cy,X;Y;Z; / 2,Bob>Ann,Y;Z;X;", None),
        (
            "Mayor 1st,Mayor 2nd,Mayor 3rd,Board 1st,Board 2nd,Board 3rd"
            " / Ann,Bob,Cy,X,Y,Z / Bob,Ann,,Y,X,Z",
            '--column "rank=Mayor 1st"',
        ),
        (
            "jury,who,merit / x,Ann,9 / x,Bob,8 / x,Cy,7 / y,Ann,1 / y,Bob,2",
            "--column event=jury --column item=who --column score=merit",
        ),
        (
            "who,speed,range / Ann,9,1 / Bob,8,2 / Cy,7,",
            '--column item=who --column "score=*"',
        ),
        ("Ann,Bob,Cy / 9,8,7 / 4,5,", '--column "score=*"'),
        ("c1,c2,c3 / Ann,Bob,Cy / Bob,Ann,", "--column rank=c1+c2+c3"),
    ],
)
def test_following_the_advice_gives_the_right_reading(tmp_path, text, advice):
    (path := tmp_path / "votes.csv").write_text(table(text))
    if advice:
        refused = run("rank", path)
        assert refused.exit_code == 2
        assert advice in refused.stderr
    options = shlex.split(advice or "--column rank=Cats")
    result = run_json("rank", path, *options)
    assert (result["comparisons"], result["ranking"][-1]["item"]) == (4, "Cy")


def test_the_winner_among_several_beats_each_of_the_others(reading):
    for labels in (("Cy", "Ann"), ("3", "1")):
        text = "option1,option2,option3,choice / Ann,Bob,Cy,{} / Ann,Bob,Cy,{}".format(*labels)
        pairs = [("Cy", "Ann"), ("Cy", "Bob"), ("Ann", "Bob"), ("Ann", "Cy")]
        graph = reading(table(text)).graph
        assert (
            graph
            == ComparisonGraph.from_pairs(pairs)
            == ComparisonGraph.from_records(graph.records)
        )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("race,driver,place / 1,A,1 / 1,B,2 / 1,A,3", "line 4: 'A' appears twice in '1'"),
        ("race,driver,place / 1,A,1 / 1,B,2 / 1,C,3 / 1,D,soon", "line 5: 'soon' in place"),
        ("Team,P,W,D,L,Pts / Ann,2,2,0,0,6 / Bob,2,0,0,2,0", "cannot tell who won"),
        ("Q [Ann],Q [Bob],Q [Cy] / 5,4,5 / 3,5,4", "score=*"),
        ("model,a b,c d / X,1,2 / Y,3,4 / Z,#DIV/0!,5E+00", "line 4: '#DIV/0!' in a b"),
        ("Rank1,Rank2,Rank3 / Ann,, / Bob,,", "--unranked-last"),
        ("2 1 / 1 1 2 0 / 1 2 1 0", "cut short"),
        ("2 1 / 1 1 2 0 / 0 / Ann", "2 candidates announced, but 1 named"),
        ("2 1 / 1 1 3 0 / 0 / Ann / Bob", "line 2: candidate 3 is not declared"),
        ("2 1 / 0.5 1 2 0 / 0 / Ann / Bob", "line 2: the count '0.5'"),
        ("1:A>B / 2:A>>B", "line 2: '2:A>>B' is not a ballot"),
        ("1:A>B / 2:A,B", "line 2: '2:A,B' gives neither an order nor scores"),
    ],
)
def test_refusals(refusal, text, message):
    assert message in refusal(table(text))


@given(cast=ballots(True), distinct=st.booleans(), last=st.booleans())
def test_ballot_options_act_alike_on_tables_and_ballot_files(cast, distinct, last):
    options, cast = ReadOptions(distinct_ballots=distinct, unranked_last=last), cast + cast[-2:]
    texts = as_text(WITH_TIES["google forms"](cast)), "\n".join(preflib(cast))
    one, other = (read(io.StringIO(text), options).graph for text in texts)
    assert one == other == ComparisonGraph.from_records(one.records)


def test_a_finisher_who_is_listed_again_keeps_the_best_place(reading):
    rows = [f"{race},{name},{at}" for race in range(20) for at, name in enumerate("ABC", 1)]
    found = reading("\n".join(["race,driver,position", "0,A,4", *rows, "1,B,2", ""]))
    assert found.graph.to_pairs() == [("A", "B", 20), ("A", "C", 20), ("B", "C", 20)]
    assert found.rows.skipped == {"listing an item again in its event": 2}


def test_many_ballots_take_memory_by_the_distinct_ones(reading):
    rows = "".join(f"{n},{'Ann,Bob,Cy' if n % 3 else 'Bob,Ann,'}\n" for n in range(30_000))
    records = reading("VoterID,Rank1,Rank2,Rank3\n" + rows).graph.records
    assert (records.voter_count, len(records.ballots)) == (30_000, 2)


def test_games_come_before_a_list_of_standings(reading):
    standings = [{"model": name, "x": n, "y": 2 * n} for n, name in enumerate("ABC")]
    document = {"table": standings, "games": [{"winner": "A", "loser": "B"}]}
    assert re.search("under 'games'.* 1 comparison", reading(json.dumps(document)).description)
