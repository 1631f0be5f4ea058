"""Build a built-in model from its description in a job's spec."""

from collections.abc import Mapping
from typing import Any

from phmc import dist, models


def build_model(spec: Mapping[str, Any]) -> Any:
    """Return the model that `spec` describes, in this form:

    {"name": class, "options": {...}, "priors": {parameter: [distribution, arguments, keywords]}}
    """
    priors = {
        parameter: getattr(dist, law)(*arguments, **keywords)
        for parameter, (law, arguments, keywords) in spec.get("priors", {}).items()
    }
    return getattr(models, spec["name"])(**spec.get("options", {}), **priors)
