"""Find the source code that a module runs, and hash it without its comments, docstrings and layout.

The source is parsed and never imported, so planning stays quick and needs neither NumPy nor numba.
"""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

PACKAGE = "phmc"


class Module(NamedTuple):
    digest: str
    imports: frozenset[str]


class Closure(NamedTuple):
    """The phmc modules that imports reach, with their digests, and the other packages that they import."""

    digests: dict[str, str]
    packages: frozenset[str]


def _is_text(node: object) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _spell(node: object) -> str:
    """Serialise a syntax tree without docstrings. `ast.dump` would differ between versions of Python.

    The differences are in empty fields and f-strings.
    """
    if isinstance(node, list):
        code = [item for item in node if not (isinstance(item, ast.Expr) and _is_text(item.value))]
        return ",".join(_spell(item) for item in code)
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        parts = (_spell(p)[1:-1] if _is_text(p) else f"<{_spell(p)}>" for p in node.values)
        return f"f({''.join(parts)})"
    if isinstance(node, ast.AST):
        fields = ((name, _spell(value)) for name, value in ast.iter_fields(node) if value is not None)
        return f"{type(node).__name__}({';'.join(f'{name}=[{text}]' for name, text in fields if text)})"
    return ascii(node)


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    """Yield every name imported at run time, inside functions too; `from a import b` gives `a.b`."""
    children: Iterable[ast.AST] = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = [package.rsplit(".", node.level - 1)[0]] if node.level else []
        yield from (".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
        children = node.orelse
    for child in children:
        if not isinstance(child, ast.expr):
            yield from _imports(child, package)


@cache
def read_module(text: bytes, package: str) -> Module:
    """Return a module's digest and imports.

    The cache is by text, not time stamp, so an edit is always seen.
    """
    tree = ast.parse(text)
    return Module(hashlib.sha256(_spell(tree).encode()).hexdigest(), frozenset(_imports(tree, package)))


def locate(name: str, root: Path) -> Path | None:
    stem = root.joinpath(*name.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _lazy_homes(name: str, root: Path) -> list[str]:
    """Return the modules that `import phmc` or `from phmc import name` would load on first use."""
    tables = {
        ast.unparse(node.targets[0]): node.value
        for node in ast.parse((root / PACKAGE / "__init__.py").read_bytes()).body
        if isinstance(node, ast.Assign)
    }
    homes = ast.literal_eval(tables["_HOMES"]) | {m: m for m in ast.literal_eval(tables["_SUBMODULES"])}
    return [f"{PACKAGE}.{home}" for public, home in homes.items() if name in (PACKAGE, f"{PACKAGE}.{public}")]


def closure(modules: Iterable[str], root: Path) -> Closure:
    """Follow imports from `modules` through the source under `root`.

    The package's top `__init__` is left out: it holds a table of names and computes nothing.
    """
    digests: dict[str, str] = {}
    packages, seen, waiting = set(), set(), list(modules)
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        parent = name.rpartition(".")[0]
        if (top := name.partition(".")[0]) != PACKAGE:
            packages.add(top)
            continue
        if name != PACKAGE and (path := locate(name, root)):
            module = read_module(path.read_bytes(), name if path.name == "__init__.py" else parent)
            digests[name] = module.digest
            waiting += module.imports
        elif PACKAGE in (name, parent):
            waiting += _lazy_homes(name, root)
        if "." in parent:
            waiting.append(parent)
    return Closure(dict(sorted(digests.items())), frozenset(packages))
