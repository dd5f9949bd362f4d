# FORWARD
from arena.audit.bounds.flows import network_of  # noqa
