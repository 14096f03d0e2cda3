"""Mistakes in groups, transitions, traits and the functions over the fleet."""

import pytest

import fishery_abm as fa
from tests.helpers import changed, path_of

SWAP = {"from": "poach", "to": "patrol", "rate": 1}


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("inspection", {"strategies.rest.group": 2}, "strategies.rest.group: 2 will not do; give a name in quotes"),
        ("inspection", {"strategies.rest.group": " "}, "strategies.rest.group: ' ' will not do"),
        (
            "inspection",
            {"fleet.size": 2},
            "strategies.patrol.share: the group 'wardens' has no fishers, since its share of 0.2 rounds to none of 2",
        ),
        (
            "inspection",
            {"strategies.comply.share": 0, "strategies.poach.share": 0},
            "the group of 'comply' and 'poach' has no fishers, since its shares are all 0",
        ),
        (
            "inspection",
            {"revision": None, "transitions.swap": SWAP},
            "transitions.swap.to: 'patrol' is in another group",
        ),
        (
            "open-access",
            {"transitions.enter.from": "ashor"},
            "transitions.enter.from: there is no strategy 'ashor'; did you mean 'ashore'",
        ),
        ("open-access", {"transitions.enter.to": "ashore"}, "transitions.enter.to: it leads from 'ashore' to itself"),
        ("open-access", {"transitions.enter.from": None}, "transitions.enter.from: missing"),
        ("open-access", {"transitions.enter.rate": None}, "transitions.enter.rate: missing"),
        ("open-access", {"transitions.enter.rate": [1]}, "transitions.enter.rate: [1] will not do"),
        ("open-access", {"transitions.enter.rate": "uniform()"}, "transitions.enter.rate: "),
        ("inspection", {"terms.x": "share_wardens"}, "the group's part of the fleet is share_patrol + share_rest"),
        ("open-access", {"revision.rule": "fermi"}, "revision.rule: [transitions] take the place of revision"),
        ("open-access", {"revision.mutation": 0.1}, "revision.mutation: [transitions] take the place of revision"),
        (
            "creeping-effort",
            {"revision.rule": "logit"},
            "memory.effort.copied: no trait is passed on under the rule 'logit'",
        ),
        ("creeping-effort", {"revision": None}, "memory.effort.copied: no trait is passed on under the rule 'none'"),
        (
            "creeping-effort",
            {"memory.effort.update": "peer_effort"},
            "'peer_effort' is known only in a memory's copied",
        ),
        ("creeping-effort", {"terms.x": "effort"}, "or write fleet_mean(effort)"),
        ("creeping-effort", {"terms.x": "fleet_mean(efort)"}, "did you mean 'effort'"),
        ("creeping-effort", {"terms.x": "fleet_mean(stock)"}, "'stock' names no one stock here; write stock_NAME"),
        ("creeping-effort", {"terms.x": "fleet_mean(effort, 2)"}, "'fleet_mean' is given 2; give it one value"),
        ("creeping-effort", {"terms.x": "fleet_std(effort)"}, "write fleet_sd(x)"),
        ("creeping-effort", {"terms.x": "fleet_mean(x)"}, "closes a cycle, x → x"),
        (
            "creeping-effort",
            {"terms.x": "fleet_mean(near_fish)"},
            "'near_fish' cannot stand inside a function of the fleet",
        ),
        ("creeping-effort", {"terms.x": "near_mean(effort)"}, "'near_mean(effort)' is one fisher's"),
        ("creeping-effort", {"terms.x": "fleet_sd(near_mean(effort))"}, "'near_mean(effort)' is one fisher's"),
        (
            "creeping-effort",
            {"memory.effort.copied": "fleet_mean(normal())"},
            "'normal' cannot stand inside 'fleet_mean'",
        ),
        ("creeping-effort", {"memory.effort.copied": "fleet_mean(peer_effort)"}, "'peer_effort' cannot stand inside"),
        ("creeping-effort", {"memory.effort.initial": "fleet_mean(cost_factor)"}, "is not known before the run"),
        ("creeping-effort", {"stocks.fish.initial": "fleet_mean(effort)"}, "is not known before the run"),
        (
            "creeping-effort",
            {"strategies.fish.catch": "near_mean(profit)"},
            "'near_mean(profit)' is known only after the catch",
        ),
        (
            "creeping-effort",
            {"strategies.fish.catch": "inequality"},
            "needs 'fleet_gini(catch)', which is known only after",
        ),
        (
            "creeping-effort",
            {"outcomes.x": "fleet_sd(effort)"},
            "may change during a run; put it in mean(…) or last(…)",
        ),
        ("creeping-effort", {"outcomes.x": "fleet_sd(mean(effort))"}, "write mean(fleet_sd(x))"),
    ],
)
def test_a_mistake_gets_its_file_key_and_mend(name, values, message):
    with pytest.raises(fa.InputError) as refusal:
        changed(name, values)
    assert name in str(refusal.value)
    assert message in str(refusal.value)


def test_a_sweep_that_would_always_empty_a_group_is_refused():
    with pytest.raises(fa.InputError, match="the group 'wardens' has no fishers"):
        fa.sweep("inspection", {"strategies.comply.share": [0.599, 0.6]}, set={"strategies.patrol.share": 0})


@pytest.mark.parametrize(
    ("name", "values", "warning"),
    [
        ("inspection", {"strategies.rest.group": "Wardens"}, "'Wardens' is another group than 'wardens'"),
        ("inspection", {"strategies.rest.group": "wardns"}, "'wardns' is another group than 'wardens'"),
        ("open-access", {"revision.network": {"kind": "ring", "degree": 2}}, "ignored by these transitions"),
    ],
)
def test_a_likely_slip_is_warned_of(name, values, warning):
    with pytest.warns(fa.InputWarning, match=warning):
        fa.load(name).with_values(values)


def test_the_users_own_names_win_over_the_new_ones():
    names = {"within_fish": 2, "peer_effort": 3, "fleet_mean": 5, "near_mean": 7}
    values = {f"parameters.{name}": value for name, value in names.items()}
    values |= {
        "terms.mine": " * ".join(names),
        "memory.effort.copied": "peer_effort / 10",
        "revision.rule": "replicator",
    }
    row = path_of("creeping-effort", values, "fast", steps=1).loc[1]
    assert [row["term_mine"], row["memory_effort"]] == pytest.approx([210, 0.3])


def test_a_parameter_inside_a_call_counts_as_used():
    scenario = fa.load("inspection").with_values({"parameters.bar": 2, "terms.poor": "fleet_mean(catch < bar)"})
    assert path_of(scenario, steps=0).loc[0, "term_poor"] == 1


@pytest.mark.parametrize("name", ["open-access", "inspection", "creeping-effort"])
def test_show_writes_a_file_that_loads_as_the_same(name, tmp_path):
    assert fa.load(fa.show(name).save(tmp_path / "copy.toml")) == fa.load(name)
