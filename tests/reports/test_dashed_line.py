import numpy as np
import pytest
from support import DAMPING, GATES, PAULI, SWAP, THERMAL, scenario, symmetric

import purestream
from purestream.reports.charts._dashed_line import dashed_line
from purestream.reports.charts._overview import fidelity_against_copies, plan_front


class Keep(purestream.Protocol):
    copies = 2

    def accept(self, states):
        return states[0]


def drawn_at(line, copies):
    """The fidelity that the plot shows, on its log axes."""
    costs, fidelities = np.array([(point["copies_per_output"], point["fidelity"]) for point in line.points]).T
    return 1 - np.exp(np.interp(np.log(copies) + 1e-12, np.log(costs), np.log(1 - fidelities)))


@pytest.mark.parametrize(
    ("changes", "series"),
    [
        ({}, {"bound"}),
        ({"state__dimension": 1024}, {"bound"}),
        ({"memory__decoherence": THERMAL}, {"best single map"}),
        ({"processor__gates": GATES}, {"best single map"}),
        ({"state__target": "bb84"}, {"best single map"}),
        ({"strategy": {"levels": [Keep()]}}, {"best single map"}),
        ({"source__noise": DAMPING, "state__target": [1, 1]}, set()),
    ],
)
def test_the_bound_is_drawn_only_where_it_holds(changes, series):
    line = dashed_line(scenario(**changes).to_dict(), 2.5)
    assert {point["series"] for point in line.points} == series
    assert ("peer reviewed" in line.caption) == (series == {"bound"})


def test_a_plan_that_found_a_users_protocol_gets_no_bound():
    assert dashed_line(scenario().to_dict(), 3, [SWAP]).label == "bound on any protocol"
    assert "single map" in dashed_line(scenario().to_dict(), 3, [SWAP, {"protocol": "custom:Keep"}]).label


@pytest.mark.parametrize("changes", [{}, {"memory__decoherence": THERMAL}])
def test_a_swap_test_lies_on_the_line(changes):
    test = purestream.estimate("depolarizing:0.3", dimension=2, copies=2)
    line = dashed_line(scenario(**changes).to_dict(), 10)
    assert drawn_at(line, test.expected_copies) == pytest.approx(test.fidelity, abs=1e-9)


@pytest.mark.parametrize(
    ("changes", "widths", "closeness"),
    [
        ({"memory__decoherence": THERMAL}, 12, 1e-4),
        ({"memory__decoherence": THERMAL, "state__dimension": 4}, 8, 1e-4),
        ({"source__noise": DAMPING}, 4, 2e-3),
        ({"source__noise": PAULI}, 4, 2e-3),
    ],
)
def test_the_single_map_line_cuts_no_corner_and_stays_close(changes, widths, closeness):
    device = scenario(**changes)
    line = dashed_line(device.to_dict(), widths / 1.3)
    problem = {"noise": device.source[0].noise, "dimension": device.state.dimension}
    goldens = [n / purestream.optimal(copies=n, **problem).probability for n in range(2, widths)]
    for cost in [*np.random.default_rng(1).uniform(2, widths, 8), 3.0, *(cost for cost in goldens if cost < widths)]:
        maps = [purestream.optimal(copies=n, probability=n / cost, **problem) for n in range(2, int(cost) + 1)]
        assert -1e-6 <= drawn_at(line, cost) - max(best.fidelity for best in maps) <= closeness


def test_runs_and_plans_show_it():
    device = scenario(SWAP, symmetric(3), memory__slots=4)
    run = purestream.run(device, outputs=200, engine="simpy")
    plan = purestream.plan(device, fidelity=0.92, workers=1)
    for chart in (fidelity_against_copies(run.results, run.scenario), plan_front(plan)):
        assert "No protocol lies below" in chart.caption
        assert "bound" in {point["series"] for point in chart.data}
