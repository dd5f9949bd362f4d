"""Which head-to-head majorities an attack in voters should win, against copeland and schulze."""

from itertools import combinations

import numpy as np

from arena.model.arrays import Floats
from arena.model.goals import TopK
from arena.model.moves import ADD, move_from_arrays
from arena.search.trials import RankerCalls, RequiredLeads, Trial, smallest

#: `majorities_to_turn` picks up to four of this many closest pairs, and gives this many sets.
_CLOSEST_PAIRS, _MOST_SETS = 8, 6


class _HeadToHeadLeads(RequiredLeads):
    """Leads in head-to-head votes: wins less losses, less 0.5 so that a draw is not a win."""

    def leads(self, trial: Trial) -> Floats:
        count = trial.graph.count_at
        leads: Floats = count(self.above, self.below) - count(self.below, self.above) - 0.5
        return leads


def head_to_head_leads(required: RequiredLeads, start: Trial) -> list[RequiredLeads]:
    """Sets of majorities to aim for: over the rivals, over everyone, or the closest lost ones."""
    target, rival, everyone = required.above[0], required.below[0], np.arange(len(start.points))
    others, rest = np.delete(everyone, target), np.delete(everyone, [target, rival])
    # The target gains a point by beating anyone, and the rival drops one by losing to anyone.
    above = np.append(np.full_like(others, target), rest)
    below = np.append(others, np.full_like(rest, rival))
    leads = _HeadToHeadLeads(above, below, None).leads(start)
    lost, gap = np.flatnonzero(leads < 0), int(start.points[rival] - start.points[target])
    closest = lost[smallest(-leads[lost], gap + 1)]
    ways = [(required.above, required.below), (above[: len(others)], others)]
    ways += [(above[closest], below[closest])] if len(closest) else []
    return [_HeadToHeadLeads(*way, required.judge) for way in ways]


def majorities_to_turn(goal: TopK, start: Trial, calls: RankerCalls) -> list[RequiredLeads]:
    """Sets of pairwise defeats whose reversal meets the goal, plus the target's wins to keep.

    One ballot moves many pairs at once, so the sets come in order of their widest margin.
    """
    counts, places = start.graph.without_records(), start.ranking.places
    target = counts.items.position(goal.item)
    # The target may beat anyone, and anyone may beat an item that is not yet below it.
    mine = np.arange(len(places))[:, None] == target
    above, below = np.nonzero((mine | (places <= places[target])) & ~mine.T)
    leads = _HeadToHeadLeads(above, below, None).leads(start)
    kept, lost = np.flatnonzero((leads > 0) & (above == target)), (leads < 0) & (above != below)
    closest = np.flatnonzero(lost)[smallest(-leads[lost], _CLOSEST_PAIRS)].tolist()
    sets: list[list[int]] = []
    for number, widest in enumerate(closest):
        for others in (one for size in range(4) for one in combinations(closest[:number], size)):
            turned = [*others, widest]
            if len(sets) == _MOST_SETS or any(set(smaller) < set(turned) for smaller in sets):
                continue
            votes = np.ceil(-leads[turned]).astype(np.int64)
            move = move_from_arrays(counts.items, ADD, above[turned], below[turned], votes)
            if goal.met(calls.rank(counts.apply(move))):
                sets.append(turned)
    ways = (np.append(turned, kept) for turned in sets)
    return [_HeadToHeadLeads(above[way], below[way], goal.met) for way in ways]
