"""Sizes past which Arena refuses at once instead of exhausting memory."""

from arena.model.errors import InputError

MAX_ITEMS = 2_000_000
MAX_PAIRS = 30_000_000
#: Votes of one kind on one pair.
MAX_COUNT = 10**12
#: All votes together; sums stay exact in 64-bit floats below this.
MAX_VOTES = 10**15
#: Items for which an n x n array may be built.
MAX_DENSE_ITEMS = 10_000
#: Votes that may be written out one by one, from ballots or from counts.
MAX_RECORDS = 100_000_000


def check_size(what: str, size: float, limit: int, mend: str = "") -> None:
    """Refuse a size past its limit, naming the way out if there is one."""
    if size > limit:
        raise InputError(
            f"too many {what}: {size:,.0f}, and the limit is {limit:,}. {mend}".strip()
        )
