"""A digest of the code that a module runs, so that nothing cached outlives a change to it."""

import ast
import hashlib
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_LIBRARY = "rmcore"
_IMPORT = re.compile(rb"(?:from[ \t]+[\w.]+[ \t]+)?import[ \t]+(?:\([^)]*\)|[^\n;]+)")


def code_digest(module: str, file: Path, *, apart_from: Collection[str] = ()) -> str:
    """Return a digest of a module, and of every module of offpace that it imports, however indirectly.

    Every form of import counts: absolute, relative, and inside a function. The
    modules named in `apart_from` are not followed.
    """
    sources = {module: file}
    unread = [module]
    while unread:
        importer = unread.pop()
        for name in _imported_by(importer, sources[importer]):
            if name not in sources and name not in apart_from and (path := _source_file(name)):
                sources[name] = path
                unread.append(name)
    hasher = hashlib.sha256()
    for name, path in sorted(sources.items()):
        hasher.update(name.encode() + hashlib.sha256(_source(path)).digest())
    return hasher.hexdigest()


@cache
def _imported_by(module: str, file: Path) -> frozenset[str]:
    names = {name for name in names_imported(module, file, _source(file)) if _source_file(name)}
    return frozenset(names | {parent for name in names for parent in _packages_above(name)})


def names_imported(module: str, file: Path, source: bytes) -> Iterator[str]:
    """`from a import b` gives a and a.b, since b is either a module or something that a defines."""
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    for node in _import_statements(source):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (base := _absolute(node, package))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def _import_statements(source: bytes) -> Iterator[ast.stmt]:
    """Parsing whole files would add a second to each start. Prose with the word is no statement, or a harmless one."""
    for text in _IMPORT.findall(source):
        with suppress(SyntaxError):
            yield from ast.parse(text).body


def _absolute(node: ast.ImportFrom, package: str) -> str:
    start = package.rsplit(".", node.level - 1)[0] if node.level else None
    return ".".join(filter(None, [start, node.module]))


def _packages_above(module: str) -> Iterator[str]:
    """Python runs these on the way to a module. The library's top loads its names lazily, so it is left out."""
    while (module := module.rpartition(".")[0]) not in ("", _LIBRARY):
        yield module


@cache
def _source_file(module: str) -> Path | None:
    """Return the file of one of offpace's own modules, or None for any other name."""
    if module.partition(".")[0] not in (_LIBRARY, "tasks"):
        return None
    stem = _ROOT.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if _is_named(path)), None)


def _is_named(path: Path) -> bool:
    """Mind the case even where the disk does not, or the class `Market` would pass for the module `market`."""
    return path.is_file() and path.name in _names_in(path.parent)


@cache
def _names_in(folder: Path) -> frozenset[str]:
    return frozenset(entry.name for entry in folder.iterdir())


@cache
def _source(file: Path) -> bytes:
    """Each file is read once, when it is first imported, so a later edit on disk cannot pass for the running code."""
    return file.read_bytes()
