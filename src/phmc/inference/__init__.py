"""From a model and its data to a fit.

`sampling.sample` is the way in. A call passes once through five parts, which docs/method.md draws:

1. The structure (`phmc.language.structure`) says what is proved of the model. `problem` holds it.
2. The Gaussian approximation of the states (`phmc.laplace`) is built where the model has one.
3. An estimator (`estimators`) turns parameters into a log-likelihood.
4. Each strategy (`strategies`) tunes one way to sample on that estimator, and counts its cost.
5. The choice (`choice`) takes the cheapest strategy, and says why.

`tuning` runs parts 3 to 5. They learn of the posterior through a `pilot`, which finds the modes (`search`)
and fits a mixture around them (`importance`). Then `chains` builds the chains, and `diagnostics` checks them.
"""
