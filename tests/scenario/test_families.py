"""Ranges, families, lists and sums: how they are written out, set and shown, and what a mistake is told."""

import pickle

import pandas as pd
import pytest

import fishery_abm as fa
from tests.helpers import ENGINES, changed, path_of

COAST = {
    "format": 1,
    "time": {"steps": 8},
    "ranges": {"bay": 3},
    "parameters": {"room": [10, 20, 30], "toil": 0.4},
    "terms": {
        "all_fish": "sum(stock_fish[b] for b in bay)",
        "behind[bay]": "0 if bay == 1 else stock_fish[bay - 1] * mood[bay]",
    },
    "variables": {"mood[bay]": {"initial": "bay / 4", "next": "price_quay[bay] + normal() / 10", "delay": "bay"}},
    "stocks": {"fish[bay]": {"initial": "4 * bay", "rate": 0.5, "capacity": "room[bay]", "noise": 0.05}},
    "links": {"on[bay]": {"kind": "diffusion", "between": ["fish[bay]", "fish[bay + 1]"], "rate": 0.1}},
    "markets": {"quay[bay]": {"intercept": "bay", "slope": 0.1}},
    "fleet": {"size": 12},
    "strategies": {"at[bay]": {"rule": "cournot", "stock": "fish[bay]", "markets": "quay[bay]", "cost": "90 * toil"}},
    "transitions": {"up[bay]": {"from": "at[bay]", "to": "at[bay + 1]", "rate": "0.1 * bay"}},
    "policies": {"cap[bay]": {"kind": "tac", "stock": "fish[bay]", "limit": "all_fish / 40", "start": "2 * bay"}},
    "outcomes": {"landed[bay]": "total(taken_fish[bay])", "most": "max(landed[b] for b in bay)"},
}


def typed_out():
    bays = (1, 2, 3)
    return {
        "format": 1,
        "time": {"steps": 8},
        "parameters": {"room_1": 10, "room_2": 20, "room_3": 30, "toil": 0.4},
        "terms": {
            "all_fish": "stock_fish_1 + stock_fish_2 + stock_fish_3",
            **{"behind_1": "0", "behind_2": "stock_fish_1 * mood_2", "behind_3": "stock_fish_2 * mood_3"},
        },
        "variables": {
            f"mood_{b}": {"initial": b / 4, "next": f"price_quay_{b} + normal() / 10", "delay": b} for b in bays
        },
        "stocks": {f"fish_{b}": {"initial": 4 * b, "rate": 0.5, "capacity": f"room_{b}", "noise": 0.05} for b in bays},
        "links": {
            f"on_{b}": {"kind": "diffusion", "between": [f"fish_{b}", f"fish_{b + 1}"], "rate": 0.1} for b in (1, 2)
        },
        "markets": {f"quay_{b}": {"intercept": b, "slope": 0.1} for b in bays},
        "fleet": {"size": 12},
        "strategies": {
            f"at_{b}": {
                "rule": "cournot",
                "stock": f"fish_{b}",
                "markets": f"quay_{b}",
                "cost": "90 * toil",
                "share": 1 / 3,
            }
            for b in bays
        },
        "transitions": {f"up_{b}": {"from": f"at_{b}", "to": f"at_{b + 1}", "rate": f"0.1 * {b}"} for b in (1, 2)},
        "policies": {
            f"cap_{b}": {"kind": "tac", "stock": f"fish_{b}", "limit": "all_fish / 40", "start": 2 * b} for b in bays
        },
        "outcomes": {
            **{f"landed_{b}": f"total(taken_fish_{b})" for b in bays},
            "most": "max(landed_1, landed_2, landed_3)",
        },
    }


@pytest.mark.parametrize("engine", ENGINES)
def test_a_family_gives_the_table_of_its_members_typed_out(engine):
    family, by_hand = (fa.run(scenario, engine=engine, seed=1) for scenario in (COAST, typed_out()))
    assert len(family.table) == 9
    pd.testing.assert_frame_equal(family.table, by_hand.table, check_exact=True)
    pd.testing.assert_frame_equal(family.outcomes, by_hand.outcomes, check_exact=True)


