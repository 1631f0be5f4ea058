# %% [markdown]
# # A reviewer's tour of the results
#
# From each verdict back to the stored draws. Nothing is sampled here. Run `make paper` first, then open this
# file as a notebook with jupytext. To read another folder of results, name it in `PHMC_RESULTS`.

# %%
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import Image, display

from phmc.experiments.results import load

RESULTS = Path(os.environ.get("PHMC_RESULTS", "../../results/paper"))
findings = json.loads((RESULTS / "findings.json").read_text())
pd.set_option("display.max_colwidth", None, "display.precision", 3)
print(f"Size: {findings['config']['size']}\n{findings['data']}")


def show(name):
    """Display a figure, and return the table behind it."""
    display(Image(RESULTS / f"figures/{name}.png", width=650))
    return pd.read_csv(RESULTS / f"figures/{name}.csv")


# %% [markdown]
# ## The verdicts
#
# A claim holds if all its numbers support it, and in part if some do. It does not hold if none supports it
# and one contradicts it. Otherwise it is undecided; or it cannot be checked, if its data are not public.

# %%
claims = pd.read_csv(RESULTS / "claims.csv")
claims.drop_duplicates("claim").set_index("claim")[["statement", "verdict"]]

# %% [markdown]
# A number supports its claim if its interval, from `lower` to `upper`, lies between `least` and `most`.

# %%
claims.set_index(["claim", "part"])[["value", "lower", "upper", "least", "most", "outcome"]]

# %% [markdown]
# ## From a figure to its draws
#
# Every figure has its table beside it. Figure 2 is the acceptance rate against the number of particles.

# %%
rates = show("fig2")
rates.pivot_table("acceptance", "particles", "sampler", "median")

# %% [markdown]
# The chains behind it are stored from their first iteration, with their settings, seeds and platform. We
# recompute the rates of one file's chains, and find them in the table.

# %%
stored = load(RESULTS / findings["example"])
print(stored.spec["sampler"], stored.meta["processor"], sep="\n")

recomputed = stored["accepted"][:, findings["config"]["chains"]["burn_in"] :].mean(axis=1)
plotted = rates.set_index(["sampler", "particles", "chain"])["acceptance"].sort_index()
plotted = plotted["PHMC (paper)", stored.spec["sampler"]["particles"]][stored["chain"]]
np.testing.assert_allclose(recomputed, plotted, atol=1e-6)
plotted.to_frame().assign(recomputed=recomputed)

# %% [markdown]
# ## Do the rates depend on our choices?
#
# The claims about acceptance are judged on short chains from exact posterior draws. The second figure and its
# table give the ends of figure 4 under each reading of what the paper leaves open.

# %%
show("stationarity")
show("readings").pivot_table("acceptance", "reading", ["sampler", "parameters"], sort=False)

# %% [markdown]
# ## Does the printed algorithm sample the posterior?
#
# It estimates the current likelihood anew at each iteration; the exact variant keeps it. The table counts
# the errors against the exact posterior that exceed their margins.

# %%
show("exactness").pivot_table("detected", "particles", "sampler", "sum")

# %% [markdown]
# The same on a series of noisier counts.

# %%
show("exactness_noisy").pivot_table("detected", "particles", "sampler", "sum")

# %% [markdown]
# ## How does the score's variance grow?
#
# The table holds the fitted exponent of the series' length, at the largest number of particles.

# %%
show("growth")
pd.DataFrame(findings["exponents"]).query("view == 'many'").pivot_table("value", "estimator", "parameter")

# %% [markdown]
# ## Is PHMC better than PMMH?
#
# The paper compares acceptance rates. Effective draws also count how far a move goes, and what it costs.

# %%
show("fig4")
show("efficiency").pivot_table("per_second", "parameters", ["settings", "sampler"])

# %% [markdown]
# ## Has the application's chain converged?
#
# The paper's counts are not public; the figure names the data in their place. The table holds R-hat.

# %%
show("convergence").pivot_table("r_hat", "sampler", "parameter")

# %% [markdown]
# ## Is the default call calibrated?
#
# It must pass the test, and a sampler that was broken on purpose must fail it.

# %%
show("uniformity")
pd.DataFrame(findings["calibration"])
