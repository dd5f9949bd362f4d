"""What an adversary can tell of its own accounts: the votes cast, and which of them count."""

from collections import Counter
from collections.abc import Iterable, Mapping

from arena.game.counting.ledger import Ledger
from arena.game.referee import Referee
from arena.model.moves import DELETE, DELETE_TIE, Edit, Move
from arena.model.view import Account, OwnVotes

_ADDED_BY = {"add": "add", "add-tie": "add-tie", "delete": "add", "delete-tie": "add-tie"}
#: Votes by the edit that adds them: its op, winner, loser and account.
Kinds = Counter[tuple[str, ...]]


class AccountBook:
    """Adds up one attacker's rounds, only when a view is asked."""

    def __init__(self, referee: Referee, attacker: int) -> None:
        self._referee, self._attacker = referee, attacker
        self._start_again()

    def _start_again(self) -> None:
        self._rounds, self._cast, self._counted = 0, Kinds(), Kinds()
        self._any_deleted = False

    def _add_up(self, rounds: int) -> None:
        if rounds < self._rounds:
            self._start_again()
        box, own_names = self._referee.box, {}
        if isinstance(box, Ledger) and box.reviewed:
            own_names = {name: own for own, name in box.account_names(self._attacker).items()}
        for played in self._referee.history[self._rounds : rounds]:
            turn = played.turns[self._attacker]
            if not turn.refusal:
                self._cast.update(_kinds(_additions(turn.move.over(box.counts.items)), {}))
            self._counted.update(_kinds(_additions(turn.attack), own_names))
            self._counted.subtract(_kinds(turn.withdrawn, own_names))
            ops = {op for anyone in played.turns for op in anyone.attack.kinds}
            self._any_deleted |= not ops.isdisjoint((DELETE, DELETE_TIE))
        self._rounds = rounds

    def after(self, rounds: int, version: int) -> OwnVotes:
        """How its votes stood after so many rounds, when the referee's box had that version."""
        self._add_up(rounds)
        cast, withheld = Counter[str](), []
        for kind, count in self._cast.items():
            op, winner, loser, account = kind
            cast[account] += count
            if (missing := count - self._counted[kind]) > 0:
                withheld.append(Edit(op, winner, loser, missing, account or None))
        counted = self._weight_counted(version)
        accounts = {name: Account(count, counted.get(name, 0.0)) for name, count in cast.items()}
        return OwnVotes(accounts, Move(withheld))

    def _weight_counted(self, version: int) -> Mapping[str, float]:
        box, weights = self._referee.box, {}
        if not self._cast:
            return {}
        if isinstance(box, Ledger):
            weights = box.decisions.account_weights(self._attacker)
        # Only the single votes say whose were deleted, or what they weighed in an earlier round.
        if self._any_deleted or (weights and version != box.version):
            return box.counted_by_account(version, self._attacker)
        votes = Counter[str]()
        for kind, count in self._counted.items():
            votes[kind[-1]] += count
        return {name: count * weights.get(name, 1.0) for name, count in votes.items()}


def _additions(move: Move) -> list[Edit]:
    return [edit for edit in move if edit.op.startswith("add")]


def _kinds(edits: Iterable[Edit], renamed: Mapping[str, str]) -> Kinds:
    kinds = Kinds()
    for edit in edits:
        sides = sorted(edit[1:3]) if edit.op.endswith("tie") else edit[1:3]
        voter = edit.voter or ""
        kinds[_ADDED_BY[edit.op], *sides, renamed.get(voter, voter)] += edit.count
    return kinds
