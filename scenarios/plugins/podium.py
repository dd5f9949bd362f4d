import arena


class Podium(arena.Goal):
    """The item must be among the best three, and not by a tie."""

    def __init__(self, item: str):
        self.item = item

    def met(self, ranking):
        return ranking.worst_place(self.item) <= 3

    def __str__(self):
        return f"put {self.item} on the podium"
