import tomllib

import pandas as pd
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

from phmc.cache.keys import CHECKOUT, LOCK, NUMERICAL, locked_versions

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
PINS = LOCK.read_text().splitlines()


def test_the_lock_pins_by_name_and_version_alone():
    for pin in map(Requirement, PINS):
        assert pin.url is None
        assert [specifier.operator for specifier in pin.specifier] == ["=="]


def test_the_lock_meets_every_declared_dependency():
    """If not, run `make lock`."""
    extras = (PROJECT["optional-dependencies"][extra] for extra in ("workflow", "dev"))
    for wanted in map(Requirement, sum(extras, PROJECT["dependencies"])):
        assert locked_versions()[wanted.name.lower()] in wanted.specifier


def test_a_keyed_package_has_one_pin_for_all_pythons():
    for name in (name for names in NUMERICAL.values() for name in names):
        assert [pin.marker for pin in map(Requirement, PINS) if pin.name == name] == [None]


def test_the_conda_file_agrees_with_the_lock():
    python, _, packages = yaml.safe_load((CHECKOUT / "envs/environment.yaml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert packages["pip"] == PINS


def test_the_stand_in_is_two_whole_days():
    table = pd.read_csv(CHECKOUT / "data/bikeshare.csv", parse_dates=["time"])
    assert table["time"].tolist() == pd.date_range("2011-09-27", periods=48, freq="h").tolist()
    assert table["casual"].sum() == 957
