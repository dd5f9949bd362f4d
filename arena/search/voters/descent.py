"""The main search in voters: change voters until the goal holds, then replace the least useful.

`ChangePricer` adds up a linear model's gains over each voter's votes, and lists the best changes.
Far from the goal, `VoterDescent` lets a linear programme choose many of them at once. Near it, it
tries the best few single changes with the ranker, and takes the best.

A *lead* is a score gap that the goal needs, and it is *lost* until it is positive. A *gain* is what
a change adds to a lead. `electorate` defines groups and tallies, and `linear_models` potentials.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.model.errors import ConvergenceError
from arena.search.linear_models import LinearModel
from arena.search.trials import RequiredLeads, Trial, smallest
from arena.search.voters.attacks import NEW, AccountVotes, Attack, Ballot, Cast, Change
from arena.search.voters.electorate import Electorate
from arena.solvers.linear import cover

#: The search gives up after this many steps, or this many that made things worse.
_MOST_STEPS, _MOST_SETBACKS = 80, 3
_MOST_LEADS, _LONGEST_BALLOT = 24, 1000
#: From this many voters up, a step takes this share of those that the linear programme asks for.
_BULK, _BULK_SHARE = 6, 0.85
#: Stands for an account's best verdicts, which are worked out only if the account is chosen.
_BEST_VERDICTS = AccountVotes(())


@attrs.define(eq=False)
class VoterDescent:
    """A search for few voters whose changes win the required leads.

    Attributes
    ----------
    attempt
        Makes more changes to a trial, and ranks the result.
    pricer
        Builds a `ChangePricer` at a trial, for the leads of some items over some others.
    width
        How many single changes are ranked before one is chosen.
    to_scale
        Whether the model's gains are on the scale of the leads. If not, each step measures it.
    """

    required: RequiredLeads
    attempt: Callable[[Trial, Mapping[Change, int]], Trial | None]
    pricer: Callable[[Trial, Ints, Ints], "ChangePricer"]
    width: int
    to_scale: bool
    _scale: float | None = None

    def estimate(self, trial: Trial) -> float:
        """Roughly how many voters must change to win the worst lead, ignoring the others."""
        worst = smallest(leads := self.required.leads(trial), 1)
        try:
            gains = self._pricer(trial, worst).candidates(np.ones(1), 12).gains
        except ConvergenceError:
            return np.inf
        return float(-leads[worst[0]] / max(gains.max(initial=0), 1e-100))

    def reach(self, trial: Trial, most: float) -> Trial | None:
        """Change more voters, up to ``most`` in all, until the goal holds."""
        required, max_step, setbacks = self.required, np.inf, 0
        for _ in range(_MOST_STEPS):
            if required.reached(trial):
                return trial
            if (cost := trial.voters.total()) >= most or setbacks > _MOST_SETBACKS:
                return None
            if not self.to_scale:  # One misleading step must not lead to a vast one.
                max_step = 3 * cost + _BULK
            try:
                after = self._step(trial, min(max_step, most - cost))
            except ConvergenceError:
                return None
            if after is None:
                return None
            stalled = required.loss(after) >= required.loss(trial)
            if stalled and self.to_scale and not required.reached(after):
                if (taken := after.voters.total() - cost) > 1:
                    max_step = taken / 3
                    continue
                setbacks += 1
            trial, max_step = after, 2 * max_step
        return None

    def improvements(self, trial: Trial, rounds: int) -> Iterator[Trial]:
        """Undo some changes, fewer each time, and reach the goal again. Yields the best so far."""
        cost = trial.voters.total()
        size = cost // 2 if cost > 4 * _BULK or not self.to_scale else 1
        while rounds > 0 and (cost := trial.voters.total()) > 1:
            better = None
            for undone in self._least_useful(trial, min(size, cost - 1)):
                shorter = self.attempt(trial, {change: -count for change, count in undone.items()})
                if shorter and (again := self.reach(shorter, cost)) and self._beats(again, trial):
                    better = again
                yield better or trial
                if better is not None or (rounds := rounds - 1) <= 0:
                    break
            if better is None and size == 1:
                return
            if better is None or better.voters.total() == cost:
                size = max(size // (6 if self.to_scale else 2), 1)
                if better is not None:  # A wider lead that saves no voter uses up a round too.
                    rounds -= 1
            trial = better or trial

    def _beats(self, trial: Trial, other: Trial) -> bool:
        """A wider lead at the same cost is a step towards saving a voter."""
        if trial.voters.total() != other.voters.total():
            return trial.voters.total() < other.voters.total()
        return self.required.loss(trial) < self.required.loss(other) - 1e-9

    def _pricer(self, trial: Trial, watched: Ints) -> "ChangePricer":
        return self.pricer(trial, self.required.above[watched], self.required.below[watched])

    def _watched(self, trial: Trial) -> tuple[Ints, Floats]:
        """The positions and sizes of the leads that are lost and of two more, worst first."""
        leads = self.required.leads(trial)
        watched = smallest(leads, min(int(np.count_nonzero(leads <= 0)) + 2, _MOST_LEADS))
        return watched, leads[watched]

    def _step(self, trial: Trial, most: float) -> Trial | None:
        """The trial with up to ``most`` more voters changed."""
        watched, leads = self._watched(trial)
        pricer, weights = self._pricer(trial, watched), np.maximum(-leads, 0) ** 2
        weights[0] += 1e-100  # The worst lead counts even if none is lost.
        weights /= weights.sum()
        candidates = pricer.candidates(weights, 4 * self.width + 12)
        if not candidates.changes:
            return None
        best, missing = float((weights @ candidates.gains).max()), -float(weights @ leads)
        scale, after = 1.0 if self.to_scale else self._scale, None
        if best > 0 and scale is not None:
            needed = missing / max(best * scale, 1e-100)
            if min(needed, most) >= _BULK:
                wanted = int(min(3 * needed, 1.5 * most, 1e6)) + 20
                changes = pricer.covering(-leads / scale, weights, wanted, most)
                after = self.attempt(trial, changes) if changes.total() > 1 else None
        after = after or self._best_single(trial, pricer, candidates, leads)
        if after is not None and not self.to_scale:
            gained = float(weights @ (self.required.leads(after)[watched] - leads))
            expected = max(best, 1e-100) * (after.voters.total() - trial.voters.total())
            if gained > 0:
                self._scale = gained / expected
            else:  # Nothing moved, so make the next step about four times as large.
                self._scale = max(missing / (4 * expected + _BULK * max(best, 0) + 1e-100), 1e-100)
        return after

    def _best_single(
        self, trial: Trial, pricer: "ChangePricer", candidates: "CandidateChanges", leads: Floats
    ) -> Trial | None:
        """The best of the single changes that look most promising."""
        after = leads[:, None] + (self._scale or 1.0) * candidates.gains
        losses, tried = np.maximum(-after, 0).sum(axis=0) - after.min(axis=0), []
        # Where every voter has a tiny share of the votes, the model is as good as ranking.
        exact = self.to_scale and pricer.electorate.votes.max() < 1e-3 * trial.graph.comparisons
        for at in smallest(losses, 1 if exact else self.width):
            if changed := self.attempt(trial, pricer.attack([(candidates.changes[at], 1)])):
                if self.required.reached(changed):
                    return changed
                tried.append(changed)
        return min(tried, key=self.required.loss, default=None)

    def _least_useful(self, trial: Trial, size: int) -> Iterator[Attack]:
        """Parts of the attack to undo: ``size`` voters, or if that is 1, each voter or pair."""
        (watched, leads), changes = self._watched(trial), list(trial.voters)
        try:
            gains = self._pricer(trial, watched).gains_of(changes)
        except ConvergenceError:
            return
        worst_left = (leads[:, None] - size * (self._scale or 1.0) * gains).min(axis=0)
        changes = [changes[at] for at in smallest(-worst_left)]
        if size > 1:
            totals = np.minimum(np.cumsum([trial.voters[change] for change in changes]), size)
            yield +Counter(dict(zip(changes, np.diff(totals, prepend=0).tolist(), strict=True)))
        elif trial.voters.total() > 8 * _BULK:  # Among so many, one voter is much like another.
            yield Counter(changes[:1])
        else:
            yield from (Counter([change]) for change in changes[: 2 * self.width])
            yield from map(Counter, combinations(changes[: self.width], 2))


class CandidateChanges(NamedTuple):
    """Changes, and their ``gains`` with a row for each lead."""

    changes: list[Change]
    gains: Floats


class ChangePricer:
    """What each change of a voter would add to some leads, whose ``potentials`` are the model's.

    ``lasting`` is the share of their effect that each group's recorded votes still have. With
    ``keep_ties``, a rewritten account's ties stay ties. ``weights`` always weigh the leads.
    """

    def __init__(
        self,
        electorate: Electorate,
        moves: Sequence[str],
        model: LinearModel,
        potentials: Floats,
        lasting: Floats,
        keep_ties: bool,
    ) -> None:
        """Price each tally: the gain of one win, of one loss, and of the votes that it holds."""
        self.electorate, self._moves, self._lasting = electorate, moves, lasting
        self._model, self._potentials, tallies = model, potentials, electorate.tallies
        self._kept_ties = tallies.ties if keep_ties else np.zeros_like(tallies.ties)
        self._win = model.vote_gains(potentials, *electorate.ends)
        self._loss = model.vote_gains(potentials, *electorate.ends[::-1])
        self._wins_wanted, losses = tallies.weights
        self._held = self._wins_wanted * self._win + losses * self._loss
        self._unchanged = electorate.copies.astype(np.float64)
        for change, count in model.trial.voters.items():
            if change.group != NEW:
                self._unchanged[change.group] -= count

    def candidates(self, weights: Floats, wanted: int) -> CandidateChanges:
        """The best changes of each permitted kind, enough for ``wanted`` voters."""
        electorate, moves, parts = self.electorate, self._moves, []
        rewrites_ballots = "flip" in moves and electorate.has_ballot.any()
        adds_ballots = "add" in moves and electorate.per_voter is None
        ballots = self._ballots(weights) if rewrites_ballots or adds_ballots else []
        if "delete" in moves or rewrites_ballots:
            leaving = -electorate.by_group(weights @ self._held)
        if "delete" in moves:
            groups = self._best_groups(leaving, wanted)
            parts.append(self._recast(groups, None, -self._sums(groups, self._held)))
        if rewrites_ballots:
            rewritten = leaving + weights @ self._gains(ballots[0])
            groups = self._best_groups(rewritten, wanted, electorate.has_ballot)
            held = self._sums(groups, self._held)
            for ballot in ballots if wanted <= 50 else ballots[:1]:
                parts.append(self._recast(groups, ballot, self._gains(ballot)[:, None] - held))
        if "flip" in moves and not electorate.has_ballot.all():
            parts.append(self._rewritten_accounts(weights, wanted))
        if "add" in moves:
            casts = ballots if adds_ballots else self._new_accounts(weights)
            gains = np.array([self._gains(cast) for cast in casts]).T
            parts.append(CandidateChanges([Change(NEW, cast) for cast in casts], gains))
        changes = [change for part in parts for change in part.changes]
        return CandidateChanges(changes, np.hstack([part.gains for part in parts]))

    def covering(self, needs: Floats, weights: Floats, wanted: int, most: float) -> Attack:
        """Solve for the fewest changes that gain ``needs``; return a share, up to ``most``."""
        # With several leads, the first answer's duals are weights that pick better candidates.
        for _ in range(1 if np.count_nonzero(weights) == 1 else 2):
            changes, gains = self.candidates(weights, wanted)
            stock = [np.inf if group == NEW else self._unchanged[group] for group, _ in changes]
            solution = cover(gains, np.ones(len(changes)), np.array(stock), needs)
            if solution.prices.sum() > 0:
                weights = solution.prices / solution.prices.sum()
        used = np.flatnonzero(solution.amounts > 1e-9)
        used = used[smallest(-weights @ gains[:, used])]
        share = min(_BULK_SHARE, most / max(solution.amounts.sum(), 1))
        counts = np.diff(np.floor(np.cumsum(solution.amounts[used]) * share), prepend=0)
        return self.attack([(changes[at], int(n)) for at, n in zip(used, counts, strict=True)])

    def attack(self, chosen: list[tuple[Change, int]]) -> Attack:
        """The chosen changes as an attack, with each count capped by the voters left to change."""
        attack, unchanged = Attack(), self._unchanged.copy()
        for (group, cast), count in chosen:
            if group != NEW:
                count = min(count, int(unchanged[group]))
                unchanged[group] -= count
            if count:
                cast = self._best_verdicts(group) if cast is _BEST_VERDICTS else cast
                attack[Change(group, cast)] += count
        return attack

    def gains_of(self, changes: Sequence[Change]) -> Floats:
        """What changes that are already made contribute."""
        by_cast = {cast: self._gains(cast) for cast in {cast for _, cast in changes} if cast}
        nothing = np.zeros(len(self._held))
        gains = np.array([by_cast[cast] if cast else nothing for _, cast in changes]).T
        groups = np.array([change.group for change in changes], np.int64)
        old = groups != NEW
        gains[:, old] -= self._sums(groups[old], self._held)
        gains[:, old] *= self._lasting[groups[old]]
        return gains

    def _recast(self, groups: Ints, cast: Cast | None, gains: Floats) -> CandidateChanges:
        changes = [Change(group, cast) for group in groups.tolist()]
        return CandidateChanges(changes, gains * self._lasting[groups])

    def _best_groups(self, gains: Floats, wanted: int, among: Bools | bool = True) -> Ints:
        """The groups that gain most: enough for ``wanted`` voters, and a dozen at least."""
        groups, gains = np.flatnonzero((self._unchanged > 0) & among), gains * self._lasting
        if len(groups) > wanted:
            groups = groups[np.argpartition(-gains[groups], wanted)[:wanted]]
        groups = groups[np.lexsort((groups, -gains[groups]))]
        voters = np.cumsum(np.minimum(self._unchanged[groups], wanted // 12 + 1))
        return groups[: np.searchsorted(voters, wanted) + 1]

    def _sums(self, groups: Ints, by_tally: Floats) -> Floats:
        tally, at = self.electorate.tallies_of(groups)
        return np.array([sum_by(at, row[tally], len(groups)) for row in by_tally])

    def _gains(self, cast: Cast) -> Floats:
        first, second, wins, losses, ties = cast.columns
        gains: Floats = self._model.vote_gains(self._potentials, first, second) @ (wins + ties / 2)
        return gains + self._model.vote_gains(self._potentials, second, first) @ (losses + ties / 2)

    def _rewritten_accounts(self, weights: Floats, wanted: int) -> CandidateChanges:
        """The best accounts to rewrite, with each of their pairs decided the more useful way."""
        electorate, (wins, losses) = self.electorate, self.electorate.tallies.weights
        preference, half = weights @ (self._win - self._loss), self._kept_ties / 2
        all_or_none = [wins + losses - half, half]
        self._wins_wanted = np.select([preference > 0, preference < 0], all_or_none, wins)
        gains = (self._wins_wanted - wins) * (self._win - self._loss)
        by_group = electorate.by_group(weights @ gains)
        groups = self._best_groups(by_group, wanted, ~electorate.has_ballot)
        return self._recast(groups, _BEST_VERDICTS, self._sums(groups, gains))

    def _best_verdicts(self, group: int) -> AccountVotes:
        tallies, tally = self.electorate.tallies, self.electorate.tallies_of(np.array([group]))[0]
        won, (wins, losses) = self._wins_wanted[tally], (side[tally] for side in tallies.weights)
        ties = np.where(won == wins, tallies.ties[tally], self._kept_ties[tally])
        decided = (np.array((won, wins + losses - won)) - ties / 2).astype(np.int64)
        return AccountVotes.of(*(items[tally] for items in self.electorate.ends), *decided, ties)

    def _order(self, weights: Floats) -> Ints:
        """The items, from the one that is most worth lifting."""
        return np.lexsort((self._model.trial.points, -weights @ self._potentials))

    def _ballots(self, weights: Floats) -> list[Cast]:
        """The best ballot for all the leads, then ones that favour each of the weightiest three."""
        mixes, half = [weights], _LONGEST_BALLOT // 2
        if (weighed := np.count_nonzero(weights)) > 1:
            mixes += list(weights + np.eye(len(weights))[np.argsort(-weights)[: min(weighed, 3)]])
        orders = (np.delete(self._order(mix), np.s_[half:-half]).tolist() for mix in mixes)
        return list(dict.fromkeys(Ballot(tuple(one), tuple(range(len(one)))) for one in orders))

    def _new_accounts(self, weights: Floats) -> list[Cast]:
        """All of an account's votes on one of the best pairs, or spread over the best few."""
        votes, order = self.electorate.per_voter, self._order(weights)
        assert votes is not None
        leaders = np.argsort(-self._model.trial.points)[:4]
        lifted, sunk = np.union1d(order[:4], leaders), np.union1d(order[-4:], leaders)
        pairs = np.array([(high, low) for high in lifted for low in sunk if high != low])
        best = pairs[smallest(-weights @ self._model.vote_gains(self._potentials, *pairs.T))]
        accounts: list[Cast] = []
        for chosen in (best[:1], best[1:2], best[2:3], best[:2], best[:3], best[:5]):
            if 0 < len(chosen) <= votes:
                wins = (votes + np.arange(len(chosen))[::-1]) // len(chosen)
                accounts.append(AccountVotes.of(*chosen.T, wins, 0 * wins, 0 * wins))
        return list(dict.fromkeys(accounts))
