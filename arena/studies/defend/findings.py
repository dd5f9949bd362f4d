# FORWARD
from arena.studies.advice import Advice, DefenceTrial as Trial  # noqa
