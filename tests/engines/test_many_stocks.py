"""Ages, grids and catches from several stocks, against reference values and plain arithmetic."""

import numpy as np
import pytest

import fishery_abm as fa
from tests.helpers import ENGINES, FINITE, assert_mean, changed, digits, last_rows, path_of, said


@pytest.mark.parametrize("engine", ENGINES)
def test_ages_has_its_reference_rows(engine):
    table = path_of("ages", engine=engine)
    assert table.filter(like="stock_").loc[1].tolist() == digits([6.615836, 96, 52.92, 38.4, 29.52, 25.6, 24, 41.28])
    assert table.loc[200, "catch_trawl"] == digits(74.331875)


def test_fishing_the_line_has_its_reference_row():
    row = path_of("fishing-the-line").loc[200]
    assert row.filter(like="stock_").sum() == digits(70.687942)
    columns = ["stock_fish_2_2", "stock_fish_2_5", "stock_fish_8_8", "share_at_2_5", "share_at_8_8"]
    assert row[columns].tolist() == digits([0.960557, 0.465612, 0.437708, 0.009910, 0.007497])


MIXED = {
    "format": 1,
    "time": {"steps": 1},
    "stocks": {"cod": {"initial": 20, "rate": 0, "capacity": 1}, "hake": {"initial": 50, "rate": 0, "capacity": 1}},
    "markets": {"quay": {"intercept": 9, "slope": 0.5}, "auction": {"intercept": 4, "slope": 0.1}},
    "fleet": {"size": 4},
    "strategies": {
        "trawl": {
            "rule": "formula",
            "catch": {"cod": "stock / 20", "hake": "belief / 25"},
            "markets": {"cod": "quay", "hake": "auction"},
            "cost": 5,
            "fixed_cost": 0.25,
            "share": 0.5,
        },
        "line": {"rule": "quota", "quota": 3, "stock": "cod", "markets": "quay"},
    },
}


