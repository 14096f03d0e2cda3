"""The summaries of `run`, `sweep` and `optimize` take a family as one thing."""

import numpy as np
import pytest

import fishery_abm as fa

ONE = {"seed": 1, "threads": 1}
LOST = {"parameters.F": 0.95, "parameters.survival": 0.4}


def words(result):
    return " ".join(str(result).split())


def patches(count=3, **tables):
    """Logistic patches that rest at K (1 − F/r), which is 5, 10, 15, …"""
    return {
        "format": 1,
        "time": {"steps": 200},
        "ranges": {"patch": count},
        "parameters": {"F": 0.25},
        "stocks": {"fish[patch]": {"initial": "10 * patch", "rate": 0.5, "capacity": "10 * patch"}},
        "fleet": {"size": 1},
        "strategies": {"net": {"rule": "formula", "catch": {"fish[patch]": "F * stock"}}},
        **tables,
    }


def test_a_family_has_one_row_with_its_total_and_extremes():
    result = fa.run(patches(outcomes={"landed[patch]": "last(taken_fish[patch])"}), **ONE)
    assert "total stock_fish[patch] 30 30 5 at [1] 15 at [3]" in words(result)
    assert "average landed[patch] 2.5 1.25 at [1] 3.75 at [3]" in words(result)
    assert "Lowest stock: fish[patch] 5 (patch = 1)." in words(result)
    assert result.summary["lowest_stock_fish_3"] == pytest.approx(15)


def test_the_spread_is_that_of_each_replicates_total():
    result = fa.run(patches(), set={"stocks.fish.noise": 0.1}, replicates=20, **ONE)
    totals = result.table.query("step == 200").filter(like="stock_").sum(axis=1)
    assert f"total stock_fish[patch] {totals.mean():.6g} {totals.std(ddof=0):.6g}" in words(result)


def test_a_lost_family_gets_one_test_that_can_be_pasted():
    text = str(fa.run("ages", set=LOST, **ONE))
    assert "Of the 8 stocks of cod[age]: 8 all but gone." in text
    when = text.split('when = "')[1].split('"')[0]
    assert when.startswith("sum(stock_cod[age]")
    assert "The stock that collapses is cod[age]." in words(fa.run("ages", set=LOST | {"collapse.when": when}, **ONE))


def test_a_member_that_falls_alone_is_named():
    slow = {"stocks.fish_2.rate": 0.245, "stocks.fish.capacity": 1e4, "stocks.fish_2.initial": 0.01}
    assert "The stock of fish[patch] at patch = 2 is still falling" in words(fa.run(patches(), set=slow, **ONE))


@pytest.mark.slow
def test_patches_that_only_fluctuate_are_not_said_to_fall():
    assert "falling" not in str(fa.run("fishing-the-line", replicates=4, **ONE))


def test_divergence_names_the_family_and_the_index():
    result = fa.run(patches(), set={"strategies.net.catch": {"fish[patch]": "F * sqrt(25 - stock)"}}, **ONE)
    assert "strategies.net.catch.fish[patch], at patch = 3, came out undefined" in words(result)


def test_a_table_of_catches_that_next_ignores_is_told_once():
    ignoring = patches(stocks={"fish[patch]": {"initial": 1, "growth": "formula", "next": "stock"}})
    assert words(fa.run(ignoring, **ONE)).count("stocks.fish[patch].next names no catch") == 1
    assert "names no catch" not in words(fa.run("ages", **ONE))  # though its first age names none


def test_late_policies_are_told_once():
    taxed = patches(policies={"levy[patch]": {"kind": "tax", "per_unit": 0.1, "start": 500}})
    assert "levy[patch] would start past the 200 steps" in words(fa.run(taxed, **ONE))
    assert "past the" not in words(fa.sweep(taxed, {"policies.levy.start": [0, 500]}, **ONE))


