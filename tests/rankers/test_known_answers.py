import csv

import numpy as np
import pytest
from scipy.stats import kendalltau

import arena
from tests.support import data_file


def ranked(name):
    return arena.BradleyTerry().rank(arena.load(data_file(name)))


def rows(name):
    with data_file(name).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_arena_counts_give_the_published_ratings():
    ranking = ranked("arena-counts.csv")
    published = [[*row.values()] for row in rows("arena-published-ratings.csv")]
    shared = {row[0]: float(row[1]) for row in published if row[0] in ranking.items}
    ours = np.array([ranking.score(name) for name in shared]) * 400 / np.log(10)
    theirs = np.array([*shared.values()])
    assert len(shared) == 127
    assert round(abs(ours - ours.mean() - theirs + theirs.mean()).max(), 1) <= 2.6
    assert round(kendalltau(ours, theirs).statistic, 3) >= 0.999


def test_llmfao_gives_evalicas_strengths():
    ranking = ranked("llmfao.csv")
    theirs = [row for row in rows("llmfao-scores.csv") if row["algorithm"] == "bradley_terry"]
    gaps = [ranking.score(row["item"]) - np.log(float(row["score"])) for row in theirs]
    assert len(gaps) == 59
    assert np.ptp(gaps) < 1e-4


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_football_with_the_prior_starts_with_brazil():
    ranking = ranked("football-international.csv")
    assert ranking.order[:4] == ("Brazil", "Spain", "Argentina", "Germany")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_football_has_three_groups_by_its_wins_but_a_draw_joins_two_of_them():
    graph = arena.load(data_file("football-international.csv"))
    decisive = graph.with_counts(graph.wins, graph.losses, 0 * graph.ties)
    assert (decisive.structure.group_count, graph.structure.group_count) == (3, 2)
    assert (graph.to_matrix().sum(axis=1) == 0).sum() == 23
    assert "14 items never win or tie" in " ".join(graph.structure.warnings())
