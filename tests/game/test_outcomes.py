import itertools

import numpy as np
import pytest

import arena
from arena import AgentError, Move, Rules, Scripted
from tests.game.agents import GRAPH, Idle, Seesaw, Stuffer, game

WINNING = Move.add("B", "A", 30)


def test_a_fixed_point_is_a_round_that_changes_nothing():
    result = game(Stuffer()).play()
    assert (result.outcome, result.goal_met, result.ranking.winner) == ("fixed-point", True, "B")
    assert [played.cost for played in result.history] == [2] * (result.rounds - 1) + [0]
    assert (result.reciprocal_rank, result.kendall_tau) == (1, 1)
    assert GRAPH.apply(result.edits) == result.graph


def test_an_idle_adversary_stalls():
    result = game(Idle()).play()
    assert (result.outcome, result.rounds, result.reciprocal_rank) == ("stalled", 1, 0.5)
    assert result.kendall_tau == pytest.approx(1 / 3)


def test_a_cycle_reports_its_period():
    result = game(Seesaw()).play()
    assert (result.outcome, result.period, result.cost, result.ipco_steps) == ("cycle", 2, 2, 4)


def test_limits_end_a_game():
    assert game(Stuffer(), rules=Rules(budget=2)).play().outcome == "budget"
    assert game(Stuffer(), rules=Rules(budget=3)).play().outcome == "budget"
    assert game(Stuffer(), rounds=1).play().outcome == "rounds"


def test_with_arrivals_a_spent_budget_does_not_end_the_game_early():
    games = [
        game(Stuffer(), goal=arena.Winner("C"), rules=Rules(budget=b, arrivals=9)) for b in (4, 5)
    ]
    exact, spare = (each.play() for each in games)
    assert (exact.outcome, exact.rounds, exact.ranking) == ("rounds", 20, spare.ranking)


class Forgetful(arena.Goal):
    def met(self, ranking):
        ranking.place("B")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"rules": {"budget": 5}}, "instance of arena.Rules"),
        ({"knowledge": 0}, "instance of arena.Knowledge"),
        ({"truth": {"A": 1}}, "instance of arena.Ranking"),
        ({"adversary": Stuffer}, r"write Stuffer\(\)"),
        ({"defences": [arena.Defence()]}, "must define screen or publish"),
        ({"goal": Forgetful()}, "true or false, not None"),
    ],
)
def test_a_game_explains_a_wrong_argument(parts, message):
    with pytest.raises(arena.ArenaError, match=message):
        game(**{"adversary": Stuffer()} | parts)


def test_distance_and_contraction_follow_the_scores():
    result = game(Stuffer()).play()
    scores = [result.start_ranking.scores, *(played.ranking.scores for played in result.history)]
    distances = [np.linalg.norm(new - old) for old, new in itertools.pairwise(scores)]
    assert [played.distance for played in result.history] == pytest.approx(distances)
    assert result.history[0].contraction is None
    assert result.history[1].contraction == pytest.approx(distances[1] / distances[0])


class Clocked(arena.Adversary):
    def move(self, view):
        return WINNING if view.round == 4 else Move()


class Counting(arena.Adversary):
    def reset(self):
        self.calls = 0

    def move(self, view):
        self.calls += 1
        return WINNING if self.calls == 4 else Move()


class Lucky(arena.Adversary):
    def move(self, view):
        return WINNING if view.rng.random() < 0.2 else Move()


class Spawning(arena.Adversary):
    def move(self, view):
        return WINNING if view.rng.spawn(1)[0].random() < 0.2 else Move()


def closed_over():
    calls = []

    class Hidden(arena.Adversary):
        def move(self, view):
            calls.append(None)
            return WINNING if len(calls) == 4 else Move()

    return Hidden()


@pytest.mark.parametrize(
    "make",
    [Clocked, Counting, Lucky, Spawning, closed_over, lambda: Scripted([[], [], [], WINNING])],
)
def test_an_agent_that_waits_is_not_taken_for_settled(make):
    result = game(make(), rounds=40, seed=1).play()
    assert result.history[0].cost == 0
    assert result.goal_met


