# FORWARD
from arena.model.files import LOG  # noqa
from arena.model.files import PAGE  # noqa
from arena.model.files import FileKind  # noqa
from arena.model.files import GrowingFile  # noqa
from arena.model.files import PathName  # noqa
from arena.model.files import check_output  # noqa
from arena.model.files import same_file  # noqa
from arena.model.files import write_text  # noqa
