"""Digests of the source code as this process imported it. Nothing here needs numba.

The files may change under a running process, in an upgrade or a checkout. So all of the core is
read once, before any of it is imported, and the digests are of that copy.
"""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

_CORE, _CORE_FOLDER = "segmenter.core", Path(__file__).parents[1]
# Matches an import from the core, and captures the module and the imported names.
_IMPORT = re.compile(
    rb"^ *(?:from|import) (segmenter\.core[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def _read(path: Path | None) -> bytes | None:
    try:
        return path.read_bytes() if path else None
    except OSError:
        return None


def _module_of(path: Path) -> str:
    parts = path.relative_to(_CORE_FOLDER).with_suffix("").parts
    return ".".join([_CORE, *parts]).removesuffix(".__init__")


# The source file of each module of the core. Editors' lock files, such as `.#model.py`, are
# skipped.
_paths = {_module_of(path): path for path in _CORE_FOLDER.rglob("*.py") if path.stem.isidentifier()}
_sources = {module: _read(path) for module, path in _paths.items()}
# The sources of modules outside the core. Each is read on first request, which comes while that
# module is being imported.
_outside: dict[str, bytes | None] = {}


def package_digest(package: str) -> str:
    """A digest of every module in a package of the core, whether or not it has been imported."""
    modules = [module for module in _sources if f"{module}.".startswith(f"{package}.")]
    if not modules:
        raise ValueError(f"{package} is no package of {_CORE}")
    return _digest({module: _sources[module] for module in modules})


def module_digest(module: str) -> str:
    """A digest of a module, and of all that it imports from the core, directly or not."""
    return _digest(_with_imports(module))


def is_unchanged(module: str) -> bool:
    """Whether the files that `module_digest` covers are readable and unchanged since import."""
    return all(
        source is not None and source == _read(_path_of(name))
        for name, source in _with_imports(module).items()
    )


def _path_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    return _paths.get(module) or (Path(file) if file else None)


def _source_of(module: str) -> bytes | None:
    if module.startswith(f"{_CORE}."):
        return _sources.get(module)
    if module not in _outside:
        _outside[module] = _read(_path_of(module))
    return _outside[module]


def _with_imports(module: str) -> dict[str, bytes | None]:
    found, waiting = dict[str, bytes | None](), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            source = found[name] = _source_of(name)
            waiting += _imports_in(source or b"")
    return found


def _imports_in(source: bytes) -> Iterator[str]:
    for module, names in _IMPORT.findall(source):
        yield module.decode()
        # In `from package import name`, the name may itself be a module.
        inner = (f"{module.decode()}.{name.decode()}" for name in re.findall(rb"\w+", names))
        yield from (name for name in inner if name in _sources)


def _digest(sources: Mapping[str, bytes | None]) -> str:
    digest = hashlib.sha256()
    for module, source in sorted(sources.items()):
        digest.update(module.encode() + hashlib.sha256(source or b"").digest())
    return digest.hexdigest()[:12]
