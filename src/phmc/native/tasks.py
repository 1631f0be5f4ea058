"""Compiled routines, and tasks, each of which is a routine bound to the record that it works on.

Routines call each other through tasks, by address. So the filter is compiled once for all models, a sampler
once for all targets, and nothing is compiled before it is needed.
"""

import ctypes
import hashlib
import importlib.util
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar, cast, get_type_hints

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from phmc.files import replacing
from phmc.native.cache import layer_folder
from phmc.native.lanes import WIDTH, fma, load, spread, total
from phmc.native.primitive import primitive
from phmc.native.records import Record, Vector, word_pointer

DONE = 1  # what every routine returns; numba turns an exception inside one into 0
_FAULT = "a compiled routine of phmc failed; please report this with the message above"
# Compiled code allocates nothing, so it needs no reference counts.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_HELPER_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
# Every generated file gets this modification time: numba may check its cache by it, so writers must agree.
_STAMP = 10**9
_COMPILING = threading.RLock()

Function = TypeVar("Function", bound=Callable[..., Any])


def helper(function: Function) -> Function:
    """Decorate a function that only compiled code calls. Its machine code is cached with its callers'."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Decorate a helper that is small enough to be copied into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


class Task(Record):
    entry: int
    argument: int

    def __call__(self) -> None:
        """Run the routine. The GIL is released meanwhile, so other Python threads can run."""
        if _ENTRY(self.entry)(self.argument) != DONE:
            raise RuntimeError(_FAULT)


NOTHING = Task()


@primitive(lambda task: types.none)
def run(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Run a task from compiled code; `NOTHING` does nothing."""
    word = ir.IntType(64)
    entry, argument = (builder.load(word_pointer(builder, values[0], k, word)) for k in range(2))
    with builder.if_then(cgutils.is_not_null(builder, entry), likely=True):
        function = builder.inttoptr(entry, ir.FunctionType(word, [word]).as_pointer())
        failed = builder.icmp_signed("!=", builder.call(function, [argument]), word(DONE))
        with cgutils.if_unlikely(builder, failed):
            context.call_conv.return_user_exc(builder, RuntimeError, (_FAULT,))
    return context.get_dummy_value()


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """Point numba's cache at `folder`, one thread at a time, and leave the user's setting as it was."""
    config: Any = numba.config
    with _COMPILING:
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            config.CACHE_DIR = before


@contextmanager
def _hearing_ctrl_c() -> Iterator[None]:
    """Raise a KeyboardInterrupt again after compiling, since LLVM's callbacks into numba swallow it."""
    usual, heard = signal.default_int_handler, list[int]()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not usual
    ):
        yield
        return

    def note(number: int, frame: Any) -> None:
        heard.append(number)
        usual(number, frame)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if heard:
            raise KeyboardInterrupt


def _digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]


class Routine:
    """A decorator for a function that takes one record, whose class its annotation gives.

    Calling the result with a record compiles the function, if that is not yet done, and returns a task.
    """

    def __init__(self, function: Callable[[Any], int], layer: str | None = None) -> None:
        self._function = function
        self._layer = layer or function.__module__.partition(".")[2].partition(".")[0] or "outside"
        self._record = next(iter(get_type_hints(function).values()))
        self.__doc__ = function.__doc__

    @cached_property
    def _compiled(self) -> Any:
        function, signature = self._function, types.int64(self._record.numba_type)
        folder = layer_folder(self._layer) / _digest(f"{function.__module__}.{function.__name__}", 8)
        with _caching_in(folder), _hearing_ctrl_c():
            try:
                return numba.cfunc(signature, cache=True, **_OPTIONS)(function)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # after a damaged cache file or a full disk, compile without the cache
                shutil.rmtree(folder, ignore_errors=True)
                return numba.cfunc(signature, **_OPTIONS)(function)

    def __call__(self, record: Record) -> Task:
        if not isinstance(record, self._record):
            raise TypeError(f"{self._function.__name__} takes a {self._record.__name__}")
        task = Task(entry=self._compiled.address, argument=record.address)
        vars(task).update(record=record, routine=self)  # keeps the memory and the machine code alive
        return task


@cache
def routine_from_source(source: str) -> Routine:
    """The function `kernel` of generated source, which is kept in the cache under its own hash."""
    name = f"phmc_{_digest(source, 20)}"
    path = layer_folder("compiler") / f"{name}.py"
    with suppress(OSError):  # without the file, the kernel is compiled and not kept
        if not path.exists() or path.read_bytes() != source.encode():
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path, modified=_STAMP) as file:
                file.write(source.encode())
    specification: Any = importlib.util.spec_from_file_location(name, path)
    module = sys.modules[name] = importlib.util.module_from_spec(specification)
    exec(compile(source, path, "exec"), vars(module))
    return Routine(module.kernel, "compiler")


@inline
def copy(source: Any, target: Any) -> None:
    """Do target[:] = source without the temporary array that numba would allocate."""
    for i in range(source.size):
        target[i] = source[i]


@inline
def dot(a: Vector, b: Vector) -> float:
    running = spread(0.0)
    for j in range(0, a.size, WIDTH):
        running = fma(load(a, j), load(b, j), running)
    return total(running)
