"""Keep ArviZ from taking a fit's total log-likelihood for that of a single observation."""

import xarray as xr

# Without a `log_likelihood` group, ArviZ falls back on the total in `sample_stats`. If the group has two
# variables, ArviZ stops and quotes their names, so these two names serve as our message to the user.
_NOTICE = ("not computed yet", "call phmc.to_arviz(model, fit) first")


def marked(fit: xr.DataTree) -> xr.DataTree:
    """Give the fit a `log_likelihood` group that holds only a notice, unless it has a real one."""
    if "log_likelihood" not in fit.children and "log_likelihood" in fit.children.get("sample_stats", ()):
        fit["log_likelihood"] = xr.Dataset(dict.fromkeys(_NOTICE, float("nan")))
    return fit
