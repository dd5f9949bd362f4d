"""Records from files, and the options that choose rows and items."""

import io
from collections import Counter

import polars as pl
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, InputError, Records
from arena.data import ReadOptions, read
from arena.rankers.caveats import ballot_caveats
from tests.data.test_round_trips import WRITERS
from tests.support import run_json

PAIRS = st.permutations(["Ann", "Bob", "Cy", "Di"]).map(lambda names: names[:2])
ROWS = st.lists(
    st.fixed_dictionaries(
        {
            "pair": PAIRS,
            "winner": st.sampled_from(["a", "b", "tie"]),
            "judge": st.sampled_from(["u", "v", "w x", None]),
            "tstamp": st.integers(1_700_000_000, 1_700_000_005),
            "words_a": st.integers(0, 9),
            "words_b": st.integers(0, 9),
            "lang": st.sampled_from(["en", "de"]),
        }
    ),
    min_size=1,
    max_size=12,
)


def frame_of(rows):
    frame = pl.DataFrame(rows, schema_overrides={"judge": pl.String})
    sides = {f"model_{side}": pl.col("pair").list.get(at) for at, side in enumerate("ab")}
    return frame.with_columns(**sides, judge=pl.col("judge").fill_null("")).drop("pair")


def by_hand(rows):
    def column(name):
        return [row[name] for row in rows]

    return Records.from_columns(
        *zip(*column("pair"), strict=True),
        column("winner"),
        voter=None if len(rows) > 1 and len(set(column("judge"))) == 1 else column("judge"),
        time=column("tstamp"),
        controls={"words": (column("words_a"), column("words_b"))},
    )


@given(ROWS, st.sampled_from(sorted(WRITERS)), st.booleans(), st.integers(0, 4))
def test_records_equal_those_built_by_hand(rows, form, english, least):
    options = ReadOptions(
        controls=["words_a,words_b"], where={"lang": "EN"} if english else (), min_votes=least
    )
    kept = [row for row in rows if row["lang"] == "en" or not english]
    votes = Counter(name for row in kept for name in row["pair"])
    kept = [row for row in kept if min(votes[name] for name in row["pair"]) >= least]
    source = WRITERS[form](frame_of(rows))
    if not kept:
        with pytest.raises(InputError, match=r"no comparisons|no row has"):
            read(source, options)
        return
    found = read(source, options)
    assert found.graph.records == by_hand(kept)
    assert found.graph == ComparisonGraph.from_records(by_hand(kept))
    assert (found.rows.rows, found.rows.counted) == (len(rows), len(kept))


@pytest.mark.parametrize(
    ("text", "votes"),
    [
        ("winner,loser\nB,A\nA,B\nB,A\n", ["B", "A", "B"]),
        ("a,b,winner_a,winner_b\nB,A,1,0\nA,B,1,0\n", ["B", "A"]),
        ("voter,winner,loser,count\nu,B,A,2\nv,A,B,1\n", ["B", "B", "A"]),
        ("voter,a,b,wins_a,wins_b\nu,B,A,2,1\nv,A,B,0,1\n", ["B", "B", "B", "A"]),
        ("winner,loser,count\nB,A,2\nA,B,1\n", None),
        ("a,b,wins_a,wins_b\nA,B,2,1\n", None),
        (",A,B\nA,0,1\nB,1,0\n", None),
    ],
)
def test_rows_keep_their_order_and_totals_have_none(text, votes):
    graph = arena.load(io.StringIO(text))
    assert (graph.records and [vote.item_a for vote in graph.records]) == votes
    assert votes is None or ComparisonGraph.from_records(graph.records) == graph
    assert arena.load(io.StringIO(text), records=False).records is None


@pytest.mark.parametrize(
    ("header", "voters"),
    [
        ("session,WorkerId", 2),
        ("Annotator ID,user", 3),
        ("meta.rater,note", 3),
        ("subject,Referee", 0),
    ],
)
def test_the_surest_header_names_the_voter(reading, header, voters):
    found = reading(f"winner,loser,{header}\nA,B,p,7\nB,A,q,7.0\nA,B,r,8\n")
    assert found.graph.records.voter_count == voters
    assert ("voters in" in found.description) == bool(voters)


def test_voter_and_time_can_be_named_or_barred(reading):
    text = "winner,loser,who,device,round,judge\nA,B,p,1,2,z\nB,A,p,2,1,z\n"
    records = reading(text, columns={"voter": "who+device", "time": "round"}).graph.records
    assert [(vote.voter, vote.time) for vote in records] == [("p 2", 1), ("p 1", 2)]
    assert reading(text, columns={"voter": ""}).graph.records.voter is None


