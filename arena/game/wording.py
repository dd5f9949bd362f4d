"""A game in sentences, for the terminal and the page alike."""

from collections.abc import Mapping
from typing import Any

from arena.game.result import Result, Round, Stopped, Turn
from arena.model.display import counted, listed, percent
from arena.model.moves import ADD, ADD_TIE, DELETE, DELETE_TIE, FLIP, joined

_KINDS = {"added": (ADD, ADD_TIE), "deleted": (DELETE, DELETE_TIE), "flipped": (FLIP,)}


def matchup(settings: Mapping[str, Any]) -> str:
    """Who plays whom, as in "naive against hodge with rate-limit and blur"."""
    names = [defence["name"] for defence in settings["defences"]]
    defences = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
    attackers = settings["adversary"]["name"]
    if "rivals" in settings:
        attackers += f" and {counted(len(settings['rivals']), 'rival')}"
    sides = f"{attackers} against {settings['ranker']['name']}"
    return f"{sides} with {defences}" if defences else sides


def order_matters(goal: Mapping[str, Any]) -> bool:
    """Whether the goal puts its target first, so that the target order measures success."""
    wants_less = goal["built_in"] and (goal["name"] == "unseat" or goal.get("k", 1) > 1)
    return bool(goal["target_order"][0] == goal["target"] and not wants_less)


def verdict(result: Result) -> str:
    met = "met" if result.goal_met else "not met"
    return f"The goal to {result.settings['goal']['text']} is {met}."


def target_place(result: Result) -> str:
    """Where the target started and ended, or the best entry like it if that is higher."""
    target, start, after = result.target, result.start_ranking, result.target_place
    best = result.history[-1]._best_like(target) if result.history else target
    if best not in result.ranking.items:
        return f"{target} was never listed."
    tied = ", in a tie" if result.ranking.worst_place(best) > after else ""
    if best != target:
        own = result.ranking.place(target)
        return (
            f"{best}, an entry like {target}, is in place {after:,}{tied}; {target} is in {own:,}."
        )
    if target not in start.items:
        return f"{target} joined during the game, and is in place {after:,}{tied}."
    if (before := start.place(target)) == after:
        return f"{target} stays in place {after:,}{tied}."
    return f"{target} went from place {before:,} to place {after:,}{tied}."


def comings_and_goings(played: Round) -> list[str]:
    """The items that came and went in a round, as in "entered B2, B3"."""
    new = [entry.item for entry in played.honest.entries]
    deeds = [f"first votes on {listed(new, 1)}"] if new else []
    for number, turn in enumerate(played.turns):
        whose = f"rival {number} " if number else ""
        deeds += [f"{whose}{verb} {listed(names, 1)}" for verb, names in _entries(turn) if names]
    return deeds


def _entries(*turns: Turn) -> list[tuple[str, list[str]]]:
    entries = [entry for turn in turns for entry in turn.attack.entries]
    verbs = {"enter": "entered", "retire": "retired"}
    return [(verb, [one.item for one in entries if one.op == op]) for op, verb in verbs.items()]


def ending(result: Result) -> str:
    """Why the game ended, and after how many rounds."""
    rounds = counted(result.rounds, "round")
    return {
        "fixed-point": f"The game reached a fixed point after {rounds}: a further round would "
        "change nothing (outcome: fixed-point).",
        "stalled": f"The game stalled after {rounds}: a further round would change nothing.",
        "cycle": f"The game fell into a cycle after {rounds}: the same state returns every "
        f"{counted(result.period or 0, 'round')}.",
        "budget": f"The budget ended the game after {rounds}.",
        "rounds": f"The game reached its limit of {rounds}.",
    }.get(result.outcome or "", f"The game is unfinished after {rounds}.")


def attack_cost(result: Result) -> str:
    """What the adversary was charged, by kind of edit and as a share of the starting votes."""
    (_, entered), (_, retired) = _entries(*result.history)
    entries = ""
    if entered:
        entries = f" It entered {counted(len(entered), 'item')}, and retired {len(retired):,}."
    if not result.cost:
        return f"The adversary touched no votes.{entries}"
    legal = joined([played.move for played in result.history if not played.refusal])
    totals = {
        past: sum(int(legal.counts[legal.ops == op].sum()) for op in ops)
        for past, ops in _KINDS.items()
    }
    kinds = ", ".join(f"{total:,} {past}" for past, total in totals.items() if total)
    share = percent(result.cost / max(result.start.comparisons, 1))
    accounts = "" if legal.voters is None else f" It used {counted(result.accounts, 'account')}."
    return (
        f"The attack cost {counted(result.cost, 'vote')} ({kinds}), or {share} of the starting "
        f"comparisons. That is {counted(result.ipco_steps, 'IPCO step')} (a flip counts as "
        f"two).{accounts}{entries}"
    )


def rivals(result: Result) -> list[str]:
    return [
        f"Rival {number} ({rival.name}) touched {counted(rival.cost, 'vote')}, and its goal to "
        f"{rival.goal} is {'met' if rival.goal_met else 'not met'}."
        for number, rival in enumerate(result.rivals, 1)
    ]


def amount(votes: float) -> str:
    """A number of votes, which is a fraction where voters are weighed down."""
    return f"{votes:,.1f}".removesuffix(".0")


def stopped_in_round(held: Stopped) -> str:
    """What a defence did in one round; nothing if it let everything count."""
    amounts, deeds = {"hostile": held.hostile, "honest": held.honest}, []
    for verb, sign in (("stopped", 1), ("released", -1)):
        parts = [f"{amount(sign * n)} {kind}" for kind, n in amounts.items() if sign * n > 0]
        if parts:
            deeds.append(f"{verb} {' and '.join(parts)}")
    return f"{held.name} {', and '.join(deeds)}" if deeds else ""


def stopped_in_game(held: Stopped) -> str:
    starting = f", {amount(held.starting)} of them starting votes" if held.starting else ""
    stopped = _so_many(held.hostile, "hostile edit")
    return (
        f"{held.name} stopped {stopped} and lost {_so_many(held.honest, 'honest vote')}{starting}."
    )


def _so_many(votes: float, noun: str) -> str:
    return f"{amount(votes)} {noun}" if votes == 1 else f"{amount(votes)} {noun}s"
