"""How checks are run and reported, and the checks that every kind of agent must pass.

A check is a function that raises `Fault`. An `Examination` puts an agent to work on some *cases*,
notes its answers, and runs each check.
"""

import copy
import pickle
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import numpy as np

from arena.model.adversary import Adversary
from arena.model.arrays import Floats
from arena.model.crowd import Crowd
from arena.model.defence import Defence
from arena.model.errors import ArenaError, InputError, one_of
from arena.model.naming import agent_name

Agent = TypeVar("Agent")

#: Scores may differ, and a balance be off, by this share of their size.
TOLERANCE = 1e-6
_PURITY = (
    "Keep no state: it must be a pure function of what it is given, since agents also call it "
    "on votes that they only imagine"
)


class ConformanceError(ArenaError, AssertionError):
    """An agent failed one or more checks.

    Attributes
    ----------
    failures
        What went wrong, by the name of the check.
    """

    def __init__(self, agent: str, failures: Mapping[str, str]) -> None:
        super().__init__(agent, dict(failures))
        self.failures = dict(failures)

    def __str__(self) -> str:
        lines = [f"  {check}: {why}" for check, why in self.failures.items()]
        return "\n".join([f"{self.args[0]} does not conform:", *lines])


class Fault(Exception):
    """What one check found."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Fault(otherwise)


def alike(scores: Floats, others: Floats) -> bool:
    gap = TOLERANCE * np.abs(scores).max() + 1e-9
    return scores.shape == others.shape and bool(np.abs(scores - others).max() <= gap)


def _worded(error: Exception) -> str:
    ours = isinstance(error, Fault | ArenaError)
    return str(error) if ours else f"{type(error).__name__}: {error}"


@contextmanager
def during(case: str) -> Iterator[None]:
    """Name the case in whatever goes wrong."""
    try:
        yield
    except Exception as error:
        raise Fault(f"{case}, {_worded(error)}") from error


def maker(agent: Any, base: type[Agent]) -> Callable[[], Agent]:
    """A source of unused agents, from an instance or from a class that needs no options."""
    if isinstance(agent, type) and issubclass(agent, base):
        try:
            agent()
        except TypeError as error:
            raise InputError(f"pass an instance of {agent.__name__}: {error}") from error
        return agent
    if not isinstance(agent, base):
        raise InputError(f"expected an arena.{base.__name__} or its class, not {agent!r}")

    def copied() -> Agent:
        try:
            return copy.deepcopy(agent)
        except Exception:  # The check for pickling reports this.
            return copy.copy(agent)

    return copied


class Examination(Generic[Agent]):
    """Runs the checks on one agent.

    Parameters
    ----------
    cases
        By its description, each way to put an agent to work. Equal answers mean that the
        agent behaved alike.
    detour
        Other work that a used agent has done, which must leave no trace in its answers.
    """

    def __init__(
        self,
        fresh: Callable[[], Agent],
        cases: Mapping[str, Callable[[Agent], Any]],
        detour: Callable[[Agent], None] | None = None,
    ) -> None:
        self._fresh, self._cases, self._detour = fresh, cases, detour
        self._steady = True
        self.answers: dict[str, Any] = {}

    def run(
        self,
        own: Mapping[str, Callable[[], None]],
        skip: Iterable[str],
        need_purity: Container[str] = (),
    ) -> None:
        """Run the shared checks and this kind's ``own``; raise `ConformanceError` on any fault.

        The checks in ``need_purity``, like ``copyable``, compare two answers. They are not reported
        for an agent whose answers differ anyway, since they would blame the wrong cause.
        """
        checks = {
            **own,
            "repeatable": self._repeatable,
            "no-leak": self._no_leak,
            "picklable": self._picklable,
        }
        names = [skip] if isinstance(skip, str) else skip
        skipped = {one_of("check to skip", name, checks) for name in names}
        if "picklable" in skipped:
            skipped.add("copyable")
        faults: dict[str, Exception] = {}
        for name, check in {"runs": self._runs, **checks}.items():
            # Without a first set of answers there is nothing to judge.
            if name not in skipped and "runs" not in faults:
                try:
                    check()
                except Exception as error:
                    faults[name] = error
        if "repeatable" in faults or "no-leak" in faults:
            faults = {name: error for name, error in faults.items() if name not in need_purity}
        if faults.keys() & {"repeatable", "no-leak", "picklable"}:
            faults.pop("copyable", None)
        if faults:
            failures = {name: _worded(error) for name, error in faults.items()}
            first = next(iter(faults.values()))
            raise ConformanceError(agent_name(self._fresh()), failures) from first

    def _answer(self, case: str, agent: Agent) -> Any:
        with during(case):
            return self._cases[case](agent)

    def _runs(self) -> None:
        self.answers = {case: self._answer(case, self._fresh()) for case in self._cases}

    def _repeatable(self) -> None:
        for case, answer in self.answers.items():
            self._steady = self._answer(case, self._fresh()) == answer
            require(
                self._steady,
                f"{case}, two unused copies behaved differently on the same input and seed. "
                "Use no random numbers but those it is handed, and keep no state on its class "
                "or module",
            )

    def _no_leak(self) -> None:
        """An agent that has worked before must answer as an unused one does."""
        if not self._steady:
            return  # Any difference would have the cause that is already reported.
        used = self._fresh()
        # Rankers and goals are never reset, whatever methods they have.
        is_reset = isinstance(used, Adversary | Defence | Crowd)
        hint = "Clear its state in reset()" if is_reset else _PURITY
        if self._detour is not None:
            self._detour(used)
        for case in [*self._cases, next(iter(self._cases))]:
            require(
                self._answer(case, used) == self.answers[case],
                f"{case}, it behaved differently after earlier use. {hint}",
            )

    def _picklable(self) -> None:
        case, used = next(iter(self._cases)), self._fresh()
        self._answer(case, used)
        with during("on its way to a tournament's workers"):
            restored, _ = pickle.loads(pickle.dumps((self._fresh(), used)))
        require(
            not self._steady or self._answer(case, restored) == self.answers[case],
            f"{case}, it behaved differently after pickling",
        )
