# FORWARD
from arena.search.trials import RequiredLeads  # noqa
