"""Gives each run of a sweep the user's modules as they are now. Workers outlive a sweep, and imports stay."""

import ast
import importlib
import importlib.util
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from noma_gym.experiments.runs import NOT_USER_PACKAGES
from noma_gym.files.own.digest import digest_of

_NEVER_UNLOADED = {"__main__", *NOT_USER_PACKAGES}
_SITE_PACKAGES = tuple(sysconfig.get_path(name) for name in ("purelib", "platlib"))


class UserCode(NamedTuple):
    """Where one run of a sweep finds the user's modules."""

    run_id: str  # new for each run of a sweep, even one that resumes
    folder: str  # where the sweep's modules and trained runs are
    packages: tuple[str, ...]  # the top-level names of its policies and functions


class _LoadedCode:
    """Whose modules this process holds. Threads of one run share them, and those of another wait."""

    def __init__(self) -> None:
        self.condition = threading.Condition()
        self.code: UserCode | None = None
        self.n_threads_inside = 0


_loaded = _LoadedCode()


@contextmanager
def importing(code: UserCode) -> Iterator[None]:
    """Inside, imports find the modules beside this sweep's config, loaded no earlier than this run."""
    with _loaded.condition:
        _loaded.condition.wait_for(lambda: _loaded.code == code or _loaded.n_threads_inside == 0)
        if _loaded.code != code:
            _switch_code(old=_loaded.code, new=code)
        _loaded.code = code
        _loaded.n_threads_inside += 1
    try:
        yield
    finally:
        with _loaded.condition:
            _loaded.n_threads_inside -= 1
            _loaded.condition.notify_all()


def source_digest(*names: object) -> str | None:
    """Of the files of the loaded modules that `names` give as "module:callable"; None if there are none."""
    files = [file for _, file in _named_modules(names)]
    return digest_of(files) if files else None


def imports_digest(folder: Path, *names: object) -> str | None:
    """Of the user's other modules that those of `source_digest` import, directly or not.

    A module is the user's if it lies in `folder`, or in the package of the module that imports it. Imports
    are read from the source, so those inside functions count, and those by `importlib` do not.
    """
    named = {file: name for name, file in _named_modules(names)}
    found = dict(named)
    pending = list(named)
    while pending:
        importer = pending.pop()
        for name, file in _imported_modules(found[importer], importer, folder):
            if file not in found:
                found[file] = name
                pending.append(file)
    return digest_of(file for file in found if file not in named) if named else None


def _named_modules(names: tuple[object, ...]) -> Iterator[tuple[str, Path]]:
    for name in names:
        module_name, colon, _ = str(name).partition(":")
        file = getattr(sys.modules.get(module_name), "__file__", None)
        if colon and file and Path(file).is_file():
            yield module_name, Path(file)


def _imported_modules(module: str, file: Path, folder: Path) -> Iterator[tuple[str, Path]]:
    """The name and file of each module of the user's that `module`, which is in `file`, imports."""
    package = module if file.stem == "__init__" else module.rpartition(".")[0]
    for name in sorted(_imported_names(file, package)):
        top, *below = name.split(".")
        if top in NOT_USER_PACKAGES:
            continue
        is_in_package = top == package.partition(".")[0]
        top_path = file.parents[package.count(".")] if is_in_package else folder / top
        path = top_path.joinpath(*below)
        for source in (path / "__init__.py", path.with_suffix(".py")):
            if source.is_file():
                yield name, source
                break


def _imported_names(file: Path, package: str) -> set[str]:
    """Every dotted name that an import in the file may load, with the packages on the way to it."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # a compiled module, or one that is never imported
        return set()
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):  # a relative import that leads out of the package
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [f"{source}.{alias.name}" for alias in node.names]
    return {name.rsplit(".", n_cut)[0] for name in names for n_cut in range(name.count(".") + 1)}


def _switch_code(old: UserCode | None, new: UserCode) -> None:
    """Unload the user's modules of both runs, and let imports look in the new run's folder."""
    stale = _user_packages_of([new] if old is None else [old, new]) - _NEVER_UNLOADED
    for name in list(sys.modules):
        if name.partition(".")[0] in stale:
            del sys.modules[name]
    if old is not None:
        with suppress(ValueError):
            sys.path.remove(old.folder)
    sys.path.insert(0, new.folder)  # ahead of a worker's own folder, which may hold a module of the same name
    importlib.invalidate_caches()


def _user_packages_of(codes: list[UserCode]) -> set[str]:
    """Those that the runs name, and each loaded one, if not installed, with a namesake in their folders."""
    packages = {package for code in codes for package in code.packages}
    for name, module in list(sys.modules.items()):
        if "." in name:  # a submodule goes with its package
            continue
        is_installed = str(getattr(module, "__file__", None)).startswith(_SITE_PACKAGES)
        namesakes = (Path(code.folder, name + suffix) for code in codes for suffix in ("", ".py"))
        if not is_installed and any(path.exists() for path in namesakes):
            packages.add(name)
    return packages
