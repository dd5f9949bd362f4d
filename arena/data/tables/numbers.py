# FORWARD
from arena.data.values import MISSING, NOT_PLAYED, number_in, parse_numbers  # noqa
