# SPDX-License-Identifier: GPL-3.0-or-later
"""A digest of settings that changes with the arrays, files and code behind them.

A function counts with its bytecode, its defaults, what it closes over and the globals that it
names, and so on through the user's own functions, classes and modules. An installed library counts
by its name and version. Text that names a file counts with that file's content.

It cannot see a file whose name is put together during the call, the inside of an object that
pickle refuses, or a change to an installed library that keeps its version.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError

# Larger files count by their size and their time of change.
MAX_READ_BYTES = 1 << 28
_SIGMF = ".sigmf-meta", ".sigmf-data"
_PLAIN = type(None), bool, int, float, complex, bytes, range, slice, types.EllipsisType
_INSTALLED = [
    Path(folder).resolve()
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parents[1]),
    )
]


def _is_installed(module: str | None) -> bool:
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if not file:
        return module in sys.builtin_module_names
    parents = Path(file).resolve().parents
    return module != "__main__" and any(folder in parents for folder in _INSTALLED)


def _release(module: str) -> str:
    return f"{module} {getattr(sys.modules.get(module.partition('.')[0]), '__version__', '')}"


def _names(code: types.CodeType) -> set[str]:
    """Of the globals, attributes and imports in this code and in the functions inside it."""
    inner = (each for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))


def _members(owner: Any) -> dict[str, Any]:
    """What a class or a module defines. Of Python's own entries, only methods count."""
    return {
        name: value
        for name, value in vars(owner).items()
        if isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc_"))
    }


# Digests by an object's id or a file's path. The object is kept, so that no other gets its id.
Known = dict[Any, tuple[Any, bytes]]


class _Digests:
    """Each object and each file is read once, which also ends cycles."""

    def __init__(self, read: Known) -> None:
        self._known: Known = {}
        self._read = read
        # Where code may keep its files, besides the current folder.
        self._folders = [Path()]

    def of(self, value: Any) -> bytes:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, _PLAIN):
            return repr(value).encode()
        if isinstance(value, str | os.PathLike):
            text = os.fsdecode(value)
            files = (self._file(folder / text) for folder in self._folders)
            return repr(str(text)).encode() + b"".join(files)
        is_data = isinstance(value, np.ndarray) and not value.dtype.hasobject
        return self._once(id(value), value, self._parts(value), is_data)

    def _once(self, key: Any, owner: Any, parts: Iterator[Any], is_data: bool) -> bytes:
        """Only data outlasts this fingerprint. A digest from within a cycle lacks its rest."""
        known = self._read if is_data else self._known
        if key not in known:
            known[key] = owner, b"cycle"
            digest = hashlib.sha256()
            for part in parts:
                digest.update(part if isinstance(part, bytes | memoryview) else self.of(part))
                digest.update(b",")
            known[key] = owner, digest.digest()
        return known[key][1]

    def _file(self, path: Path) -> bytes:
        files = [path]
        if path.suffix in _SIGMF:
            files = [path.with_suffix(suffix) for suffix in _SIGMF]
        return b"".join(
            self._once(file.resolve(), file, self._content(file), file.suffix != ".py")
            for file in filter(os.path.isfile, files)
        )

    def _content(self, path: Path) -> Iterator[Any]:
        status = path.stat()
        if status.st_size > MAX_READ_BYTES or not os.access(path, os.R_OK):
            yield status.st_size, status.st_mtime_ns
            return
        content: Any = path.read_bytes()
        if path.suffix == ".py":
            with contextlib.suppress(SyntaxError, ValueError):
                content = compile(content, path, "exec")
        yield content
        if isinstance(content, types.CodeType):
            for name in sorted(_names(content)):
                yield self._file(path.with_name(f"{name}.py"))

    def _code(self, code: types.CodeType) -> Iterator[Any]:
        """Without its lines and comments."""
        self._folders.append(Path(code.co_filename).parent)
        yield code.co_code, code.co_consts, getattr(code, "co_exceptiontable", b"")
        yield repr((code.co_names, code.co_varnames, code.co_freevars)).encode()
        self._folders.pop()

    def _function(self, function: types.FunctionType) -> Iterator[Any]:
        # A library's decorator may close over the user's own function.
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet assigned
                yield cell.cell_contents
        if _is_installed(module := function.__globals__.get("__name__")):
            yield f"{_release(module or '')} {function.__qualname__}".encode()
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        for name in sorted(_names(function.__code__) - {"__file__"}):
            if name in function.__globals__:
                yield name.encode(), function.__globals__[name]
            else:  # it may be imported during the call
                yield self._file(Path(function.__code__.co_filename).parent / f"{name}.py")

    def _object(self, value: Any) -> Iterator[Any]:
        yield type(value)
        if dataclasses.is_dataclass(value):  # without what it has cached
            yield [getattr(value, field.name, None) for field in dataclasses.fields(value)]
        elif hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif type(value).__module__.endswith("pofdma_python"):
            yield repr(value).partition(" at 0x")[0].encode()
        else:
            try:
                # As pickle would keep it. A list's or a dict's items come as iterators.
                state = [[*p] if isinstance(p, Iterator) else p for p in value.__reduce_ex__(4)]
            except Exception:
                state = [getattr(value, "__dict__", None)]
            yield state

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, np.ndarray):
            yield f"{value.dtype} {value.shape}".encode()
            flat = np.ascontiguousarray(value).reshape(-1)
            yield value.tolist() if value.dtype.hasobject else flat.view(np.uint8).data
        elif isinstance(value, list | tuple):
            yield from (b"list", *map(self.of, value))
        elif isinstance(value, set | frozenset):
            yield from (b"set", *sorted(map(self.of, value)))
        elif isinstance(value, Mapping):
            yield from (b"map", *value.items())
        elif isinstance(value, types.CodeType):
            yield from self._code(value)
        elif isinstance(value, types.FunctionType):
            yield from self._function(value)
        elif isinstance(value, types.MethodType):
            yield value.__func__, value.__self__
        elif isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif isinstance(value, types.ModuleType):
            installed = _is_installed(value.__name__)
            yield _release(value.__name__).encode() if installed else _members(value)
        elif isinstance(value, type):
            yield value.__qualname__.encode()
            installed = _is_installed(value.__module__)
            yield _release(value.__module__).encode() if installed else _members(value)
            yield value.__bases__
        else:
            yield from self._object(value)
            # A stage that was loaded from a file names it here, whatever it keeps of it.
            yield getattr(value, "path", None) if callable(value) else None


def fingerprint(value: Any, read: Known | None = None) -> str:
    """The same in every process. Calls with one `read` go through each array and file once."""
    try:
        return hashlib.sha256(_Digests({} if read is None else read).of(value)).hexdigest()[:32]
    except RecursionError:
        raise InputError(
            "a stage holds objects that are nested too deeply to be compared"
        ) from None
