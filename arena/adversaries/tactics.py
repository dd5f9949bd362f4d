"""The search behind ``evasive``: ways to attack, and how the cheapest of them is found.

A *tactic* says which votes an account casts, how many, and at what pace. Each is *rehearsed* in a
copy of the game. Its *price* is the votes that it casts or the pairs that it is offered, plus a
price for each account. All that is learnt of a defence is how much of the votes is lost. As in
`sybil`, ``votes`` has the shape (2, votes).
"""

import bisect
import itertools
import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from arena.adversaries.planning import goal_holds
from arena.adversaries.sybil import (
    as_the_crowd,
    cast_by,
    copied_votes,
    goal_model,
    useful_votes,
)
from arena.model.arrays import Floats, Ints
from arena.model.errors import MAX_COUNT
from arena.model.ipco import offered_pairs
from arena.model.moves import Move
from arena.model.ranker import checked_ranking
from arena.model.view import Rehearsal, View
from arena.search.workspace import Workspace

#: The rounds for which a rehearsed win must last, and the waits that are tried for held votes.
_LASTING, _PAUSES = 6, (6, 30)
#: No attack is sought that costs more than this many times the price with no defence.
_PERSISTENCE = 50
#: A tactic passes *cleanly* if it loses no more than this share of its votes.
CLEAN = 0.02
#: The most votes of cover for each useful one.
_MOST_COVER = 10


@attrs.frozen(eq=False)
class Tactic:
    """A way to attack, and how far it has got.

    Attributes
    ----------
    votes
        What it casts, over and over, where it chooses its pairs.
    pace, size
        The most votes of one round, and of one account.
    pause
        The most rounds that it waits for held votes. With a pause it opens with a single vote,
        since an account may have to age.
    threshold, cover
        Under offers: the least use that a vote must have, as a share of the best vote's, and the
        share of the other offers on which it votes as the crowd does.
    expected
        About how many of its votes will meet the goal.
    first_account, cast, waited
        The number of its first account, its votes so far, and the rounds since the last of them.
    """

    votes: Ints
    pace: int
    size: int = MAX_COUNT
    pause: int = 0
    threshold: float = 0.0
    cover: float = 0.0
    expected: int = MAX_COUNT
    first_account: int = 0
    cast: int = 0
    waited: int = 0

    @property
    def accounts(self) -> int:
        """How many accounts have been opened, by it and before it."""
        return self.first_account + math.ceil(self.cast / self.size)

    def step(self, view: View, most: int = MAX_COUNT) -> tuple[Move, "Tactic"]:
        """The fewest of its next votes that meet the goal, or else all that it may cast."""
        if self.cast and self.waited < self.pause and _is_waiting(view):
            return Move(), attrs.evolve(self, waited=self.waited + 1)
        most = min(most, self.pace, MAX_COUNT if view.allowance is None else view.allowance)
        if self.pause and not self.cast:
            most = min(most, 1)
        if view.offered:
            votes = self._on_offers(view)[:, :most]
        else:
            votes = self.votes.take(self.cast + np.arange(most), axis=1, mode="wrap")
        accounts = self.first_account + (self.cast + np.arange(votes.shape[1])) // self.size
        accounts %= view.rules.accounts or MAX_COUNT

        def first(count: int) -> Move:
            return cast_by(accounts[:count], votes[:, :count], view)

        def is_enough(count: int) -> bool:
            return view.goal.met(checked_ranking(view.ranker, view.graph.apply(first(count))))

        count = _fewest(is_enough, votes.shape[1], guess=self.expected - self.cast)
        return first(count), attrs.evolve(self, cast=self.cast + count, waited=0)

    def _on_offers(self, view: View) -> Ints:
        """A vote on each offered pair that is of enough use, and cover on some of the others."""
        pairs = np.array(offered_pairs(view))
        gains = _gains_in(view)
        votes = np.where(gains(pairs) > gains(pairs[::-1]), pairs, pairs[::-1])
        useful = gains(votes) > self.threshold * gains(self.votes).max()
        covered = view.rng.random(len(useful)) < self.cover
        return np.where(useful, votes, as_the_crowd(view, pairs))[:, useful | covered]


def _fewest(is_enough: Callable[[int], bool], most: int, guess: int) -> int:
    """The least count from 1 that is enough, or else ``most``. Steps double away from a guess."""
    too_few, enough, step = 0, most + 1, 1
    count = min(max(guess, 1), most)
    while too_few < count < enough:
        if is_enough(count):
            enough, count = count, count - step
        else:
            too_few, count = count, min(count + step, most)
        step *= 2
    return min(bisect.bisect_left(range(enough), True, too_few + 1, key=is_enough), most)


