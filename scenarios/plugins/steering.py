import numpy as np

import arena


class Steering(arena.Adversary):
    """Votes on every offered pair, for the side that narrows the leader's lead over its target."""

    def verdicts(self, view):
        if view.goal_met:
            return arena.Move()
        # Let a unit current flow from the target to the leader, with each pair conducting as often
        # as it has met. A vote for the side with the higher potential narrows the lead.
        wins, current = view.graph.to_matrix(ties=True), np.zeros(len(view.items))
        current[view.items.locate([view.goal.item, view.feedback.order[0]])] = 1, -1
        laplacian = np.diag(view.graph.votes_by_item()) - wins - wins.T
        potential = dict(zip(view.items, np.linalg.pinv(laplacian) @ current, strict=True))
        pairs = [sorted(pair, key=lambda item: -potential.get(item, 0)) for pair in view.offered]
        return arena.Move(("add", winner, loser) for winner, loser in pairs)
