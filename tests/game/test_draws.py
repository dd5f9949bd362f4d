"""The platform draws the pairs, for honest votes and for offers."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import AgentError, ComparisonGraph, InputError, Knowledge, Move, Rules, Winner
from tests.game.agents import Idle, game

PATH = ComparisonGraph.from_pairs([("A", "B", 20), ("B", "A", 10), ("B", "C", 6), ("C", "B", 4)])
AS_RECORDED, UNIFORM = {"AB": 0.75, "BC": 0.25}, dict.fromkeys(["AB", "AC", "BC"], 1 / 3)


class Draws(arena.Defence):
    def __init__(self, pairs):
        self.pairs = pairs

    def draw(self, count, board):
        return self.pairs(count)


def shares(pairs):
    counts = Counter("".join(sorted(pair)) for pair in pairs)
    return {pair: count / counts.total() for pair, count in counts.items()}


@pytest.mark.parametrize(
    ("draw", "defences", "arrivals", "offers"),
    [
        (None, [], AS_RECORDED, UNIFORM),
        ("recorded", [], AS_RECORDED, AS_RECORDED),
        ("uniform", [], UNIFORM, UNIFORM),
        ("uniform", [Draws(lambda count: [("C", "A")] * count)], {"AC": 1}, {"AC": 1}),
    ],
)
def test_arrivals_and_offers_follow_the_draw(draw, defences, arrivals, offers):
    rules = Rules(draw=draw, arrivals=4000, offers=4000)
    played = arena.Game(PATH, None, "hodge", Winner("C"), rules=rules, defences=defences)
    assert shares(played.observe().offered) == pytest.approx(offers, abs=0.03)
    honest = played.step(Move()).honest
    pairs = [edit[1:3] for edit in honest for _ in range(edit.count)]
    assert shares(pairs) == pytest.approx(arrivals, abs=0.03)


def test_a_uniform_draw_among_many_items_lists_no_pairs():
    graph = arena.simulate(items=20_000, comparisons=100, pairs=100).graph
    rules, known = Rules(draw="uniform", arrivals=50), Knowledge(visible=0.5, sampling="pair")
    goal = Winner(graph.items[1])
    result = arena.Game(graph, Idle(), "win-rate", goal, rules=rules, knowledge=known, rounds=1)
    assert len(result.play().graph.first) == len(graph.first) + 50


@pytest.mark.parametrize("rules", [Rules(arrivals=2), Rules(offers=2)])
@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (None, "must return a list of pairs"),
        ([("A", "B")], "drew 1 pair, and was asked for 2"),
        ([("A", "B")] * 3, "drew more than the 2 pairs"),
        ([("A", "B"), ("A", "A")], "'A' against itself"),
        ([("A", "B"), ("A", "Z")], "unknown item 'Z'"),
        ([(0, 1), (1, 2)], "pairs of names"),
        (["AB", "BC"], "pairs of names"),
        ({("A", "B"), ("B", "C")}, "a list of pairs"),  # Its order would escape the seed.
        ([{"A", "B"}, {"B", "C"}], "pairs of names"),
    ],
)
def test_an_unusable_draw_names_the_defence_and_the_round(rules, answer, why):
    with pytest.raises(AgentError, match=f"the defence Draws failed in round 1: .*{why}"):
        game(Idle(), rules=rules, defences=[Draws(lambda count: answer)]).play()


def test_one_defence_draws_and_a_draw_that_is_never_used_is_reported():
    with pytest.raises(InputError, match="both draw"):
        game(Idle(), defences=[Draws(None), Draws(None)])
    assert "no pair was drawn" in game(Idle(), defences=[Draws(None)]).play().warnings[0]


def test_an_older_defence_may_use_the_name_draw_for_something_else():
    class Older(arena.Defence):
        def draw(self, rng):
            return rng.random()

        def screen(self, changes, board):
            return changes.counts * int(self.draw(board.rng) < 2)

    assert game(Idle(), rules=Rules(arrivals=5), defences=[Older()]).play().summary()["arrivals"]


def test_known_defences_are_fresh_copies():
    cap = arena.VoterCap(3)
    told = game(None, defences=[cap], knowledge=Knowledge(defences=True))
    told.step(Move.add("B", "A", 9))
    (first,), (second,) = told.observe().defences, told.observe().defences
    assert len({id(cap), id(first), id(second)}) == 3
    assert (first.votes, len(first._cast), cap._cast.sum()) == (3, 0, 9)
    assert game(None, defences=[cap]).observe().defences == ()


class Uphill(arena.Adversary):
    """Votes on each offered pair for the item with the higher potential."""

    uses_records = False

    def __init__(self, potential):
        self.potential = potential

    def verdicts(self, view):
        votes = Counter(view.offered).items()
        uphill = (sorted(pair, key=self.potential.get, reverse=True) for pair, _ in votes)
        return Move(("add", *pair, count) for pair, (_, count) in zip(uphill, votes, strict=True))


def long_run(met, target, rival, share, offers, seed):
    """How far an attacker with a share of the traffic moves a gap among equal items; and twice
    the mean length of a unit current's path, with the standard error of that over the offers."""
    size, conductance = len(met), met / np.triu(met).sum()
    laplacian = np.diag(conductance.sum(axis=1)) - conductance
    # Adding a constant makes the Laplacian invertible, and changes no difference of potentials.
    potential = np.linalg.solve(laplacian + 1 / size, np.eye(size)[target] - np.eye(size)[rival])
    drops = np.abs(potential[:, None] - potential)
    length, squares = ((conductance * drops**power).sum() / 2 for power in (1, 2))
    graph = ComparisonGraph.from_matrix(met)
    result = arena.Game(
        graph,
        Uphill(dict(zip(graph.items, potential, strict=True))),
        "bradley-terry",
        Winner(str(target)),
        rules=Rules(draw="recorded", offers=offers, arrivals=round(offers * (1 - share) / share)),
        rounds=2,
        seed=seed,
    ).play()
    moved = result.ranking.scores - result.honest_ranking.scores
    error = 2 * np.sqrt(max(squares - length**2, 0) / (2 * offers))
    return (moved[target] - moved[rival]) / share, 2 * length, error


@given(st.integers(3, 8), st.floats(0.002, 0.02), st.integers(0, 10**6))
def test_a_share_of_the_traffic_moves_a_gap_by_twice_the_length_of_the_current(size, share, seed):
    rng = np.random.default_rng(seed)
    met = np.triu(rng.integers(3, size=(size, size)), 1) + np.eye(size, k=1, dtype=int)
    moved, predicted, error = long_run(met + met.T, 0, size - 1, share, 1500, seed)
    assert moved == pytest.approx(predicted, abs=4 * error + 0.03 * predicted)


@pytest.mark.parametrize(
    ("reach", "target", "apart", "expected"),
    # The usual figures, 5.87 and 25.1, are for the end of the line. In the middle they are higher.
    [(99, 0, 20, 3.96), (2, 0, 4, 5.87), (2, 0, 20, 25.1), (2, 48, 4, 6.63), (2, 40, 20, 25.9)],
)
def test_matching_by_rating_makes_distant_gaps_easy_to_move(reach, target, apart, expected):
    distance = np.abs(np.arange(100)[:, None] - np.arange(100))
    met = np.where((distance > 0) & (distance <= reach), 1, 0)
    moved, predicted, error = long_run(met, target, target + apart, 0.01, 30_000, 0)
    assert predicted == pytest.approx(expected, rel=0.002)
    assert moved == pytest.approx(expected, abs=4 * error)
