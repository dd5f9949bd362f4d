import numpy as np
import polars as pl
from hypothesis import given, strategies as st

from arena.data.table import codes_of, numbered

CODES = st.integers(0, 3) | st.integers(0, 2**31)


def one_by_one(rows):
    numbers = {}
    index = [numbers.setdefault(row, len(numbers)) for row in rows]
    return index, [index.index(number) for number in numbers.values()]


@given(st.lists(st.tuples(CODES, CODES, CODES, CODES), max_size=40))
def test_rows_are_numbered_as_they_appear(rows):
    found = numbered(*np.array(rows, np.int64).reshape(-1, 4).T)
    assert tuple(part.tolist() for part in found) == one_by_one(rows)


@given(st.lists(st.none() | st.text("ab", max_size=4), max_size=60))
def test_equal_texts_and_only_those_share_a_code(texts):
    found = numbered(codes_of(pl.Series(texts, dtype=pl.String)))
    assert tuple(part.tolist() for part in found) == one_by_one(texts)
