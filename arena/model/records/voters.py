# FORWARD
from arena.model.records import VoterGroups, voter_groups  # noqa