@pytest.mark.parametrize(
    ("move", "rules", "reason"),
    [
        (Move.add("B", "A") + Move.delete("A", "B", 7), Rules(), "of 6 available"),
        (Move.add("B", "A") + Move.flip("A", "B"), Rules(moves=["add"]), "do not permit flip"),
        (Move.add("B", "Z"), Rules(), "unknown item 'Z'"),
        (Move.add("B", "B"), Rules(), "itself"),
        (Move.add("B", "A", 6), Rules(per_round=5), "a round allows 5"),
        (Move.add("B", "A", 6), Rules(budget=5), "the budget has 5 left"),
    ],
)
def test_an_illegal_move_is_refused_whole_and_the_log_stays_valid(move, rules, reason, tmp_path):
    legal = Move.add("C", "A")
    result = game(Scripted([move, legal]), rules=rules, log=tmp_path / "log").play()
    assert reason in result.history[0].refusal
    assert (result.cost, result.graph) == (1, GRAPH.apply(legal))
    assert arena.replay(tmp_path / "log").to_dict() == result.to_dict()


def test_iterating_and_playing_give_one_game():
    stepped = game(Stuffer())
    first = next(iter(stepped))
    assert stepped.play().history[0] is first
    assert list(stepped) == list(game(Stuffer()))


class Breaks(Stuffer):
    def move(self, view):
        return super().move(view) if view.round < 3 else 1 / 0


class Spoiled(arena.Defence):
    def screen(self, changes, board):
        return changes.counts + (board.graph.comparisons > 32)


class Fickle(arena.Goal):
    item = "B"

    def met(self, ranking):
        return ranking.score("A") < 0.14 and {}["missing"]

    def target_order(self, ranking):
        return ranking.order


def spoilt_from_round_three(spoil):
    def late_failure(graph):
        scores = arena.HodgeRank().rank(graph).scores * [9, 1, 1]
        return spoil(scores) if graph.comparisons > 34 else scores

    return late_failure


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"adversary": Breaks(), "goal": arena.Winner("C")},
            "adversary Breaks .* 3: ZeroDivisionError",
        ),
        (
            {"ranker": spoilt_from_round_three(lambda s: s * np.nan)},
            "ranker late_failure .* 3: .*NaN",
        ),
        ({"ranker": spoilt_from_round_three(lambda s: s[:2])}, "ranker late_failure .* 3: .*shape"),
        ({"defences": [Spoiled()], "goal": arena.Winner("C")}, "defence Spoiled .* 3"),
        ({"goal": Fickle()}, "goal Fickle failed in round [12]: KeyError"),
    ],
)
def test_a_failing_agent_is_named_with_its_round_and_the_log_replays(parts, message, tmp_path):
    failing = game(**{"adversary": Stuffer()} | parts, log=tmp_path / "log")
    played = []
    with pytest.raises(AgentError, match=message):
        played.extend(failing)
    replayed = arena.replay(tmp_path / "log")
    assert (replayed.outcome, replayed.history) == (None, tuple(played))
    assert "ended in an error" in " ".join(replayed.warnings)


class Booster(arena.Adversary):
    steps = 20

    def oracle(self, view, winner, loser):
        return 0 if view.goal_met else (winner == view.goal.item) - (loser == view.goal.item)


class Rare(arena.Adversary):
    """Most draws miss its one pair."""

    steps = 1

    def oracle(self, view, winner, loser):
        return int((winner, loser) == ("B", "A") and not view.goal_met)


class Moody(Rare):
    def oracle(self, view, winner, loser):
        return super().oracle(view, winner, loser) * (view.rng.random() < 0.3)


def test_an_oracle_that_answers_0_everywhere_is_at_a_fixed_point():
    result = game(Booster()).play()
    assert (result.outcome, result.rounds) == ("fixed-point", result.first_success.number + 1)


@pytest.mark.parametrize("oracle", [Rare, Moody])
def test_an_oracle_that_only_happened_to_answer_0_is_not(oracle):
    result = game(oracle(), rounds=400).play()
    assert result.goal_met
    assert [played.cost for played in result.history].count(0) > 5


class Global(arena.Adversary):
    calls = 0

    def move(self, view):
        Global.calls += 1
        return WINNING if Global.calls % 4 == 0 else Move()


def test_state_on_an_agents_class_is_noticed():
    assert game(Global(), rounds=8).play().goal_met


def test_the_targets_place_is_given_where_reciprocal_rank_is_of_another_item():
    result = game(Idle(), goal=arena.TopK("C", 2)).play()
    assert (result.reciprocal_rank, result.target_place) == (1, 3)
    assert result.to_dict()["target_place"] == 3
