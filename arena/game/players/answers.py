"""Read a defence's `Decision`, in the forms in which people write one."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from arena.game.counting.decisions import Orders
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision
from arena.model.errors import InputError
from arena.model.votes import Votes


def as_orders(answer: object) -> Orders:
    if not isinstance(answer, Decision):
        raise InputError(f"review must return an arena.Decision or None, not {answer!r}")
    hold = np.union1d(_ids("hold", answer.hold), _ids("withdraw", answer.withdraw))
    return Orders(hold, _ids("release", answer.release), *_weights(answer.weights))


def voter_numbers(voters: Any) -> Ints:
    numbers = _flat(voters)
    if len(numbers) and numbers.dtype.kind not in "iu":
        mend = "; for a mask, write votes.voter[mask]" if numbers.dtype.kind == "b" else ""
        raise InputError(f"a voter is a number from votes.voter, not {numbers.tolist()[0]!r}{mend}")
    return np.asarray(numbers, np.int64)


def _flat(values: Any) -> Any:
    """One value, or any collection of them, as an array."""
    listed = isinstance(values, Iterable) and not isinstance(values, np.ndarray | str)
    return np.ravel(list(values) if listed else values)


def _ids(name: str, votes: Any) -> Ints:
    if hasattr(votes, "id"):
        votes = votes.id
    elif isinstance(votes, Iterable) and not isinstance(votes, np.ndarray):
        parts = (part if isinstance(part, Votes) else [part] for part in votes)
        votes = [getattr(vote, "id", vote) for part in parts for vote in part]
    ids = np.ravel(() if votes is None else votes)
    if len(ids) and ids.dtype.kind not in "iu":
        mend = "; for a mask, write votes[mask]" if ids.dtype.kind == "b" else ""
        raise InputError(f"{name} takes votes, or their ids{mend}")
    return ids.astype(np.int64)


def _weights(weights: Any) -> tuple[Ints, Floats]:
    if weights is None:
        weights = {}
    if isinstance(weights, list) and all(isinstance(pair, tuple) for pair in weights):
        weights = dict(weights)  # Or two such pairs would pass for the two arrays.
    if isinstance(weights, Mapping):
        weights = list(weights), list(weights.values())
    if not isinstance(weights, tuple | list) or len(weights) != 2:
        raise InputError("weights must map voters to weights, or be two arrays: voters, weights")
    voters, values = voter_numbers(weights[0]), _flat(weights[1]).astype(np.float64)
    if len(values) not in (1, len(voters)):
        raise InputError(f"it gives {len(values):,} weights for {len(voters):,} voters")
    if not (legal := (values >= 0) & (values <= 1)).all():
        raise InputError(f"a voter's weight must be from 0 to 1, not {values[~legal][0]}")
    return voters, np.resize(values, len(voters))
