"""Arrays that a symbol can index, so that a model can write `self.rate[s]` or `self.P[s]` for a state s."""

from typing import Any

import numpy as np

from phmc.errors import ModelError
from phmc.expressions import expression as ex
from phmc.expressions.expression import Expression


class Indexable(np.ndarray):
    """A NumPy array in which an index that is an expression chooses as `chosen` does."""

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        for place, index in enumerate(keys):
            if isinstance(index, Expression):
                before, after = keys[:place], keys[place + 1 :]
                if not all(isinstance(one, Expression | int | np.integer | slice) for one in keys):
                    raise ModelError("beside a symbol, an array's other indices must be numbers or slices")
                return chosen([self[*before, k, *after] for k in range(self.shape[place])], index)
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Keep the class through arithmetic, and give a sum or a dot product as a plain value."""
        return array.view(Indexable) if array.ndim else array[()]


def chosen(rows: Any, index: Any) -> Any:
    """Return the element of a vector, or the row of an array, that `index` names."""
    return np.asarray(_along_first_axis(np.array(rows, dtype=object), ex.wrap(index))).view(Indexable)[()]


def _along_first_axis(rows: Any, index: Expression) -> Any:
    if rows.ndim > 1:
        return [_along_first_axis(rows[:, k], index) for k in range(rows.shape[1])]
    items = [ex.wrap(item) for item in rows]
    if index.varies & ex.PARTICLE:
        found = ex.wrap(np.nan)
        for k, item in enumerate(items):
            found = ex.where(index == k, item, found)
        return found
    if index.varies & ex.PARAMETER:
        raise ModelError("the index of take() must be made of covariates, states and numbers, not parameters")
    index = ex.apply("wrapped", index, ex.wrap(len(items)))
    names = [item.detail if item.operation == "input" else ("", 0) for item in items]
    if not index.varies:
        return items[int(index.detail)]
    if names == [("theta", names[0][1] + k) for k in range(len(items))] or not any(x.varies for x in items):
        return ex.node("take", (index, *items))  # a table look-up, whose cost is the same at any length
    return ex.add_up(ex.where(index == k, item, 0) for k, item in enumerate(items))
