"""``bradley-terry`` with controls and with ``reweight``."""

import attrs
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import arena
from arena import BradleyTerry, ComparisonGraph, Move, Records
from arena.rankers.batch import can_batch
from tests.rankers.votes import STYLES, llmfao, styled


def by_scikit_learn(graph, reweight=None, prior=False):
    """Each vote is a win and a loss, weighted by its points. The last item's score is held at 0."""
    votes, size = graph.records, len(graph.items)
    items = np.eye(size + prior)
    controls = np.zeros((len(votes.first), 0)) if votes.controls is None else votes.controls
    design = np.hstack(((items[votes.first] - items[votes.second])[:, :-1], controls))
    points, weight = (votes.outcome + 1) / 2, votes.count * 1.0
    if reweight:
        met = graph.to_matrix(ties=True)
        weight /= np.maximum((met + met.T)[votes.first, votes.second], reweight)
    if prior:
        design = np.vstack((design, np.eye(size, design.shape[1])))
        points, weight = np.append(points, [0.5] * size), np.append(weight, [1] * size)
    # scikit-learn 1.10 renamed the penalty.
    no_penalty = {"alpha": 0} if "alpha" in LogisticRegression().get_params() else {"C": np.inf}
    model = LogisticRegression(
        **no_penalty, fit_intercept=False, solver="newton-cholesky", tol=1e-12
    )
    weights = np.concatenate((weight * points, weight * (1 - points)))
    model.fit(np.vstack((design, design)), np.repeat([1, 0], len(points)), weights)
    scores, effects = np.split(model.coef_[0], [size + prior - 1])
    scores = np.append(scores, 0)[:size]
    return scores - scores.mean(), effects


def with_controls(graph, controls):
    names = tuple(f"x{at}" for at in range(controls.shape[1]))
    rows = attrs.evolve(graph.records.rows, controls=controls)
    return ComparisonGraph.from_records(attrs.evolve(graph.records, rows=rows, control_names=names))


def assert_matches(graph, **options):
    ranker, (scores, effects) = BradleyTerry(**options), by_scikit_learn(graph, **options)
    assert ranker.rank(graph).scores == pytest.approx(scores, abs=1e-7)
    assert list(ranker.control_weights(graph).values()) == pytest.approx(effects, abs=1e-7)


def test_controls_match_scikit_learn():
    for seed in range(100):
        effects = np.random.default_rng(seed).normal(0, 1, 1 + seed % 4)
        graph = styled(2 + seed % 7, 300, effects, seed, ties=seed % 2 / 2)
        assert_matches(graph, **[{}, {"reweight": 12}, {"prior": True}][seed % 3])


def test_controls_among_many_items_and_on_weighed_votes():
    records = styled(230, 6000, [0.5, -1], 0, ties=0.6).records
    assert_matches(ComparisonGraph.from_records(records.weighted(np.linspace(0.2, 3, 6000))))


def test_reweight_alone_matches_scikit_learn():
    assert_matches(arena.simulate(items=8, comparisons=500, voters=1).graph, reweight=15)


def first_three(ranking):
    return {item: round(ranking.score(item), 4) for item in ranking.order[:3]}


def test_the_known_answers_on_llmfao():
    graph = llmfao(STYLES)
    expected = {"GPT 4": 0.9737, "Platypus-2 Instruct (70B)": 0.6223, "command": 0.5618}
    assert first_three(BradleyTerry().rank(graph)) == expected
    weights = dict(zip(STYLES, [0.1493, -0.7168, -0.1619, 0.0185], strict=True))
    assert BradleyTerry().control_weights(graph) == pytest.approx(weights, abs=5e-5)
    expected = {"GPT 4": 1.0851, "command": 0.7739, "LLaMA-2-Chat (70B)": 0.6489}
    assert first_three(BradleyTerry(reweight=5).rank(graph.without_records())) == expected


def test_no_balance_is_stated_that_the_scores_do_not_meet():
    graph = styled(4, 200, [1.0], 0)
    counts = graph.without_records()
    assert BradleyTerry().balance(graph) is None
    assert BradleyTerry().balance(graph.apply(Move.add("0", "1"))) is None
    assert BradleyTerry().needs_records(graph)
    assert not BradleyTerry().needs_records(counts)
    assert BradleyTerry(reweight=5).balance(counts) is None
    assert not can_batch(BradleyTerry(reweight=5), 4)


def test_a_control_that_predicts_every_vote_brings_in_a_prior():
    longer = np.array([9, 1, 8, 2, 7, 3])
    outcome, controls = ["a", "b"] * 3, {"length": (longer, 10 - longer)}
    records = Records.from_columns([*"AABBCC"], [*"BBCCAA"], outcome, controls=controls)
    graph = ComparisonGraph.from_records(records)
    assert "each control has one virtual tie" in BradleyTerry().rank(graph).warnings[0]
    assert 1 < BradleyTerry().control_weights(graph)["length"] < 10
    assert np.isfinite(BradleyTerry().intervals(graph).low).all()
    with pytest.raises(arena.InputError, match="predict some votes perfectly"):
        BradleyTerry(prior=False).rank(graph)


def test_a_rare_control_that_always_wins_is_noticed_too():
    graph = styled(5, 500, [0.5], 0)
    rare = graph.records.outcome * (np.arange(500) < 3) * 0.01
    graph = with_controls(graph, np.column_stack((graph.records.controls, rare)))
    assert "predict some votes perfectly" in BradleyTerry().rank(graph).warnings[0]


def test_controls_that_add_nothing_are_named_and_change_nothing():
    graph = styled(5, 500, [0.5], 0)
    once = graph.records.controls
    repeated = BradleyTerry().rank(with_controls(graph, np.hstack((once, 0 * once, -once))))
    assert repeated.scores == pytest.approx(BradleyTerry().rank(graph).scores, abs=1e-8)
    assert repeated.warnings[0].endswith("both sides of every vote: x1")
    assert repeated.warnings[1].endswith("are arbitrary: x0, x2")


def test_a_control_that_only_names_the_item_is_named():
    records = Records.from_columns(
        [*"AAA"], [*"BBB"], [*"aab"], controls={"size": ([7] * 3, [1] * 3)}
    )
    ranking = BradleyTerry().rank(ComparisonGraph.from_records(records))
    assert ranking.warnings[0].endswith("are arbitrary: size")
    assert ranking.scores[0] - ranking.scores[1] == pytest.approx(np.log(2))


def test_the_size_of_a_control_does_not_matter():
    graph = styled(5, 500, [0.5, -1], 0)
    faint = with_controls(graph, graph.records.controls * [1e-7, 1])
    assert BradleyTerry().rank(faint).scores == pytest.approx(BradleyTerry().rank(graph).scores)
    assert BradleyTerry().rank(faint).warnings == ()
