# For type checkers, which cannot see the old names that smokecast.compat serves.
from smokecast.core.errors import *  # noqa: F403
