"""The codes for how a run stands. They are floats, so that they ride in the same vector loops as everything else."""

OK = 0.0  # still going, or finished as planned
COLLAPSED = 1.0  # a stock was emptied, or the scenario's own test for a collapse was met
STOPPED = 2.0  # by a subclass of the Mesa model
DIVERGED = 3.0  # some number overflowed or became undefined
STALLED = 4.0  # the integrator gave up; tables show it as diverged, and the summary tells the two apart
UNUSED = 5.0  # a lane past the end of the work

# A run that diverged through a scenario's k-th formula has the code DIVERGED + k × FORMULA_CODE_STEP. That is a
# power of two, so that k can be read back exactly.
FORMULA_CODE_STEP = 2.0**-24

NAMES = ("ok", "collapsed", "stopped", "diverged", "diverged")  # in tables, by the whole part of the code
