"""Tighten a bracket in which an edit is a whole ballot ("Ballots" in docs/tightening.md).

An attack removes some ballots and casts others; a rewritten ballot is one of each. Write v_ij for
the wins less losses that the scores predict of a vote between i and j, and u_j for the target's v
against j. The balance condition is linear in these, in the votes removed, and in their products.
`BallotProgramme` relaxes the products within a *box* of ranges for u, and maximises the *lead*: the
least u_j among the rivals. If that is negative, no attack in the box succeeds. `BallotProof`
narrows and splits boxes until none is left, which rules out a budget.
"""

import heapq
from bisect import bisect
from collections.abc import Generator, Iterator
from functools import cache
from itertools import count, pairwise
from typing import NamedTuple

import attrs
import numpy as np
from scipy.sparse import csr_array

from arena.audit.cases import Case, Moves
from arena.audit.margins import Auditor, Margin
from arena.audit.tightening import claims
from arena.audit.tightening.problem import Problem
from arena.audit.tightening.programme import ALLOWANCE
from arena.model.arrays import Floats, Ints, sum_by
from arena.search.voters.attacks import NEW, Attack, Ballot, Change
from arena.search.voters.electorate import Electorate
from arena.solvers.bilinear import BilinearSystem
from arena.solvers.linear import LinearProgramme

#: A programme has some 14 rows for each pair of items, and a step must stay short.
_MOST_ITEMS = 30
#: A balance may be violated at this price, so there is always a solution.
_PENALTY = 1e3
#: A bound is refined this many times at most, or until it is within this share of the best.
_ROUNDS, _ACCURACY = 30, 0.1
#: Narrowing has stalled if a pass leaves this share of the greatest lead.
_STALLED = 0.93
#: Splitting is given up if the relaxation explains less than this share of the lead.
_NEGLIGIBLE = 0.05
#: HiGHS's primal simplex method, which resumes quickly when the objective changes.
_PRIMAL = 4


class Removal(NamedTuple):
    """``counts`` ballots from each of ``groups``, and the sum of their `BallotProblem.totals`."""

    groups: Ints
    counts: Ints
    totals: Floats


class BallotProblem:
    """A problem's votes, ballot by ballot. ``first`` and ``second`` list every pair.

    ``totals`` has a row for each group of like ballots: what one of them adds to each item's wins
    less its losses, and then to each pair's votes.
    """

    def __init__(self, problem: Problem, electorate: Electorate) -> None:
        self.problem, self.copies, size = problem, electorate.copies, problem.size
        self.first, self.second = np.triu_indices(size, 1)
        (first, second), (wins, losses) = electorate.ends, electorate.tallies.weights
        pair = np.searchsorted(self.first * size + self.second, first * size + second)
        by_tally, each = np.zeros((len(pair), size + len(self.first))), np.arange(len(pair))
        by_tally[each, first], by_tally[each, second] = wins - losses, losses - wins
        by_tally[each, size + pair] = wins + losses
        held = np.ones(len(electorate.tally)), (electorate.group, electorate.tally)
        self.totals = csr_array(held, (len(electorate), len(pair))) @ csr_array(by_tally)

    def best_removal(self, prices: Floats, most: int) -> Removal:
        """The ballots, up to ``most``, whose totals are worth most at these prices."""
        gains = np.asarray(self.totals @ prices)
        groups = np.flatnonzero(gains > 0)
        groups = groups[np.argsort(-gains[groups])[:most]]
        counts = np.diff(np.minimum(np.cumsum(self.copies[groups]), most), prepend=0)
        return Removal(groups, counts, counts @ self.totals[groups])


@attrs.frozen(eq=False)
class BallotBox:
    """One case's attacks with at most ``cast`` new and ``removed`` old ballots, and u in a range.

    ``removals`` are only a warm start: the columns that the last programme used.
    """

    ballots: BallotProblem
    case: Case
    cast: int
    removed: int
    low: Floats
    high: Floats
    removals: tuple[Removal, ...] = ()

    def greatest_v(self, i: Ints, j: Ints) -> Floats:
        """The most that each v_ij can be. A quotient is rounded up, which also settles 0 / 0."""
        low, high = self.low[i], self.high[j]
        if self.ballots.problem.law == "linear":
            return high - low
        return np.clip((high - low + 1e-12) / np.maximum(1 - low * high, 1e-12), -1, 1)

    def halves(self, item: int) -> list["BallotBox"]:
        low, high = self.low.copy(), self.high.copy()
        low[item] = high[item] = (low[item] + high[item]) / 2
        return [attrs.evolve(self, low=low), attrs.evolve(self, high=high)]

    def halves_by_cast(self, budget: int) -> list["BallotBox"]:
        """Where the ballots cast and those removed share a budget, split on how many are cast."""
        middle, fresh = (budget - self.removed + self.cast) // 2, attrs.evolve(self, removals=())
        return [attrs.evolve(fresh, cast=middle), attrs.evolve(fresh, removed=budget - middle - 1)]


