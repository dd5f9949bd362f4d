# FORWARD
from arena.data.rows import is_summary, skip_summaries  # noqa
