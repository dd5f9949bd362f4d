"""The public files load with no options, and give their published totals and rankings."""

import numpy as np
import polars as pl
import pytest

import arena
from arena.data import read
from arena.rankers.scales import elo
from tests.support import MEATH, data_file


@pytest.mark.parametrize(
    ("name", "items", "decisive", "ties"),
    [
        (MEATH, 14, 809_122, 0),
        ("preflib/old-format-00001-00000003.soi", 14, 809_122, 0),
        ("preflib/00002-00000001.toc", 4, 2_771, 79),
        ("preflib/00005-00000002.toi", 6, 41_457, 6),
        ("preflib/00006-00000003.soc", 14, 819, 0),
        ("preflib/00021-00000010.toi", 6, 326_045, 355),
        ("age.csv", 30, 12_778, 1_233),
        ("arena-counts.csv", 129, 1_093_875, 576_375),
        ("arena-battles.json", 20, 18_907, 8_012),
        ("llmfao.csv", 59, 5_460, 3_471),
        ("football-international.csv", 337, 38_262, 11_258),
        ("premier-league-2324.csv", 20, 298, 82),
    ],
)
def test_totals(name, items, decisive, ties):
    found = read(data_file(name))
    graph = found.graph
    assert (len(graph.items), graph.comparisons - ties, graph.ties.sum()) == (items, decisive, ties)
    assert len(found.warnings) == (1 if name == "age.csv" else 0)  # Its codes are 1 and -1.


@pytest.mark.parametrize(
    ("name", "comparisons", "voters", "timed", "warning"),
    [
        (MEATH, 809_122, 64_081, False, None),
        ("age.csv", 14_011, 94, False, "1 in choice was read as a win for photo_id_left"),
        ("llmfao-style.csv", 8_931, 124, False, None),
        ("convincing-votes.csv", 84_445, 3_815, True, None),
        ("wikisurvey-votes.csv", 27_221, 731, True, "counted 500 rows where valid is 0"),
        ("football-international.csv", 49_520, 0, True, None),
        ("premier-league-2324.csv", 380, 0, True, None),
    ],
)
def test_voters_and_times(name, comparisons, voters, timed, warning):
    found = read(data_file(name))
    records = found.graph.records
    assert (len(records), records.voter_count, records.has_times) == (comparisons, voters, timed)
    assert arena.ComparisonGraph.from_records(records) == found.graph
    assert [each[: len(warning or "")] for each in found.warnings] == ([warning] if warning else [])


def test_meath_with_each_distinct_ballot_once():
    assert arena.load(data_file(MEATH), distinct_ballots=True).comparisons == 652_817


def ranked(name):
    return arena.BradleyTerry().rank(read(data_file(name)).graph)


def test_chatbot_arena_matches_its_published_ratings():
    ranking = ranked("arena-counts.csv")
    ours = dict(zip(ranking.items, elo(arena.BradleyTerry(), ranking.scores), strict=True))
    published = pl.read_csv(data_file("arena-published-ratings.csv")).rows()
    gaps = np.array([ours[name] - rating for name, rating in published if name in ours])
    assert len(gaps) == 127
    assert np.abs(gaps - gaps.mean()).max() < 2.65


def test_llmfao_matches_evalica():
    ranking, published = ranked("llmfao.csv"), pl.read_csv(data_file("llmfao-scores.csv")).rows()
    gaps = [
        ranking.score(item) - np.log(s) for kind, item, s in published if kind == "bradley_terry"
    ]
    assert len(gaps) == 59
    assert np.ptp(gaps) < 1e-3


def test_the_sides_are_the_right_way_round():
    assert ranked("football-international.csv").order[:4] == (
        "Brazil",
        "Spain",
        "Argentina",
        "Germany",
    )
    assert ranked("premier-league-2324.csv").winner == "Man City"
    ranking, truth = ranked("age.csv"), pl.read_csv(data_file("age-truth.csv"))
    scores = [ranking.score(str(photo)) for photo in truth["photo_id"]]
    assert np.corrcoef(scores, truth["age"])[0, 1] > 0.7
