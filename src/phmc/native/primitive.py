"""Declare a function whose body is LLVM instructions, placed inline wherever it is called."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Typer = Callable[..., Any]
Emitter = Callable[[Any, Any, Any, Any], Any]


def register(function: Any, typer: Typer, emit: Emitter, *patterns: tuple[Any, ...]) -> None:
    """Make `function` callable in compiled code, where `emit` writes its LLVM instructions.

    `typer` maps the arguments' types to the result's type, or to None if it does not accept them.
    """

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[Any, ...], keywords: Any) -> Any:
            arguments = tuple(types.unliteral(argument) for argument in arguments)
            result = typer(*arguments)
            return None if result is None else result(*arguments)

    infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(emit)


def primitive(typer: Typer) -> Callable[[Emitter], Any]:
    """Return a decorator that turns an emitter of LLVM instructions into a function for compiled code.

    Numba's own `intrinsic` and `overload` do the same, at many times the compile time for each use.
    """

    def declare(emit: Emitter) -> Any:
        def function(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} runs only inside compiled code")

        function.__name__ = function.__qualname__ = emit.__name__
        function.__doc__ = emit.__doc__
        register(function, typer, emit, (types.VarArg(types.Any),))
        return function

    return declare
