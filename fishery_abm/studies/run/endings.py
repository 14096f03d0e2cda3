"""How a run's replicates ended: what its summary and its picture need, besides its tables."""

from functools import cached_property

import numpy as np
import pandas as pd

from fishery_abm.datatypes import Array
from fishery_abm.jobs.job import Job
from fishery_abm.jobs.output import JobOutput
from fishery_abm.numerics import status
from fishery_abm.studies import depletion
from fishery_abm.studies.divergence import values_at_first_faults
from fishery_abm.studies.reference import is_repeatable, mean_field_beside, subclass_names, why_no_mean_field


class RunEndings:
    """The end of each replicate. It holds none of their paths, which are in the run table."""

    def __init__(self, job: Job, output: JobOutput) -> None:
        self.scenario = job.scenario
        self.keep = job.keep
        self.is_fleet = job.engine != "mean-field"
        self.subclasses = subclass_names(job)
        self.is_repeatable = is_repeatable(job)

        self.replicates = len(output.status)
        self.status = output.status  # [replicate]
        self.end_times = output.time  # [replicate]
        self.last = output.last  # [column of the run table, replicate]
        self.values_at_faults = values_at_first_faults(job.scenario, output)
        self.depleted = depletion.depletions(job.scenario, depletion.StockRanges.of(output))

    @property
    def valid(self) -> Array:
        """Which replicates did not diverge. Only those give any figures."""
        return self.status < status.DIVERGED

    @property
    def survived(self) -> Array:
        """Which replicates neither collapsed nor diverged."""
        return np.isin(self.status, [status.OK, status.STOPPED])

    @cached_property
    def mean_field(self) -> pd.DataFrame | None:
        """The run table to set beside a finite fleet, if it has a mean field. It is worked out on first use."""
        if not self.is_fleet or why_no_mean_field(self.scenario):
            return None
        return mean_field_beside(self.scenario, self.keep.every)
