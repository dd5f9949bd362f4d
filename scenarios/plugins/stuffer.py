import arena


class Stuffer(arena.Adversary):
    """Adds wins for the target over whoever leads."""

    def __init__(self, count: int = 25):
        self.count = count

    def move(self, view):
        if view.goal_met:
            return arena.Move()
        leader = next(item for item in view.feedback.order if item != view.goal.item)
        return arena.Move.add(view.goal.item, leader, self.count)