class BallotProgramme:
    """The linear relaxation of a box's attacks. Votes are counted in units of the budget."""

    def __init__(self, box: BallotBox) -> None:
        """The first variables are u and the least lead. The first rows take a removal's totals."""
        self._box, self._budget = box, max(box.cast, box.removed)
        problem, i, j = box.ballots.problem, box.ballots.first, box.ballots.second
        weights, zeros = problem.weights / self._budget, np.zeros(len(i))
        votes, system = (weights + weights.T)[i, j], BilinearSystem()
        u = system.variables(box.low, box.high)
        least_lead = system.variables(np.zeros(1), box.high.max(keepdims=True))
        v = system.variables(-box.greatest_v(j, i), box.greatest_v(i, j))
        removable = np.where(j < problem.real, np.minimum(votes, box.removed / self._budget), 0)
        removed = system.variables(zeros, removable)
        # Pad each new ballot to a vote on every pair. A vote won by just v_ij has no flow.
        cast = np.where(j < problem.real, box.cast / self._budget, 0)
        won = system.variables(cast * system.low[v].clip(max=-1), cast * system.high[v].clip(min=1))

        balance = system.equations(weights.sum(axis=0) - weights.sum(axis=1))
        system.equations(zeros, (1.0, removed))
        expected_of_removed = system.product(removed, v)
        for ends, sign in ((balance[i], 1.0), (balance[j], -1.0)):
            system.add(ends, (sign, won), (-sign * (votes + cast), v), (sign, expected_of_removed))
        defining_v = system.equations(zeros, (-1.0, v), (1.0, u[j]), (-1.0, u[i]))
        if problem.law == "logistic":
            system.add(defining_v, (1.0, system.product(system.product(u[i], u[j]), v)))
        caught = u[box.case.caught(problem.size)]
        system.at_least(np.zeros(len(caught)), (1.0, caught), (-1.0, least_lead))
        self._system, self._won, self._v, self._cast = system, won, v, cast

        # HiGHS chooses a mix of the removals offered to it. A last row caps their weights at 1.
        bounds = np.append(system.row_lower, -np.inf), np.append(system.row_upper, 1)
        self._solver = LinearProgramme(*bounds, simplex_strategy=_PRIMAL)
        self._solver.add_matrix(system.matrix, system.low, system.high)
        violations = np.vstack((np.eye(problem.size), -np.eye(problem.size)))
        self._solver.add_columns(balance, violations, _PENALTY, 0, np.inf)
        #: Removals by their columns: all those offered, and those that some solution used.
        self._offered: dict[int, Removal] = {}
        self._used: dict[int, Removal] = {}
        for removal in box.removals:
            self._offer(removal)
        self._values, self._duals = np.zeros(self._solver.columns), np.zeros(len(system.row_lower))

    def _offer(self, removal: Removal) -> None:
        self._offered[self._solver.columns] = removal
        rows = np.append(np.arange(len(removal.totals)), self._solver.rows - 1)
        entries = np.append(-removal.totals / self._budget, 1)
        self._solver.add_columns(rows, entries[None], 0, 0, np.inf)

    def maximum(self, variable: int, sign: int = 1) -> float:
        """A number that ``sign`` times a variable never exceeds, by weak duality.

        HiGHS only suggests the duals. It is offered the best removal under them, and solves again.
        """
        system, box, size = self._system, self._box, len(self._box.low)
        objective = np.where(np.arange(len(system.low)) == variable, float(sign), 0)
        self._solver.set_costs(np.arange(size + 1), -objective[: size + 1])
        least, bound = sorted(float(sign * end[variable]) for end in (system.low, system.high))
        for _ in range(_ROUNDS):
            if (solution := self._solver.solve()) is None:
                break
            self._values, self._duals, price_of_mix = solution[0], solution[1][:-1], solution[1][-1]
            self._used |= {at: each for at, each in self._offered.items() if self._values[at]}
            # The balances add up to 0, so a constant in their duals would only cost accuracy.
            self._duals[:size] -= self._duals[box.case.target]
            prices = -self._duals[: size + len(self._v)] / self._budget
            removal = box.ballots.best_removal(prices, box.removed)
            gain = float(prices @ removal.totals)
            bound = min(bound, gain + system.dual_bound(objective, self._duals, ALLOWANCE))
            if bound < least or gain + price_of_mix <= _ACCURACY * (bound - least):
                break
            self._offer(removal)
        return bound

    def narrowed(self) -> Generator[None, None, BallotBox]:
        """The box with each u between its least and its greatest. Pauses after each bound."""
        ends = np.array((self._box.high, -self._box.low))
        reached = np.full(ends.shape, -np.inf)
        for side, item in np.ndindex(ends.shape):
            u = self._values[: ends.shape[1]]
            reached = np.maximum(reached, (u, -u))
            if reached[side, item] < ends[side, item]:  # An end that a solution reached will stay.
                ends[side, item] = self.maximum(item, 1 if side == 0 else -1)
                yield
        return attrs.evolve(self._box, high=ends[0], low=-ends[1], removals=(*self._used.values(),))

    def errors(self) -> Floats:
        """For each item, roughly what the width of its range added to the last maximum."""
        box, values, duals = self._box, self._values, self._duals
        i, j, widths = box.ballots.first, box.ballots.second, box.high - box.low
        # Under hodge, a range of v that passes 1 also lets new ballots win by too much.
        excess = np.abs(values[self._won]) - self._cast * np.abs(values[self._v]).clip(min=1)
        by_pair = self._system.errors(values, duals) + excess.clip(min=0) * abs(duals[i] - duals[j])
        per_width = by_pair / (widths[i] + widths[j] + 1e-100)
        return widths * sum_by(np.append(i, j), np.tile(per_width, 2), len(widths))

    def attack(self, moves: Moves) -> Attack:
        """Whole ballots near the last solution. They may or may not meet the goal."""
        ballots, real = self._box.ballots, self._box.ballots.problem.real
        counts = np.zeros(len(ballots.copies))
        for column, removal in self._used.items():
            counts[removal.groups] += self._values[column] * removal.counts
        # Rounding the running total keeps the number of ballots.
        counts = np.diff(np.rint(np.cumsum(counts)), prepend=0).clip(0, ballots.copies)
        won, ends = self._values[self._won] * self._budget, np.append(ballots.first, ballots.second)
        net_wins = sum_by(ends, np.append(won, -won), real + 1)[:real]
        cast = self._box.cast if "add" in moves else min(self._box.cast, int(counts.sum()))
        return _paired(counts.astype(np.int64), *_ballots_with(net_wins, cast), "flip" in moves)


