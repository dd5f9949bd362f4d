"""What the checks take, and how they report."""

import pickle
import random

import pytest

import arena
from arena.testing import ConformanceError, check_adversary, check_goal, check_ranker
from arena.testing.samples import league


class AddsBlindly(arena.Adversary):
    calls = 0

    def move(self, view):
        self.calls += 1
        return arena.Move.add(view.goal.item, "A", self.calls)


class NeedsScores(arena.Adversary):
    def move(self, view):
        return arena.Move(note=str(view.feedback.scores["A"]))


class NeedsAnOption(arena.Goal):
    def __init__(self, rival):
        self.rival = rival

    def met(self, ranking):
        return ranking.winner == self.rival


def failures(check, agent, **options):
    with pytest.raises(ConformanceError) as caught:
        check(agent, **options)
    return caught.value


def test_every_fault_is_reported_at_once_as_an_assertion_that_pickles():
    error = failures(check_adversary, AddsBlindly, rules="all")
    assert isinstance(error, AssertionError)
    assert list(error.failures) == ["legal-moves", "no-leak"]
    assert str(error).startswith("AddsBlindly does not conform:\n  legal-moves: ")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_rules_and_skip_narrow_the_checks_and_the_given_agent_is_left_alone():
    agent = AddsBlindly()
    assert list(failures(check_adversary, agent, rules=arena.Rules()).failures) == ["no-leak"]
    check_adversary(agent, rules=[arena.Rules()], skip="no-leak")
    assert agent.calls == 0


def test_skipping_one_check_does_not_silence_another():
    error = failures(check_adversary, AddsBlindly, skip=["repeatable", "legal-moves"])
    assert list(error.failures) == ["no-leak"]


def test_an_adversary_is_held_to_its_own_knowledge_unless_more_is_asked():
    check_adversary(NeedsScores)
    both = [arena.Knowledge(), arena.Knowledge(feedback="ranking")]
    assert (
        "feedback='ranking'"
        in failures(check_adversary, NeedsScores, knowledge=both).failures["runs"]
    )


def test_a_graph_gives_a_goal_its_items():
    assert "target-order" in failures(check_goal, NeedsAnOption("z")).failures
    check_goal(NeedsAnOption("z"), graph=league("xyz"))


def test_a_ranker_may_be_checked_on_the_data_that_it_is_for():
    strict = arena.BradleyTerry(prior=False)
    assert "never loses" in failures(check_ranker, strict).failures["runs"]
    check_ranker(strict, graph=league())


def test_the_checks_leave_global_random_numbers_alone():
    before = random.getstate()
    check_adversary(arena.Random)
    assert random.getstate() == before


@pytest.mark.parametrize(
    ("check", "agent", "options", "words"),
    [
        (check_adversary, arena.HodgeRank(), {}, "expected an arena.Adversary"),
        (check_adversary, arena.Naive, {"rules": []}, "rules must be"),
        (check_adversary, arena.Naive, {"knowledge": 0.5}, "knowledge must be"),
        (check_adversary, arena.Naive, {"goal": arena.Winner("Z")}, "unknown item 'Z'"),
        (check_adversary, arena.Naive, {"goal": "C"}, "goal must be"),
        (check_ranker, "hodge", {"skip": ["pickleable"]}, "Did you mean 'picklable'"),
        (check_ranker, "hodge", {"graph": "votes.csv"}, "ComparisonGraph"),
        (check_goal, NeedsAnOption, {}, "pass an instance of NeedsAnOption"),
    ],
)
def test_bad_input_is_not_blamed_on_the_agent(check, agent, options, words):
    with pytest.raises(arena.InputError, match=words):
        check(agent, **options)
