"""Users' functions: calling one with the arguments that it names, and reading its text."""

import ast
import functools
import hashlib
import inspect
import linecache
import site
import sysconfig
import traceback
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

_Definition = ast.FunctionDef | ast.Lambda


class FunctionError(ValueError):
    """A user's function has raised."""


def call(name: str, function: Callable[..., Any], /, *values: Any, **named: Any) -> Any:
    """Call a user's function. Raise its error again with `name`, and the user's innermost line."""
    try:
        return function(*values, **named)
    except (FunctionError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if is_users(frame.filename)] or frames
        where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
        raise FunctionError(f"{name} raised {type(error).__name__}{where}: {error}") from error


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def taken(
    function: Callable[..., Any],
    offered: Mapping[str, Any],
    by_name: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Return the keywords that the function takes. Its **kwargs get the `offered` ones alone."""
    if not offered and not by_name:
        return {}
    arguments = _arguments(function)
    found = {name: x for name, x in {**offered, **(by_name or {})}.items() if name in arguments}
    takes_all = any(one.kind is one.VAR_KEYWORD for one in arguments.values())
    return found | dict(offered) if takes_all else found


def open_arguments(function: Callable[..., Any]) -> list[str]:
    """Return the names of its arguments, past the first, that have no value of their own.

    A default, as in `lambda s, k=k: ...`, is a value that the user has bound. None is not.
    """
    later = list(_arguments(function).values())[1:]
    return [one.name for one in later if one.default is one.empty or one.default is None]


def name_of(function: Callable[..., Any]) -> str:
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


@functools.cache
def _libraries() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages()]
    return (*folders, *site.getsitepackages(), str(Path(__file__).parents[1]) + "/", "<frozen")


def is_users(filename: str) -> bool:
    """Return whether that source file is the user's own, and not an installed library's."""
    return not filename.startswith(_libraries()) and "site-packages" not in filename


def text_digest(function: Callable[..., Any]) -> str | None:
    """Return a digest of the function's own body and defaults, or None if it has no text.

    Comments, layout, the docstring and the names of the function and its variables do not count.
    Neither does anything that it calls or refers to.
    """
    code = _code_of(function)
    if code is None or not is_users(code.co_filename) or not (found := _definition(code)):
        return None
    body: list[Any] = [found.body] if isinstance(found, ast.Lambda) else found.body
    if isinstance(found, ast.FunctionDef) and ast.get_docstring(found) is not None:
        body = body[1:]
    if len(body) == 1 and isinstance(body[0], ast.Return) and body[0].value:
        body = [body[0].value]
    nodes = [node for part in body for node in ast.walk(part) if isinstance(node, ast.Name)]
    own = [one.arg for one in (*found.args.posonlyargs, *found.args.args, *found.args.kwonlyargs)]
    own += [node.id for node in nodes if isinstance(node.ctx, ast.Store)]
    for node in nodes:
        node.id = f"_{own.index(node.id)}" if node.id in own else node.id
    defaults = filter(None, found.args.kw_defaults)
    text = "\n".join(map(ast.unparse, [*body, *found.args.defaults, *defaults]))
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _code_of(function: Any) -> types.CodeType | None:
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return _code_of(function.func)
    return getattr(function if inspect.isroutine(function) else function.__call__, "__code__", None)


def _definition(code: types.CodeType) -> _Definition | None:
    """Return the code's node in its file, or None. A line may hold several lambdas, and a call."""
    # The file may have been edited and loaded again.
    linecache.checkcache(code.co_filename)
    try:
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
    except (SyntaxError, ValueError):
        return None
    starts = [(line, start) for line, _, start, end in code.co_positions() if start or end]
    found = []
    for node in ast.walk(tree):
        if isinstance(node, _Definition) and getattr(node, "name", "<lambda>") == code.co_name:
            first = min(one.lineno for one in (node, *getattr(node, "decorator_list", ())))
            span: Any = (first, node.col_offset), (node.end_lineno, node.end_col_offset)
            if first == code.co_firstlineno and all(span[0] <= x < span[1] for x in starts):
                found.append(node)
    return found[0] if len(found) == 1 else None