def _ballots_with(net_wins: Floats, number: int) -> tuple[list[Ballot], list[int]]:
    """Complete ballots that give each item about these wins less losses, and the copies of each."""
    ballots, copies, size, owed = list[Ballot](), list[int](), len(net_wins), net_wins.copy()
    while left := number - sum(copies):
        order = np.argsort(-owed, kind="stable")
        ballots.append(Ballot(tuple(order.tolist()), tuple(range(size))))
        copies.append(max(left // 4, 1))
        owed[order] -= copies[-1] * np.arange(size - 1, -size, -2)
    return ballots, copies


def _paired(removed: Ints, ballots: list[Ballot], copies: list[int], rewrites: bool) -> Attack:
    """The attack that gives the new ballots to the removed voters first, and then to new voters.

    Without ``rewrites``, all the ballots go to new voters, and the removed voters are deleted.
    """
    groups, casts, attack = [*np.flatnonzero(removed).tolist(), NEW], [None, *ballots], Attack()
    group_ends = np.cumsum(removed[removed > 0]).tolist()
    cast_ends = np.cumsum([0 if rewrites else removed.sum(), *copies]).tolist()
    for start, end in pairwise(sorted({0, *group_ends, *cast_ends})):
        if end <= cast_ends[-1]:
            change = Change(groups[bisect(group_ends, start)], casts[bisect(cast_ends, start)])
            attack[change] += end - start
    return attack


class BallotProof:
    """Proves a higher minimum by ruling out budgets, and finds attacks by rounding solutions."""

    def __init__(
        self, auditor: Auditor[Attack], electorate: Electorate, margin: Margin[Attack]
    ) -> None:
        self._auditor, self._electorate, self._margin = auditor, electorate, margin
        #: Each case, with or without the prior, and the minimum that the quick bounds give it.
        self._cases: list[tuple[BallotProblem, Case, float]] = []

    def steps(self) -> Iterator[None]:
        """List the cases. Then try budgets in rounds, each with more splits than the last."""
        auditor, margin, electorate = self._auditor, self._margin, self._electorate
        if len(auditor.graph.items) > _MOST_ITEMS or not electorate.has_ballot.all():
            return
        by_ballot = cache(lambda regime: BallotProblem(regime.problem, electorate))
        for claim in claims(auditor, margin):
            minimum = claim.quick_minimum(auditor.most(margin))
            self._cases.append((by_ballot(claim.regime), claim.case, minimum))
            yield
        splits = 0
        while self._cases and (yield from self._round(splits)):
            splits = 4 * splits + 4

    def _round(self, splits: int) -> Generator[None, None, bool]:
        """Bisect below the undecided budgets, then above. Returns whether any ran out of splits."""
        margin, undecided = self._margin, dict[int, str]()
        while True:
            most = int(min(self._auditor.most(margin), margin.provable))
            undecided = {at: why for at, why in undecided.items() if margin.proven <= at < most}
            low, high = margin.proven, min(undecided, default=most)
            if low >= high:
                low, high = max(undecided, default=most) + 1, most
            if low >= high:
                return "out of splits" in undecided.values()
            budget = min((low + high) // 2, 4 * low)
            undecided[budget] = yield from self._attempt(budget, splits)
            if undecided[budget] == "ruled out":
                margin.prove(budget + 1, "tightening")
            yield

    def _attempt(self, budget: int, splits: int) -> Generator[None, None, str]:
        """Narrow and split boxes, the one with the greatest lead first. Returns how it ended."""
        serial, shared = count(), set(self._auditor.moves) == {"add", "delete"}
        waiting = [(-np.inf, next(serial), box) for box in self._first_boxes(budget)]
        while waiting:
            if (stalled := (yield from self._narrow(heapq.heappop(waiting)[2], budget))) is None:
                continue
            box, lead, errors = stalled
            if self._auditor.most(self._margin) <= budget:
                return "attacked"
            if shared and box.cast + box.removed > budget and errors.sum() < lead:
                halves = box.halves_by_cast(budget)
            elif errors.sum() <= _NEGLIGIBLE * lead:
                return "stuck"
            elif splits:
                halves, splits = box.halves(int(errors.argmax())), splits - 1
            else:
                return "out of splits"
            for half in halves:
                heapq.heappush(waiting, (-lead, next(serial), half))
        return "ruled out"

    def _narrow(
        self, box: BallotBox, budget: int
    ) -> Generator[None, None, tuple[BallotBox, float, Floats] | None]:
        """The box with its greatest lead and its errors, once narrowing stalls; None if empty."""
        last_lead = np.inf
        while (box.low <= box.high).all():
            programme = BallotProgramme(box)
            lead = programme.maximum(len(box.low))
            yield
            if lead < 0:
                break
            errors, stalled = programme.errors(), lead >= _STALLED * last_lead
            if stalled or errors.sum() < lead:
                self._auditor.consider(self._margin, programme.attack(self._auditor.moves))
            if stalled or self._auditor.most(self._margin) <= budget:
                return box, lead, errors
            box, last_lead = (yield from programme.narrowed()), lead
        return None

    def _first_boxes(self, budget: int) -> Iterator[BallotBox]:
        """Boxes that hold every attack within the budget. Under hodge, no gap passes n − 1."""
        cast = 0 if self._auditor.moves == ("delete",) else budget
        removed = 0 if self._auditor.moves == ("add",) else budget
        for ballots, case, minimum in self._cases:
            size = ballots.problem.size
            high = np.full(size, 1.0 if ballots.problem.law == "logistic" else float(size))
            high[case.target] = 0
            low = np.where(case.caught(size), 0, -high)
            if minimum <= budget:
                yield BallotBox(ballots, case, cast, removed, low, high)
