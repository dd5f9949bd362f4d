"""Plug-ins that read records get the game that built-in agents get."""

import attrs
import numpy as np
import pytest

import arena
from arena import Move, Rival, Winner
from tests.game.agents import GRAPH, Idle, Stuffer, crowd, game
from tests.game.defences import Cap


class MyElo(arena.Elo):
    pass


@attrs.frozen
class SaysSo(arena.Ranker):
    uses_records = True

    def rank(self, graph):
        return arena.Elo().rank(graph)


@pytest.mark.parametrize("ranker", [MyElo(), SaysSo()])
def test_a_ranker_that_asks_for_records_gets_added_votes_in_order_after_counts(ranker, tmp_path):
    moves = [Move.add("B", "A", 30), Move.add("A", "B", 30)]
    result = game(arena.Scripted(moves), ranker, log=tmp_path / "log").play()
    assert result.ranking == game(arena.Scripted(moves), "elo").play().ranking
    assert arena.replay(tmp_path / "log").ranking == result.ranking


def test_a_ranker_that_is_only_presumed_to_use_records_keeps_a_game_of_counts():
    @attrs.frozen
    class Silent(arena.HodgeRank):
        pass

    assert game(Stuffer(), Silent()).play().graph.records is None


def others_votes(graph):
    """The votes for A over B that are not the launderer's."""
    ends = [(v.item_a, v.item_b)[:: 1 if v.outcome == "a" else -1] for v in graph.records]
    votes = zip(graph.records, ends, strict=True)
    return [v for v, end in votes if end == ("A", "B") and v.outcome != "tie" and v.voter != "me"]


class Launderer(arena.Adversary):
    """Takes over the votes for A over B, one in each round, and only then attacks."""

    def move(self, view):
        if left := others_votes(view.graph):
            return Move.delete("A", "B", voter=left[0].voter) + Move.add("A", "B", voter="me")
        return Move() if view.goal_met else Move.add("C", "A", 200)


@pytest.mark.parametrize("rivals", [0, 1])
def test_equal_counts_are_no_fixed_point_for_an_agent_that_reads_the_records(rivals):
    others = [Rival(Idle(), Winner("D"))] * rivals
    result = arena.Game(crowd(), Launderer(), "hodge", Winner("C"), rivals=others).play()
    assert others_votes(result.graph) == []
    assert (result.outcome, result.goal_met) == ("fixed-point", True)


def test_equal_counts_are_no_fixed_point_for_a_ranker_that_reads_the_records():
    def late_favourite(graph):
        """The winner of the fourth vote from the end."""
        vote = list(graph.records)[-4]
        return [item == (vote.item_a if vote.outcome == "a" else vote.item_b) for item in "ABCD"]

    class Recaster(arena.Adversary):
        uses_records = False

        def move(self, view):
            return Move.delete("C", "A", voter="early") + Move.add("C", "A", voter="late")

    winners, losers = list("CCCCBBBB"), list("AAAADDDD")
    records = arena.Records.from_columns(winners, losers, voter=["early"] * 8)
    graph = arena.ComparisonGraph.from_records(records)
    assert arena.Game(graph, Recaster(), late_favourite, Winner("C")).play().goal_met


def test_a_game_against_elo_stalls_when_no_vote_gets_through():
    class Wall(arena.Defence):
        def screen(self, changes, board):
            return Move()

    assert game(Stuffer(), "elo", defences=[Wall()]).play().outcome == "stalled"


@pytest.mark.parametrize("defences", [[], [Cap(1000)]])
def test_an_accounts_deleted_votes_no_longer_count(defences):
    rival = Rival(None, Winner("A"))
    stepped = arena.Game(crowd(), None, "hodge", Winner("C"), rivals=[rival], defences=defences)
    stepped.step(Move.add("C", "A", 5, voter="x") + Move.add("C", "B", 2, voter="y"), Move())
    earlier = stepped.observe()
    stepped.step(Move.delete("C", "B"), Move.delete("C", "A", 3))
    assert stepped.observe().accounts == {"x": (5, 2), "y": (2, 1)}
    assert earlier.accounts == {"x": (5, 5), "y": (2, 2)}


def test_the_edits_of_a_game_apply_though_an_arrival_was_deleted_by_its_voters_name():
    stepped = arena.Game(crowd(), None, "hodge", Winner("C"), rules=arena.Rules(arrivals=20))
    vote = next(v for v in stepped.observe().graph.records if v.voter.startswith("voter "))
    stepped.step(Move.delete(vote.item_a, vote.item_b, voter=vote.voter))
    result = stepped.result()
    assert result.cost == 1
    assert result.start.apply(result.edits) == result.graph


def test_one_reviewer_cannot_stand_in_two_places():
    with pytest.raises(arena.InputError, match="listed twice"):
        game(Stuffer(), defences=[Cap()] * 2)


@pytest.mark.parametrize(("given", "told"), [("voter-cap", "not 'voter-cap'"), (Cap, r"Cap\(\)")])
def test_a_name_or_a_class_in_place_of_the_defences_is_explained(given, told):
    with pytest.raises(arena.InputError, match=told):
        game(Stuffer(), defences=given)


def with_a_control():
    """A wins most votes, but only where its answer is the longer."""
    outcome, longer = list("aaaaaaab" * 5 + "abbb" * 2), np.array([9] * 40 + [1] * 8)
    controls = {"length": (longer, 10 - longer)}
    records = arena.Records.from_columns(["A"] * 48, ["B"] * 48, outcome, controls=controls)
    return arena.ComparisonGraph.from_records(records)


@pytest.mark.parametrize(
    ("graph", "ranker"),
    [(with_a_control, "bradley-terry"), (lambda: GRAPH + GRAPH, arena.Elo(k=200))],
)
def test_the_first_success_is_the_games_for_a_ranker_that_reads_records(graph, ranker):
    class OneByOne(arena.Adversary):
        def move(self, view):
            return Move.add("B", "A")

    first = arena.Game(graph(), OneByOne(), ranker, Winner("B"), rounds=40).play().first_success
    assert arena.ipco_complexity(graph(), OneByOne(), ranker, Winner("B"), steps=40) == first.number
