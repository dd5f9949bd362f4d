# FORWARD
from arena.model.inputs import control_lead  # noqa
from arena.model.storage import in_time_order  # noqa
