"""Shortens the start of a command, most of which goes on importing Great Expectations.

Its import builds some 370 pydantic models, for every expectation and every kind of database, and
loads SQLAlchemy, Altair and scipy.stats. smokecast uses a few expectations, on data frames.
"""

import gc
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module, metadata
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

KNOWN_RELEASE = "1.25."  # of Great Expectations, in which these modules can wait
DEFERRED = re.compile(
    r"""great_expectations\.(
        expectations\.core\.\w+
        | expectations\.metrics\.\w+\.\w*(ks_test|json_schema|descriptive_stats|sample_values)\w*
        | datasource\.fluent\.((?!pandas_datasource|invalid_)\w+_datasource|fabric)
        | checkpoint\.actions | core\.http | (metrics|render\.view)(\..+)?
        | datasource\.fluent\.data_asset\.path\..+
    )""",
    re.VERBOSE,
)

_owns_process = False


def own_process() -> None:
    """Declare that this process is a smokecast command, in which nobody else uses the libraries."""
    global _owns_process
    _owns_process = True


def import_great_expectations() -> None:
    """Import Great Expectations: in a command only what is used, and in a user's program all."""
    if not _owns_process or "great_expectations" in sys.modules:
        return
    # Another release may need a deferred module at once, and a failed import cannot be repeated.
    if metadata.version("great_expectations").startswith(KNOWN_RELEASE):
        with long_lived(), _deferring(), _without("sqlalchemy"):
            import_module("great_expectations")


@contextmanager
def long_lived() -> Iterator[None]:
    """Spare the garbage collector from searching the objects that a command's imports make."""
    if not _owns_process or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _deferring() -> Iterator[None]:
    """Serve stand-ins for the deferred modules. A later import of one gives the real module."""
    sys.meta_path.insert(0, finder := _StandIns())
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name in finder.served:
            sys.modules.pop(name, None)


@contextmanager
def _without(package: str) -> Iterator[None]:
    """Make an optional package seem not to be installed, unless it is loaded already."""
    if package in sys.modules:
        yield
        return
    sys.modules[package] = None  # type: ignore[assignment]  # Python's way to make an import fail
    try:
        yield
    finally:
        del sys.modules[package]


@cache
def _real(module: str) -> ModuleType:
    """Import a deferred module as it would have been imported with the rest."""
    with _without("sqlalchemy"):
        return import_module(module)


class _StandIns(MetaPathFinder, Loader):
    """Each name in a stand-in module is a class that, when called, calls the real one."""

    def __init__(self) -> None:
        self.served: list[str] = []

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if DEFERRED.fullmatch(name) else None

    def exec_module(self, module: ModuleType) -> None:
        def stand_in(name: str) -> type:
            if name.startswith("__"):
                raise AttributeError(name)

            def call_real(_: type, *arguments: Any, **keywords: Any) -> Any:
                return getattr(_real(module.__name__), name)(*arguments, **keywords)

            return type(name, (), {"__new__": call_real})

        self.served.append(module.__name__)
        vars(module)["__getattr__"] = stand_in
