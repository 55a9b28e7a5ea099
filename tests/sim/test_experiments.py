"""Clocked sources, loss, visibility, unequal misreads, consumers and budgets, against closed forms."""

import json
import math

import numpy as np
import pytest
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import (
    DAMPING,
    DEPOLARIZING,
    GATES,
    LIFETIME,
    SWAP,
    THERMAL,
    agrees,
    optimal,
    pump,
    scenario,
    shared,
    simulate,
    symmetric,
)

import purestream
from purestream import InputError
from purestream.sim._engine import UNLIMITED
from purestream.sim.estimates._summary import Estimate

PURE = {"source__noise": DEPOLARIZING | {"strength": 0}}
POISSON = {"source__arrivals": "poisson"}
SWAP_PASSES = (3 + 0.49) / 4
SWAP_GIVES = 0.9011461318051576


def loss(lifetime, heralded):
    return {"memory__loss": {"lifetime": lifetime, "heralded": heralded}}


@pytest.mark.parametrize("when_full", ["drop", "wait"])
def test_an_empty_tick_costs_time_and_no_copy(when_full):
    result = simulate(
        outputs=100_000, source__probability=0.2, source__when_full=when_full, memory__cutoff="3 us", **PURE
    )
    paired = 1 - 0.8**3
    assert agrees(result.copies_per_output, 1 + 1 / paired)
    assert agrees(result.time_per_output, (1 + 1 / paired) * 5e-6)
    assert agrees(result.latency, sum(k * 0.2 * 0.8 ** (k - 1) for k in (1, 2, 3)) / paired * 1e-6)


def test_a_source_that_always_yields_is_a_plain_one():
    assert simulate(source__probability=1).fidelity == simulate().fidelity


@pytest.mark.parametrize("arrivals", ["periodic", "poisson"])
@pytest.mark.parametrize("heralded", [True, False])
def test_loss_has_its_closed_form(arrivals, heralded):
    """The first copy must survive until the second. If its loss is heralded, the second starts afresh."""
    result = simulate(outputs=100_000, source__arrivals=arrivals, **loss("2 us", heralded), **PURE)
    survives = math.exp(-0.5) if arrivals == "periodic" else 2 / 3
    assert result.representation == "isotropic"
    assert agrees(result.copies_per_output, 1 + 1 / survives if heralded else 2 / survives)
    assert result.fates.failed == (0 if heralded else result.fates.lost)
    assert result.fates.lost / result.outputs == pytest.approx(1 / survives - 1, abs=4 / result.outputs**0.5)
    if heralded and arrivals == "periodic":
        assert agrees(result.mean_memory, 2 * (1 - survives) / (1 + survives))


@pytest.mark.parametrize("heralded", [True, False])
def test_nothing_is_lost_inside_an_attempt_and_no_misread_saves_a_lost_state(heralded):
    twins = [{"noise": PURE["source__noise"], "interval": "10 us"}] * 2
    assert simulate(source=twins, processor__duration="9 us", **loss("1 ns", heralded)).fates.lost == 0
    misread = {"false_accept": 1, "false_reject": 0}
    assert simulate(processor__readout_error=misread, run__max_copies=9000, **loss("1 ns", heralded)).outputs == 0


@pytest.mark.parametrize(
    ("d", "noise", "engine"), [(5, DEPOLARIZING, "compiled"), (2, DAMPING, "compiled"), (3, DAMPING, "auto")]
)
def test_visibility_and_unequal_misreads_act_as_defined(d, noise, engine):
    target = np.exp(1j * np.arange(d)) / d**0.5
    processor = {"visibility": 0.8, "readout_error": {"false_accept": 0.2, "false_reject": 0.05}}
    device = scenario(
        pump(2),
        state={"dimension": d, "target": target},
        source__noise=noise,
        processor=processor,
        memory__decoherence=LIFETIME,
    )
    fresh = device.source[0].noise.apply(target)
    held, chances = fresh, []
    for _ in range(2):
        a, b = device.memory.decoherence.apply(held, "1 us"), fresh
        accepted = (a + b + 0.8 * (a @ b + b @ a)) / 4
        passed = 0.95 * accepted + 0.2 * ((a + b) / 2 - accepted)
        chances.append(passed.trace().real)
        held = passed / passed.trace()
    result = purestream.run(device, outputs=1500, engine=engine).results[0]
    assert result.fidelity.mean == pytest.approx(purestream.fidelity(held, target), abs=1e-12)
    assert agrees(result.copies_per_output, (2 + chances[0]) / (chances[0] * chances[1]))


