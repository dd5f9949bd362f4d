"""The changes of voters that are worth considering at one trial, and what each would gain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.model.gathering import Columns
from arena.search.voters.changes import NEW, Attack, Ballot, Change, Verdicts
from arena.search.voters.electorate import Electorate
from arena.search.voters.guides import Model, Trial

#: The most candidates on a new ballot, and the items at each end that a new account chooses among.
_LONGEST_BALLOT, _ENDS = 1000, 4
#: Up to this many voters at a time, each is offered with several ballots.
_FEW_VOTERS = 50


class Offers(NamedTuple):
    """Changes, with their ``gains`` (a row for each lead) and how many voters can make each.

    ``rewrites`` marks accounts whose new verdicts are worked out only if they are chosen.
    """

    changes: list[Change]
    rewrites: Bools
    gains: Floats
    stock: Floats


class Pricing:
    """Prices every change by a linear model, for one weighting of the leads."""

    def __init__(
        self, electorate: Electorate, trial: Trial, model: Model, *, ties_change: bool = True
    ) -> None:
        self._electorate, self._trial, self._model = electorate, trial, model
        first, second = electorate.ends
        self._won, self._lost = model.worth(first, second), model.worth(second, first)
        wins, losses = electorate.tallies.weights
        self._held = wins * self._won + losses * self._lost
        self._kept_ties = electorate.tallies.ties * (not ties_change)
        self._fading = np.ones(len(electorate)) if model.fading is None else model.fading
        self._free = electorate.copies.astype(np.float64)
        for change, count in trial.attack.items():
            if change.group != NEW:
                self._free[change.group] -= count
        self._verdicts: tuple[Floats, Floats] = wins, losses

    def offers(self, moves: Sequence[str], weights: Floats, wanted: int) -> Offers:
        """Of each permitted kind, the best changes, enough for ``wanted`` voters."""
        electorate, parts = self._electorate, []
        rewriting = "flip" in moves and electorate.has_ballot.any()
        adding = "add" in moves and electorate.per_voter is None
        ballots = self._ballots(weights) if rewriting or adding else []
        if "delete" in moves or rewriting:
            leaving = -electorate.by_group(weights @ self._held)
        if "delete" in moves:
            groups = self._best(leaving, wanted)
            parts.append(self._part(groups, None, -self._of_groups(groups, self._held)))
        if rewriting:
            rewritten = leaving + weights @ self._of_cast(ballots[0].columns)
            groups = self._best(rewritten, wanted, electorate.has_ballot)
            held = self._of_groups(groups, self._held)
            for ballot in ballots[: 1 if wanted > _FEW_VOTERS else None]:
                gains = self._of_cast(ballot.columns)[:, None] - held
                parts.append(self._part(groups, ballot, gains))
        if "flip" in moves and not electorate.has_ballot.all():
            parts.append(self._rewritten_accounts(weights, wanted))
        if "add" in moves:
            casts = ballots if adding else self._accounts(weights)
            gains = np.array([self._of_cast(cast.columns) for cast in casts]).T
            changes, endless = [Change(NEW, cast) for cast in casts], np.full(len(casts), np.inf)
            parts.append(Offers(changes, np.zeros(len(casts), np.bool_), gains, endless))
        return Offers(
            [change for part in parts for change in part.changes],
            np.concatenate([part.rewrites for part in parts]),
            np.hstack([part.gains for part in parts]),
            np.concatenate([part.stock for part in parts]),
        )

    def attack(self, offers: Offers, columns: Ints, amounts: Ints) -> Attack:
        """So many of each offer, as far as the voters go round."""
        attack, free = Attack(), self._free.copy()
        for column, amount in zip(columns.tolist(), amounts.tolist(), strict=True):
            change = offers.changes[column]
            if change.group != NEW:
                amount = min(amount, int(free[change.group]))
                free[change.group] -= amount
            if amount and offers.rewrites[column]:
                change = Change(change.group, self._rewritten(change.group))
            if amount:
                attack[change] += amount
        return attack

    def gains_of(self, changes: Sequence[Change]) -> Floats:
        """What changes that are already made contribute, with a row for each lead."""
        groups = np.array([change.group for change in changes], np.int64)
        gains = np.zeros((len(self._held), len(changes)))
        gains[:, groups != NEW] = -self._of_groups(groups[groups != NEW], self._held)
        casts = {cast: self._of_cast(cast.columns) for cast in {c.cast for c in changes} if cast}
        for column, change in enumerate(changes):
            gains[:, column] += casts[change.cast] if change.cast else 0
        gains[:, groups != NEW] *= self._fading[groups[groups != NEW]]
        return gains

    def _part(self, groups: Ints, cast: Ballot | None, gains: Floats) -> Offers:
        changes = [Change(group, cast) for group in groups.tolist()]
        gains = gains * self._fading[groups]
        return Offers(changes, np.zeros(len(groups), np.bool_), gains, self._free[groups])

    def _best(self, gains: Floats, wanted: int, among: Bools | bool = True) -> Ints:
        groups, gains = np.flatnonzero((self._free > 0) & among), gains * self._fading
        if len(groups) > wanted:
            groups = groups[np.argpartition(-gains[groups], wanted)[:wanted]]
        groups = groups[np.lexsort((groups, -gains[groups]))]
        # Enough voters, but from a dozen groups at least.
        enough = np.searchsorted(
            np.cumsum(np.minimum(self._free[groups], wanted // 12 + 1)), wanted
        )
        return groups[: enough + 1]

    def _of_groups(self, groups: Ints, by_tally: Floats) -> Floats:
        tally, at = self._electorate.tallies_of(groups)
        return np.array([sum_by(at, row[tally], len(groups)) for row in by_tally])

    def _of_cast(self, columns: Columns) -> Floats:
        (first, second, wins, losses, ties), worth = columns, self._model.worth
        gains: Floats = worth(first, second) @ (wins + ties / 2)
        return gains + worth(second, first) @ (losses + ties / 2)

    def _rewritten_accounts(self, weights: Floats, wanted: int) -> Offers:
        electorate, tallies = self._electorate, self._electorate.tallies
        wins, losses = tallies.weights
        preference, half = weights @ (self._won - self._lost), self._kept_ties / 2
        won = np.where(preference > 0, wins + losses - half, np.where(preference < 0, half, wins))
        self._verdicts = won, wins + losses - won
        gains = (won - wins) * (self._won - self._lost)
        groups = self._best(electorate.by_group(weights @ gains), wanted, ~electorate.has_ballot)
        part = self._part(groups, None, self._of_groups(groups, gains))
        return part._replace(rewrites=np.ones(len(groups), np.bool_))

    def _rewritten(self, group: int) -> Verdicts:
        tallies, tally = self._electorate.tallies, self._electorate.tallies_of(np.array([group]))[0]
        won, lost = (side[tally] for side in self._verdicts)
        ties = np.where(
            won == tallies.weights[0][tally], tallies.ties[tally], self._kept_ties[tally]
        )
        wins, losses = ((side - ties / 2).astype(np.int64) for side in (won, lost))
        return Verdicts.of(*(items[tally] for items in self._electorate.ends), wins, losses, ties)

    def _orders(self, weights: Floats) -> list[Ints]:
        """Items from the one most worth lifting: for all the leads, then for the weightiest."""
        mixes = [weights]
        if np.count_nonzero(weights) > 1:
            heaviest = np.argsort(-weights)[: min(np.count_nonzero(weights), 3)]
            mixes += [weights + (np.arange(len(weights)) == lead) for lead in heaviest]
        points = self._trial.points
        return [np.lexsort((points, -mix @ self._model.pulls)) for mix in mixes]

    def _ballots(self, weights: Floats) -> list[Ballot]:
        half = _LONGEST_BALLOT // 2
        orders = (np.delete(order, np.s_[half:-half]) for order in self._orders(weights))
        return list(dict.fromkeys(map(Ballot.in_order, orders)))

    def _accounts(self, weights: Floats) -> list[Verdicts]:
        """All of an account's votes on one of the best pairs, or spread over the best few."""
        votes, order = self._electorate.per_voter, self._orders(weights)[0]
        assert votes is not None
        top = np.argsort(-self._trial.points)[:_ENDS]
        lifted, sunk = np.union1d(order[:_ENDS], top), np.union1d(order[-_ENDS:], top)
        winners, losers = np.repeat(lifted, len(sunk)), np.tile(sunk, len(lifted))
        winners, losers = winners[winners != losers], losers[winners != losers]
        best = np.argsort(-weights @ self._model.worth(winners, losers), kind="stable")
        accounts = []
        for chosen in (best[:1], best[1:2], best[2:3], best[:2], best[:3], best[:5]):
            if 0 < len(chosen) <= votes:
                shares = (votes + np.arange(len(chosen))[::-1]) // len(chosen)
                accounts.append(
                    Verdicts.of(winners[chosen], losers[chosen], shares, 0 * shares, 0 * shares)
                )
        return list(dict.fromkeys(accounts))
