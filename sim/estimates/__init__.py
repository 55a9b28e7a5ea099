"""How long to run, replications and error bars."""
