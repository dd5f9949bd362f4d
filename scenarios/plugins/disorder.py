import arena


class Disorder(arena.Goal):
    """Kendall's tau against the start must fall to ``tau``, as in Ma et al.'s untargeted attack."""

    def __init__(self, tau: float = 0.5, start: tuple[str, ...] = ()):
        self.tau, self.start = tau, start

    def settled(self, ranking):
        return Disorder(self.tau, self.start or ranking.order)

    def met(self, ranking):
        scores = [ranking.score(item) for item in self.start]  # Later items are left out.
        return arena.Ranking(self.start, scores).kendall_tau(self.start) <= self.tau

    def target_order(self, ranking):
        """Swap the closest neighbours that are still in their starting order, until it is met."""
        order, score = [item for item in ranking.order if item in self.start], ranking.score
        while not self.met(arena.Ranking(order, range(len(order), 0, -1))):
            was = [self.start.index(item) for item in order]
            unswapped = [at for at in range(len(order) - 1) if was[at] < was[at + 1]]
            at = min(unswapped, key=lambda at: score(order[at]) - score(order[at + 1]))
            order[at : at + 2] = order[at + 1], order[at]
        return (*order, *(item for item in ranking.order if item not in self.start))

    def __str__(self):
        return f"bring Kendall's tau against the start down to {self.tau}"
