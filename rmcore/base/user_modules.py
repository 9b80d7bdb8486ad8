"""Importing a user's function, with the source that it runs.

A module of the user's own is read anew each time and is not left in `sys.modules`. So an edit counts at once, two
studies may each have a module of one name, and none takes the place of one of ours.
"""

import importlib
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from rmcore.base.errors import InputError
from rmcore.base.fingerprint import names_imported

_IMPORTING = threading.RLock()


@dataclass(frozen=True)
class Loaded:
    function: Callable[..., Any]
    source: bytes = b""
    modules: tuple[str, ...] = ()
    """Those of the user's own that it needs. Installed ones are not among them."""


def load_function(given: str | Callable[..., Any], folders: Sequence[Path]) -> Loaded:
    """Look for a named function's module in some folders, and then where Python looks."""
    if not isinstance(given, str):
        module = sys.modules.get(str(getattr(given, "__module__", "")))
        file = getattr(module, "__file__", None)
        return Loaded(given, modules=(module.__name__,) if module and file and not _is_installed(Path(file)) else ())
    name, _, attribute = given.partition(":")
    root = next((each for each in (*folders, *map(Path, sys.path)) if _file_of(name, each)), None)
    files = _files_needed(name, root) if root and not _is_installed(root) else {}
    try:
        module = _imported_anew(name, root, files) if root and files else importlib.import_module(name)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            places = " or ".join(map(str, dict.fromkeys(folders)))
            raise InputError(f"{given}: there is no module {name} in {places}, and none is installed.") from None
        raise InputError(f"{given}: its module cannot be imported. {type(error).__name__}: {error}") from error
    function: Any = module
    for part in attribute.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise InputError(f"{given}: the module {name} has no function {attribute}.")
    sources = files.values() or map(Path, filter(None, [getattr(module, "__file__", None)]))
    return Loaded(function, b"\0".join(file.read_bytes() for file in sources), tuple(files))


def _is_installed(path: Path) -> bool:
    places = (Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib"))
    return "site-packages" in path.parts or any(map(path.resolve().is_relative_to, places))


def _file_of(module: str, root: Path) -> Path | None:
    stem = root.absolute().joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py") if path.is_file()), None)


def _files_needed(module: str, root: Path) -> dict[str, Path]:
    """Return the file of a module, and of each under the same root that it imports, however indirectly."""
    files: dict[str, Path] = {}
    unread = [module]
    while unread:
        name = unread.pop()
        if name and name not in files and name.partition(".")[0] != "rmcore" and (file := _file_of(name, root)):
            files[name] = file
            unread += [name.rpartition(".")[0], *names_imported(name, file, file.read_bytes())]
    return dict(sorted(files.items()))


def _imported_anew(name: str, root: Path, files: dict[str, Path]) -> ModuleType:
    """One that the user has imported is taken as it is, as Python would."""
    known = sys.modules.get(name)
    if known and Path(getattr(known, "__file__", None) or "").absolute() == files[name]:
        return known
    with _IMPORTING, _apart({each.partition(".")[0] for each in files}, root):
        return importlib.import_module(name)


@contextmanager
def _apart(packages: set[str], root: Path) -> Iterator[None]:
    """No byte code is written, because Python would take it for that of an edit within the same second."""

    def take_out() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in packages}

    others, wrote_none = take_out(), sys.dont_write_bytecode
    sys.path.insert(0, str(root))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(root))
        sys.dont_write_bytecode = wrote_none
        take_out()
        sys.modules.update(others)


def pickled_by_value(value: object, modules: Sequence[str]) -> bytes:
    """cloudpickle takes the code of a module that is not in `sys.modules` by itself, and must be told of the others."""
    import cloudpickle

    with _IMPORTING:
        known = [sys.modules[name] for name in modules if name in sys.modules]
        for module in known:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(value))
        finally:
            for module in known:
                cloudpickle.unregister_pickle_by_value(module)
