"""Records that are worked out only when read: most derived graphs are only ever counted."""

import threading
from collections.abc import Callable
from itertools import groupby

from arena.model.records.joining import joined
from arena.model.records.records import Records

#: One lock serves all graphs, since different graphs can draw their records from one game.
_RESOLVING = threading.RLock()


class Pending:
    """Records at hand, or the step that leads to them from earlier ones."""

    __slots__ = ("_appended", "_change", "_controls", "_earlier", "_source")

    def __init__(
        self,
        source: Records | Callable[[], Records] | None,
        controls: tuple[str, ...] | None = None,
    ) -> None:
        self._source, self._controls = source, controls
        if isinstance(source, Records):
            self._controls = source.control_names
        self._earlier: Pending | None = None
        self._appended: Pending | None = None
        self._change: Callable[[Records], Records] | None = None

    @property
    def control_names(self) -> tuple[str, ...]:
        """A ranker asks for these at every ranking, so they are passed along where known."""
        return self.resolved().control_names if self._controls is None else self._controls

    def changed(self, change: Callable[[Records], Records]) -> "Pending":
        later = Pending(None, self._controls)
        later._earlier, later._change = self, change
        return later

    def followed_by(self, more: "Pending") -> "Pending":
        later = Pending(None)
        if self._controls is not None and more._controls is not None:
            later._controls = tuple(dict.fromkeys(self._controls + more._controls))
        later._earlier, later._appended = self, more
        return later

    def resolved(self) -> Records:
        if isinstance(self._source, Records):
            return self._source
        with _RESOLVING:
            return self._work_out()

    def _work_out(self) -> Records:
        # A long game makes a long chain, so walk it in a loop, and join its additions at once.
        steps, start = [], self
        while start._earlier is not None:
            steps.append(start)
            start = start._earlier
        if callable(start._source):
            start._source = start._source()
        records = start._source
        assert records is not None
        for appending, run in groupby(reversed(steps), lambda step: step._appended is not None):
            if appending:
                records = joined([records, *(s._appended.resolved() for s in run if s._appended)])
            else:
                for change in (step._change for step in run if step._change):
                    records = change(records)
        self._source, self._earlier, self._appended, self._change = records, None, None, None
        self._controls = records.control_names
        return records