def term(formula, **values):
    scenario = {
        "format": 1,
        "ranges": {"age": 4, "col": {"size": 3, "wrap": True}},
        "parameters": {"w": [1, 10, 100, 1000], "m": [[1, 2], [3, 4]], "k": 2},
        "terms": {"c[col]": "7 * col", "x[age]": formula},
        "fleet": {"size": 1},
        "strategies": {"ashore": {"rule": "idle"}},
    }
    with pytest.warns(fa.InputWarning, match="no formula names"):
        return path_of(fa.load(scenario), values, steps=0).filter(like="term_x").iloc[0].tolist()


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("age² + size_col", [4, 7, 12, 19]),
        ("w[size_age + 1 - age]", [1000, 100, 10, 1]),
        ("c[age] + c[0]", [28, 35, 42, 28]),
        ("m[2, 1] * m[1, mod(age, 2) + 1]", [6, 3, 6, 3]),
        ("max(0,age-2)", [0, 0, 1, 2]),
        ("sum(w[a] for a in age if a <= age)", [1, 11, 111, 1111]),
        ("-sum(w[a] - 1 for a in age if a > age)^2", [-(1107**2), -(1098**2), -(999**2), 0]),
        ("product(a + 1 for a in age if a < age)", [1, 2, 6, 24]),
        ("sum(a * b for a in age if a == age for b in col)", [6, 12, 18, 24]),
        ("min(sum(w[b] for b in age if b >= a) for a in age if a <= age)", [1111, 1110, 1100, 1000]),
        ("max(w[age] for age in age)", [1000] * 4),
        ("5 if age == 1 else 6 if age == 4 else w[age - 1] + w[age + 1]", [5, 101, 1010, 6]),
        ("w[age - 1] if (age > 1 and time == 0) else 0", [0, 1, 10, 100]),
        ("age == 4 or w[age + 1] > 50", [0, 1, 1, 1]),
        ("w[age] if time > 0 else -age", [-1, -2, -3, -4]),
        ("fleet_sum(w[age] * cost_factor)", [1, 10, 100, 1000]),
    ],
)
def test_indices_in_a_formula(formula, expected):
    assert term(formula) == expected


def test_for_and_in_are_names_wherever_a_name_could_stand():
    values = {"parameters.for": 2, "parameters.in": 3, "parameters.sum": 5, "parameters.size_age": 7}
    values["terms.x"] = "sum(for * in * sum * size_age for a in col)"
    assert term("1", **values) == [630] * 4


def test_the_last_index_runs_fastest_and_a_coast_has_no_link_past_its_edge():
    grid = changed("fishing-the-line", {"ranges.row": 2, "ranges.col": 3, "ranges.row.wrap": False})
    assert list(grid.value("stocks")) == ["fish_1_1", "fish_1_2", "fish_1_3", "fish_2_1", "fish_2_2", "fish_2_3"]
    assert [name for name in grid.value("links") if "south" in name] == ["south_1_1", "south_1_2", "south_1_3"]
    assert grid.value("links.east_2_3.between") == ["fish_2_3", "fish_2_1"]
    assert not changed("fishing-the-line", {"ranges.row.size": 1, "ranges.col.size": 1}).value("links")


