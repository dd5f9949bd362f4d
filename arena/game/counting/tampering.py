"""Find the very votes that an attacker's deletions and flips take."""

from collections.abc import Iterator

import numpy as np

from arena.game.counting.entries import Entries, VoterList
from arena.model.arrays import Bools, Ints, pair_keys
from arena.model.moves import Move, is_addition, is_tie
from arena.model.records.rows import vote_keys


def targets(
    entries: Entries,
    voters: VoterList,
    attacker: int,
    attack: Move,
    wanted: Ints,
    *,
    own_new: Ints,
    available: Bools,
    anyone_will_do: bool,
) -> Iterator[tuple[int, Ints]]:
    """Each edit that takes votes, with their ids; the caller makes it before asking for the next.

    An edit takes the latest like votes that are available and that the attacker sees, as
    `ComparisonGraph.apply` does, and fewer than ``wanted`` if there are no more.

    Parameters
    ----------
    own_new
        The votes that this attack adds, in order. An edit can take only those added before it.
    available
        Which votes the attacker may take.
    anyone_will_do
        Whether to make up a named voter's votes with others', since the counts have changed.
    """
    edits, size = np.flatnonzero(wanted), len(attack.items)
    pairs = pair_keys(attack.winners[edits], attack.losers[edits], size)
    used = slice(entries.size)
    keys = pair_keys(entries.first[used], entries.second[used], size)
    ids = np.flatnonzero(np.isin(keys, pairs) & available)
    ids = ids[entries.seen[ids] >> attacker & 1 == 1]
    ids = ids[np.argsort(keys[ids], kind="stable")]
    begins, ends = np.searchsorted(keys[ids], pairs), np.searchsorted(keys[ids], pairs + 1)
    kinds = vote_keys(attack.winners, attack.losers, (~is_tie(attack.ops)).astype(np.int8), size)
    added_before = np.cumsum(attack.counts * is_addition(attack.ops))
    for edit, begin, end in zip(edits.tolist(), begins, ends, strict=True):
        like = ids[begin:end]
        like = like[(entries.rows(like).vote_keys(size) == kinds[edit]) & ~entries.deleted[like]]
        if added_before[edit] < len(own_new):
            like = like[(entries.source[like] != attacker) | (like < own_new[added_before[edit]])]
        if attack.voters is not None and (name := attack.voters[edit]) is not None:
            named = entries.voter[like] == voters.find(attacker, name)
            like = np.concatenate((like[~named], like[named])) if anyone_will_do else like[named]
        yield edit, like[-wanted[edit] :]
