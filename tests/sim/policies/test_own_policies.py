"""Policies written in Python."""

from dataclasses import asdict
from itertools import permutations

import numpy as np
import pytest
from histories import history
from policies import Tree, following, stored
from support import DAMPING, LIFETIME, SWAP, THERMAL, scenario, symmetric

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED
from purestream.sim._simpy_engine import run_on_simpy


@pytest.mark.parametrize("cutoff", [None, 4.5e-6])
@pytest.mark.parametrize(
    "changes",
    [
        {"memory__decoherence": LIFETIME},
        {"source__arrivals": "poisson", "processor": {"duration": "1.5 us", "units": 2}, "source__noise": DAMPING},
        {"source__when_full": "wait", "memory__loss": {"lifetime": "20 us", "heralded": False}},
        {"consumer": {"interval": "9 us"}, "memory__decoherence": THERMAL},
    ],
)
def test_a_tree_written_as_a_policy_has_that_trees_counts(changes, cutoff):
    levels, changes = [symmetric(3), SWAP], changes | {"memory__slots": 6}
    devices = (
        scenario(*levels, **changes, memory__cutoff=cutoff and "4.5 us"),
        following(Tree(*levels, cutoff=cutoff), **changes),
    )
    models = [build(resolve(device), device.strategy[0]).model for device in devices]
    (tree, *_), (policy, *_) = (next(history(run_on_simpy, model, 0, [(UNLIMITED, 2000)])) for model in models)
    assert tree.outputs > 30
    assert (tree.fates, tree.outputs, tree.served) == (policy.fates, policy.outputs, policy.served)
    assert [asdict(level) for level in policy.levels] == [pytest.approx(asdict(level)) for level in tree.levels]
    assert tree.latency * models[0].tick == pytest.approx(policy.latency * models[1].tick)


def projected(states):
    """On the full tensor product: the first qudit of the symmetric part."""
    n, d = len(states), len(states[0])
    identity = np.eye(d**n).reshape([d] * n + [-1])
    projector = np.mean([identity.transpose(*order, n) for order in permutations(range(n))], axis=0).reshape(d**n, -1)
    joint = states[0]
    for state in states[1:]:
        joint = np.kron(joint, state)
    first = np.einsum("iaja->ij", (projector @ joint @ projector).reshape(d, d ** (n - 1), d, -1))
    return first / first.trace()


def test_a_policys_trace_replayed_on_full_tensor_products_gives_its_fidelities():
    import qutip

    target = np.array([0.6, 0.8j])
    changes = {"source__arrivals": "poisson", "source__noise": DAMPING}
    device = following(stored(), state__target=list(target), memory__decoherence=THERMAL, **changes)
    t1, t2 = 60e-6, 40e-6
    jumps = [qutip.destroy(2) / np.sqrt(t1), qutip.sigmaz() * np.sqrt((1 / t2 - 1 / (2 * t1)) / 2)]
    generator = qutip.liouvillian(None, jumps)
    kraus = [np.diag([1, np.sqrt(0.7)]), np.array([[0, np.sqrt(0.3)], [0, 0]])]
    raw = sum(k @ np.outer(target, target.conj()) @ k.T for k in kraus)
    held, inputs, checked = {}, [], []

    def taken(row):
        state, since = held.pop(row.state)
        return (generator * (row.time - since)).expm()(qutip.Qobj(state)).full()

    for row in purestream.trace(device, events=400).itertuples():
        if row.event == "start":
            inputs.append(taken(row))
        elif row.event == "fail":
            inputs = []
        elif row.event in ("arrive", "pass", "output"):
            state = projected(inputs) if inputs else raw if row.event == "arrive" else taken(row)
            assert row.fidelity == pytest.approx((target.conj() @ state @ target).real, abs=1e-10)
            checked.append((row.event, len(inputs)))
            held[row.state], inputs = (state, row.time), []
    assert {("pass", 2), ("pass", 3), ("output", 0)} <= set(checked)


def answering(answer):
    class Mine(purestream.Policy):
        def decide(self, memory):
            return answer(memory) if len(memory.states) >= 2 else memory.wait()

    return Mine()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda memory: None, "Mine.decide, at 2e-06 s, returned None"),
        (lambda memory: memory.wait(), "waits with a full memory"),
        (lambda memory: memory.wait(1e-6), "has only waited"),
        (lambda memory: memory.wait(-1), "seconds above 0"),
        (lambda memory: memory.wait("1 us"), "seconds above 0"),
        (lambda memory: memory.deliver(0), "one of this call's memory.states"),
        (lambda memory: memory.attempt(memory.states[0], memory.states[0]), "one state twice"),
        (lambda memory: memory.attempt(memory.states[0]), "no protocol of Mine.protocols takes so many"),
        (lambda memory: memory.attempt(memory.states[:2], protocol=1), "protocol = 1 is none"),
        (lambda memory: memory.attempt(memory.states[:2]), "every unit was busy"),
        (lambda memory: memory.discard(memory.states[0]), "delivered nothing"),
    ],
)
def test_an_illegal_action_or_no_delivery_is_a_clear_error(answer, message):
    device = following(answering(answer), source__when_full="wait", processor__duration="5 us")
    with pytest.raises(purestream.InputError, match=message):
        purestream.run(device, outputs=10, workers=1)


def test_a_policy_with_a_memory_of_its_own_gives_the_same_on_any_number_of_workers(tmp_path):
    class EveryThird(purestream.Policy):
        seen = 0

        def decide(self, memory):
            if not memory.states:
                return memory.wait()
            self.seen += 1
            return memory.discard(memory.states[0]) if self.seen % 3 else memory.deliver(memory.states[0])

    runs = [purestream.run(following(EveryThird()), outputs=200, workers=workers) for workers in (1, 2)]
    assert runs[0].to_frame().equals(runs[1].to_frame())
    assert runs[0]["it"].copies_per_output.mean == 3
    runs[0].save(tmp_path)
    with pytest.raises(purestream.InputError, match="written in Python, and is not stored"):
        purestream.run(tmp_path / "results.json")
