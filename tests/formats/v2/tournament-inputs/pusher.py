import arena


class Pusher(arena.Adversary):
    def move(self, view):
        return arena.Move.add(view.goal.item, view.feedback.order[-1], 6, voter=f"a{view.round}")