def test_unequal_misreads_on_a_circuit_are_those_of_its_one_herald():
    gates = GATES | {"one_qubit_error": 0, "two_qubit_error": 0}
    processor = {"readout_error": {"false_accept": 0.2, "false_reject": 0.05}}
    plain, circuit = (
        purestream.ideal(scenario(processor=processor | more))["it"]
        for more in ({}, {"gates": gates, "circuit": "best"})
    )
    assert (circuit.fidelity, circuit.copies_per_output) == pytest.approx((plain.fidelity, plain.copies_per_output))


@pytest.mark.parametrize("heralded", [True, False])
def test_a_buffer_of_one_has_its_closed_form(heralded):
    """An output comes every 2 us. A request is met if it is the first since then, and the output has survived."""
    twins = [{"noise": PURE["source__noise"], "interval": "2 us"}] * 2
    consumer = {"interval": "3 us", "arrivals": "poisson"}
    result = simulate(
        outputs=200_000, source=twins, consumer=consumer, memory__decoherence=LIFETIME, **loss("5 us", heralded)
    )

    def mean_of_decay(rate):
        return -math.expm1(-2 * rate) / (2 * rate)

    met = mean_of_decay(1 / 3 + 1 / 5)
    assert result.fidelity.mean == pytest.approx(1)
    assert agrees(result.consumer.availability, met)
    assert agrees(result.consumer.fidelity, 0.5 + 0.5 * mean_of_decay(1 / 3 + 1 / 5 + 1 / 50) / met)
    accounted = result.consumer.served + result.consumer.replaced + result.consumer.lost
    assert accounted == pytest.approx(result.outputs, abs=result.replications)


@pytest.mark.parametrize(("buffer", "interval"), [(3, "1 us"), (3, "2.5 us"), (30, "2 us")])
def test_a_longer_buffer_is_the_markov_chain_of_its_length(buffer, interval):
    """A state is a number of outputs, and whether a copy waits for its partner. Copies come at the rate 1."""
    rate, size = 1 / float(interval.split()[0]), 2 * (buffer + 1)
    generator = np.zeros((size, size))
    for outputs in range(buffer + 1):
        generator[2 * outputs, 2 * outputs + 1] += 1
        generator[2 * outputs + 1, 2 * min(outputs + 1, buffer)] += 1
        for waiting in (0, 1):
            generator[2 * outputs + waiting, 2 * max(outputs - 1, 0) + waiting] += rate
    generator -= np.diag(generator.sum(1))
    steady = np.linalg.lstsq(np.vstack([generator.T, np.ones(size)]), np.eye(size + 1)[-1])[0]
    consumer = {"interval": interval, "arrivals": "poisson", "buffer": buffer}
    result = simulate(outputs=20_000, consumer=consumer, memory__slots=buffer + 2, **PURE, **POISSON)
    assert result.settled
    assert agrees(result.consumer.availability, 1 - steady[:2].sum())


@pytest.mark.parametrize(("interval", "wait"), [("4 us", 0), ("3 us", 0.5), ("2.001 us", 0.9995), ("5001 us", 0.5)])
def test_a_periodic_consumer_is_averaged_over_its_beat_with_the_source(interval, wait):
    """An output comes every 2 us, and before a request of the same instant."""
    result = simulate(outputs=1_000_000, consumer={"interval": interval}, **PURE)
    assert result.consumer.availability.mean == 1
    assert agrees(result.consumer.wait, wait * 1e-6)


def test_a_request_takes_the_newest_and_the_oldest_makes_way():
    frame = purestream.trace(scenario(consumer={"interval": "7 us", "buffer": 2}, **PURE), events=40)
    later = frame[frame["event"].isin(["output", "replace", "serve"])]
    assert [f"{row.time * 1e6:g} {row.event} {row.state}" for row in later.itertuples()][:6] == [
        "2 output 0", "4 output 2", "6 output 4", "6 replace 0", "7 serve 4", "8 output 6",
    ]  # fmt: skip


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_budget_of_copies_has_its_closed_form(engine):
    result = simulate(outputs=4000, engine=engine, budget={"copies": 5}, processor__duration="0.5 us")
    assert (result.budget.shots, result.fidelity.mean) == (4000, pytest.approx(SWAP_GIVES))
    assert agrees(result.success, 1 - (1 - SWAP_PASSES) ** 2)
    chances = dict(zip(result.budget.budgets, result.budget.chances, strict=True))
    assert (chances[1], chances[2], chances[5]) == (0, chances[3], result.success.mean)
    assert chances[2] == pytest.approx(SWAP_PASSES, abs=4 * (0.12 / 4000) ** 0.5)


