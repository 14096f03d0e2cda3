"""Studies: run, sweep, compare, fit and optimize."""