@pytest.mark.filterwarnings("ignore:.*no formula names")
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("family", "member", "other"),
    [
        ("stocks.cod.initial", "stocks.cod_3.initial", "stocks.cod_4.initial"),
        ("stocks.cod[age].initial", "stocks.cod[3].initial", "stocks.cod[4].initial"),
        ("parameters.weight", "parameters.weight_3", "parameters.weight_4"),
        ("terms.left", "terms.left_3", "terms.left_4"),
        ("strategies.trawl.catch.cod", "strategies.trawl.catch.cod_3", "strategies.trawl.catch.cod_4"),
    ],
)
def test_a_members_path_wins_in_any_order_and_survives_show(order, family, member, other, tmp_path):
    scenario = fa.load("ages")
    for path, value in [(family, 0.5), (member, 0.25)][::order]:
        scenario = changed(scenario, {path: value})
    shown = fa.show(scenario)
    assert '"cod[age]"' in str(shown) and "cod_4" not in str(shown)
    for same in (scenario, changed(shown.save(tmp_path / "copy.toml")), pickle.loads(pickle.dumps(scenario))):
        assert [same.value(member), same.value(other)] == [0.25, 0.5]


@pytest.mark.filterwarnings("ignore:.*no formula names")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "path", ["stocks.cod.initial", "parameters.weight", "strategies.trawl.catch.cod", "ranges.age"]
)
def test_to_vary_a_familys_path_is_to_set_it(engine, path):
    scenario = changed("ages", {"stocks.cod_2.initial": 7, "parameters.weight_2": 0.3, "time.steps": 3})
    values = [5, 6] if path == "ranges.age" else [0.2, 0.4]
    swept = fa.sweep(scenario, {path: values}, engine=engine, threads=1).table
    for row, value in zip(swept.to_dict("records"), values, strict=True):
        expected = path_of(scenario, {path: value}).filter(like="stock_").iloc[-1].to_dict()
        assert {column: row[column] for column in expected} == pytest.approx(expected)


def test_a_familys_path_has_a_value():
    ages = fa.load("ages")
    assert ages.value("stocks.cod.initial") == 30
    assert ages.value("ranges.age") == ages.value("ranges.age.size") == 8
    assert ages.value("parameters.mature") == [0, 0, 0.2, 0.6, 0.9, 1, 1, 1]
    assert ages.value("terms.left").startswith("survival * (stock_cod[age]")
    assert changed(ages, {"stocks.cod.initial": "2 * age"}).value("stocks.cod.initial") == list(range(2, 17, 2))


def test_scaling_leaves_a_family_whole():
    scaled = changed(COAST, {"strategies.at.cost": 30}).scaled(24)
    assert scaled.value("strategies.at.cost") == 60
    assert scaled.with_values({"strategies.at.cost": 5}).value("strategies.at_2.cost") == 5


def test_a_familys_share_is_each_members_or_else_they_split_the_rest():
    def shares(values):
        return (
            path_of(COAST, {"strategies.home.rule": "idle", **values}, steps=0).filter(like="share_").iloc[0].tolist()
        )

    assert shares({"strategies.at.share": 0.1}) == pytest.approx([0.1, 0.1, 0.1, 0.7])
    assert shares({"strategies.home.share": 0.1, "strategies.at_2.share": 0.5}) == pytest.approx([0.2, 0.5, 0.2, 0.1])


def test_a_bare_name_in_a_list_means_all_the_members():
    values = {"stocks.fish.crowded_by": "fish", "policies.cap.strategies": ["at"], "strategies.at.markets": ["quay"]}
    scenario = changed(COAST, values)
    assert changed(COAST, {"markets.quay.substitutes.quay": 0.5}).value("markets.quay_2.substitutes") == {
        "quay_1": 0.5,
        "quay_3": 0.5,
    }
    assert scenario.value("stocks.fish_2.crowded_by") == ["fish_1", "fish_3"]
    assert scenario.value("policies.cap_1.strategies") == ["at_1", "at_2", "at_3"]
    assert scenario.value("strategies.at_1.markets") == ["quay_1", "quay_2", "quay_3"]


def test_a_family_may_be_dealt_into_groups_and_have_memories():
    values = {"ranges.row": 2, "ranges.col": 2, "strategies.at.group": "nation[row]", "fleet.size": 8}
    values["memory.seen[row, col]"] = {"initial": "10 * row + col", "update": "seen[row, col] + plays_at[row, col]"}
    row = path_of("fishing-the-line", values, "fast", steps=1).loc[1]
    assert row["within_at_2_1"] + row["within_at_2_2"] == 1
    assert row.filter(like="memory_").tolist() == [11.25, 12.25, 21.25, 22.25]


