"""The three engines. Each runs a block of lanes, a lane being one run with its own values and seed."""
