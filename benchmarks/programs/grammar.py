"""The grammar of the model language, as tables of weighted templates.

To cover a new function, add a row here and a stand-in to `values.FUNCTIONS`. To cover a new distribution, add
a row here and one to `laws.FAMILIES`.

A slot such as `{positive}` is filled with an expression of that kind. A kind says what the expression usually
is, and some rows break the promise on purpose, so that arguments are sometimes invalid. Marks may follow it:

    {real?}     may be a literal number
    {real!}     is the same for all particles: it holds no state and no draw
    {real~}     holds no parameter
    {real.}     is a leaf
    {real:m}    is the same text wherever the template says `:m`

A slot of two words is a terminal: `{state flag}` is a state or a named draw of that kind, `{draw count}` is a
call of `phmc.draw`, and `{parameter unit}`, `{covariate million}` and `{number real}` name rows of the tables
at the end.
"""

from collections.abc import Callable

import numpy as np

Rows = list[tuple[float, str]]

# The kinds whose values are also of the given kind.
INCLUDES = {
    "real": ("real", "positive", "unit", "count", "flag"),
    "positive": ("positive", "unit"),
    "unit": ("unit",),
    "count": ("count", "flag"),
    "flag": ("flag",),
    "continuous": ("real", "positive", "unit"),
}

LEAVES: dict[str, Rows] = {
    "real": [(12, "{state real}"), (3, "{parameter real}"), (3, "{regressor.}"), (0.7, "{draw real}")],
    "regressor": [
        (2, "{covariate normal}"),
        (1, "{parameter real} * {covariate normal}"),
        (1, "{parameter real} * {covariate flag}"),
        (0.5, "{covariate zeros}"),
        (3, "{effect.}"),
        (0.4, "{covariate hundred} - 100"),
        (0.4, "{covariate million} / 1e6"),
        (0.4, "1e8 * {covariate tiny}"),
        (1, "{covariate clock} / 4"),
        (0.5, "sin(2 * pi * {covariate clock} / 5)"),
        (0.7, "{covariate elapsed}"),
        (1.5, "0.3 * {covariate previous}"),
        (0.6, "{parameter vector} @ {covariate vector}"),
        (0.6, "take({parameter vector}, {covariate clock})"),
        (0.6, "take({parameter vector}, {covariate flag})"),
        (0.6, "0.2 * dot({covariate recent}, [1, -0.5, 0.25])"),
        (0.4, "{covariate clock} % 3 - floor({covariate clock} / 3)"),
        (0.4, "{parameter shares}[{covariate clock}]"),
        (0.4, "{parameter rising}[{covariate flag}]"),
    ],
    # A coefficient on a covariate that has not been standardised.
    "effect": [
        (2, "{parameter hundredth} * {covariate hundred}"),
        (2, "{parameter millionth} * {covariate million}"),
        (0.7, "{parameter huge} * {covariate tiny}"),
    ],
    "positive": [
        (6, "{state positive}"),
        (4, "exp({state real} / 2)"),
        (3, "{parameter positive}"),
        (1.5, "{covariate positive}"),
        (0.3, "{covariate hundred} / 100"),
        (0.4, "{draw positive}"),
    ],
    "size": [(3, "{positive.}"), (3, "{state count}"), (1, "{covariate zeros}"), (1, "{covariate elapsed}")],
    "unit": [
        (6, "{state unit}"),
        (4, "logistic({state real})"),
        (2, "{parameter unit}"),
        (0.7, "logistic({regressor.})"),
        (0.3, "{draw unit}"),
    ],
    "count": [
        (10, "{state count}"),
        (1.5, "{covariate count}"),
        (1, "{covariate clock}"),
        (1, "{flag.}"),
        (2.5, "{draw count}"),
    ],
    "whole": [(3, "{count.}"), (1, "{count.} - {number count}")],
    "flag": [
        (5, "{state flag}"),
        (3, "{state continuous} > {number real}"),
        (5, "{state continuous} > {parameter real}"),
        (1, "{state count} == {number count}"),
        (1, "{covariate flag}"),
        (4, "{covariate clock} >= {number step}"),
        (0.7, "{covariate hundred} > 100"),
        (0.3, "{covariate million} >= 1e6"),
        (0.3, "{covariate tiny} < 1e-8"),
        (0.8, "{draw flag}"),
    ],
    # What `where` is asked about: anything at all.
    "test": [(5, "{flag.}"), (9, "{state count}"), (0.5, "{real.}"), (0.7, "{covariate zeros}")],
    "vector": [
        (3, "{state vector}"),
        (2, "{parameter vector}"),
        (1, "{covariate vector}"),
        (2, "np.array([{real.}, {real.?}])"),
    ],
    "coefficient": [(4, "{number slope}"), (3, "{parameter unit}"), (1, "{parameter real}")],
    "scale": [(4, "{number positive}"), (4, "{parameter positive}"), (1, "exp({regressor.} / 2)")],
}