@pytest.mark.slow
def test_fixation_on_a_familys_members_is_one_clause():
    drifting = {
        "format": 1,
        "time": {"steps": 500},
        "ranges": {"kind": 4},
        "fleet": {"size": 4},
        "strategies": {"habit[kind]": {"rule": "idle"}},
        "revision": {"rule": "fermi", "intensity": 1},
    }
    result = fa.run(drifting, replicates=50, **ONE)
    assert "ends on one or another of habit[kind] in 100.0%" in words(result)


@pytest.mark.slow
def test_a_fleet_with_too_many_pairs_for_a_mean_field_has_a_summary():
    many = {"ranges.row": 16, "ranges.col": 16, "revision.rule": "fermi"}
    text = str(fa.run("fishing-the-line", set=many, steps=2, **ONE))
    assert "No mean field is set beside it" in text
    assert len(text.splitlines()) < 22


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_sweep_over_a_range_adds_up_the_members_of_each_size(is_stored, tmp_path):
    store = tmp_path / "store" if is_stored else None
    result = fa.sweep(patches(), {"ranges.patch": [2, 5]}, store=store, **ONE)
    rows = [line.split()[:2] for line in str(result).splitlines()]
    assert ["2", "15"] in rows
    assert ["5", "75"] in rows
    long = result.family("fish")
    assert long["patch"].tolist() == [1, 2, 1, 2, 3, 4, 5]
    np.testing.assert_allclose(long["mean_stock"], 5.0 * long["patch"])


def test_a_sweep_judges_losses_by_each_points_own_start_and_members():
    small_start = {"stocks.fish.initial": [1e-3], "parameters.F": [0.499]}  # from which no patch loses much
    assert "all but" not in words(fa.sweep(patches(), small_start, **ONE))

    last_is_lost = patches(
        strategies={"net": {"rule": "formula", "catch": {"fish[patch]": "(patch == 5) * 3 * F * stock"}}}
    )
    text = words(fa.sweep(last_is_lost, {"ranges.patch": [2, 5]}, **ONE))
    assert "at ranges.patch = 5: The stock of fish[patch] at patch = 5 has all but vanished" in text


@pytest.mark.slow
def test_the_largest_lasting_catch_of_ages():
    best = fa.optimize("ages", {"parameters.F": (0, 1)}, objective="catch", **ONE).table.iloc[0]
    assert best["parameters.F"] == pytest.approx(0.171257, abs=1e-6)
    assert best["objective"] == pytest.approx(75.41957, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "catch"),
    [
        ({"ranges.patch": (1, 5)}, 0.25 * 75),
        ({"stocks.fish.capacity": (10, 40)}, 0.25 * 60),
        ({"stocks.fish_2.capacity": (10, 40)}, 0.25 * 40),
    ],
)
def test_optimize_takes_the_paths_of_families(vary, catch):
    result = fa.optimize(patches(), vary, objective="catch", **ONE)
    assert result.table["objective"].item() == pytest.approx(catch, rel=1e-5)


@pytest.mark.slow
def test_advice_that_mines_a_table_of_catches_says_so():
    result = fa.optimize("ages", {"parameters.F": (0, 1)}, steps=10, **ONE)
    assert "This advice mines the stock of cod[age]." in words(result)


def test_a_family_of_outcomes_is_no_objective():
    scenario = patches(outcomes={"landed[patch]": "last(taken_fish[patch])"})
    with pytest.raises(fa.InputError, match="give a member, such as landed_1"):
        fa.optimize(scenario, {"parameters.F": (0, 1)}, objective="landed")


def test_show_prints_the_family_and_its_exceptions(tmp_path):
    changes = {"stocks.cod_3.initial": 5, "stocks.cod.initial": 7, "parameters.weight_2": 0.5}
    shown = fa.show("ages", set=changes)
    assert '[stocks."cod[age]"]\ninitial = 7' in str(shown)
    assert "[stocks.cod_3]\ninitial = 5" in str(shown)
    assert fa.load(shown.save(tmp_path / "mine.toml")) == fa.load("ages").with_values(changes)
