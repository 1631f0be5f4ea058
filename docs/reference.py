"""Write reference.md from the public names' signatures and docstrings.

python docs/reference.py
"""

import ast
import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any

PAGE = Path(__file__).with_suffix(".md")
MODULES = ("phmc", "phmc.dist", "phmc.math", "phmc.models", "phmc.plots", "phmc.exact")
_WIDTH = 110
_INTRODUCTION = """\
# Reference

Every public name, with its signature and docstring. `make reference` writes this page from the source."""


def page() -> str:
    modules = [import_module(name) for name in MODULES]
    index = ["| Module | Names |", "|---|---|"]
    for module in modules:
        links = (f"[`{name}`](#{_anchor(module, name)})" for name in _names(module))
        index.append(f"| `{module.__name__}` | {', '.join(links)} |")
    parts = [_INTRODUCTION, "\n".join(index)]
    for module in modules:
        parts.append(f"## {module.__name__}")
        if "." in module.__name__:
            parts.append(_docstring(module, module.__name__))
        for name in _names(module):
            parts += [f"### {module.__name__}.{name}", *_entry(name, getattr(module, name))]
    return "\n\n".join(parts) + "\n"


def _names(module: ModuleType) -> list[str]:
    return sorted(
        (name for name in module.__all__ if not inspect.ismodule(getattr(module, name))), key=str.lower
    )


def _anchor(module: ModuleType, name: str) -> str:
    return f"{module.__name__}{name}".replace(".", "").lower()


def _entry(name: str, item: Any) -> Iterator[str]:
    if isinstance(item, float):
        yield f"The number {item}."
    elif inspect.isclass(item):
        if not issubclass(item, Warning):
            yield _call(name, item.__init__)
        yield _docstring(item, name)
        yield from _members(item)
    elif item.__name__ != name:
        yield _docstring_of_assignment(item, name)
    else:
        yield _call(name, item)
        yield _docstring(item, name)
        if dataclasses.is_dataclass(result := inspect.signature(item).return_annotation):
            fields = ", ".join(f"`{field.name}`" for field in dataclasses.fields(result))
            yield f"The result has {fields}."


def _members(cls: type) -> Iterator[str]:
    """What a user overrides in a model, and the settings that a sampler inherits."""
    if cls.__name__ == "Model":
        for name, member in vars(cls).items():
            if not name.startswith("_"):
                call = "" if isinstance(member, property) else f"({', '.join(_arguments(member))})"
                yield f"- `{name}{call}`: {_docstring(member, name)}"
    elif dataclasses.is_dataclass(cls):
        *nearer, root = (_docstring(base, base.__name__) for base in cls.__mro__[1:-1])
        yield from (*nearer, root.partition("\n\n")[2])  # the root's first line describes only itself


def _arguments(function: Callable[..., Any]) -> list[str]:
    """Without annotations, whose text differs between versions of Python and of the libraries."""
    own = [part for part in inspect.signature(function).parameters.values() if part.name != "self"]
    bare = inspect.Signature([part.replace(annotation=part.empty) for part in own])
    return re.split(r", (?![^(]*\))", str(bare)[1:-1].replace("'", '"'))


def _call(name: str, function: Callable[..., Any]) -> str:
    lines = [f"{name}("]
    for argument in _arguments(function):
        if len(lines[-1]) + len(argument) >= _WIDTH:
            lines[-1:] = [lines[-1].rstrip(), "    "]
        lines[-1] += f"{argument}, "
    return "```text\n" + "\n".join(lines).removesuffix(", ") + ")\n```"


def _docstring(item: Any, name: str) -> str:
    if not item.__doc__:
        raise ValueError(f"{name} has no docstring")
    text, _, arguments = inspect.cleandoc(item.__doc__).partition("Args:\n")
    return text + re.sub(r"^    (\w[\w, ]*):", r"- `\1`:", arguments, flags=re.MULTILINE)


def _docstring_of_assignment(function: Callable[..., Any], name: str) -> str:
    """A function that another one made is described by the string beneath its assignment."""
    body = ast.parse(inspect.getsource(import_module(function.__module__))).body
    for statement, following in pairwise(body):
        if ast.unparse(statement).startswith(f"{name} = ") and isinstance(following, ast.Expr):
            return inspect.cleandoc(ast.literal_eval(following.value))
    raise ValueError(f"{name} has no docstring")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
