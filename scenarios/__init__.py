"""The scenario schema and the studies over it: run, sweep, plan."""
