"""An import hook that serves the old names in `renamed.py`, each with a `DeprecationWarning`.

An old module name gives the very same module object as the new one. smokecast itself must never
use an old name: the step cache finds source files by their import paths, and would miss those.
"""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import FrameType, ModuleType
from typing import Any

from smokecast.compat.renamed import MODULES, NAMES

PREFIX = "smokecast."
_OLD_MODULES = {PREFIX + old: PREFIX + new for old, new in MODULES.items()}


def install() -> None:
    """Add the hook to this process, once."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


def old_attribute(module: str, name: str) -> Any:
    """Return what an attribute of `module` has become. This is that module's `__getattr__`."""
    if (new_name := _OLD_ATTRIBUTES.get(module, {}).get(name)) is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    _warn(f"{module}.{name}", new_name)
    if new_name in _OLD_MODULES.values():
        return import_module(new_name)
    home, _, attribute = new_name.rpartition(".")
    return getattr(import_module(home), attribute)


def _old_attributes() -> dict[str, dict[str, str]]:
    """Map each present module to its former attributes, and those to their full new names."""
    attributes: dict[str, dict[str, str]] = {}
    for old_module, names in NAMES.items():
        module = _OLD_MODULES.get(PREFIX + old_module, PREFIX + old_module)
        for old, new in names.items():
            new_name = PREFIX + new if "." in new else f"{module}.{new}"
            attributes.setdefault(module, {})[old] = new_name
    # A module was also an attribute of its package, once anything had imported it.
    for old, new in _OLD_MODULES.items():
        package, _, name = old.rpartition(".")
        package = _OLD_MODULES.get(package, package)
        if f"{package}.{name}" != new:
            attributes.setdefault(package, {})[name] = new
    return attributes


_OLD_ATTRIBUTES = _old_attributes()


def _warn(old: str, new: str) -> None:
    """Attribute the warning to the importing code, since Python shows it only for `__main__`."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("importlib", __name__)):
        # `warnings` does not count the frames of the frozen import machinery.
        if "importlib._bootstrap" not in frame.f_code.co_filename:
            level += 1
        frame = frame.f_back
    warnings.warn(f"{old} is now {new}.", DeprecationWarning, stacklevel=level)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _OLD_MODULES:
            return ModuleSpec(name, _AliasLoader())
        if name not in _OLD_ATTRIBUTES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _LoaderWithOldAttributes(name, spec.origin)
        return spec


class _AliasLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        _warn(old, _OLD_MODULES[old])
        # The import system returns whatever `sys.modules` holds once a module has been executed.
        sys.modules[old] = import_module(_OLD_MODULES[old])


class _LoaderWithOldAttributes(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(old_attribute, module.__name__)
