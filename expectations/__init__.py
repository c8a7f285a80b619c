"""The rules that input rows must obey, as Great Expectations suites, and their wording."""

import os

from smokecast.core import startup

os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
startup.import_great_expectations()
