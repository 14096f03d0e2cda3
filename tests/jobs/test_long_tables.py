"""`Result.family`, and the flag that writes it."""

import pandas as pd
import pytest

import fishery_abm as fa
from fishery_abm.cli.calling import call

GRID = {"ranges.row": 2, "ranges.col": 3, "parameters.reserve": 1, "parameters.effort": 1}
AGES = {"scenario": "ages", "steps": 1, "engine": "mean-field", "threads": 1}


def assert_matches(long, wide, member, quantities):
    """Each cell of the long table is that of the wide one, whose rows it takes in turn."""
    members = len(long) // len(wide)
    assert len(long) == members * len(wide) > 0
    for number, row in enumerate(long.to_dict("records")):
        for quantity in quantities:
            expected = wide[f"{quantity}_{member.format(**row)}"].iloc[number // members]
            assert row[quantity] == pytest.approx(expected, rel=0, abs=0, nan_ok=True)


def test_a_run_of_a_grid():
    result = fa.run("fishing-the-line", set=GRID, steps=3, replicates=2, seed=1, threads=1)
    long = result.family("at")
    assert list(long) == ["replicate", "step", "time", "status", "row", "col", "share", "catch", "profit", "payoff"]
    assert long["row"].dtype.kind == "i"
    assert long.attrs["seed"] == 1
    assert_matches(long, result.table, "at_{row}_{col}", ["share", "catch", "profit", "payoff"])


def test_terms_and_outcomes():
    result = fa.run(**AGES, set={"outcomes": {"peak[age]": "highest(stock_cod[age])"}})
    assert_matches(result.family("left[age]"), result.table, "left_{age}", ["term"])
    assert_matches(result.family("peak"), result.outcomes, "peak_{age}", ["outcome"])


@pytest.mark.slow
def test_the_analyses():
    three = {
        "ranges.age": 3,
        "parameters.weight": [1, 2, 3],
        "parameters.mature": [0, 1, 1],
        "parameters.netted": [0, 1, 1],
    }
    for result, quantities, label in [
        (fa.equilibria("ages", set=three), ["stock"], "stable"),
        (
            fa.bifurcation("ages", {"parameters.F": "0.1:0.2:2"}, keep=2, set=three, threads=1),
            ["stock"],
            "parameters.F",
        ),
        (fa.compare("ages", [10], replicates=2, steps=4, set=three, seed=1, threads=1), ["gap_stock"], "size"),
    ]:
        long = result.family("cod")
        assert_matches(long, result.table, "cod_{age}", quantities)
        assert {"table_row", label} <= set(long)


def test_two_families_of_one_name():
    scenario = {
        "format": 1,
        "ranges": {"age": 2, "status": 3},
        "stocks": {"cod[age]": {"initial": 1, "rate": 0.1, "capacity": 1}},
        "fleet": {"size": 3},
        "strategies": {"cod[status]": {"rule": "idle"}},
    }
    result = fa.run(scenario, steps=1, engine="mean-field")
    with pytest.raises(fa.InputError, match=r"give 'stocks\.cod' or 'strategies\.cod'"):
        result.family("cod")
    assert result.family("strategies.cod")["own_status"].tolist() == [1, 2, 3, 1, 2, 3]


@pytest.mark.parametrize(
    ("name", "advice"), [("cods", "did you mean 'cod'"), ("weight", "has no columns; give"), (3, "choose from")]
)
def test_a_wrong_name(name, advice):
    with pytest.raises(fa.InputError, match=advice):
        fa.run(**AGES).family(name)


def test_the_flag_writes_the_long_table(tmp_path):
    out = str(tmp_path / "cod.csv")
    call("run", {**AGES, "family": "cod", "out": out})
    first_step = pd.read_csv(out).query("step == 1")["stock"]
    assert first_step.tolist() == pytest.approx([6.615836, 96, 52.92, 38.4, 29.52, 25.6, 24, 41.28])
    with pytest.raises(fa.InputError, match="add --out"):
        call("run", {**AGES, "family": "cod"})
