"""Copies of users' functions, for workers that may be unable to import them."""

import contextlib
import functools
import importlib
import inspect
import io
import marshal
import pickle
import pkgutil
import random
import sys
import threading
import types
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fmmgas.runtime.functions import is_users

_CACHED = type(functools.cache(int))
_METHODS = types.MethodType | types.BuiltinMethodType
_LOADING = ("__builtins__", "__loader__", "__spec__")
_registering = threading.Lock()
# The user's modules that copies have imported in this process, and the job that they were for.
_imported: dict[str, object] = {}


class Copy(NamedTuple):
    thing: Any
    generators: list[Any]
    """The random generators that it holds. Each new copy starts them again."""
    homes: list[str]
    """The user's modules of whose classes it holds copies."""

    def doubled(self) -> list[str]:
        """Return those of the `homes` that it has also imported, and whose classes exist twice."""
        return [name for name in self.homes if name in _imported]

    def states(self) -> bytes:
        """Return something that changes whenever one of the generators is drawn from."""
        return pickle.dumps(self.generators) if self.generators else b""


class _Module:
    """A copy of a user's module. Unlike cloudpickle's, it shares its names with its functions."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.__dict__ = names


def packed(thing: object, functions: Mapping[str, object]) -> bytes:
    """Pickle `thing`. `functions` are the user's within it, by the names that an error gives."""
    try:
        return _round_trip(thing)
    except Exception as error:
        culprit, cause = "a function", error
    for name, function in functions.items():
        try:
            _round_trip(function)
        except Exception as error:
            culprit, cause = name, error
            break
    raise ValueError(
        f"{culprit} cannot be sent to the workers, as it refers to something that cannot be "
        f"copied ({cause}). Make or open that inside the function. If a module of yours holds it, "
        "import from that module only what the function uses"
    )


def unpacked(data: bytes) -> Copy:
    """Return a fresh copy, which shares no state with the original or with other copies."""
    return Copy(*pickle.loads(data))


@contextlib.contextmanager
def importing(job: object = None) -> Iterator[None]:
    """Keep track of the user's modules that copies import, since their files may be edited.

    Another `job` imports them afresh. With no job they are dropped at the end of the block.
    """
    _forget(job)
    before = set(sys.modules)
    try:
        yield
    finally:
        _imported.update((x, job) for x in sys.modules.keys() - before if _is_own(x))
        if job is None:
            _forget(object())


def _forget(job: object) -> None:
    """Drop the modules that other jobs have imported."""
    for name, importer in list(_imported.items()):
        if importer != job:
            _imported.pop(name, None)
            sys.modules.pop(name, None)


def _is_own(module: object) -> bool:
    file = getattr(sys.modules.get(str(module)), "__file__", None) or ""
    return file.endswith(".py") and is_users(file)


def _round_trip(thing: object) -> bytes:
    data = _pickled(thing)
    with importing():
        unpacked(data)
    return data


def _pickled(thing: object) -> bytes:
    import cloudpickle

    generators: list[Any] = []
    homes: list[str] = []
    exports = functools.cache(_exports)

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, one: Any) -> Any:
            if isinstance(one, types.CodeType):
                # cloudpickle's way may drop the name of the file, which an error's message needs.
                return marshal.loads, (marshal.dumps(one),)
            if isinstance(one, functools.cached_property):
                return functools.cached_property, (one.func,), {"attrname": one.attrname}
            if isinstance(one, types.ModuleType):
                # cloudpickle misses a module of a class of its own, as mpmath's is.
                if not by_value(one.__name__):
                    return importlib.import_module, (one.__name__,)
                # The copies of its functions get this dict for their globals.
                shared = self.globals_ref.setdefault(id(vars(one)), {})
                names = {name: x for name, x in vars(one).items() if name not in _LOADING}
                return _Module, (shared,), names
            elif isinstance(one, types.FunctionType | type | _CACHED):
                if by_value(one.__module__) and isinstance(one, _CACHED):
                    return _cached, (one.__wrapped__, *one.cache_parameters().values())
                if isinstance(one, type) and _is_own(one.__module__):
                    homes.append(one.__module__)
            elif name := exports(_package_of(one)).get(id(one)):
                return pkgutil.resolve_name, (name,)
            elif isinstance(one, np.random.BitGenerator | random.Random):
                generators.append(one)
            reduced = super().reducer_override(one)
            return _untracked(reduced) if isinstance(one, type) else reduced

    def by_value(module: str) -> bool:
        if _is_own(module) and module not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[module])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[module])
        return module == "__main__" or module not in sys.modules or _is_own(module)

    with _registering, contextlib.ExitStack() as stack:
        # The lists are full by the time that the pickler gets to them.
        Pickler(stream := io.BytesIO()).dump((thing, generators, homes))
    return stream.getvalue()


def _cached(function: Any, size: int | None, typed: bool) -> Any:
    return functools.lru_cache(size, typed)(function)


def _untracked(reduced: Any) -> Any:
    """Take the tracking number off a class that travels by value.

    With it, cloudpickle loads the class by overwriting the methods of one that the process already
    has. That freezes the user's own class, and mixes up two sweeps on one worker.
    """
    if reduced is NotImplemented or not reduced[0].__name__.startswith("_make_skeleton"):
        return reduced
    make, arguments, *rest = reduced
    place = list(inspect.signature(make).parameters).index("class_tracker_id")
    return make, (*arguments[:place], None, *arguments[place + 1 :]), *rest


def _package_of(one: object) -> str:
    owner = one.__self__ if isinstance(one, _METHODS) else one
    return str(type(owner).__module__).partition(".")[0]


def _exports(package: str) -> dict[int, str]:
    """Return the importable names of a library's public objects, by their ids.

    Such an object must stay the library's own: a copy of mpmath's context does not work, and one of
    NumPy's global generator would not heed `np.random.seed`.
    """
    found: dict[int, str] = {}
    if package in ("builtins", "__main__", "fmmgas") or _is_own(package):
        return found
    for home in sorted(sys.modules, key=len, reverse=True):
        if home.partition(".")[0] == package and "._" not in home:
            for name, value in list(getattr(sys.modules.get(home), "__dict__", {}).items()):
                if not name.startswith("_"):
                    found[id(value)] = f"{home}:{name}"
                    if isinstance(value, _METHODS):
                        found[id(value.__self__)] = f"{home}:{name}.__self__"
    return found
