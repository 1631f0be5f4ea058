"""Record the model of a fit or a checkpoint, so that the file is not later used with another model.

The record holds the traced expression graph itself, and not a hash of it. Two records are compared by the
normal forms of their graphs, so the order of declarations, sums and products does not matter, and a later
version of phmc can compare a stored graph by its own rules. A record of version 1 holds only values at a few
points, and `probes` compares those.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phmc.errors import InputError
from phmc.expressions import expression as ex
from phmc.expressions.algebra import Algebra
from phmc.expressions.expression import Expression
from phmc.expressions.graph import ordered
from phmc.language.model import Model
from phmc.language.parameters import labels
from phmc.language.tracing import Trace

VERSION = 2
Fingerprint = Mapping[str, Any]


def _nodes(trace: Trace, items: Sequence[Expression], places: Mapping[Expression, int]) -> list[list[Any]]:
    """Return a row for each node: its operation, its detail, and the row numbers of its arguments.

    Parameters and covariates are recorded by name, and not by position.
    """
    names = {"theta": trace.parameters.labels(), "covariate": labels(trace.covariates)}

    def detail(item: Expression) -> Any:
        if item.operation == "input" and item.detail[0] in names:
            return item.detail[0], names[item.detail[0]][item.detail[1]]
        return item.detail

    return [[item.operation, detail(item), *(places[one] for one in item.arguments)] for item in items]


def fingerprint(model: Model, trace: Trace) -> dict[str, Any]:
    """Return the record of a model's laws, fixed values and priors, as JSON values."""
    parameters = trace.parameters
    roots = [x for law in trace.laws[:2] for x in law.arguments + law.ends]
    roots += trace.observed_arguments + trace.observation.ends
    items = ordered([*roots, *(prior.log_density for _, prior in parameters.priors)])
    places = {item: k for k, item in enumerate(items)}
    priors = {
        name: [
            [prior.count, prior.lower, prior.upper, places[prior.log_density]]
            for part, prior in parameters.priors
            if whole.start <= part.start < whole.stop
        ]
        for name, whole in parameters.slices.items()
    }
    record = {
        "version": VERSION,
        "laws": [[part.family for part in law.parts] for law in trace.laws],
        "filled": {name: [type(item).__name__, vars(item)] for name, item in trace.filled.items()},
        "fixed": {name: np.asarray(getattr(model, name)).tolist() for name in model._fixed},
        "nodes": _nodes(trace, items, places),
        "roots": [places[root] for root in roots],
        "priors": priors,
    }
    return json.loads(json.dumps(record, default=float))


def version_of(record: Fingerprint) -> int:
    if (version := record.get("version", 1)) > VERSION:
        raise InputError(
            f"the model was recorded in version {version}, and this phmc reads {VERSION}; upgrade phmc"
        )
    return version


def _graph(record: Fingerprint) -> list[Expression]:
    items: list[Expression] = []
    for operation, detail, *arguments in record["nodes"]:
        if operation == "constant":
            items.append(ex.wrap(detail))
        else:
            detail = tuple(detail) if isinstance(detail, list) else detail
            items.append(ex.node(operation, tuple(items[k] for k in arguments), detail))
    return items


def _vector_of(detail: tuple[str, Any]) -> tuple[str, Any]:
    kind, name = detail
    return kind, name.partition("[")[0] if kind == "theta" else name


def same_laws(first: Fingerprint, second: Fingerprint, in_any_order: bool = False) -> bool:
    """Return whether the two models' initial, transition and observation laws are the same.

    With `in_any_order`, the elements of a vector parameter are not told apart.
    """
    algebra = Algebra(_vector_of) if in_any_order else Algebra()

    def keys(record: Fingerprint) -> list[str]:
        items = _graph(record)
        return [algebra.key(items[k]) for k in record["roots"]]

    def agree(*names: str) -> bool:
        return all(first[name] == second[name] for name in names)

    return agree("laws", "filled") and (agree("nodes", "roots") or keys(first) == keys(second))


def changed_priors(first: Fingerprint, second: Fingerprint) -> list[str]:
    """Return the names of the parameters whose priors differ between the two records."""
    algebra = Algebra()

    def keys(record: Fingerprint) -> dict[str, list[Any]]:
        items = _graph(record)
        return {
            name: [
                (count, f"{lower:.12g} {upper:.12g}", algebra.key(items[k]))
                for count, lower, upper, k in runs
            ]
            for name, runs in record["priors"].items()
        }

    ours, theirs = keys(first), keys(second)
    return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
