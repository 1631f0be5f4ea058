"""Run a model that draws step by step (with phmc.draw) from a list of instructions, called a tape.

Such a model may have many sub-steps, and numba would compile each of them anew. The tape's kernel knows only
the kinds of operation that the model uses, so the model's length costs no compile time. Each instruction
loops over a block of particles, which makes the cost of dispatching it small.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from phmc.compiler.emitter import Kernel, operation_text
from phmc.compiler.frames import Frame, Tape
from phmc.compiler.program import Program
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression
from phmc.expressions.graph import gradient, inputs, ordered
from phmc.language.steps import moved_components
from phmc.native.lanes import BROAD, WIDTH
from phmc.native.records import Matrix, zeros
from phmc.native.tasks import Task, routine_from_source

_BLOCK = 128  # particles in a block: few enough for their registers to stay in the nearest cache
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
_OUTPUTS = {
    "state": "store({}, f.state, out, at + i)",
    "source": "store({}, s.source_adjoint, out, at + i)",
    "shared": "f.tables.shared_adjoint[out] += total({})",
    "table": "f.tables.table_adjoint[out, t] += total({})",
}

Output = tuple[str, int, Expression]  # a key of _OUTPUTS, the row to write, and the value
_Instruction = tuple[str, list[int]]  # a statement, and the numbers that it calls out, a, b and c


class _Assembler:
    def __init__(self, leaves: Sequence[Expression]) -> None:
        self._leaves = leaves
        self.constants: list[float] = []
        self.registers, self.multiple = 0, WIDTH

    def _instruction(self, item: Expression, out: int, arguments: list[int]) -> _Instruction:
        if item.operation == "draw" and item.detail[0] == "normal":
            return "fill_normal(s.random, r[out][:width])", [out]
        if item.operation == "draw" and item.detail[0] in ("binomial", "poisson"):
            self.multiple, loads = BROAD, [f"load_broad(r, {name}, i)" for name in "ab"[: len(arguments)]]
            return f"{_EACH_BROAD}store({operation_text(item, loads)}, r, out, i)", [out, *arguments]
        if item.operation == "constant":
            text, arguments = _INPUTS["constant"], [len(self.constants)]
            self.constants.append(item.detail)
        elif item.operation == "input":
            name, index = self._leaves[item.detail[1]].detail if item.detail[0] == "leaf" else item.detail
            text, arguments = _INPUTS[name], [index]
        else:
            text = operation_text(item, _ARGUMENTS[: len(arguments)])
        return f"{_EACH}store({text}, r, out, i)", [out, *arguments]

    def assemble(self, drawn: Sequence[Expression], outputs: Sequence[Output]) -> list[_Instruction]:
        """Return the instructions that compute `outputs`.

        Every draw in `drawn` is made, and made first, so that all tapes of one law use the same random
        numbers.
        """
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
        return code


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


@lru_cache(maxsize=32)
def _assembled(program: Program, backward: bool) -> tuple[_Assembler, list[str], list[np.ndarray]]:
    assembler, listings = _Assembler(program.leaves), []
    for law in program.steps:
        states: list[Output] = [("state", k, value) for k, value in enumerate(law.values)]
        outputs = _gradients(program, law.values, law.log_density[0]) if backward else states
        listings.append(assembler.assemble(law.drawn, outputs))
    kinds = sorted({text for listing in listings for text, _ in listing})
    rows = ([[kinds.index(text), *numbers, 0, 0, 0][:5] for text, numbers in listing] for listing in listings)
    return assembler, kinds, [np.array(code, np.int32).reshape(-1, 5) for code in rows]


def tape_task(program: Program, frame: Frame, adjoints: Sequence[Matrix] = ()) -> Task:
    """Return a task that draws frame.state.

    Given `adjoints`, which are those of the state and of the source, the task instead repeats that draw from
    the same random numbers and takes its gradient.
    """
    assembler, kinds, (first, later) = _assembled(program, bool(adjoints))
    adjoint, source_adjoint = adjoints or [zeros(0, 0)] * 2
    tape = Tape(
        frame=frame,
        random=frame.random,
        first=first,
        later=later,
        constants=np.array(assembler.constants, float),
        multiple=assembler.multiple,
        registers=zeros(assembler.registers, _BLOCK),
        adjoint=adjoint,
        source_adjoint=source_adjoint,
    )
    return routine_from_source(_kernel(kinds))(tape)
