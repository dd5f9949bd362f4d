# FORWARD
from arena.model.errors import MAX_COUNT  # noqa
from arena.model.errors import MAX_DENSE_ITEMS  # noqa
from arena.model.errors import MAX_ITEMS  # noqa
from arena.model.errors import MAX_PAIRS  # noqa
from arena.model.errors import MAX_RECORDS  # noqa
from arena.model.errors import MAX_VOTES  # noqa
from arena.model.errors import check_size  # noqa
