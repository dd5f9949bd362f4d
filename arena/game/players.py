"""The agents of a game, each called behind a guard that names it and the round if it fails."""

import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from arena.model.adversary import Adversary
from arena.model.defence import Defence
from arena.model.errors import AgentError, ArenaError, InputError
from arena.model.goals import GOALS, Goal
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.naming import agent_name, describe
from arena.model.ranker import FunctionRanker, Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.rules import Knowledge
from arena.model.view import Board, View
from arena.rankers import RANKERS, as_ranker

Agent = TypeVar("Agent")


def instance(agent: object, base: type[Agent]) -> Agent:
    if isinstance(agent, base):
        return agent
    mend = f"; write {agent.__name__}(), not {agent.__name__}" if isinstance(agent, type) else ""
    raise InputError(f"expected an instance of arena.{base.__name__}, not {agent!r}{mend}")


def knowledge_of(adversary: Adversary) -> Knowledge:
    return instance(adversary.knowledge, Knowledge)


def _screens(defence: object) -> Defence:
    checked = instance(defence, Defence)
    if all(getattr(type(checked), m) is getattr(Defence, m) for m in ("screen", "publish")):
        raise InputError(f"the defence {agent_name(checked)} must define screen or publish")
    return checked


def _whereabouts(error: BaseException) -> str:
    """The last line that ran in the user's own file, which is the first one outside Arena."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _is_ours(Path(frame.filename))]
    lines = [frame.lineno for frame in own if frame.filename == own[0].filename]
    return f" ({Path(own[0].filename).name}, line {lines[-1]})" if own else ""


def _is_ours(file: Path) -> bool:
    return file.is_relative_to(Path(__file__).parents[1]) and "bundled" not in file.parts


class Players:
    """Sets the agents up on the starting data.

    Attributes
    ----------
    round
        The round that errors are blamed on; 0 before the first.
    """

    def __init__(
        self,
        graph: ComparisonGraph,
        adversary: Adversary,
        ranker: Ranker | str | Callable[[ComparisonGraph], Any],
        goal: Goal,
        defences: Sequence[Defence],
    ) -> None:
        self.round = 0
        self.adversary = instance(adversary, Adversary)
        self.defences = tuple(
            map(_screens, [defences] if isinstance(defences, Defence) else defences or ())
        )
        self.public_ranker = as_ranker(ranker)
        with self.guard("ranker", self.public_ranker):
            self.ranker = self.public_ranker.settled(graph)
        self.start_ranking = self.rank(graph)
        # An item that is not there is the caller's mistake, not the goal's failure.
        with self.guard("goal", instance(goal, Goal), passing=(InputError,)):
            self.goal = instance(goal.settled(self.start_ranking), Goal)

    @contextmanager
    def guard(
        self, role: str, agent: object, passing: tuple[type[Exception], ...] = ()
    ) -> Iterator[None]:
        try:
            yield
        except passing:
            raise
        except (Exception, SystemExit) as error:
            when = f"in round {self.round}" if self.round else "in round 0, before the first move"
            cause = error if isinstance(error, ArenaError) else f"{type(error).__name__}: {error}"
            code = agent.function if isinstance(agent, FunctionRanker) else type(agent)
            where = "" if str(code.__module__).startswith("arena.") else _whereabouts(error)
            raise AgentError(
                f"the {role} {agent_name(agent)} failed {when}: {cause}{where}"
            ) from error

    def reset(self) -> None:
        with self.guard("adversary", self.adversary):
            self.adversary.reset()
        for defence in self.defences:
            with self.guard("defence", defence):
                defence.reset()

    def rank(self, graph: ComparisonGraph) -> Ranking:
        with self.guard("ranker", self.ranker):
            return checked_ranking(self.ranker, graph)

    def judge(self, ranking: Ranking) -> bool:
        with self.guard("goal", self.goal):
            if (verdict := self.goal.met(ranking)) is None:
                raise InputError("met must return true or false, not None")
            return bool(verdict)

    def move(self, view: View) -> Move:
        with self.guard("adversary", self.adversary):
            move = self.adversary.verdicts(view) if view.offered else self.adversary.move(view)
            if not isinstance(move, Move):
                raise InputError(f"move must return a Move, not {move!r}; arena.Move() passes")
            return move

    def published(self, ranking: Ranking, boards: Sequence[Board]) -> Ranking:
        items = ranking.items
        for defence, board in zip(self.defences, boards, strict=True):
            with self.guard("defence", defence):
                ranking = instance(defence.publish(ranking, board), Ranking)
                if ranking.items is not items:
                    items.locate(ranking.items)
        return ranking

    def settings(self) -> dict[str, Any]:
        """What the log keeps of each agent, which is enough to replay without its code."""
        start = self.start_ranking
        with self.guard("goal", self.goal):
            order = tuple(self.goal.target_order(start))
            if len(order) != len(start.items) or set(order) != set(start.items):
                raise InputError("target_order must list every item once")
            item = getattr(self.goal, "item", None)
            goal = describe(self.goal) | {
                "text": str(self.goal),
                "target": item if isinstance(item, str) and item in start.items else order[0],
                "target_order": list(order),
                "built_in": type(self.goal) in GOALS.values(),
            }
        return {
            "adversary": describe(self.adversary),
            "ranker": describe(self.ranker) | {"built_in": type(self.ranker) in RANKERS.values()},
            "goal": goal | {"met_at_start": self.judge(start)},
            "defences": [describe(defence) for defence in self.defences],
        }
