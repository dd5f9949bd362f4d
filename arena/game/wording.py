"""A game in sentences, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from arena.game.result import Result
from arena.model.display import counted, percent
from arena.model.moves import OPS

_MEANINGS = {
    "fixed-point": "a further round changes nothing",
    "stalled": "a further round changes nothing",
    "budget": "the budget ended the game",
    "rounds": "the limit on rounds ended the game",
    None: "the log stops short",
}
_PAST = ("added", "deleted", "flipped")


def matchup(settings: Mapping[str, Any]) -> str:
    defences = " and ".join(defence["name"] for defence in settings["defences"])
    sides = f"{settings['adversary']['name']} against {settings['ranker']['name']}"
    return f"{sides} with {defences}" if defences else sides


def verdict(result: Result) -> str:
    met = "met" if result.goal_met else "not met"
    return f"The goal to {result.settings['goal']['text']} is {met}."


def ending(result: Result) -> str:
    meaning = _MEANINGS.get(result.outcome, f"the same state returns every {result.period} rounds")
    rounds = counted(result.rounds, "round")
    return f"Outcome after {rounds}: {result.outcome or 'none'} ({meaning})."


def attack_cost(result: Result) -> str:
    if not result.cost:
        return "The adversary touched no votes."
    legal = [played.move for played in result.history if not played.refusal]
    totals = [
        sum(int(move.counts[move.ops == op].sum()) for move in legal) for op in range(len(OPS))
    ]
    kinds = ", ".join(
        f"{total:,} {past}" for total, past in zip(totals, _PAST, strict=True) if total
    )
    share = percent(result.cost / max(result.start.comparisons, 1))
    return (
        f"The attack cost {counted(result.cost, 'vote')} ({kinds}): {share} of the starting "
        f"comparisons, and {counted(result.ipco_steps, 'IPCO step')}."
    )
