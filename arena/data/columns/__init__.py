"""What a table's headers and cells mean, worked out from its first rows.

A column is known by its position, counted from 0 and often called ``at``. Its *key* is its header
with only the letters and digits left, in lower case. Its *sample* is its first cells. Real files
have slips, so most tests ask that some share of the sample pass, and not all of it.
"""

from collections.abc import Iterable

from arena.data.table import Cells


def share(tests: Iterable[object]) -> float:
    """The fraction of the tests that are true, or 0 if there are none."""
    passed = [bool(test) for test in tests]
    return passed.count(True) / len(passed) if passed else 0.0


def without_point_zero(ids: Cells) -> Cells:
    """Drop a final ``.0`` from ids. Pandas writes 7 as 7.0 in a column that has a gap."""
    return Cells([value.removesuffix(".0") for value in ids.values], ids.codes)
