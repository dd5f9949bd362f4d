"""The errors that Arena raises on purpose, and the common checks of arguments and sizes."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real

# Past these sizes Arena refuses at once, instead of running out of memory.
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


class ArenaError(Exception):
    """Base of every error that Arena raises on purpose."""


class InputError(ArenaError, ValueError):
    """A file, option or argument is wrong; the message names the cause and the remedy."""


class ConvergenceError(ArenaError):
    """A solver did not reach its answer."""


class AgentError(ArenaError):
    """An adversary, ranker, defence, crowd or goal raised, or returned something unusable."""


class ReplayError(ArenaError):
    """A recomputed round differs from the move log."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among ``known``, suggesting the nearest."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {folded[nearest[0]]!r}?"
    if 0 < len(choices) <= 16:
        message += f" Choose from: {', '.join(choices)}."
    return InputError(message)


def one_of(kind: str, name: str, known: Iterable[str]) -> str:
    """Return ``name`` if it is among ``known``."""
    choices = list(known)
    if name not in choices:
        raise unknown_name(kind, name, choices)
    return name


def whole_number(name: str, value: object, least: int = 0, most: float = math.inf) -> int:
    """Return ``value`` as an int if it is a whole number within the bounds."""
    if type(value) is int and least <= value <= most:  # The test for other types is slow.
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        number = int(value) if isinstance(value, Integral) else float(value)
        if least <= number <= most and number % 1 == 0:
            return int(number)
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,.0f}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def real_number(
    name: str, value: object, least: float = 0.0, most: float = math.inf, *, strict: bool = False
) -> float:
    """Return ``value`` as a finite float within the bounds, which ``strict`` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (least < number < most if strict else least <= number <= most):
            return number
    if most == math.inf:
        span = f"above {least:g}" if strict else f"of at least {least:g}"
    elif strict:
        span = f"strictly between {least:g} and {most:g}"
    else:
        span = f"from {least:g} to {most:g}"
    raise InputError(f"{name} must be a number {span}, not {value!r}")


def check_size(what: str, size: float, limit: int, remedy: str = "") -> None:
    """Refuse a size past its limit, naming the way out if there is one."""
    if size > limit:
        message = f"too many {what}: {size:,.0f}, and the limit is {limit:,}. {remedy}"
        raise InputError(message.strip())