BRANCHES: dict[str, Rows] = {
    "real": [
        (3, "{real} + {real?}"),
        (2, "{real?} - {real}"),
        (3, "{real} * {real?}"),
        (0.7, "-{real}"),
        (1.5, "{real?} / {positive}"),
        (0.3, "{real} / {size}"),
        (1, "{real} ** {number count}"),
        (2.5, "{real?} ** {count}"),
        (0.5, "{number negative} ** {whole}"),
        (0.4, "{real} ** {whole?}"),
        (1.5, "log({positive})"),
        (4, "log(exp({real.}) * {positive!} * {positive!?})"),
        (0.5, "log({positive!} * exp({real}))"),
        (0.4, "log({real} + 1.5)"),
        (0.7, "log1p({size})"),
        (0.3, "log1p({real})"),
        (0.3, "sqrt({real} + 1.5)"),
        (1, "sin({real})"),
        (1, "cos({real})"),
        (1, "tanh({real})"),
        (0.8, "atan({real})"),
        (0.8, "atan2({real}, {real?})"),
        (0.4, "atan({real?} / {real})"),
        (0.4, "tanh(1 / ({real} - {real!?}))"),
        (0.5, "tan(sin({real}))"),
        (0.3, "tanh(tan({real}))"),
        (0.6, "erf({real})"),
        (0.6, "expm1({real} / 2)"),
        (1, "{real} % {positive?}"),
        (0.3, "{real} % {number negative}"),
        *((0.5, f"{name}({{real}})") for name in ("floor", "ceil", "round")),
        (1, "phmc.ode(lambda z: {real.} - {unit.?} * tanh(z), {real}, {positive.?}, steps=2)"),
        (0.5, "phmc.ode(lambda z: [z[1], -{unit.?} * z[0]], {vector}, steps=3)[0]"),
        (0.8, "logit({unit})"),
        (0.6, "lgamma({positive})"),
        (0.4, "lgamma({real})"),
        (1.5, "abs({real})"),
        (1.2, "maximum({real}, {real?})"),
        (1.2, "minimum({real?}, {real})"),
        (3, "where({test}, {real}, {real?})"),
        (7, "where({test}, {real!?}, 0)"),
        (4, "where({test.}, {number real}, {real!})"),
        (3, "{flag} * {real?}"),
        (12, "{real?} * ({flag.} & {flag!.})"),
        (2, "{flag}"),
        (1, "{positive}"),
        (0.6, "{whole}"),
        (0.5, "sum({vector})"),
        (0.5, "mean({vector})"),
        (0.5, "dot({vector}, [{real?}, {number real}])"),
        (0.5, "{vector} @ {vector}"),
        (0.3, "{vector}[1]"),
        (0.5, "take({vector}, {covariate clock})"),
        (0.3, "take([{real?}, {real}, {number real}], {covariate clock} / 2)"),
        (0.5, "take({vector}, {covariate flag})"),
        (1.5, "take({vector}, {state flag})"),
        (1, "{parameter rising}[{state flag}]"),
        (1.5, "take([{real?}, {real?}, {number real}], {state count})"),
    ],
    "positive": [
        (3, "exp({real} / 2)"),
        (1, "exp({real})"),
        (1.5, "softplus({real})"),
        (1.5, "{size} + {positive?}"),
        (2, "{positive} * {positive?}"),
        (1, "{positive?} / {positive}"),
        (1, "{positive?} ** {real}"),
        (0.7, "{positive} ** {number real}"),
        (1, "sqrt({positive})"),
        (1, "maximum({real}, {positive?})"),
        (0.5, "minimum({positive}, {positive?})"),
        (1.5, "where({test}, {positive?}, {positive?})"),
        (0.5, "{unit}"),
        (1.5, "1 + 0.6 * {real}"),  # sometimes negative
    ],
    "size": [
        (4, "{positive}"),
        (1, "abs({real})"),
        (1, "{real} ** 2"),
        (1, "maximum({real}, 0)"),
        (2, "{size} * {positive?}"),
        (1, "{size} ** {count}"),
        (0.5, "{size} ** {positive?}"),
        (0.7, "sqrt({size})"),
        (1, "{count}"),
    ],
    "unit": [
        (4, "logistic({real})"),
        (1, "1 - exp(-{size})"),
        (1, "1 / (1 + {positive})"),
        (0.5, "1 / (1 + exp({real}))"),
        (1, "{unit} * {unit?}"),
        (0.5, "1 - {unit}"),
        (1, "{unit?} ** {count}"),
        (1, "where({test}, {unit?}, {unit?})"),
        (0.5, "minimum({size}, 1)"),
        (0.8, "erfc({real}) / 2"),
        (0.8, "{parameter shares}[{state flag}]"),
        (1, "0.5 + 0.3 * {real}"),  # sometimes outside (0, 1)
    ],
    "count": [
        (2, "{count} + {count?}"),
        (1, "{count} * {flag}"),
        (1, "2 ** {count.}"),
        (0.7, "{count.} ** {count.?}"),
        (0.7, "3 * {count} / 3"),
        (0.5, "{count:k} * ({count:k} + 1) / 2"),
        (0.4, "sqrt({count} ** 2)"),
        (0.7, "abs({whole})"),
        (0.7, "maximum({whole}, 0)"),
        (1, "minimum({count}, {number step})"),
        (1, "where({test}, {count}, {count?})"),
        (1, "{flag} + {flag}"),
        (0.7, "{whole} % 3"),
        (0.7, "floor({count} / 2)"),
        (0.5, "round({size})"),
        (0.4, "{state count} / 3"),  # sometimes a fraction
        (0.4, "{state count} - 1"),  # sometimes negative
    ],
    "whole": [(2, "{count}"), (2, "{count} - {count?}"), (0.5, "-{count}"), (0.5, "(-1) ** {count}")],
    "flag": [
        *((0.8, f"{{real}} {sign} {{real?}}") for sign in ("<", "<=", ">", ">=")),
        *((0.4, f"{{whole}} {sign} {{count?}}") for sign in ("<", "<=", ">", ">=", "==", "!=")),
        *((0.2, f"{{count}} / {n} {sign} 1") for n, sign in ((3, ">="), (3, "=="), (5, "<"))),
        (0.3, "2 ** {count.} == 8"),
        (4, "{flag} & {flag}"),
        (2, "{flag} | {flag}"),
        (1.2, "~{flag}"),
    ],
    "test": [(6, "{flag}"), (1.5, "{whole}"), (0.5, "{real}"), (0.7, "{size}"), (0.3, "sqrt({real})")],
    "vector": [
        (2, "np.array([{real}, {real?}])"),
        (1, "{vector} * {real?}"),
        (1, "{vector} + {vector}"),
        (1, "tanh({vector})"),
        (0.5, "maximum({vector}, {real?})"),
        (0.5, "{vector} ** 2"),
        (1, "np.array([[{number slope}, {number slope}], [{number slope}, {coefficient}]]) @ {vector}"),
    ],
    # These two kinds keep a model linear and Gaussian.
    "shift": [
        (2, "{number real}"),
        (2, "{parameter real}"),
        (3, "{regressor.}"),
        (3, "{coefficient.} * {state real}"),
        (0.5, "{state real} * {covariate flag}"),
        (0.5, "mean({state vector}) / 2"),
        (0.5, "dot({state vector}, [{number slope}, {coefficient.}]) / 2"),
    ],
    "scale": [
        (8, "{scale.}"),
        (1, "{scale.} * {covariate positive}"),
        (1, "exp({parameter real} / 2 + {regressor.} / 2)"),
        (0.5, "softplus({regressor.})"),
    ],
}
LEAVES["shift"] = BRANCHES["shift"]
LAST_RESORT: Rows = [(1, "{covariate normal}")]  # where a table has only parameters, and none is allowed

