import choix
import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import BradleyTerry, ComparisonGraph, HodgeRank, Markov, RankCentrality
from arena.testing import graphs

FOUR = [HodgeRank(), BradleyTerry(), RankCentrality(), Markov()]
each_ranker = pytest.mark.parametrize("ranker", [*FOUR, HodgeRank(0.7)], ids=repr)


def table_imbalance(ranker, wins, scores):
    """The balance condition from its definition, on a dense matrix."""
    gaps, load = scores[:, None] - scores, 0
    if isinstance(ranker, HodgeRank):
        rates, load = 1 - gaps, 2 * ranker.ridge * scores
    elif isinstance(ranker, BradleyTerry):
        rates = 1 / (1 + np.exp(gaps))
    else:
        rates = np.broadcast_to(scores, gaps.shape)
    if isinstance(ranker, RankCentrality):
        wins = wins / np.maximum(wins + wins.T, 1e-9)
    flow = wins * rates
    return flow.sum(axis=1) - flow.sum(axis=0) - load


@each_ranker
@given(graphs())
def test_scores_satisfy_the_balance_condition(ranker, graph):
    scores = ranker.rank(graph).scores
    assert abs(table_imbalance(ranker, graph.to_matrix(ties=True), scores)).max() < 1e-8
    assert scores.sum() == pytest.approx(int(isinstance(ranker, Markov)), abs=1e-9)


@each_ranker
@given(graphs(connected=False))
def test_the_stated_condition_holds_on_any_graph(ranker, graph):
    assert abs(ranker.balance(graph).imbalance(graph, ranker.rank(graph).scores)).max() < 1e-8


@pytest.mark.parametrize("ranker", FOUR[1:], ids=repr)
@given(graphs(connected=False))
def test_the_prior_is_one_tie_with_a_virtual_opponent(ranker, graph):
    ranking = ranker.rank(graph)
    assert any("prior" in warning for warning in ranking.warnings) != graph.structure.strong
    if not graph.structure.strong:
        virtual = ComparisonGraph.from_pairs([], ties=[(item, "virtual") for item in graph.items])
        scores = ranker.rank(graph + virtual).scores[:-1]
        scaled = scores / scores.sum() if isinstance(ranker, Markov) else scores - scores.mean()
        assert ranking.scores == pytest.approx(scaled, abs=1e-8)


@each_ranker
@given(graphs(connected=False), st.data())
def test_renaming_or_reordering_changes_no_score(ranker, graph, data):
    shuffle = np.array(data.draw(st.permutations(range(len(graph.items)))))
    names = data.draw(st.permutations([f"x{at}" for at in shuffle]))
    columns = shuffle[graph.first], shuffle[graph.second], graph.wins, graph.losses, graph.ties
    scores = ranker.rank(ComparisonGraph.from_arrays(names, *columns)).scores
    assert scores[shuffle] == pytest.approx(ranker.rank(graph).scores, abs=1e-9)


@given(graphs(connected=False), st.sampled_from([0, 0.5]))
def test_hodge_is_least_squares_on_the_votes(graph, ridge):
    wins, size = graph.to_matrix(ties=True), len(graph.items)
    winners, losers = np.nonzero(wins)
    roots = np.sqrt(wins[winners, losers])
    design = (np.eye(size)[winners] - np.eye(size)[losers]) * roots[:, None]
    design = np.vstack((design, np.sqrt(2 * ridge) * np.eye(size)))
    expected = np.linalg.lstsq(design, np.append(roots, np.zeros(size)))[0]
    assert HodgeRank(ridge).rank(graph).scores == pytest.approx(expected, abs=1e-9)


@given(graphs(ties=False))
def test_the_rankers_match_choix(graph):
    wins, size = graph.to_matrix(), len(graph.items)
    votes = [pair for pair in np.ndindex(wins.shape) for _ in range(wins[pair])]

    def log_scores(ranker):
        logs = np.log(ranker.rank(graph).scores)
        return logs - logs.mean()

    fitted = choix.ilsr_pairwise_dense(wins.astype(float), max_iter=100_000, tol=1e-11)
    assert BradleyTerry().rank(graph).scores == pytest.approx(fitted, abs=1e-6)
    assert log_scores(RankCentrality()) == pytest.approx(
        choix.rank_centrality(size, votes), abs=1e-6
    )
    assert log_scores(Markov()) == pytest.approx(choix.lsr_pairwise(size, votes), abs=1e-6)


def test_a_ranker_told_to_use_no_prior_refuses_what_has_no_ranking():
    with pytest.raises(arena.InputError, match="A never loses"):
        BradleyTerry(prior=False).rank(ComparisonGraph.from_pairs([("A", "B")]))


def test_a_solver_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("arena.solvers.newton._STEPS", 1)
    monkeypatch.setattr("arena.solvers.newton._CAREFUL_STEPS", 1)
    with pytest.raises(arena.ConvergenceError, match="bradley-terry did not converge"):
        BradleyTerry().rank(arena.simulate().graph)
