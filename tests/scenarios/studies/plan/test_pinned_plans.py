"""A later release may find another plan, but no worse one."""

import json
import math

import pytest
from pinned_plans import CASES, planned
from support import ROOT

PINNED = json.loads((ROOT / "tests/released/plans.json").read_text(encoding="utf-8"))


def rise(now, pinned):
    """From the pinned figure, and three standard errors of that."""
    return now.mean - pinned["mean"], 3 * math.hypot(now.stderr, pinned["stderr"]) + 1e-9 * pinned["mean"]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_no_pinned_plan_has_become_worse(name, tmp_path):
    plan, pinned = planned(name, tmp_path), PINNED[name]
    assert plan.reached == pinned["reached"]
    if plan.reached and plan.goal is not None:
        cost = f"{plan.objective}_per_output"
        dearer, error = rise(getattr(plan.best, cost), pinned[cost])
        assert dearer <= error
    else:
        purer, error = rise(plan.best.fidelity, pinned["fidelity"])
        assert purer >= -error
