# %% [markdown]
# # A model of your own
#
# A shop counts its customers each day. Their level drifts, rain keeps some away, and the counter was broken
# for a week. We write that down as a model, check it on simulated data, fit it, and forecast.

# %%
import numpy as np
import pandas as pd

import phmc
from phmc import dist
from phmc.math import exp, sqrt

# %% [markdown]
# ## The model
#
# A distribution on the class is a parameter with its prior. Three methods give the laws of the first state,
# of the next state and of the observation. Take `exp` and `sqrt` from `phmc.math`: the methods are traced
# once, and their gradients are generated.


# %%
class Customers(phmc.Model):
    level = dist.Normal(3, 1)
    persistence = dist.Uniform(0, 1)
    drift = dist.HalfNormal(0.5)
    rain_effect = dist.Normal(0, 0.5)
    rain = phmc.Covariate()

    def initial(self):
        return dist.Normal(self.level, self.drift / sqrt(1 - self.persistence**2))

    def transition(self, h):
        return dist.Normal(self.level + self.persistence * (h - self.level), self.drift)

    def observation(self, h):
        return dist.Poisson(exp(h + self.rain_effect * self.rain))


model = Customers()

# %% [markdown]
# ## Data with a known answer
#
# NaN marks a missing observation. For a file of your own, `phmc.read_series` gives such a series.

# %%
days = pd.date_range("2024-03-01", periods=120)
weather = {"rain": np.random.default_rng(1).binomial(1, 0.3, len(days))}
truth = {"level": 3.0, "persistence": 0.8, "drift": 0.2, "rain_effect": -0.4}

y = pd.Series(phmc.simulate(model, truth, steps=len(days), seed=1, covariates=weather).y, days, dtype=float)
y["2024-04-15":"2024-04-21"] = np.nan

# %% [markdown]
# A scalar state has an exact likelihood, by quadrature. The particle filter's estimate should be near it.

# %%
exact = phmc.exact.grid(model, y, truth, covariates=weather)
filtered = phmc.particle_filter(model, y, truth, particles=5000, seed=1, covariates=weather)
print(f"Log-likelihood: exact {exact.log_likelihood:.2f}, estimated {filtered.log_likelihood:.2f}")

# %% [markdown]
# ## The fit
#
# There is nothing to tune, and trouble is raised as a warning with its mend. The first call compiles, which
# can take a minute. Look for `r_hat` of at most 1.01, and `ess_bulk` of 400 or more.

# %%
fit = phmc.sample(model, y, covariates=weather, seed=1, progress=False)
phmc.summary(fit).assign(truth=pd.Series(truth)).round(3)

# %%
figure = phmc.plots.posterior(fit)

# %% [markdown]
# The states exist in the missing week too, where only their neighbours inform them.

# %%
figure = phmc.plots.states(fit)

# %% [markdown]
# ## A forecast
#
# It needs the covariates of the days ahead: here a dry week, and then a wet one. Any question about the
# future is a sum over its draws.

# %%
ahead = phmc.forecast(model, fit, steps=14, seed=1, covariates={"rain": [0] * 7 + [1] * 7})
busy = (ahead["y"].isel(time=slice(7)).sum("time") > 150).mean()
print(f"The chance of over 150 customers in the dry week: {float(busy):.2f}")
figure = phmc.plots.forecast(fit, ahead)

# %% [markdown]
# `phmc.save(fit, "fit.nc")` keeps the fit in a file that ArviZ opens. With the class in `shop.py`, the
# command `phmc fit` takes it as `--model shop.py:Customers`.
