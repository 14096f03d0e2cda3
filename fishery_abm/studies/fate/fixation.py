"""Whether a group that is all on one strategy stays so. Only then is that a fixation, and not a passing moment."""

import numpy as np

from fishery_abm.datatypes import Array
from fishery_abm.engines.lanes.fleets.chances import FEW_STRATEGIES
from fishery_abm.formulas import places
from fishery_abm.jobs.block import KeepOptions
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.scheduling import compute
from fishery_abm.scenario import ValidatedScenario, vanishing
from fishery_abm.scenario.start import FEW_KINDS, FisherKinds, with_few_kinds
from fishery_abm.scenario.state import SHARE, VARIABLE
from fishery_abm.studies.fate.dependence import formulas_read_time, is_constant
from fishery_abm.studies.fate.exits import exit_rates, is_closed, is_open

_TRIAL_STEPS = 1_000  # the most for which a switch by formula is tried
_TRIAL_FLEETS = 8  # on which it is tried, if they have no mean field


def absorbing_strategies(scenario: ValidatedScenario) -> list[str]:
    """The strategies that a group never leaves once all in it play them, whatever the other groups do.

    None is listed if nobody can switch, and a strategy is left out if there is any doubt.
    """
    if not scenario.spec.can_switch:
        return []
    return [name for name in scenario.spec.strategies if _absorbs(scenario, name)]


def final_strategies(scenario: ValidatedScenario) -> Array:
    """For each strategy, whether it is *final*: a lifetime ends once every group is all on such a one.

    Under transitions they are the absorbing ones, since a fleet often starts all on one that it then leaves. Under a
    rule of revision all are, so that the lifetime is the time to the first fixation, even if that does not last.
    """
    strategies = list(scenario.spec.strategies)
    if scenario.spec.transitions:
        return np.isin(strategies, absorbing_strategies(scenario))
    return np.ones(len(strategies), bool)


def _absorbs(scenario: ValidatedScenario, strategy: str) -> bool:
    """Imitation cannot bring back a strategy that is lost. Mutation and logit choice do. A formula may."""
    spec = scenario.spec
    revision = spec.revision
    if len(spec.group_of(strategy)) == 1 or revision.rate == 0.0:
        return True
    if "revision.mutation" in scenario.live_keys or scenario.numbers.get("revision.mutation", 0.0) > 0.0:
        return False
    if not spec.needs_no_peer:
        return True
    if revision.rule == "logit":
        return False
    if spec.transitions or spec.has_groups:
        if all(map(is_closed, exit_rates(scenario, strategy))):
            return True
        return _stands_still_once_fixed(scenario) and _nobody_leaves(scenario, strategy)
    if _is_beyond_trial(scenario):
        return _switch_needs_a_peer(scenario)
    return _nobody_leaves(scenario, strategy)


def leaving_is_in_doubt(scenario: ValidatedScenario, strategy: str) -> bool:
    """Whether a strategy that is not among the `absorbing_strategies` might hold its group for ever all the same.

    A live `rate` or `mutation` may be zero wherever such a fleet goes. So may a rate that rests on the stocks, or on
    what another group does.
    """
    spec = scenario.spec
    if "revision.rate" in scenario.live_keys or "revision.mutation" in scenario.live_keys:
        return True
    has_switch = bool(scenario.formulas.in_place(places.SWITCH))
    if spec.transitions or (has_switch and spec.has_groups):
        is_sure = spec.revision.mutation > 0.0 or any(map(is_open, exit_rates(scenario, strategy)))
        return not (is_sure or _stands_still_once_fixed(scenario))
    return has_switch and _is_beyond_trial(scenario)


def _stands_still_once_fixed(scenario: ValidatedScenario) -> bool:
    """Whether a fixation leaves nothing else to change, so that one trial tells all that can follow it."""
    spec = scenario.spec
    has_other_state = spec.has_groups or spec.stocks or spec.memory
    if len(FisherKinds(scenario)) > FEW_KINDS:  # the trial would merge them
        return False
    return not (has_other_state or formulas_read_time(scenario) or _is_beyond_trial(scenario))


def _is_beyond_trial(scenario: ValidatedScenario) -> bool:
    """Whether a rare draw, or a value that comes late, may open a way out that no trial run would show.

    Nor is there a trial for each member of a large family.
    """
    if scenario.families and len(scenario.spec.strategies) > FEW_STRATEGIES:
        return True
    all_constant = all(is_constant(scenario, variable) for variable in scenario.state.of(VARIABLE))
    return bool(scenario.live_keys) or not all_constant


def _switch_needs_a_peer(scenario: ValidatedScenario) -> bool:
    """Whether `other_share` is a factor of the formula, so that nobody takes up a strategy that nobody plays."""
    switch = scenario.formulas.at[places.SWITCH.path()]
    orders = vanishing.orders(switch, lambda name: 1.0 if name == "other_share" else 0.0)
    return orders.whole > 0.0


def _nobody_leaves(scenario: ValidatedScenario, strategy: str) -> bool:
    """Start everybody on the strategy, and watch the others. In the mean field, any chance of leaving moves them."""
    spec = scenario.spec
    shares = scenario.state.of(SHARE)
    values = {share.start: float(share.name == strategy) for share in shares}
    values["time.steps"] = min(spec.time.steps, _TRIAL_STEPS)
    all_on_it = scenario.without_collapse_test().changed(values)

    every_step = KeepOptions(every=1)
    if spec.memory:
        job = Job(all_on_it, "fast", replicates=_TRIAL_FLEETS, keep=every_step)
    else:
        job = Job(with_few_kinds(all_on_it), "mean-field", keep=every_step)
    output = compute(job, 1)

    others = [job.columns.index(share.column) for share in shares if share.name != strategy]
    for lane, steps in enumerate(output.step.astype(int)):
        if output.history[:steps, others, lane].any() or output.last[others, lane].any():
            return False
    return True