# Scales of a transition that change from step to step. Some can be 0, which an observation's may not.
CHANGING: Rows = [
    (3, "{scale.} * sqrt({covariate elapsed})"),
    (1, "{scale.} * {covariate zeros}"),
    (4, "{scale.} * exp({effect.})"),
    (3, "exp({real!.?} / 4 - {effect.})"),
]

# In a law, `{centre}` and `{spread}` are the generator's own slots: a location and a scale.
LAPLACE = (
    "dist.Custom(lambda y: -abs(y - {centre:m}) / {scale:b} - log(2 * {scale:b}), "
    "quantile=lambda u: {centre:m} + {scale:b} * where(u < 0.5, log(2 * u), -log(2 - 2 * u)))"
)
NORMAL = "dist.Normal({centre}, {spread})"
LAWS: dict[str, Rows] = {
    "real": [
        (6, NORMAL),
        (1.5, "dist.StudentT(3 + {positive.?}, {centre}, {spread})"),
        (0.7, "dist.Uniform({centre:m} - {scale}, {centre:m} + 1.5)"),
        (1, LAPLACE),
        (0.6, "dist.Truncated(dist.Normal({centre}, {spread}), upper=1.5)"),
        (0.6, "dist.Truncated(dist.Normal({centre}, {spread}), -1, 2)"),
        (1, "dist.Censored(dist.Normal({centre}, {spread}), lower=0)"),
        (0.5, "dist.Censored(dist.Normal({centre}, {spread}), -1, 1)"),
        (
            0.5,
            "dist.Custom(lambda y: {centre:m} - y - 2 * softplus({centre:m} - y), "
            "quantile=lambda u: {centre:m} + logit(u))",
        ),
    ],
    "positive": [
        (2, "dist.LogNormal({centre} / 2, {spread} / 2)"),
        (1, "dist.HalfNormal({positive})"),
        (0.8, "dist.Truncated(dist.Normal({centre}, {spread}), lower=0)"),
        (0.4, "dist.Truncated(dist.Exponential({positive}), 0.2, 3)"),
        (0.4, "dist.Censored(dist.LogNormal({centre} / 2, {spread} / 2), upper=2)"),
        (1, "dist.Exponential({positive})"),
        (1.5, "dist.Gamma(1 + {size?}, 1 + {positive})"),
        (0.5, "dist.Gamma(2 * {size}, {positive?})"),
        (1, "dist.InverseGamma(3 + {positive?}, 2 * {positive})"),
        (
            0.6,
            "dist.Custom(lambda y: log(2 * y / {positive:v}) - y**2 / {positive:v}, "
            "quantile=lambda u: sqrt(-{positive:v} * log1p(-u)), support=(0, np.inf))",
        ),
    ],
    "unit": [(2, "dist.Beta(1 + {positive}, 2 * {positive?})"), (0.5, "dist.Uniform(0, {unit})")],
    "count": [
        (3, "dist.Poisson({size})"),
        (1.2, "dist.NegativeBinomial({size}, 1 + {positive?})"),
        (2, "dist.Binomial({count~?}, {unit})"),
        (1, "dist.Binomial({count~} + 1, {unit?})"),
        (1, "dist.Rounded(dist.Normal(1 + {centre}, {spread}), lower=0)"),
        (0.6, "dist.Rounded(dist.Normal({size:m}, sqrt({size:m})), 0, 4)"),
        (0.4, "dist.Rounded(dist.LogNormal({centre} / 2, {spread} / 2))"),
        (0.6, "dist.Categorical(take([[{unit:p}, 1 - {unit:p}], [0.3, 0.7]], {state flag}, axis=0))"),
        (1, "dist.Categorical([{unit:p} / 2, 1 - {unit:p}, {unit:p} / 2])"),
    ],
    "flag": [(3, "dist.Bernoulli({unit})"), (0.6, "dist.Categorical([{unit:p}, 1 - {unit:p}])")],
}

