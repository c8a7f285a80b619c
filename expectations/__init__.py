"""The rules that input rows must obey, as Great Expectations suites, and their wording."""

import os

os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