NESTED = "sum(sum(sum(sum(sum(a * b * c * d * e for a in age) for b in age) for c in age) for d in age) for e in age)"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"ranges.age": 10**9}, "ranges.age: 1,000,000,000 is past the limit of 20,000"),
        ({"ranges.age": 2501}, "stocks.cod[age]: 2,501 stocks are past the limit of 2,500"),
        ({"terms.deep": NESTED}, "its sums come to 32,768 terms, past the limit of 25,000"),
        (
            {"ranges.n": 2000, "terms.x[n]": "sum(i for i in n)"},
            "terms.x[n]: the scenario would be written out to over",
        ),
        ({"ranges.age": 2000, "stocks.cod.crowded_by": "cod"}, "stocks.cod[age].crowded_by: the scenario would be"),
        ({"ranges.age": 2.5}, "ranges.age: 2.5 will not do; give a whole number"),
        ({"ranges.age.wrap": "yes"}, "ranges.age.wrap: 'yes' will not do; give true or false"),
        ({"ranges.age": {"sise": 8}}, "ranges.age.sise: unknown key; did you mean 'size'"),
        ({"ranges.age": 9}, "there is no weight[9], since the list has the entries 1 to 8; give the list an entry"),
        ({"ranges.F": 2}, "ranges.F: this name is taken by parameters.F"),
        ({"parameters.left": 2}, "terms.left: this name is taken by parameters.left"),
        ({"parameters.left_2": 2}, "terms.left[age], at age = 2: this name is taken by parameters.left_2"),
        (
            {"stocks.cod.next": "left[age - 1]"},
            'stocks.cod[age].next, at age = 1: at character 1 of "left[age - 1]": there is no left[0], since age',
        ),
        ({"stocks.cod.next": "left[age - 1] if stock > 0 else 0"}, "there is no left[0]"),
        (
            {"stocks.cod.next": "left[age] + survivl"},
            "stocks.cod[age].next, at age = 1: at character 13 of \"left[age] + survivl\": 'survivl' is unknown",
        ),
        ({"stocks.cod.initial": "5 - age"}, "stocks.cod[age].initial, at age = 6: -1.0 will not do"),
        ({"stocks.cod_3.initial": -1}, "stocks.cod_3.initial: -1 will not do"),
        ({"stocks.cod_9.initial": 1}, "stocks.cod_9: no such member; those of cod[age] run from cod_1 to cod_8"),
        ({"stocks.cdo.initial": 1}, "did you mean 'cod'"),
        ({"terms.x": "stock_cod"}, "'stock_cod' is a whole family; name one member, as in stock_cod[1], or sum them"),
        ({"terms.x": "sum(weight)"}, "'weight' is a whole family"),
        ({"terms.x": "weight[age]"}, "'age' is an index, and has no value here"),
        ({"terms.x": "weight[F]"}, "'F' is no index; only indices, numbers and size_RANGE may stand between"),
        ({"terms.x": "weight[1.5]"}, "this index comes to 1.5"),
        ({"terms.x": "weight[1, 2]"}, "'weight' is given 2 between its brackets; give it 1"),
        ({"terms.x": "wieght[1]"}, "'wieght' is no family or list, so it takes no […]; did you mean 'weight'"),
        ({"terms.x": "weight[1"}, "this bracket is never closed; add a ]"),
        ({"terms.x": "2 * [F + 1]"}, "use round brackets"),
        ({"terms.x": "sum(left[a] for a in ages)"}, "there is no range 'ages'; did you mean 'age'"),
        ({"terms.x": "sum(left[a] for a in age if left[a] > 0)"}, "'left' is no index"),
        ({"terms.x": "sum(left[F] for F in age)"}, "'F' already has a meaning"),
        ({"terms.x": "mean(left[a] for a in age)"}, "'for' stands only in sum, product, min, max"),
        ({"terms.x": "min(left[a] for a in age if a > 8)"}, "its test leaves 'min' with no value"),
        ({"terms.x[aeg]": "1"}, "terms.x[aeg]: there is no range 'aeg'; did you mean 'age'"),
        ({"terms.x[age, age]": "1"}, "'age' stands twice"),
        ({"stocks": {"cod[3]": {}}}, "for one member, write stocks.cod_3"),
        ({"parameters.mature": [[1, 2], [3]]}, "parameters.mature: give a list of numbers"),
        ({"parameters.mature": [1, "a", 1, 1, 1, 1, 1, 1]}, "parameters.mature[2]: 'a' will not do"),
        ({"policies.shut": {"kind": "closure", "stock": "cod"}}, "policies.shut.stock: 'cod' is a whole family"),
        (
            {"policies.shut[age]": {"kind": "closure", "stock": "cod[age + 1]"}},
            "policies.shut[age].stock, at age = 8: there is no cod[9]",
        ),
        ({"strategies.trawl.stock": "cod_1"}, "strategies.trawl.stock: the table of catches names the stocks"),
        ({"strategies.trawl.catch": {"hake": "1"}}, "strategies.trawl.catch: there is no stock 'hake'"),
        ({"strategies.trawl.catch": {}}, "strategies.trawl.catch: the table is empty"),
        ({"strategies.trawl.catch.cod": "stok"}, "strategies.trawl.catch.cod[age], at age = 1: "),
        ({"strategies.trawl.markets": {"cod_1": "market"}}, "strategies.trawl.markets.cod_2: missing"),
        ({"strategies.trawl.payoff": "stock"}, "'stock' names no one stock here"),
        ({"strategies.a[age].rule": "idle"}, "only one strategy, or one family, may leave out its share"),
    ],
)
def test_a_mistake_names_the_family_and_the_index_as_they_were_written(values, message):
    with pytest.raises(fa.InputError) as refusal:
        changed("ages", values)
    assert str(refusal.value).startswith("ages: ")
    assert message in str(refusal.value)


