# FORWARD
from arena.model.display import SHOWN_ROWS, Tabular  # noqa
from arena.model.files import restore_ctrl_c  # noqa