def trawlers_profit(cod, hake, others=6, tax=0):
    revenue = cod * (9 - 0.5 * (2 * cod + others) - tax) + hake * (4 - 0.1 * 2 * hake)
    return revenue - 5 * cod**2 / 20 - 5 * hake**2 / 50 - 0.25


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("policy", "cod", "others", "tax"),
    [
        (None, 1, 6, 0),
        ({"kind": "tac", "limit": 2}, 0.25, 1.5, 0),
        ({"kind": "tac", "limit": 1, "strategies": "trawl"}, 0.5, 6, 0),
        ({"kind": "closure"}, 0, 0, 0),
        ({"kind": "tax", "per_unit": 1.5, "strategies": "trawl"}, 1, 6, 1.5),
    ],
)
def test_each_stock_has_its_own_cost_market_and_policy(engine, policy, cod, others, tax):
    values = {"terms.paid": "tax_revenue", "policies": policy and {"rule": {**policy, "stock": "cod"}}}
    table = path_of(MIXED, values, engine)
    assert table.loc[1, ["stock_cod", "stock_hake"]].tolist() == pytest.approx([20 - 2 * cod - others, 46])
    expected = [2 * (cod + 2), trawlers_profit(cod, 2, others, tax), 2 * cod * tax]
    assert table.loc[0, ["catch_trawl", "profit_trawl", "term_paid"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_optimiser_replies_to_it_and_an_unplayed_one_is_weighed(engine):
    values = {"strategies.line": {"rule": "cournot", "cost": 10, "stock": "cod", "markets": "quay"}}
    assert path_of(MIXED, values, engine).loc[0, "catch_line"] == pytest.approx(2 * 8 / (3 * 0.5 + 1))
    values = {"strategies.trawl.share": 0, "terms.would_earn": "profit_trawl"}
    expected = 3 + 2 * 4 - 5 / 20 - 20 / 50 - 0.25
    assert path_of(MIXED, values, engine).loc[0, "term_would_earn"] == pytest.approx(expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_in_continuous_time_each_stock_declines_at_its_own_rate(engine):
    end = path_of(MIXED, {"time.mode": "continuous", "strategies.line.quota": 0}, engine).loc[1]
    assert end[["stock_cod", "stock_hake"]].tolist() == pytest.approx([20 * np.exp(-0.1), 50 * np.exp(-0.08)])


@pytest.mark.parametrize("engine", ENGINES)
def test_an_empty_stock_does_no_harm_and_an_undefined_catch_is_named(engine):
    values = {"strategies.trawl.catch.hake": "log(stock - 1)"}
    assert path_of(MIXED, {**values, "stocks.hake.initial": 0}, engine).loc[0, "catch_trawl"] == 2
    result = fa.run(changed(MIXED, {**values, "stocks.hake.initial": 0.5}), engine=engine)
    assert "strategies.trawl.catch.hake came out undefined" in said(result)


@pytest.mark.mesa
def test_a_subclass_changes_all_parts_of_the_catch_in_proportion():
    class Cautious(fa.Fisher):
        def choose_catch(self):
            return super().choose_catch() / 2

    table = path_of(MIXED, engine="agents", fisher=Cautious)
    assert table.loc[1, ["stock_cod", "stock_hake"]].tolist() == [16, 48]
    assert table.loc[0, "profit_trawl"] == pytest.approx(trawlers_profit(0.5, 1, others=3))


def patches(count, revision, **values):
    scenario = {
        "format": 1,
        "time": {"steps": 1},
        "ranges": {"side": 2, "i": {"size": count // 2, "wrap": True}},
        "fleet": {"size": 3 * count},
        "strategies": {"at[side, i]": {"rule": "idle", "payoff": "side * i / size_i"}},
    }
    return changed(scenario, {"revision": revision, **values})


LOGIT = {"rule": "logit", "intensity": 2, "rate": 0.7, "mutation": 0.1}
REPLICATOR = {"rule": "replicator", "rate": 0.7, "mutation": 0.1}
GROUPS = {"strategies.at.group": "side[side]"}
ONWARDS = {"transitions.on[side, i]": {"from": "at[side, i]", "to": "at[side, i + 1]", "rate": "own / 2"}}


def expected_shares(count, revision, values):
    payoff = np.outer([1, 2], np.arange(1, count // 2 + 1)) / (count // 2)
    if not revision:
        return (1 - payoff / 2 + np.roll(payoff / 2, 1, axis=1)).ravel() / count
    weight = np.exp(2 * payoff) if revision["rule"] == "logit" else payoff
    mean = weight.mean(axis=1, keepdims=True) if values == GROUPS else weight.mean()
    return (0.3 + 0.7 * (0.1 + 0.9 * weight / mean)).ravel() / count


WAYS = [(LOGIT, {}), (LOGIT, GROUPS), (REPLICATOR, {}), (REPLICATOR, GROUPS), ({}, ONWARDS)]


@pytest.mark.parametrize(("revision", "values"), WAYS)
def test_many_strategies_move_as_few_do(revision, values):
    scenario = patches(20, revision, **values)
    expected = expected_shares(20, revision, values)
    assert path_of(scenario).loc[1].filter(like="share_").tolist() == pytest.approx(expected)
    for fleet in ({}, {"fleet.cost_factors": [1, 2]}, {"memory.unused": {}}):
        ends = last_rows(scenario, fleet, replicates=500, threads=1).filter(like="share_")
        assert ends.sum(axis=1).tolist() == pytest.approx([1] * 500)
        for column, share in zip(ends, expected, strict=True):
            assert_mean(ends[column], share)


def test_their_counts_have_the_variance_of_single_choices():
    counts = 60 * last_rows(patches(20, LOGIT), replicates=4000)["share_at_2_10"]
    join = expected_shares(20, LOGIT, {})[-1] - 0.3 / 20
    variance = 3 * (0.3 + join) * (0.7 - join) + 57 * join * (1 - join)
    assert_mean((counts - counts.mean()) ** 2, variance)


@pytest.mark.parametrize(("revision", "values"), [({**LOGIT, "timing": "clock"}, GROUPS), ({}, ONWARDS)])
def test_so_they_do_at_any_moment(revision, values):
    scenario = patches(20, revision, **values, **{"time.mode": "continuous"})
    expected = path_of(scenario).loc[1].filter(like="share_")
    ends = last_rows(scenario, replicates=500, threads=1)
    assert expected.max() > 0.06
    for column, share in expected.items():
        assert_mean(ends[column], share)


@pytest.mark.parametrize("engine", FINITE)
@pytest.mark.parametrize(("revision", "values"), [(LOGIT, GROUPS), ({}, ONWARDS)])
def test_the_fishers_table_follows_them(engine, revision, values):
    scenario = patches(20, revision, **values, **{"fleet.cost_factors": [1, 2], "time.steps": 3})
    result = fa.run(scenario, engine=engine, seed=1, fishers=True)
    counts = result.fishers.groupby("step")["strategy"].value_counts().unstack(fill_value=0).add_prefix("share_")
    assert counts.to_numpy() == pytest.approx(60 * result.table[counts.columns].to_numpy())
    assert result.fishers["strategy"].str[3].groupby(result.fishers["fisher"]).nunique().max() == 1
    assert result.fishers.groupby("fisher")["strategy"].nunique().max() > 1


def test_past_a_byte_of_strategies_single_fishers_still_meet_but_the_mean_field_is_refused():
    scenario = patches(300, {"rule": "fermi", "intensity": 1000}, **{"time.steps": 40})
    assert path_of(scenario, engine="fast").loc[40, "share_at_2_150"] > 0.9
    with pytest.raises(fa.InputError, match=r"revision.rule: .* 300 are past its limit of 250"):
        path_of(scenario)