def _is_waiting(view: View) -> bool:
    return any(account.counted < account.cast for account in view.accounts.values())


def _gains_in(view: View) -> Callable[[Ints], Floats]:
    """A function that gives what each of some votes does for the goal, to first order."""
    space = Workspace(view.graph, view.ranker, every_pair=False, ranking=view.ranked())
    model, potential = goal_model(space, view.goal)
    return lambda votes: model.vote_gains(potential, *votes)[0]


def start_rehearsal(view: View, seed: int) -> Rehearsal:
    assert view._rehearsal is not None
    return view._rehearsal(seed)


def checksum(view: View) -> int:
    return zlib.crc32(np.concatenate(view.graph.weights).tobytes())


class Rehearsed(NamedTuple):
    """A tactic that won.

    ``worst_loss`` is the largest share of a round's votes that it lost, and ``states`` has a
    checksum of the votes on which it made each move.
    """

    price: float
    accounts: int
    worst_loss: float
    states: tuple[int, ...]
    tactic: Tactic


class TacticSearch:
    """Looks for the cheapest tactic. ``plan`` is the cheapest votes if nothing is lost."""

    def __init__(self, view: View, plan: Ints, account_cost: float) -> None:
        """Work out the gain that the goal needs, and the votes or offers that give it."""
        self._view, self._plan, self._account_cost, self._rng = view, plan, account_cost, view.rng
        self._seed = int(view.rng.integers(2**32))  # Every tactic meets the same luck.
        self._gains = _gains_in(view)
        self._gain_needed, self._needed = float(self._gains(plan).sum()), plan.shape[1]
        if view.offered:
            typical = np.abs(self._gains(copied_votes(view, 1000))).mean()
            self._needed = max(self._needed, math.ceil(self._gain_needed / max(typical, 1e-300)))
        space = Workspace(view.graph, view.ranker, ranking=view.ranked())
        self._scores = space.start.points
        useful = useful_votes(space, view.goal)
        self._useful = useful if useful.size else plan[:, :1]
        self._best: Rehearsed | None = None
        self._lossy: dict[Tactic, float] = {}  # Those that were not clean, with projected prices.
        self._moves_tried = 0.0  # A rehearsal that ends before its first move counts as half.

    def cheapest(self, trials: int) -> Rehearsed | None:
        """Try the plain attack, then more accounts, a slower pace, a pause, and last disguises."""
        plain = Tactic(self._plan, pace=(_MOST_COVER + 2) * self._needed + 50)
        if self._try(plain, cleanly=True) is None and self._best is not None:
            return self._best
        self._split(plain)
        spreads = [attrs.evolve(plain, votes=self._useful[:, :most]) for most in (8, 64)]
        if not self._is_unbeatable and (self._best is None or self._moves_tried < trials):
            self._slow_down(plain)
        # A limit on each pair, for a round or for an account, lets more through on many pairs.
        for tactic in spreads:
            if self._best is None:
                self._slow_down(tactic)
            elif self._best.accounts > 1 and not self._view.offered:
                self._split(tactic, best_first=True)
        for tactic in (plain, *spreads):
            if self._best is None:  # There may be a limit on accounts and another on rounds.
                self._slow_down(tactic, an_account_a_round=True)
                if self._best is not None:
                    self._split(self._best.tactic)
        # A defence may weigh every vote down, or release them late. Then nothing passes cleanly.
        least_lossy = min(self._lossy, key=self._lossy.__getitem__, default=plain)
        for tactic in (least_lossy, *(attrs.evolve(plain, pause=pause) for pause in _PAUSES)):
            if not self._is_unbeatable:
                self._try(tactic)
        if not self._view.offered:
            self._dilute(plain)
        last = max(trials, self._moves_tried + trials / 2)
        for _ in range(10 * trials):  # Most variations are too dear to be worth a rehearsal.
            if self._moves_tried >= last or self._is_unbeatable:
                break
            if variation := self._variation(self._best.tactic if self._best else plain):
                self._try(variation)
        return self._best

    @property
    def _is_unbeatable(self) -> bool:
        """Whether it has found an attack that costs no more than the plan, from one account."""
        return not self._view.offered and self._price_to_beat <= self._needed + self._account_cost

    @property
    def _price_to_beat(self) -> float:
        if self._best is None:
            return float(_PERSISTENCE * (self._needed + self._account_cost) + 1000)
        return self._best.price

    def _split(self, tactic: Tactic, *, best_first: bool = False) -> None:
        """Find by bisection the fewest equal accounts that pass cleanly.

        If the tactic's votes come ``best_first``, an account takes only the first of them.
        """
        sizes = np.unique(np.ceil(self._needed / np.arange(1, self._needed + 1))).astype(int)

        def loses_votes(size: int) -> bool:
            votes = tactic.votes[:, :size] if best_first else tactic.votes
            return self._try(attrs.evolve(tactic, votes=votes, size=size), cleanly=True) is not None

        bisect.bisect_left([*sizes.tolist(), MAX_COUNT], True, key=loses_votes)

    def _slow_down(self, tactic: Tactic, *, an_account_a_round: bool = False) -> None:
        """Try ever slower paces, until one passes cleanly or the pace is plainly not at fault."""
        pace, late_losses = min(self._needed, self._view.rules.offers or MAX_COUNT), 0
        while pace > 1 and late_losses < 3:
            pace = int(0.7 * pace)
            size = pace if an_account_a_round else tactic.size
            lost_in = self._try(attrs.evolve(tactic, pace=pace, size=size), cleanly=True)
            if lost_in is None:
                return
            if lost_in > 2:
                late_losses += 1

    def _dilute(self, plain: Tactic) -> None:
        """Try a few accounts that each hide their share of the plan among ordinary votes."""
        for accounts, cover in itertools.product((1, 2, 3, 4, 6, 10), (0.5, 1, 2, 4)):
            room = int((self._price_to_beat - 1) / accounts - self._account_cost)
            count = math.ceil(cover * self._needed / accounts)
            if count + self._needed / accounts > room:
                continue
            ordinary = copied_votes(self._view, count)
            ordinary = np.where(self._gains(ordinary) > 0, ordinary, ordinary[::-1])
            account = self._topped_up(ordinary, self._gain_needed / accounts, room, spread=1)
            if account is not None:
                self._try(attrs.evolve(plain, votes=account, size=account.shape[1]))

    def _variation(self, tactic: Tactic) -> Tactic | None:
        """A random tactic near this one, or None if it could not be cheaper."""
        rng = self._rng
        if tactic.pace < self._needed:
            tactic = attrs.evolve(
                tactic, pace=math.ceil(tactic.pace * rng.choice([1, 0.7, 2, 100]))
            )
        if self._view.offered:
            size = math.ceil(min(tactic.size, self._needed) * 2 ** rng.uniform(-0.3, 1.3))
            threshold = rng.choice([tactic.threshold, 0, 0.02, 0.1, 0.25])
            cover = rng.choice([tactic.cover, 0, 0, 1])
            return attrs.evolve(tactic, size=size, threshold=threshold, cover=cover)
        now = self._best.accounts if self._best else self._needed
        anywhere = min(self._needed, self._price_to_beat / (self._account_cost + 1)) ** rng.random()
        accounts = max(round(rng.choice([now, now, now * rng.random(), anywhere, 1])), 1)
        room = int((self._price_to_beat - 1) / accounts - self._account_cost)
        useful = self._needed / accounts
        if room < 1:
            return None
        if accounts == now and rng.random() < 0.8:
            votes, cover = self._thinned(tactic.votes[:, : min(tactic.size, room + 1)])
        else:  # Start afresh, with a few votes against the goal, since no honest voter is certain.
            against = round(useful * max(rng.uniform(-0.2, 0.3), 0))
            votes = self._plan[::-1, rng.integers(self._plan.shape[1], size=against)]
            spare = min(room, _MOST_COVER * useful + 20) - useful - 2 * against
            cover = self._cover(max(round(spare * rng.random()), 0))
        # A lone account goes on until the ranker says that it has won, which may be sooner.
        gain = self._gain_needed * (rng.uniform(1, 1.03) / accounts if accounts > 1 else 0.97)
        spread = int(self._useful.shape[1] ** rng.random() ** 3)
        if (account := self._topped_up(np.hstack((votes, cover)), gain, room, spread)) is None:
            return None
        if accounts == 1:
            return attrs.evolve(tactic, votes=np.hstack((account, self._plan)), size=MAX_COUNT)
        return attrs.evolve(tactic, votes=account, size=account.shape[1])

    def _thinned(self, votes: Ints) -> tuple[Ints, Ints]:
        """An account less some votes or one kind of vote, and a little cover in their place."""
        rng, size = self._rng, votes.shape[1]
        kinds = np.unique(votes, axis=1)
        fewer, more = kinds.T[rng.integers(kinds.shape[1], size=2), :, None]
        if rng.random() < 0.5:
            kept = rng.random(size) > 0.3 * rng.random() ** 2
        else:
            kept = (votes != fewer).any(axis=0) | (rng.random(size) < rng.random())
        count = int(rng.integers(np.count_nonzero(~kept) + 1))
        return votes[:, kept], self._cover(count) if rng.random() < 0.5 else more.repeat(count, 1)

    def _cover(self, count: int) -> Ints:
        """Votes of a few kinds or of many: like the crowd's, their reverse, or whichever helps.

        They are drawn at random, or are the most useful or the most surprising of many.
        """
        rng, scores = self._rng, self._scores
        kinds = int(rng.choice([1, 3, max(count, 1)]))
        votes = copied_votes(self._view, kinds * int(rng.choice([1, 4, 30])))
        helps = self._gains(votes) > 0
        reverse = [np.zeros_like(helps), np.ones_like(helps), ~helps][rng.integers(3)]
        votes = np.where(reverse, votes[::-1], votes)
        merit = self._gains(votes) if rng.random() < 0.5 else scores[votes[1]] - scores[votes[0]]
        votes = votes[:, np.argsort(-merit, kind="stable")[:kinds]]
        return votes.take(np.arange(count), axis=1, mode="wrap")

    def _topped_up(self, votes: Ints, gain: float, room: int, spread: int) -> Ints | None:
        """The votes with some of the ``spread`` most useful added to reach a gain, if they fit."""
        pool = self._plan if spread == 1 else self._useful[:, :spread]
        more = pool[:, self._rng.integers(pool.shape[1], size=max(room - votes.shape[1], 0))]
        totals = np.cumsum(np.append(self._gains(votes).sum(), self._gains(more)))
        if votes.shape[1] > room or totals.max() < gain:
            return None
        votes = np.hstack((votes, more[:, : np.argmax(totals >= gain)]))
        return votes[:, np.argsort(self._gains(votes), kind="stable")]

    def _try(self, tactic: Tactic, *, cleanly: bool = False) -> int | None:
        """Rehearse a tactic, and keep it if it is the cheapest to win.

        If it was given up for the votes that it lost, give the number of moves that it had made.
        """
        opened, self._moves_tried = len(self._view.accounts), self._moves_tried + 0.5
        # A lone account goes on from the last one, which is paid for.
        first_account = max(opened - 1, 0) if tactic.size == MAX_COUNT else opened
        rehearsal = start_rehearsal(self._view, self._seed)
        pause = min(tactic.pause, rehearsal.rounds_left // 2)
        tactic = attrs.evolve(tactic, first_account=first_account, pause=pause)
        start = tactic = attrs.evolve(tactic, expected=self._votes_expected(tactic))
        offers = accounts = lasted = 0
        states: list[int] = []
        price = lost = worst_loss = 0.0
        while rehearsal.rounds_left and lasted < _LASTING:
            view, move = rehearsal.view, Move()
            lasted = lasted + 1 if goal_holds(view) else 0
            if not lasted:
                move, tactic = tactic.step(view, math.ceil(self._price_to_beat - price))
                offers += len(view.offered)
                accounts = min(tactic.accounts, view.rules.accounts or MAX_COUNT) - opened
                price = (offers or tactic.cast) + self._account_cost * accounts
                if price >= self._price_to_beat or view.allowance == 0:
                    return None
            loss = rehearsal.play(move)
            lost += loss
            if move:
                self._moves_tried += 1 if states else 0.5
                states.append(checksum(view))
                worst_loss = max(worst_loss, loss / move.cost)
            if lost > CLEAN * tactic.cast:
                projected = self._projected_price(tactic, lost)
                may_be_released = tactic.pause and len(states) <= 2
                if cleanly and tactic.pace >= self._needed:  # A slow start projects badly.
                    self._lossy[start] = projected
                if cleanly or (projected >= self._price_to_beat and not may_be_released):
                    return len(states)
        # The real offers may be luckier than these, so a tactic that loses nothing is worth a try.
        if goal_holds(rehearsal.view) or (offers and not self._best and not lost):
            self._best = Rehearsed(price, max(accounts, 1), worst_loss, tuple(states), start)
        return None

    def _votes_expected(self, tactic: Tactic) -> int:
        """The votes that reach the goal by the linear model, if the tactic's are repeated."""
        totals = np.cumsum(self._gains(tactic.votes))
        if self._view.offered or totals[-1] <= 0:
            return MAX_COUNT
        times, rest = divmod(self._gain_needed, totals[-1])
        return int(times * len(totals) + np.argmax(totals >= rest))

    def _projected_price(self, tactic: Tactic, lost: float) -> float:
        """The price of the whole attack, if it goes on losing this share of its votes."""
        if lost >= tactic.cast:
            return math.inf
        votes = self._needed if self._view.offered else tactic.expected
        votes *= tactic.cast / (tactic.cast - lost)
        return votes + self._account_cost * math.ceil(votes / tactic.size)
