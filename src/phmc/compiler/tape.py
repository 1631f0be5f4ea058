"""Run a model that draws step by step (with phmc.draw) from a list of instructions, called a tape.

Such a model may have many sub-steps, and numba would compile each of them anew. The tape's kernel knows only
the kinds of operation that the model uses, so the model's length costs no compile time. Each instruction
loops over a block of particles, which makes the cost of dispatching it small.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from phmc.compiler.emitter import Kernel, operation_text
from phmc.compiler.frames import DrawRequest, Frame, Tape
from phmc.compiler.program import Drawing, Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs, ordered
from phmc.language.steps import moved_components
from phmc.native.lanes import BROAD, WIDTH
from phmc.native.records import Matrix, zeros
from phmc.native.tasks import NOTHING, Task, routine_from_source

BLOCK = 128  # particles in a block: few enough for their registers to stay in the nearest cache
_ARGUMENTS = [f"load(r, {name}, i)" for name in "abc"]
_EACH = "for i in range(0, width, 8):\n    "
_EACH_REAL = "for i in range(0, min(width, f.out.size - at), 8):\n    "
_EACH_BROAD = f"for i in range(0, width, {BROAD}):\n    "
_INPUTS = {
    "constant": "s.constants[a]",
    "data": "f.tables.data[a, t]",
    "shared": "f.tables.shared[a]",
    "table": "f.tables.table[a, t]",
    "source": "load(f.source, a, min(at + i, last))",
    "state": "load(f.state, a, min(at + i, last))",
    "weight": "load(f.weight, min(at + i, last))",
    "adjoint": "load(s.adjoint, a, min(at + i, last))",
}
# A tape may also loop over the time steps in place of the particles. It then reads these in their place.
OVER_TIME = {
    "theta": "f.tables.theta[a]",
    "data": "load(f.tables.data, a, min(at + i, last))",
    "table": "load(f.tables.table, a, min(at + i, last))",
}
FAMILIES = ("normal", "uniform", "gamma", "poisson", "binomial")
_REQUEST = f"""\
q = s.request
q.registers, q.first, q.width, q.out, q.a, q.b = r, at, width, out, a, b
q.index, q.family = c // {len(FAMILIES)}, c % {len(FAMILIES)}
run(q.draw)"""
_OUTPUTS = {
    "state": "store({}, f.state, out, at + i)",
    "source": "store({}, s.source_adjoint, out, at + i)",
    "shared": "f.tables.shared_adjoint[out] += total({})",
    "table": "f.tables.table_adjoint[out, t] += total({})",
}

Output = tuple[str, int, Expression]  # a key of _OUTPUTS, the row to write, and the value
_Instruction = tuple[str, list[int]]  # a statement, and the numbers that it calls out, a, b and c


class Assembler:
    """Turns expressions into tapes that share one kernel. With `requests`, a routine makes the draws."""

    def __init__(self, leaves: Sequence[Expression] = (), requests: bool = False) -> None:
        self._leaves, self._requests, self._inputs, self._draws = leaves, requests, _INPUTS, 0
        self._listings: list[list[_Instruction]] = []
        self.constants: list[float] = []
        self.registers, self.multiple = 0, WIDTH

    def _instruction(self, item: Expression, out: int, arguments: list[int]) -> _Instruction:
        if item.operation == "draw" and item.detail[0] in ("binomial", "poisson"):
            self.multiple = BROAD
        if item.operation == "draw" and self._requests:
            which, self._draws = self._draws * len(FAMILIES) + FAMILIES.index(item.detail[0]), self._draws + 1
            return _REQUEST, [out, *[*arguments, 0, 0][:2], which]
        if item.operation == "draw" and item.detail[0] == "normal":
            return "fill_normal(s.random, r[out][:width])", [out]
        if item.operation == "draw" and item.detail[0] in ("binomial", "poisson"):
            loads = [f"load_broad(r, {name}, i)" for name in "ab"[: len(arguments)]]
            return f"{_EACH_BROAD}store({operation_text(item, loads)}, r, out, i)", [out, *arguments]
        if item.operation == "constant":
            text, arguments = _INPUTS["constant"], [len(self.constants)]
            self.constants.append(item.detail)
        elif item.operation == "input":
            name, index = self._leaves[item.detail[1]].detail if item.detail[0] == "leaf" else item.detail
            text, arguments = self._inputs[name], [index]
        else:
            text = operation_text(item, _ARGUMENTS[: len(arguments)])
        return f"{_EACH}store({text}, r, out, i)", [out, *arguments]

    def assemble(
        self, drawn: Sequence[Expression], outputs: Sequence[Output], inputs: Mapping[str, str] | None = None
    ) -> int:
        """Add the instructions that compute `outputs`, and return the number by which `task` knows them.

        Every draw in `drawn` is made, and made first, so that all tapes of one law use the same random
        numbers.
        """
        self._inputs, self._draws = {**_INPUTS, **(inputs or {})}, 0
        items = ordered([*drawn, *(value for *_, value in outputs)])
        last_use = {argument: item for item in items for argument in item.arguments}
        writes: dict[Expression, list[tuple[str, int]]] = {}
        for place, row, value in outputs:
            writes.setdefault(value, []).append((place, row))
        register: dict[Expression, int] = {}
        code, free = [], list[int]()
        for item in items:
            arguments = [register[argument] for argument in item.arguments]
            free += [register.pop(one) for one in dict.fromkeys(item.arguments) if last_use[one] is item]
            register[item] = out = free.pop() if free else len(register)
            self.registers = max(self.registers, out + 1)
            if item.operation != "held" or [out] != arguments:
                code.append(self._instruction(item, out, arguments))
            code += [
                (_EACH_REAL + _OUTPUTS[to].format(_ARGUMENTS[0]), [row, out])
                for to, row in writes.get(item, ())
            ]
            if item not in last_use:
                free.append(register.pop(item))
        self._listings.append(code)
        return len(self._listings) - 1

    @cached_property
    def _encoded(self) -> tuple[str, list[np.ndarray]]:
        kinds = sorted({text for listing in self._listings for text, _ in listing})
        rows = (
            [[kinds.index(text), *numbers, 0, 0, 0][:5] for text, numbers in one] for one in self._listings
        )
        return _kernel(kinds), [np.array(code, np.int32).reshape(-1, 5) for code in rows]

    def task(
        self,
        frame: Frame,
        first: int,
        later: int,
        adjoints: Sequence[Matrix] = (),
        request: DrawRequest | None = None,
    ) -> Task:
        """Return a task that runs the instructions `first` if frame.t is 0, and otherwise `later`."""
        source, code = self._encoded
        adjoint, source_adjoint = adjoints or [zeros(0, 0)] * 2
        tape = Tape(
            frame=frame,
            random=frame.random,
            first=code[first],
            later=code[later],
            constants=np.array(self.constants, float),
            multiple=self.multiple,
            registers=zeros(self.registers, BLOCK),
            request=request or DrawRequest(draw=NOTHING, registers=zeros(0, 0)),
            adjoint=adjoint,
            source_adjoint=source_adjoint,
        )
        return routine_from_source(source)(tape)


def _kernel(kinds: Iterable[str]) -> str:
    kernel = Kernel(Tape, "f, r, t = s.frame, s.registers, s.frame.t", "code = s.later if t else s.first")
    kernel.line("last = f.out.size - 8")
    kernel.line("for at in range(0, f.out.size, r.shape[1]):")
    kernel.line("    width = min(r.shape[1], (f.out.size - at + s.multiple - 1) // s.multiple * s.multiple)")
    kernel.line("    for k in range(code.shape[0]):")
    kernel.line("        kind, out, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3], code[k, 4]")
    for number, text in enumerate(kinds):
        kernel.line(f"        {'elif' if number else 'if'} kind == {number}:")
        for line in text.splitlines():
            kernel.line(f"            {line}")
    return kernel.source()


def _gradients(program: Program, values: Sequence[Expression], log_density: Expression) -> list[Output]:
    """Return the outputs of the backward tape: derivatives in the tables and in the previous state.

    What is differentiated is the weighted log-density of the draws, plus the log-densities that follow the
    state, through those of its components that the parameters move while the draws are fixed.
    """
    weight, moved = ex.symbol("weight", 0, ex.STATE), moved_components(program.trace.laws)
    observed = gradient(program.observation, program.trace.state)
    total = weight * log_density
    for k in moved:
        total += (ex.symbol("adjoint", k, ex.STATE) + ex.where(weight, weight * observed[k], 0)) * values[k]
    leaves = [leaf for leaf in inputs([total], "leaf") if leaf.varies & ex.PARAMETER]
    places = [*(program.leaves[leaf.detail[1]].detail for leaf in leaves), *(("source", k) for k in moved)]
    derivatives = gradient(total, [*leaves, *(program.trace.source[k] for k in moved)], careful=True)
    return [(name, row, derivative) for (name, row), derivative in zip(places, derivatives, strict=True)]


def _drawings(program: Program) -> Sequence[Drawing]:
    return program.steps or [Drawing(law.draw, [], []) for law in (program.initial, program.transition)]


def draws_in_order(program: Program) -> list[list[Expression]]:
    """Return the random variates of the initial law and of the transition, in the order of a tape."""
    orders = (ordered([*law.drawn, *law.values]) for law in _drawings(program))
    return [[item for item in items if item.operation == "draw"] for items in orders]


@lru_cache(maxsize=32)
def _assembled(program: Program, backward: bool, requests: bool) -> Assembler:
    assembler = Assembler(program.leaves, requests)
    for law in _drawings(program):
        states: list[Output] = [("state", k, value) for k, value in enumerate(law.values)]
        assembler.assemble(
            law.drawn, _gradients(program, law.values, law.log_density[0]) if backward else states
        )
    return assembler


def tape_task(
    program: Program, frame: Frame, adjoints: Sequence[Matrix] = (), request: DrawRequest | None = None
) -> Task:
    """Return a task that draws frame.state. With a `request`, its routine makes the draws.

    Given `adjoints`, which are those of the state and of the source, the task instead repeats that draw from
    the same random numbers and takes its gradient.
    """
    return _assembled(program, bool(adjoints), request is not None).task(frame, 0, 1, adjoints, request)
