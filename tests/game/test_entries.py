"""Items that come and go: an adversary's entries, and items that recorded votes bring late."""

import copy
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import ComparisonGraph, Knowledge, Move, Rival, Rules, Scripted, Winner
from arena.report import write_page
from arena.scenario.registry import KINDS
from tests.game.agents import Idle, Meddler, crowd, game
from tests.game.defences import Delay, Whimsical
from tests.game.golden import Halve
from tests.game.test_properties import agree
from tests.support import run

ENTER = Move.enter("B2", like="B")


def with_late_items(seed=0):
    """Of 100 votes, the 91st is the first on E, and the 97th the first on F."""
    votes = [(vote.item_a, vote.item_b, vote.outcome) for vote in crowd(seed, 100).records]
    votes[90], votes[96], votes[98] = ("E", "A", "a"), ("F", "E", "b"), ("B", "F", "a")
    voters = [f"v{number % 9}" for number in range(100)]
    records = arena.Records.from_columns(*zip(*votes, strict=True), voter=voters, items="EAFBCD")
    return ComparisonGraph.from_records(records)


def late_game(adversary, goal, **terms):
    rules = Rules(recorded=0.2, arrivals=5)
    return arena.Game(with_late_items(), adversary, "hodge", goal, rules=rules, rounds=5, **terms)


@pytest.mark.parametrize(("defences", "first"), [([], 3), ([Delay()], 4)])
def test_a_late_item_is_listed_from_its_first_counted_vote(defences, first):
    stepped = late_game(None, Winner("C"), defences=defences)
    for number in range(1, 6):
        view = stepped.observe()
        assert ("E" in view.items) == ("E" in view.feedback.order) == (number > first)
        played = stepped.step(Move.add("E", "B"))
        assert ("E" in played.ranking.items) == (number >= first)
        assert ("'E', which is not listed" in played.refusal) == (number <= first)
    assert sorted(stepped.result().start_ranking.items) == list("ABCD")


def test_a_goal_about_a_late_item_waits_for_it():
    result = late_game(arena.Cheapest(), Winner("F")).play()
    assert [played.cost > 0 for played in result.history] == [False] * 4 + [True]
    assert (result.first_success.number, result.history[0].place("F")) == (5, 5)


def test_an_entry_is_drawn_then_listed_and_can_be_retired():
    stepped, counts = game(None, rules=Rules(arrivals=2000, entries=1)), []
    for move in (ENTER, Move(), Move.retire("B2"), Move()):
        played = stepped.step(move)
        counts.append((len(played.ranking.items), "B2" in played.honest.to_frame()["winner"]))
    assert counts == [(3, False), (4, True), (3, True), (3, False)]
    ranking = stepped.result().history[1].ranking
    assert ranking.score("B2") == pytest.approx(ranking.score("B"), abs=0.07)
    assert stepped.result().graph.comparisons == 30 + 4 * 2000


@pytest.mark.parametrize(
    ("move", "why"),
    [
        (Move.enter("B3", like="B") + Move.enter("B4", like="B"), "allows 2 in all"),
        (Move.enter("A", like="B"), "that name is taken"),
        (Move.enter("B3", like="Z"), "like 'Z', which is not listed"),
        (Move.enter("B3", like="B") + Move.add("B3", "A"), "'B3', which is not listed"),
        (Move.add("B2", "A"), "'B2', which is not listed"),
        (Move.retire("A"), "not a standing entry of its own"),
        (Move.retire("C2"), "not a standing entry of its own"),
        (Move.retire("B2") + Move.retire("B2"), "not a standing entry of its own"),
    ],
)
def test_an_illegal_entry_is_refused_whole(move, why):
    stepped = game(None, rules=Rules(entries=2), rivals=[Rival(None, Winner("C"))])
    stepped.step(ENTER, Move.enter("C2", like="C"))
    played = stepped.step(move + Move.add("B", "A"), Move())
    assert why in played.refusal
    assert (played.cost, len(stepped.result().graph.items)) == (0, 5)


def test_there_are_no_entries_by_default_and_the_first_to_ask_for_a_name_has_it():
    assert "allows 0 in all" in game(None).step(ENTER).refusal
    both = game(None, rules=Rules(entries=1), rivals=[Rival(None, Winner("C"))]).step(ENTER, ENTER)
    assert [bool(turn.refusal) for turn in both.turns] == [False, True]


@pytest.mark.parametrize(
    ("goal", "met"),
    [(Winner("B"), True), (arena.Order(["B", "A"]), True), (Winner("A"), False)],
    ids=str,
)
def test_an_entry_stands_for_its_original(goal, met):
    stepped = game(None, goal=goal, rules=Rules(offers=30, entries=1))
    stepped.step(ENTER)
    pairs = [pair for pair in stepped.observe().offered if "B2" in pair]
    played = stepped.step(Move(("add", new, other) for other, new in pairs))
    assert (played.ranking.winner, played.place("B")) == ("B2", 1)
    assert played.goal_met == stepped.observe().goal_met == met


def test_a_late_ranking_does_not_publish_a_retired_entry():
    stepped = game(None, rules=Rules(arrivals=50, entries=1), defences=[arena.Blur(delay=1)])
    published = []
    for move in (ENTER, Move(), Move(), Move.retire("B2")):
        stepped.step(move)
        published.append("B2" in stepped.view().feedback.order)
    assert published == [False, False, True, False]


