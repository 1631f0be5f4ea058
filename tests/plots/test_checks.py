import io

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from examples import Case
from pinned_fit import pinned_fit

import phmc
from phmc.errors import InputError

matplotlib.use("Agg")


def drawn(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    plt.close(figure)
    return figure


@pytest.fixture(params=["poisson", "pair"])
def made(request):
    case = Case(request.param)
    return case, pinned_fit(case.model, case.y, case.params, case.covariates, draws=20)


def test_one_step_has_three_panels_for_each_series_and_shows_faults_as_text(made):
    case, fit = made
    ahead = phmc.one_step_ahead(case.model, fit, seed=1)
    ahead.attrs["faults"] = ["Series $\\nonsense$: a fault."]
    axes = drawn(phmc.plots.one_step(fit, ahead)).axes
    assert len(axes) == 3 * case.y[0].size
    assert "a fault" in axes[0].get_title("left")
    heights, edges, _ = axes[1].patches[-1].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1)


def test_filtered_states_take_the_smoothed_ones_place(made):
    case, fit = made
    table = phmc.filtered_states(case.model, fit, seed=1)
    figure = drawn(phmc.plots.states(fit, table))
    assert "filtered" in figure.get_suptitle()
    assert figure.axes[-1].lines[0].get_ydata()[-1] == table["median"].iloc[-1]


@pytest.mark.filterwarnings("ignore::phmc.SamplingWarning")
def test_a_prior_that_overflows_is_drawn_on_a_log_scale():
    figure = drawn(phmc.plots.prior(phmc.prior_predictive(phmc.models.PoissonAR(), 20, seed=1)))
    assert "overflowed" in figure.get_suptitle() and figure.axes[0].get_yscale() == "symlog"


def test_other_results_are_refused(made):
    fit = made[1]
    for call in (
        lambda: phmc.plots.one_step(fit, fit),
        lambda: phmc.plots.prior(fit),
        lambda: phmc.plots.states(fit, 1),
    ):
        with pytest.raises(InputError, match="must be the result of"):
            call()
