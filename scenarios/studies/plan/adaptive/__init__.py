"""The search for a policy, in the order of its work.

| file | its job |
|---|---|
| `_dynamics` | the device, as simply as the solver needs it |
| `_grid` | memories as points of a grid, and the moves between them |
| `_options` | what can be done in each memory |
| `_solve` | the best decision in each, for a stream or a budget |
| `_judge` | short simulations of a policy |
| `_meet` | turning one knob until the goal is just met |
| `_tables`, `_rules` | the two searches |
| `_search` | running both, and confirming their winners |
| `_budget_trees` | the yardstick for a budget |
| `_words`, `_picture`, `_adaptive` | the plan |
| `_hint` | whether a plain plan should suggest all this |
"""