def test_a_job_reads_no_more_than_it_needs():
    text = "winner,loser,voter,date\nA,B,u,2024-01-02\nB,A,v,2024-01-01\n"
    assert read(io.StringIO(text), needs="counts").graph.records is None
    records = read(io.StringIO(text), needs="voters").graph.records
    assert (records.voters, records.time) == (("u", "v"), None)


def test_an_export_of_votes_reads_back_as_written(reading):
    text = "voter,item_a,item_b,outcome,time\n'=1,b,a,a,20000.5\n,tie,a,tie,20001.0\n"
    assert [vote[:5] for vote in reading(text).graph.records] == [
        ("b", "a", "a", "=1", 20000.5),
        ("tie", "a", "tie", None, 20001.0),
    ]


def test_rare_candidates_leave_the_ballots(reading):
    found = reading("3: A>B\n1: C>B>A\n1: C\n", min_votes=3)
    assert found.graph == ComparisonGraph.from_pairs([("A", "B", 3), ("B", "A")])
    assert "left out 1 item with fewer than 3 comparisons" in found.description
    assert found.rows.skipped == {"left out by --min-votes": 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"lang": "fr"}}, "no row has 'fr' in lang, which holds 'de', 'en'"),
        ({"where": {"lnag": "en"}}, "Did you mean 'lang'"),
        ({"where": "lang"}, "COLUMN=VALUE"),
        ({"controls": ["n_a"]}, "two columns"),
        ({"controls": [("n_a", "n_a")]}, "twice"),
        ({"controls": ["n_a,n_b"]}, "line 3: a control is a plain number of at least 0"),
        ({"controls": ["n_a,n_b"], "records": False}, "records"),
        ({"min_votes": -1}, "whole number"),
        ({"dates": "iso"}, "day-first"),
    ],
)
def test_bad_options(reading, options, message):
    with pytest.raises(InputError, match=message):
        reading("a,b,winner,lang,n_a,n_b\nX,Y,a,en,1,2\nX,Y,b,de,-1,2\n", **options)


def test_the_options_as_flags_and_scenario_keys(tmp_path):
    rows = [
        "X,Y,a,en,1,2",
        "X,Y,b,en,1,2",
        "X,Y,a,en,3,2",
        "Y,X,a,en,2,3",
        "X,Z,a,en,1,1",
        "X,Y,a,de,1,1",
    ]
    (path := tmp_path / "votes.csv").write_text("\n".join(["a,b,winner,lang,n_a,n_b", *rows, ""]))
    result = run_json("rank", path, "--where", "lang=en", "--min-votes", 2, "--control", "n_a,n_b")
    assert (result["comparisons"], result["controls"][0]["name"]) == (4, "n")
    (scenario := tmp_path / "game.toml").write_text(
        'version = 1\n[data]\npath = "votes.csv"\nwhere = { lang = "en" }\nmin_votes = 2\n'
        'controls = [["n_a", "n_b"]]\n[goal]\nwinner = "Y"\n[adversary]\nname = "random"\n'
        '[ranker]\nname = "bradley-terry"\n[rules]\nbudget = 1\n'
    )
    assert run_json("play", scenario)["starting_votes"] == 4


@pytest.mark.parametrize(
    "text",
    [
        "voter,winner,loser\nu,A,B\nv,B,A\nv,A,B\nw,New,A\n",
        "Rank1,Rank2\nA,B\nB,A\nA,B\nNew,A\n",
        "2: A > B\n1: B > A\n1: New > A\n",
    ],
)
def test_the_graph_remembers_what_min_votes_left_out(reading, text):
    whole, graph = reading(text).graph, reading(text, min_votes=2).graph
    assert (graph.items, graph.origin.min_votes) == (("A", "B"), 2)
    assert graph.origin.unfiltered == whole
    assert graph.origin.unfiltered.records == whole.records
    assert graph.origin.items_from_votes
    assert reading(text, min_votes=1).graph.origin.unfiltered is None


@pytest.mark.parametrize("text", [",A,B\nA,0,1\nB,2,0\n", "=a:[A]\n=b:[B]\n1: a > b\n"])
def test_some_files_list_their_items(reading, text):
    assert not reading(text).graph.origin.items_from_votes


def test_a_candidate_with_a_column_goes_with_its_last_mark(reading):
    graph = reading("Ash,Birch,Cedar\n1,2,\n2,1,\n", columns={"rank": "*"}).graph
    assert graph.items == ("Ash", "Birch")
    assert graph.origin.items_from_votes


@pytest.mark.parametrize(
    ("header", "notes"),
    [("race,driver,position", 0), ("voter,candidate,rank", 1), ("ballot_id,candidate,rank", 1)],
)
def test_only_ballots_that_voters_cast_get_the_note_on_elections(reading, header, notes):
    graph = reading(f"{header}\nu,Ash,1\nu,Elm,2\nv,Elm,1\nv,Ash,2\n").graph
    assert len(ballot_caveats(graph)) == notes
