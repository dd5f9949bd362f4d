# FORWARD
from arena.model.storage import FIRST_WINS  # noqa
from arena.model.storage import NEGLIGIBLE  # noqa
from arena.model.storage import NO_VOTER  # noqa
from arena.model.storage import SECOND_WINS  # noqa
from arena.model.storage import TIE  # noqa
from arena.model.storage import Outcomes  # noqa
from arena.model.storage import Rows  # noqa
from arena.model.storage import ones  # noqa
from arena.model.storage import vote_keys  # noqa
