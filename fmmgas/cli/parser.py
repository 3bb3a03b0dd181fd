"""argparse, taught negative values and suggestions."""

import argparse
import re
from typing import Any, NoReturn

from fmmgas.runtime.errors import warn
from fmmgas.runtime.wording import suggestion

_NEGATIVE = re.compile(r"-(\.?\d|inf|nan)", re.I)
_FLAG = re.compile(r"--?[a-zA-Z]")
_ALSO_CALLED = {"--tolerance": "--tol", "--out": "--csv", "--output": "--out", "-o": "--out"}


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could turn ambiguous when a flag is added.
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **settings
        )

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        commands = next(
            a.choices for a in self._actions if isinstance(a, argparse._SubParsersAction)
        )
        if not arguments:
            arguments = ["--help"]
        if arguments[0] in commands:
            arguments = [arguments[0], *commands[arguments[0]].prepared(arguments[1:])]
        elif not arguments[0].startswith("-"):
            self.error(f"there is no command {arguments[0]!r}{suggestion(arguments[0], commands)}")
        return self.parse_args(arguments)

    def prepared(self, arguments: list[str]) -> list[str]:
        """Return the arguments with negative values tied to flags, lest they pass for flags."""
        flags = [flag for action in self._actions for flag in action.option_strings]
        result: list[str] = []
        for word in arguments:
            if _NEGATIVE.match(word) and result and result[-1] in flags:
                result[-1] += f"={word}"
                continue
            name = word.partition("=")[0] if word.startswith("--") else word[:2]
            if _FLAG.match(name) and name not in flags:
                hint = suggestion(_ALSO_CALLED.get(name, name), flags)
                self.error(f"there is no flag {word}{hint}")
            result.append(word)
        return result


Commands = argparse._SubParsersAction


def count(text: str) -> int:
    """Return the whole number in the text, which may be written as 1e6."""
    try:
        if text.lstrip("+-").isdecimal():
            return int(text)
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None


def vector(text: str) -> list[float]:
    return [number(part) for part in text.strip("()[] ").split(",")]


def counts(text: str) -> list[int]:
    sizes = [count(part) for part in _listed(text)]
    if re.fullmatch(r"[1-9],\d{3}(?:,\d{3})*", text):
        warn(f"{text} is read as the {len(sizes)} sizes {' and '.join(map(str, sizes))}")
    return sizes


def numbers(text: str) -> list[float]:
    return [number(part) for part in _listed(text)]


def _listed(text: str) -> list[str]:
    """Split a list at its commas. Refuse an entry like 000 or 05, which was part of a number."""
    if re.search(r",0\d", text):
        raise argparse.ArgumentTypeError(
            f"commas separate the values in {text!r}; write a number without them, as 1000 or 1.05"
        )
    return text.strip("()[] ").split(",")


def pole(text: str) -> complex:
    try:
        if "," in text:
            real, imaginary = vector(text)
            return complex(real, imaginary)
        return complex(re.sub(r"i\b", "j", text.replace(" ", "")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a complex number, such as 2-0.1j"
        ) from None
