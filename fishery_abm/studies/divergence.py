"""Why a run diverged, as all the studies report it."""

import math

import numpy as np

from fishery_abm.datatypes import Floats
from fishery_abm.equations.clock import time_at
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.numerics import status
from fishery_abm.scenario import ValidatedScenario
from fishery_abm.scenario.families import located
from fishery_abm.scenario.start import columns_suffice, live_keys_at, resolve_numbers

Values = dict[str, float]  # of the live keys, and of all the other numbers, by path

_MOST_LAWS_NAMED = 3
_AT_LIMIT = 1e-9  # in continuous time a run ends about this near to where a key crosses the end of its range


def why_diverged(code: float, scenario: ValidatedScenario, at_end: Values | None = None) -> str:
    """A clause on the cause, from a run's status code. The code may say which of the scenario's formulas failed."""
    formula = scenario.formulas.undefined_key(code)
    if formula in scenario.live_keys:
        return _out_of_range(formula, scenario, at_end)
    if formula:
        return f"{_as_subject(scenario, formula)} came out undefined or infinite{_memories_read(scenario, formula)}"
    if code != status.STALLED:
        return "a value overflowed or was undefined"
    clause = "the integrator could not get through a period; shorten time.period or raise time.tolerance"
    if scenario.formulas.keys:
        clause += ", and smooth any leap in a formula that the state may ride along"
    return clause


def divergence_notes(
    codes: Floats, scenario: ValidatedScenario, at_end: dict[float, Values] | None = None
) -> list[str]:
    """A sentence for each cause among these runs' status codes, so that no numerical failure is passed over.

    `at_end` is what `values_at_first_faults` gives.
    """
    by_key: dict[str | float, dict[float, int]] = {}  # of the file, so that a family's members are one cause
    for code, count in zip(*np.unique(codes[codes >= status.DIVERGED], return_counts=True), strict=True):
        path = scenario.formulas.undefined_key(code)
        key = scenario.families.key_and_indices(path)[0] if path else code
        by_key.setdefault(key, {})[code] = count

    notes = []
    for counts in by_key.values():
        code = next(iter(counts))
        count = sum(counts.values())
        values = (at_end or {}).get(code)
        cause = why_diverged(code, scenario, values)
        if len(counts) > 1:
            cause = f"in one, {cause}; in others it was another member"
        elif values and count > 1:
            cause = f"in the first, {cause}"
        which = "The run" if len(codes) == 1 else f"{count:,} of {len(codes):,} runs"
        notes.append(f"{which} diverged: {cause}.")
    return notes


def why_lane_diverged(job: Job, lane: int) -> str:
    """The cause for one run of a job. Tables do not keep it, so the run is repeated if a formula may be at fault."""
    variants = job.variants
    point = np.array([lane // job.replicates])
    scenario = variants.scenarios[0]
    if len(variants.scenarios) > 1:
        (variant,) = variants.of(point)
        scenario = variants.scenarios[variant]
    if not scenario.formulas.can_be_blamed:
        return why_diverged(status.DIVERGED, scenario)

    output = job.compute(lane, lane + 1)
    code = output.status[0]
    if scenario.live_keys:
        scenario = scenario.changed({path: values[0] for path, values in variants.numbers(point).items()})
    return why_diverged(code, scenario, values_at_first_faults(scenario, output).get(code))


def values_at_first_faults(scenario: ValidatedScenario, output: JobOutput) -> dict[float, Values]:
    """For each status that blames a live key, the keys' values where the first such run ended.

    A run that diverges keeps the state at which it did so, and they are worked out again from that.
    """
    if not scenario.live_keys:
        return {}
    numbers = resolve_numbers(scenario)
    found = {}
    for code, run in zip(*np.unique(output.status, return_index=True), strict=True):
        key = scenario.formulas.undefined_key(code)
        if key not in scenario.live_keys or not columns_suffice(scenario, key):
            continue
        last_row = dict(zip(output.columns, output.last[:, run].tolist(), strict=True))
        state = {column: last_row[column] for column in scenario.state.columns()}
        time = output.time[run] if scenario.spec.continuous else time_at(output.step[run] - 1, numbers["time.period"])
        found[code] = numbers | live_keys_at(scenario, numbers, float(time), state)
    return found


def _as_subject(scenario: ValidatedScenario, path: str) -> str:
    """A key as the user wrote it, to begin a clause: "stocks.cod[age].next, at age = 3,"."""
    key, indices = scenario.families.key_and_indices(path)
    return f"{located(key, indices)}," if indices else key


def _memories_read(scenario: ValidatedScenario, path: str) -> str:
    """An undefined memory does no harm until it is read, so the cause may lie in the formulas that set it."""
    setting = [source for source in scenario.formulas.behind(path) if source.startswith("memory.")]
    laws = [source for source in setting if source not in scenario.numbers and not source.endswith(".initial")]
    if not laws:
        return ""
    return f"; it rests on {', '.join(laws[:_MOST_LAWS_NAMED])}, so look there too"


def _out_of_range(path: str, scenario: ValidatedScenario, at_end: Values | None) -> str:
    bounds = scenario.live_keys[path]
    subject = _as_subject(scenario, path)
    if at_end and not math.isfinite(at_end[path]):
        return f"{subject} came out undefined or infinite ({at_end[path]})"
    if not bounds:
        return f"{subject} came out undefined or infinite"

    mend = f"it must be {' and '.join(map(str, bounds))}, so hold it there with max, min or clip"
    if not at_end:
        return f"{subject} was undefined or left its range; {mend}"
    value = at_end[path]
    for bound in bounds:
        limit = at_end[bound.limit] if isinstance(bound.limit, str) else bound.limit
        if scenario.spec.continuous and math.isclose(value, limit, rel_tol=_AT_LIMIT, abs_tol=_AT_LIMIT):
            return f"{subject} reached {limit:.6g}, and was leaving its range; {mend}"
        if not bound.holds(value, limit):
            return f"{subject} came out as {value:.6g}; {mend}"
    return f"{subject} went from {value:.6g} out of its range, or became undefined; {mend}"