# Laws of two numbers.
MVNORMAL: Rows = [
    (2, "dist.MvNormal([{centre}, {centre}], {spread:s} ** 2 * np.array([[1, 0.4], [0.4, 0.8]]))"),
    (
        2,
        "dist.MvNormal([{centre}, {centre}], [[{scale:s} ** 2, {scale:s} * ({unit!?:r} - 0.5)], "
        "[{scale:s} * ({unit!?:r} - 0.5), 0.7]])",
    ),
    (1, "dist.Normal(np.array([{centre}, {centre}]), {spread})"),
]
PAIRS: dict[str, Rows] = {
    "real": MVNORMAL,
    "count": [
        (1, "dist.Multinomial({count~?} + 1, [{unit} / 2, {unit?} / 2])"),
        (0.5, "dist.Multinomial({count~} + 2, [{unit:p}, 1 - {unit:p}])"),
    ],
}

# Laws with no quantile function, which can only be observed.
OBSERVED_ONLY: Rows = [
    (1, "dist.Custom(lambda y: log({size:r} ** y * exp(-{size:r})) - lgamma(y + 1))"),
    (0.5, "dist.Custom(lambda y: log({unit:p} * (1 - {unit:p}) ** y))"),
    (0.7, "dist.Custom(lambda y: -0.5 * (y - {centre}) ** 2 - 0.5 * log(2 * pi))"),
    (0.5, "dist.Custom(lambda y: -maximum(y - {centre:m}, 2 * ({centre:m} - y)) - log(1.5))"),
]

