# FORWARD
from arena.data.columns.headers import key_of  # noqa
