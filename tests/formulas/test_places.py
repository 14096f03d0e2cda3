"""The table of places: a formula sees what docs/formulas.md says, and the manual's table says what the code's does."""

import re

import pytest

import fishery_abm as fa
from fishery_abm.formulas.names import Stage
from fishery_abm.formulas.places import PLACES
from fishery_abm.scenario import as_validated
from tests.helpers import ROOT, changed, one_stock

POND = one_stock(
    {"initial": 5, "growth": "formula", "formula": "0"},
    {"rule": "formula", "catch": "0"},
    parameters={"r": 1},
    memory={"mood": {}},
    variables={"fish": {}},
    revision={"rule": "formula", "switch": "0"},
)
FISHERY = ["r", "size", "time", "stock_fish", "share_fish", "within_fish", "fish", "fleet_mean(mood)"]
AFTER_CATCH = ["taken_fish", "price_market", "tax_revenue", "fines", "fleet_sd(catch)"]
ONE_FISHER = ["stock", "belief", "cost_factor", "mood", "near_fish", "near_mean(mood)"]
SWITCHING = [*FISHERY, *AFTER_CATCH, "mood", "near_fish", "near_mean(mood)", "own", "other_share"]
UPDATING = [*FISHERY, *AFTER_CATCH, *ONE_FISHER, "catch", "profit", "payoff", "plays_fish", "normal()"]
DRAW = "normal()"
SEEN = {
    "stocks.fish.formula": [*FISHERY, *AFTER_CATCH, "stock"],
    "stocks.fish.next": [*FISHERY, *AFTER_CATCH, "stock"],
    "strategies.fish.catch": [*FISHERY, *ONE_FISHER],
    "strategies.fish.payoff": [*FISHERY, *AFTER_CATCH, *ONE_FISHER, "catch", "profit"],
    "revision.switch": SWITCHING,
    "transitions.shoal.rate": SWITCHING,
    "terms.shoal": [*FISHERY, *AFTER_CATCH],
    "memory.mood.initial": ["r", "size", "cost_factor", DRAW],
    "memory.mood.update": UPDATING,
    "memory.mood.copied": [*UPDATING, "peer_mood"],
    "collapse.when": FISHERY,
    "variables.fish.change": [*FISHERY, *AFTER_CATCH],
    "variables.fish.next": [*FISHERY, *AFTER_CATCH, DRAW],
    "variables.fish.initial": ["r", "size", DRAW],
    "strategies.fish.fixed_cost": FISHERY,
    "stocks.fish.initial": ["r", "size"],
}
EVERY_NAME = {name for names in SEEN.values() for name in names}


NEEDED = {
    "memory.mood.copied": {"revision": {"rule": "replicator"}},
    "transitions.shoal.rate": {
        "revision": None,
        "strategies.ashore": {"rule": "idle", "share": 0},
        "transitions.shoal": {"from": "fish", "to": "ashore"},
    },
}


def is_accepted(path, name):
    try:
        changed(POND, {**NEEDED.get(path, {}), path: f"{name} < 1"})
    except fa.InputError as error:
        assert path in str(error)
        return False
    return True


@pytest.mark.parametrize("path", SEEN)
def test_a_formula_sees_just_what_its_place_does(path):
    assert {name for name in EVERY_NAME if is_accepted(path, name)} == set(SEEN[path])


def test_every_place_is_tried():
    tried = {re.sub(r"\.(fish|mood|shoal)", "", path) for path in SEEN}
    assert {place.path() for place in PLACES} <= tried


@pytest.mark.parametrize(("law", "stage"), [("stock_fish", Stage.BEFORE_CATCH), ("taken_fish", Stage.AFTER_CATCH)])
def test_a_growth_law_is_worked_out_as_soon_as_its_terms_are(law, stage):
    scenario = changed(POND, {"terms.gain": law, "stocks.fish.formula": "r * gain"})
    assert as_validated(scenario).formulas.stage("stocks.fish.formula") == stage


def as_the_manual_has_it(place):
    """A row's key, and its last three cells."""
    when = {Stage.START: "at the start", Stage.BEFORE_CATCH: "before the catch", Stage.AFTER_CATCH: "after the catch"}
    of_fisher = {"memory": "memories", "near": "`near_`", "plays": "`plays_`", "peer": "`peer_`"}
    names = [f"`{name}`" for name in place.own_names] + [of_fisher[kind] for kind in place.fisher_names]
    is_single = place.section in ("revision", "collapse")
    return [
        f"`{place.path('' if is_single else 'NAME')}`",
        "as soon as it can be" if place.as_soon_as_known else when[place.stage],
        ", ".join(names),
        "yes" if place.may_draw else "",
    ]


def test_the_manual_has_this_table():
    page = (ROOT / "docs" / "formulas.md").read_text("utf-8")
    table = page.partition("| key | gives | worked out |")[2].partition("\n\n")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    assert [[key, *rest] for key, _, *rest in rows] == [as_the_manual_has_it(place) for place in PLACES]
