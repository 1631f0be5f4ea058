import numpy as np
import pytest
from reader_fuzz import try_case

from phmc.errors import InputError

nan = np.nan


def test_columns_are_added_or_kept_as_a_vector(read):
    text = "t,East Side,west / 1,1,2 / 2,3, / 3,5,6"
    np.testing.assert_array_equal(read(text, "east_side + west").y, [3, nan, 11])
    vector = read(text, ["East Side", "west"]).y
    assert list(vector) == ["East Side", "west"]
    np.testing.assert_array_equal(vector, [[1, 2], [3, nan], [5, 6]])


def test_a_filter_ignores_how_a_value_was_typed(read):
    text = "t,id,street,n / 1,17,Grün St,1 / 1,18,Grün St,9 / 2,17.0,GRU\u0308N\u00a0ST.,2"
    assert read(text, where={"id": 17, "street": "grün st"}).y.tolist() == [1, 2]
    with pytest.raises(InputError, match=r"no row has '19' in column 'id'\. It holds '17', '18'"):
        read(text, where={"id": 19})


def test_covariates_are_carried_over_gaps_and_needed_beside_observations(read):
    reading = read("t,n,Rain mm / 1,5,0.5 / 2,,1.5 / 4,7,2.5", covariates={"rain": "Rain mm"})
    assert reading.covariates["rain"].to_dict() == {1: 0.5, 2: 1.5, 3: 1.5, 4: 2.5}
    assert any("carried over" in note for note in reading.notes)
    with pytest.raises(InputError, match="row 3 has an observation but no value for the covariate 'rain'"):
        read("t,n,rain / 1,5,0.5 / 2,6,", covariates=["rain"])


def test_an_empty_row_without_times_is_not_closed_up_unasked(read):
    with pytest.raises(InputError, match=r"row 3 holds no value.*--gaps missing.*--gaps close"):
        read("n / 1 /  / 3")
    np.testing.assert_array_equal(read("n / 1 /  / 3", gaps="missing").y, [1, nan, 3])
    np.testing.assert_array_equal(read('n / 1 / "" / 3').y, [1, nan, 3])
    assert read("n / 1 /  / 3", gaps="close").y.tolist() == [1, 3]
    assert read("n / - / 1 / 3", gaps="close").y.tolist() == [1, 3]


@pytest.mark.parametrize("option", ["gaps", "aggregate", "duplicates", "date_order", "timezone", "separator"])
def test_an_unknown_choice_is_named(read, option):
    with pytest.raises(InputError, match=f"{option}.*'nonsense'"):
        read("n / 1", **{option: "nonsense"})


def test_damaged_files_are_read_or_refused(tmp_path):
    outcomes = [try_case(seed, tmp_path) for seed in range(500)]
    assert 50 < sum(outcomes) < 450