# Observations that are usual beside a linear Gaussian state.
LINKED: Rows = [
    (3, LAPLACE),
    (1.5, "dist.Poisson(exp({centre} / 2))"),
    (0.7, "dist.Poisson(exp({centre} / 2) * {positive!} * {covariate positive})"),
    (0.7, "dist.NegativeBinomial(exp({centre} / 2), 1 + {scale})"),
    (1, "dist.Binomial({count!~?} + 1, logistic({centre}))"),
    (0.7, "dist.Normal({real!?}, exp({centre} / 2))"),
    (1, "dist.LogNormal({centre}, {spread})"),
    (0.7, "dist.StudentT(4, {centre}, {spread})"),
    (1, "dist.Censored(dist.Normal({centre}, {spread}), lower=0)"),
    (0.5, "dist.Truncated(dist.Normal({centre}, {spread}), lower=-1)"),
    (0.7, "dist.Rounded(dist.Normal({centre}, {spread}))"),
]

# Components with no noise: the kind, the first value and the next. OWN is the component itself.
NOISELESS: list[tuple[float, tuple[str, str, str]]] = [
    (3, ("flag", "0", "1 - OWN")),
    (1, ("flag", "1", "~OWN")),
    (0.7, ("flag", "0", "{covariate flag}")),
    (0.7, ("flag", "0", "{flag}")),
    (1.5, ("count", "0", "OWN + 1")),
    (0.7, ("count", "0", "OWN + {flag}")),
    (2, ("real", "{number real}", "{state real}")),
    (0.7, ("real", "{real!?}", "{coefficient} * OWN + {shift}")),
    (0.5, ("real", "{number real}", "dist.Normal(0.5 * OWN + {shift}, 0)")),
    (0.5, ("real", "{number real}", "{real}")),
]

# The ranges of literal numbers, and of the parameters' values. A signed one is negative half the time.
NUMBERS: dict[str, tuple[float, float]] = {
    "real": (0.2, 1.5),
    "slope": (0.3, 0.95),
    "negative": (-1.2, -0.4),
    "positive": (0.5, 1.4),
    "size": (0.5, 2),
    "unit": (0.25, 0.85),
    "count": (1, 3),
    "whole": (1, 3),
    "step": (2, 3),
    "hundredth": (0.004, 0.012),
    "millionth": (4e-7, 1.2e-6),
    "huge": (4e7, 1.2e8),
    "vector": (0.3, 1.3),
}
SIGNED = ("real", "whole", "slope", "hundredth", "millionth", "huge", "vector")

# For each kind of parameter, its possible names and priors.
PARAMETERS: dict[str, tuple[list[str], list[str]]] = {
    "real": (["a", "b"], ["dist.Normal(0, 2)", "dist.Uniform(-2, 2)"]),
    "positive": (
        ["s", "q"],
        [
            "dist.HalfNormal(2)",
            "dist.LogNormal(0, 1)",
            "dist.Normal(1, 1)",
            "dist.Truncated(dist.Normal(1, 1), 0)",
        ],
    ),
    "unit": (["p"], ["dist.Beta(2, 2)", "dist.Uniform(-1, 1)"]),
    "hundredth": (["c"], ["dist.Normal(0, 0.1)"]),
    "millionth": (["e"], ["dist.Normal(0, 1e-5)"]),
    "huge": (["g"], ["dist.Normal(0, 1e9)"]),
    "vector": (["v"], ["dist.Normal(0, 1, shape=2)"]),
    "shares": (["w"], ["dist.Dirichlet([2, 3])"]),
    "rising": (["o"], ["dist.Normal(0, 1, size=2, ordered=True)"]),
}
# The values of each kind of vector parameter, from a function that gives a number of any kind.
VECTORS: dict[str, Callable[[Callable[[str], float]], list[float]]] = {
    "vector": lambda number: [number("vector"), number("vector")],
    "shares": lambda number: [share := number("unit"), 1 - share],
    "rising": lambda number: sorted([number("vector"), number("vector")]),
}

# The covariates that the user gives, as functions of a generator and the number of steps.
COVARIATES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "positive": lambda rng, n: rng.uniform(0.5, 2, n),
    "zeros": lambda rng, n: rng.uniform(0.5, 1.5, n) * (rng.random(n) < 0.6),
    "flag": lambda rng, n: rng.permutation(np.arange(n) % 2.0),
    "count": lambda rng, n: rng.integers(0, 4, n).astype(float),
    "hundred": lambda rng, n: rng.normal(100, 1, n),
    "million": lambda rng, n: rng.uniform(0.3e6, 1.7e6, n),
    "tiny": lambda rng, n: rng.uniform(0.3e-8, 1.7e-8, n),
    "vector": lambda rng, n: rng.normal(size=(n, 2)),
}
