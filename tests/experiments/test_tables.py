import numpy as np
import pytest
from workflow_tools import chain_result

from phmc.cache.results import Result
from phmc.experiments.chains import rates as acceptance
from phmc.experiments.chains.cells import Cell
from phmc.experiments.figures.fig1_gradients import table as gradients
from phmc.experiments.figures.fig5to9_application import table as application


@pytest.mark.parametrize("keep_every", [1, 2, 4])
def test_burn_in_and_thinning_pick_the_same_iterations_however_the_draws_are_stored(keep_every):
    result = chain_result([[True] * 21], keep_every=keep_every, rho=[np.arange(21)[::keep_every]])
    assert Cell([result], burn_in=7).draws("rho", 4).tolist() == [[8, 12, 16, 20]]


def test_thinning_that_the_stored_draws_cannot_give_is_refused():
    with pytest.raises(ValueError, match="cannot be thinned by 3"):
        Cell([chain_result([[True] * 4], keep_every=2, rho=[[0, 2]])], 0).draws("rho", 3)


def test_acceptance_leaves_out_the_burn_in_and_joins_a_cells_jobs():
    jobs = [chain_result([[1, 0, 0, 0, 0], [1, 1, 0, 0, 0]]), chain_result([[0, 1, 1, 1, 1]])]
    table = acceptance.rates({"burn_in": 1}, {"cell": jobs})
    assert table["acceptance"].tolist() == [0, 0.25, 1]
    assert table["median"][0] == 0.25
    assert table["sd"][0] == pytest.approx(np.sqrt(39) / 12)


def test_gradient_variances_are_over_the_first_runs_and_over_all():
    arrays = {"path": np.array([[[0.0], [2.0], [7.0]]]), "parameter": np.array(["rho"])}
    result = Result(arrays, {"spec": {"scores": ["path"], "particles": [100], "runs": 3}})
    table = gradients.table({"first_runs": 2}, {"scores": result})
    assert dict(zip(table["runs"], table["variance"], strict=True)) == {2: 2, 3: 13}


@pytest.fixture
def inputs():
    """The paper's chain alternates, and its state runs from 0 to 1; the exact one is stuck."""
    moving = dict.fromkeys(application.PARAMETERS, (np.resize([1.0, -1.0], 1000),))
    stuck = dict.fromkeys(application.PARAMETERS, np.zeros((1, 1000)))
    h = np.linspace(0, 1, 1000).reshape(1, -1, 1)
    return {
        "paper": [chain_result([[1] * 1000], states_every=1, h=h, **moving)],
        "exact": [chain_result([[0] * 1000], refresh=False, states_every=1, h=0 * h, **stuck)],
        "data": {"y": np.array([3.0]), "time": np.array(["noon"])},
    }


SPEC = {"burn_in": 0, "thin": 1, "data": "Mine"}


def test_autocorrelations(inputs):
    table = application.autocorrelations(SPEC, inputs).set_index(["sampler", "lag"])["rho"]
    assert table["PHMC (paper)"][:3].tolist() == pytest.approx([1, -0.999, 0.998])
    assert table["PHMC (exact)"].isna().all()


def test_each_histogram_is_a_density(inputs):
    table = application.histograms(SPEC, inputs)
    mass = table["density"] * (table["right"] - table["left"])
    assert mass.groupby([table["sampler"], table["parameter"]]).sum().tolist() == pytest.approx([1] * 6)


def test_the_states_band_holds_95_percent(inputs):
    row = application.states(SPEC, inputs).iloc[0]
    assert row[["lower", "mean", "upper"]].tolist() == pytest.approx([0.025, 0.5, 0.975])


@pytest.mark.parametrize(("label", "written"), [("=1+1", "'=1+1"), ("Rides; =1+1", "Rides;' =1+1")])
def test_a_label_is_no_formula_in_a_spreadsheet(inputs, label, written):
    assert set(application.draws(SPEC | {"data": label}, inputs)["data"]) == {written}
