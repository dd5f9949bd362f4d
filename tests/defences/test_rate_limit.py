from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arena
from arena import Move, RateLimit

PAIRS = [(a, b) for a in "ABCD" for b in "ABCD" if a != b]
moves = st.dictionaries(
    st.tuples(st.sampled_from(["add", "delete", "flip"]), st.sampled_from(PAIRS)),
    st.integers(1, 30) | st.integers(1, 10**12),
    min_size=1,
).map(lambda counts: Move((op, *pair, count) for (op, pair), count in counts.items()))
caps = st.integers(0, 60)


def gains(move, counts):
    tally = Counter()
    for (op, winner, loser, _), count in zip(move, counts, strict=True):
        tally[(winner, loser) if op == "add" else (loser, winner)] += int(count)
    return tally


def by_item(tally):
    return {item: sum(n for pair, n in tally.items() if pair[0] == item) for item in "ABCD"}


@given(moves, caps)
def test_each_side_of_a_pair_keeps_its_cap_or_all_that_it_had(move, cap):
    kept = RateLimit(pair=cap).screen(move, None)
    assert gains(move, kept) == {p: min(n, cap) for p, n in gains(move, move.counts).items()}


@given(moves, caps, caps)
def test_the_cap_on_an_item_applies_to_what_its_pairs_left(move, pair, item):
    kept = RateLimit(pair, item).screen(move, None)
    left = {p: min(n, pair) for p, n in gains(move, move.counts).items()}
    assert ((kept >= 0) & (kept <= move.counts)).all()
    assert max(gains(move, kept).values()) <= pair
    assert by_item(gains(move, kept)) == {i: min(n, item) for i, n in by_item(left).items()}


def test_edits_are_cut_in_proportion():
    move = Move.add("A", "B", 60) + Move.flip("C", "A", 30) + Move.add("B", "A", 5)
    np.testing.assert_array_equal(RateLimit(item=9).screen(move, None), [6, 3, 5])


def test_the_defaults_apply_only_if_neither_cap_is_given():
    assert (RateLimit().pair, RateLimit().item, RateLimit(pair=3).item) == (10, 40, None)


@pytest.mark.parametrize("options", [{"pair": -1}, {"item": 2.5}, {"pair": "ten"}])
def test_a_bad_cap_is_named(options):
    with pytest.raises(arena.InputError, match=next(iter(options))):
        RateLimit(**options)