def test_a_deadline_has_its_closed_form_at_every_smaller_one():
    def by(microseconds):
        copies = np.arange(60)
        return stats.poisson.pmf(copies, microseconds) @ (1 - (1 - SWAP_PASSES) ** (copies // 2))

    result = simulate(outputs=100_000, budget={"deadline": "3 us"}, **POISSON)
    assert agrees(result.success, by(3))
    expected = [by(seconds * 1e6) for seconds in result.budget.budgets]
    assert result.budget.chances == pytest.approx(expected, abs=4 * 0.5 / 100_000**0.5)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize(
    ("budget", "success"),
    [
        ({"deadline": "2.5 us"}, 1),
        ({"deadline": "2.499 us"}, 0),
        ({"copies": 2}, 1),
        ({"copies": 1}, 0),
        ({"copies": 2, "deadline": "2 us"}, 0),
        ({"deadline": "1 ns"}, 0),
    ],
)
def test_the_edges_of_a_budget(engine, budget, success):
    result = simulate(outputs=70, engine=engine, budget=budget, processor__duration="0.5 us", **PURE)
    assert (result.success.mean, result.status) == (success, "complete" if success else "no_output")


def test_a_shot_that_misses_delivers_the_most_purified_state_that_it_holds():
    """Three copies for a tree of four: a passed swap test if there is one, and otherwise the third copy."""
    result = simulate(SWAP, SWAP, outputs=50_000, budget={"copies": 3, "on_miss": "best"})
    assert (result.success.mean, result.budget.completed.mean) == (1, 0)
    assert agrees(result.fidelity, SWAP_PASSES * SWAP_GIVES + (1 - SWAP_PASSES) * 0.85)
    aged = simulate(outputs=70, budget={"deadline": "1.5 us", "on_miss": "best"}, memory__decoherence=LIFETIME)
    assert aged.fidelity.mean == pytest.approx(0.5 + 0.35 * math.exp(-0.5 / 50))


def test_shots_pool_over_targets_by_their_success():
    device = scenario(source__noise=DAMPING, budget={"copies": 2})
    result = purestream.run(device, stderr=3e-4, engine="compiled").results[0]
    assert agrees(result.success, 0.93)
    assert agrees(result.fidelity, 0.9253262)
    assert result.fidelity.stderr <= 3e-4


def test_a_shot_far_longer_than_the_copies_allowed_ends():
    result = simulate(budget={"deadline": "1000 s"}, memory__cutoff="1 ns", run__max_copies=50_000)
    assert (result.status, result.copies, result.success.mean) == ("no_output", 50_000, None)


def test_a_very_low_max_copies_points_to_the_budget():
    assert any("[budget] with copies = 20" in note for note in purestream.run(scenario(), max_copies=20).notes)


@pytest.mark.parametrize("name", ["photon-loop", "buffer", "deadline"])
@pytest.mark.parametrize(("engine", "outputs"), [("compiled", None), ("simpy", 1500)])
def test_the_reference_experiments_run_unchanged(name, engine, outputs):
    path = shared(f"experiments/{name}.toml")
    run = purestream.run(path, engine=engine, outputs=outputs)
    for strategy, expected in json.loads(path.with_suffix(".expected.json").read_text()).items():
        (row,) = run.to_frame().query("strategy == @strategy").to_dict("records")
        for key, value in expected.items():
            assert agrees(Estimate(mean=row[key], stderr=row[f"{key}_stderr"]), value["mean"], value["stderr"]), (
                strategy,
                key,
            )


@pytest.mark.parametrize(
    ("levels", "changes", "message"),
    [
        ([SWAP], {"source__probability": 0.5} | POISSON, "probability = 0.5: is for a periodic source"),
        ([SWAP], {"source__probability": 0}, "probability = 0.0: gives next to no copies"),
        ([SWAP], {"memory__loss": {"lifetime": "1 us"}}, "memory.loss.heralded: is required"),
        ([symmetric(3)], {"processor__visibility": 0.9}, "visibility = 0.9 .* 'symmetric 3' is no swap test"),
        ([optimal(2, probability=1)], {"processor__visibility": 0.9}, "is no swap test"),
        ([SWAP], {"processor": {"visibility": 0.9, "gates": GATES}}, "'swap' runs as a circuit"),
        ([SWAP], {"processor__readout_error": {"false_accept": 0.1}}, "readout_error.false_reject: is required"),
        (
            [SWAP | {"circuit": "lean"}],
            {"processor": {"gates": GATES, "readout_error": {"false_accept": 0.1, "false_reject": 0}}},
            "single herald",
        ),
        ([SWAP], {"consumer": {"interval": "1 us"}, "budget": {"copies": 4}}, "cannot be combined with"),
        ([SWAP], {"consumer": {"interval": "1 us", "buffer": 11}}, "needs 13 slots, 11 of them for consumer.buffer"),
        ([SWAP], {"consumer": {"interval": "1 us", "buffer": 0}}, "consumer.buffer = 0"),
        ([SWAP], {"consumer": {"interval": "1 ps"}}, "requests for each copy"),
        ([SWAP], {"budget": {"on_miss": "best"}}, "budget: has no limit"),
    ],
)
def test_nonsense_is_refused_by_name(levels, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(*levels, **changes)


@pytest.mark.slow
def test_the_planner_finds_the_cutoff_that_saves_copies_from_unnoticed_loss():
    changes = {"memory__slots": 2, "processor__visibility": 0.95} | POISSON | loss("0.7 us", False)
    found = purestream.plan(scenario(**changes), fidelity=0.89)
    assert (found.protocols, "cutoff" in found.best.levels[0]) == (["swap", "pump", "swapnet"], True)
    assert found.best.copies_per_output.mean < 0.9 * simulate(outputs=50_000, **changes).copies_per_output.mean


@pytest.mark.slow
@pytest.mark.parametrize("table", [{"consumer": {"interval": "9 us", "buffer": 2}}, {"budget": {"copies": 12}}])
def test_plans_and_sweeps_take_a_consumer_or_a_budget(table):
    device = scenario(memory__slots=5, **table)
    found = purestream.plan(device, fidelity=0.93, protocols="swap")
    assert (found.reached, found.best.name) == (True, "swap ×2")
    frame = purestream.sweep(device, grid={"source.probability": [0.2, 1]}, outputs=500, workers=1).to_frame()
    assert frame["availability" if "consumer" in table else "success"].between(0, 1).all()


times = st.sampled_from(["0.5 us", "1 us", "2 us", "3 us", "7 us", "1.0471975511965977e-06 s"])


@st.composite
def experiments(draw):
    qubits = draw(st.booleans())
    timing = st.sampled_from([{}, {"arrivals": "poisson"}, {"probability": 0.3}])
    sources = [
        {
            "noise": DAMPING if qubits else DEPOLARIZING,
            "interval": draw(times),
            "when_full": draw(st.sampled_from(["drop", "wait"])),
        }
        | draw(timing)
        for _ in range(draw(st.integers(1, 2)))
    ]
    own = st.fixed_dictionaries({}, optional={"duration": times, "cutoff": times})
    levels = [draw(st.sampled_from([SWAP, pump(3), symmetric(3)])) | draw(own) for _ in range(draw(st.integers(1, 3)))]
    buffer = draw(st.integers(1, 3))
    consumer = {
        "interval": draw(times | st.just("30 us")),
        "buffer": buffer,
        "arrivals": draw(st.sampled_from(["periodic", "poisson"])),
    }
    limits = draw(
        st.sampled_from(
            [{"copies": 9}, {"deadline": "14 us"}, {"copies": 20, "deadline": "21 us"}, {"deadline": "9 ms"}]
        )
    )
    demand = draw(
        st.sampled_from([{}, {"consumer": consumer}, {"budget": limits}, {"budget": limits | {"on_miss": "best"}}])
    )
    return scenario(
        *levels,
        source=sources,
        memory__slots=1 + buffer + sum(level.get("copies", 2) - 1 for level in levels) + draw(st.sampled_from([0, 5])),
        memory__decoherence=THERMAL if qubits else LIFETIME,
        processor={"units": draw(st.integers(1, 3)), "readout_error": {"false_accept": 0.1, "false_reject": 0.02}},
        **draw(st.sampled_from([{}, loss("4 us", True), loss("9 us", False), loss("20 ms", True)])),
        **demand,
    )


@settings(max_examples=200)
@given(experiments(), st.integers(0, 1000))
@pytest.mark.slow
def test_the_engines_are_one_model(device, seed):
    assert_same_history(device, 2 * seed if device.budget else seed, [(3, 200), (UNLIMITED, 1200)])
