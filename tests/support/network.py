"""Keeps the tests, and the Python processes that they start, on loopback."""

import json
import os
from pathlib import Path

from tests.support.offline import sitecustomize

FOLDER = str(Path(sitecustomize.__file__).parent)
SEALED = ("PYTHONPATH", "no_proxy", "NO_PROXY")
SAVED = "SMOKECAST_TEST_UNSEALED"  # in the environment, so that pytest's workers have it too


def seal():
    """Importing `sitecustomize` has sealed this process. This seals its descendants."""
    if SAVED not in os.environ:
        os.environ[SAVED] = json.dumps({name: os.environ.get(name) for name in SEALED})
        paths = filter(None, [FOLDER, os.environ.get("PYTHONPATH")])
        # A developer's proxy on loopback would be a way out.
        os.environ.update(PYTHONPATH=os.pathsep.join(paths), no_proxy="*", NO_PROXY="*")


def unsealed():
    """The environment for pip, which needs its registry."""
    environment = os.environ | json.loads(os.environ[SAVED])
    return {name: value for name, value in environment.items() if value is not None}
