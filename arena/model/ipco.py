"""The paper's incremental pairwise comparison oracle (IPCO): from answers to edits, and back.

At each *step* an oracle is shown a random ordered pair. It answers +1 to add a vote in which the
first beat the second, -1 to delete one, or 0. Where the platform offers the pairs, the adversary
casts *verdicts* instead: one vote on each pair, for the side given by the sign of its *lean*.
"""

import numpy as np

from arena.model.arrays import Ints, find_sorted, pair_keys, running_totals
from arena.model.errors import MAX_PAIRS, check_size
from arena.model.moves import (
    ADD,
    DELETE,
    Move,
    move_for_change,
    move_from_arrays,
    net_change,
    shrunk,
)
from arena.model.view import View


def draw_pairs(size: int, steps: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Ordered pairs of distinct items, uniformly. A longer draw begins with the shorter one."""
    check_size("oracle steps in a round", steps, MAX_PAIRS, "Set a smaller `steps`.")
    winners, others = np.divmod(rng.integers(size * (size - 1), size=steps), size - 1)
    return winners, np.where(others >= winners, others + 1, others)


def effective_steps(view: View, winners: Ints, losers: Ints, answers: Ints) -> Ints:
    """The change that each answer makes, which is 0 if it is forbidden or has no vote to delete."""
    lowest = -1 if "delete" in view.rules.moves else 0
    highest = 1 if "add" in view.rules.moves else 0
    steps = np.clip(answers, lowest, highest).astype(np.int64)
    keys = winners * len(view.items) + losers
    order = np.argsort(keys, kind="stable")
    walk = (view.graph.count_at(winners, losers) + running_totals(keys, steps))[order]
    # `walk` is each count as it would go if it could be negative. A deletion finds no vote just
    # when that walk reaches a new low below zero. Each pair's walk is shifted down below that of
    # the pair before it, so that one running minimum finds the new lows of all the pairs.
    floor = np.cumsum(np.diff(keys[order], prepend=-1) != 0) * -(len(steps) + 1)
    lows = np.minimum.accumulate(np.minimum(walk, 0) + floor)
    previous = np.minimum(np.concatenate(([0], lows[:-1]))[: len(lows)], floor)
    steps[order[lows < previous]] = 0
    return steps


def move_from_answers(view: View, winners: Ints, losers: Ints, answers: Ints) -> Move:
    """The net edits that a run of answers makes, stopping where the allowance runs out.

    Where only flips are permitted, +1 flips a vote towards the pair and -1 away from it.
    """
    if view.rules.moves == ("flip",):
        return _flips_from_answers(view, winners, losers, answers)
    steps = effective_steps(view, winners, losers, answers)
    if (allowance := view.allowance) is not None:
        steps[np.cumsum(np.abs(steps)) > allowance] = 0
    ops = np.where(steps < 0, DELETE, ADD)
    run = move_from_arrays(view.items, ops, winners, losers, np.abs(steps))
    return move_for_change(view.items, *net_change(run), view.rules.moves)


def _flips_from_answers(view: View, winners: Ints, losers: Ints, answers: Ints) -> Move:
    first, second, change = net_change(_votes(view, winners, losers, answers))
    wins, losses = view.graph.count_at(first, second), view.graph.count_at(second, first)
    gain = np.clip(change[0] - change[1], -wins, losses)
    move = move_for_change(view.items, first, second, np.stack((gain, -gain)))
    return move if (allowance := view.allowance) is None else shrunk(move, allowance)


def change_at(move: Move, winners: Ints, losers: Ints) -> Ints:
    """A move's net change to each count "winner beat loser"."""
    first, second, change = net_change(move)
    if not len(first):
        return np.zeros(len(winners), np.int64)
    size = len(move.items)
    rows, found = find_sorted(first * size + second, pair_keys(winners, losers, size))
    return np.where(found, np.where(winners > losers, change[1, rows], change[0, rows]), 0)


def offered_pairs(view: View) -> tuple[Ints, Ints]:
    """The positions of the offered pairs, less any with a new entry, which has no position yet."""
    items = view.items
    pairs = [pair for pair in view.offered if pair[0] in items and pair[1] in items]
    return items.locate(left for left, _ in pairs), items.locate(right for _, right in pairs)


def _votes(view: View, left: Ints, right: Ints, lean: Ints) -> Move:
    winners, losers = np.where(lean > 0, left, right), np.where(lean > 0, right, left)
    return move_from_arrays(view.items, ADD, winners, losers, np.where(lean == 0, 0, 1))


def verdicts_from_lean(view: View, left: Ints, right: Ints, lean: Ints) -> Move:
    """Cast one vote on each offered pair: for ``left`` if ``lean`` > 0, for ``right`` if < 0."""
    if (allowance := view.allowance) is not None:
        lean = np.where(np.cumsum(lean != 0) <= allowance, lean, 0)
    return move_for_change(view.items, *net_change(_votes(view, left, right, lean)), ("add",))


def verdicts_from_plan(view: View, left: Ints, right: Ints, plan: Move) -> Move:
    """Vote on the offered pairs as a planned move would, and no more often than it would."""
    lean = change_at(plan, left, right) - change_at(plan, right, left)
    keys = pair_keys(left, right, len(view.items))
    wanted = running_totals(keys, np.ones_like(keys)) <= np.abs(lean)
    verdicts = verdicts_from_lean(view, left, right, np.where(wanted, lean, 0))
    return verdicts.noted(plan.note, plan.warning).with_entries(plan.entries)