def test_a_family_is_warned_of_once():
    with pytest.warns(fa.InputWarning) as warnings:
        fa.load("ages").with_values({"stocks.cod.rate": 1})
    assert [str(warning.message) for warning in warnings] == [
        "ages: stocks.cod[age].rate: ignored by growth by formula"
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"ranges.bays": 4}, "ranges.bays: no such range; did you mean 'bay'"),
        ({"policies.cap_2": None}, "policies.cap_2: a member has all that its family has"),
        ({"policies.cap_2.start": None}, "or change policies.cap.start"),
    ],
)
def test_a_change_that_would_do_nothing_is_refused(values, message):
    with pytest.raises(fa.InputError, match=message):
        fa.load(COAST).with_values(values)


def test_a_new_range_comes_with_its_family_and_an_exception_can_be_removed():
    coast = fa.load(COAST)
    assert coast.with_values({"ranges.day": 2, "terms.tide[day]": "day"}).value("ranges.day") == 2
    assert coast.with_values({"policies.cap_2.start": 1}).with_values({"policies.cap_2.start": None}) == coast


def test_a_warning_for_one_member_names_it():
    with pytest.warns(fa.InputWarning) as caught:
        fa.load(COAST).with_values({"strategies.at_2.rule": "idle"})
    assert all(", at bay = 2: ignored by the rule 'idle'" in str(each.message) for each in caught)


@pytest.mark.parametrize("line", ["[stocks.cod[age]]", "stocks.cod[age].rate = 1", "catch = { cod[age] = 1 }"])
def test_a_familys_name_without_quotes(tmp_path, line):
    (tmp_path / "bare.toml").write_text(line)
    with pytest.raises(fa.InputError, match=r'in quotes, as "cod\[age\]"'):
        fa.load(tmp_path / "bare.toml")
