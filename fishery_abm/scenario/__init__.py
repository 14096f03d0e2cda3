"""Scenarios: the schema, loading, dotted paths, networks and capacity scaling."""

from fishery_abm.scenario.core import Scenario
from fishery_abm.scenario.loading import ScenarioLike, load

__all__ = ["Scenario", "ScenarioLike", "load"]