class Churner(Meddler):
    """Meddles, and enters and retires items at random."""

    def __init__(self, tag="x"):
        super().__init__()
        self.tag = tag

    def move(self, view):
        return super().move(view) + self.entries(view)

    def verdicts(self, view):
        return Move(("add", *pair) for pair in view.offered[1:]) + self.entries(view)

    def entries(self, view):
        if view.round <= 2:
            return Move.enter(f"{self.tag}{view.round}", like=view.rng.choice(view.items))
        return Move.retire(f"{self.tag}1") if view.round == 3 else Move()


class Coins(arena.Crowd):
    def vote(self, pairs, board):
        return [
            (board.rng.integers(3) / 2, [None, "v1", "new"][at % 3]) for at in range(len(pairs))
        ]


class Lowest(arena.Defence):
    def draw(self, count, board):
        return [board.rng.permutation(board.ranking.order[-3:])[:2] for _ in range(count)]


def wins(graph):
    return graph.to_matrix().sum(axis=1)


@given(
    seed=st.integers(0, 10**6),
    traffic=st.sampled_from([{"arrivals": 9}, {"arrivals": 9, "offers": 4}, {"recorded": 0.2}]),
    draw=st.sampled_from([None, "uniform", "recorded"]),
    own_crowd=st.booleans(),
    ranker=st.sampled_from(["hodge", "elo", wins]),
    defences=st.lists(st.sampled_from([Lowest, Halve, Delay, Whimsical]), max_size=2, unique=True),
    known=st.sampled_from([Knowledge(), Knowledge(visible=0.6, sampling="pair")]),
    rivals=st.integers(0, 1),
    copied=st.sampled_from([copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]),
)
def test_votes_are_conserved_and_the_game_replays_and_copies(
    seed, traffic, draw, own_crowd, ranker, defences, known, rivals, copied
):
    with tempfile.TemporaryDirectory() as folder:
        original = arena.Game(
            with_late_items(seed),
            Churner(),
            ranker,
            Winner("C"),
            rules=Rules(entries=2, draw=draw, **traffic),
            knowledge=known,
            defences=[kind((0, 1)) if kind is Whimsical else kind() for kind in defences],
            crowd=Coins() if own_crowd and "arrivals" in traffic else None,
            rivals=[Rival(Churner("y"), Winner("D"))] * rivals,
            rounds=4,
            seed=seed,
            log=Path(folder, "log"),
        )
        original.step(), original.step()
        view, twin = original.observe(), copied(original)
        result, replayed = original.play(), arena.replay(Path(folder, "log"))
    assert twin.play() == result
    assert replayed.to_dict() | {"warnings": 0} == result.to_dict() | {"warnings": 0}
    for graph in (view.graph, result.graph):
        assert agree(graph)
    assert result.start.apply(result.edits) == result.graph

    # Its ranking is that of the votes among the items that have come and not gone.
    retired = {entry.item for entry in result.edits.entries if entry.op == "retire"}
    assert not retired.intersection(result.ranking.items)
    assert set(result.ranking.items) >= set(result.start.items)
    if ranker is wins:
        among = result.graph.items.locate(result.ranking.items)
        table = result.graph.to_matrix()[np.ix_(among, among)]
        assert result.ranking.scores.tolist() == table.sum(axis=1).tolist()
    if not defences:
        edits = [edit for played in result.history for turn in played.turns for edit in turn.attack]
        net = sum(edit.count * {"a": 1, "d": -1, "f": 0}[edit.op[0]] for edit in edits)
        arrived = result.summary()["arrivals"]
        assert result.graph.comparisons == result.start.comparisons + arrived + net


@pytest.mark.parametrize("rules", [{}, {"offers": 6}])
@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in ("adversary", "ranker", "defence") for name in KINDS[kind].built_in],
)
def test_every_built_in_agent_plays_while_items_come_and_go(kind, name, rules):
    options = {"admm": {"iterations": 20}, "evasive": {"trials": 5}}.get(name, {})
    agents = {"adversary": arena.Naive(), "ranker": "hodge", "defence": None}
    agents[kind] = KINDS[kind].built_in[name](**options)
    script = Scripted([Move.enter("D2", "D") + Move.enter("D3", "D"), Move(), Move.retire("D2")])
    entrant = Rival(script, Winner("D"), rules=Rules(entries=2))
    result = arena.Game(
        crowd(),
        agents["adversary"],
        agents["ranker"],
        Winner(arena.HodgeRank().rank(crowd()).order[-1]),
        rules=Rules(arrivals=20, per_round=2, **rules),
        knowledge=Knowledge(visible=1 if rules else 0.7, defences=True),
        defences=agents["defence"],
        rivals=[entrant],
        rounds=5,
    ).play()
    assert sorted(result.ranking.items) == ["A", "B", "C", "D", "D3"]
    assert not any(played.refusal for played in result.history)


def test_the_terminal_and_the_page_show_items_that_come_and_go(tmp_path):
    log, page = tmp_path / "log", tmp_path / "page.html"
    late_game(Idle(), Winner("F"), log=log).play()
    said = run("replay", log).stdout
    assert "first votes on E" in said
    assert "F joined during the game" in said
    script = Scripted([ENTER + Move.enter("B3", "B"), Move(), Move.add("B2", "A", 99)])
    write_page(game(script, rules=Rules(arrivals=30, entries=2), rounds=3).play(), page)
    assert "B2, an entry like B, is in place 1" in page.read_text()


def test_the_bundled_goal_of_disorder_leaves_later_items_out():
    rival = {"adversary": "plugins/best_of.py:BestOf", "rules": {"entries": 2}}
    changes = {"rivals": [rival], "rules.arrivals": 50, "rounds": 3}
    result = arena.Scenario("disorder", changes=changes).play()
    assert len(result.history[1].ranking.items) == len(result.start.items) + 2
    assert result.first_success.number == 1
