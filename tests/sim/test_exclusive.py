"""A device that does one thing at a time."""

import pytest
from chips import LINE, made_up_chip, on_chip
from histories import assert_same_history
from hypothesis import given, settings
from hypothesis import strategies as st
from policies import Tree, following, stored
from support import DEPOLARIZING, GATES, LIFETIME, SWAP, THERMAL, agrees, pump, scenario, schur, symmetric

import purestream
from purestream.scenarios._build import build
from purestream.scenarios._setup import resolve
from purestream.sim._engine import UNLIMITED
from purestream.sim._exact import unsupported, work_out
from purestream.sim._features import Feature


def exclusive(duration):
    return {"processor": {"duration": f"{duration} us", "exclusive": True}}


def source(interval, when_full="wait", **more):
    return {"noise": DEPOLARIZING, "interval": f"{interval} us", "when_full": when_full, **more}


def model_of(device):
    return build(resolve(device), device.strategy[0]).model


def times_of(kind, device, events=60):
    """In microseconds."""
    trace = purestream.trace(device, events=events)
    return [round(1e6 * time, 9) for time in trace["time"][trace["event"] == kind]]


def test_a_waiting_source_begins_its_copy_when_the_processor_is_idle():
    device = scenario(source=source(1), **exclusive(2.5))
    assert times_of("arrive", device)[:6] == [1, 2, 5.5, 6.5, 10, 11]


def test_it_begins_none_between_two_attempts_in_a_row():
    pure = source(1, noise=DEPOLARIZING | {"strength": 0})
    assert times_of("arrive", scenario(SWAP, SWAP, source=pure, **exclusive(3)))[:5] == [1, 2, 6, 7, 14]


def test_a_dropping_source_loses_the_copies_that_come_during_an_attempt():
    """One that comes as the attempt ends is taken."""
    device = scenario(source=source(1, "drop"), **exclusive(3))
    assert times_of("arrive", device)[:6] == [1, 2, 5, 6, 9, 10]
    assert times_of("drop", device)[:4] == [3, 4, 7, 8]


def test_a_copy_that_has_been_begun_is_late_by_the_attempt():
    """The second source is 0.5 us short of its copy when the first one's two start an attempt."""
    device = scenario(source=[source(1), source(2.5)], **exclusive(10))
    assert times_of("arrive", device)[:4] == [1, 2, 12.5, 13]


class Patient(purestream.Policy):
    def decide(self, memory):
        if memory.states and memory.states[0].depth:
            return memory.deliver(memory.states[0])
        if len(memory.states) < 2:
            return memory.wait()
        return memory.attempt(*memory.states) if memory.states[1].age else memory.wait(0.25e-6)


def test_so_is_one_that_a_policy_interrupts():
    assert times_of("arrive", following(Patient(), source=source(1), **exclusive(10)))[:4] == [1, 2, 13, 14]


@st.composite
def devices(draw, strategies, durations=(0.4, 1, 2.5)):
    sources = st.builds(
        source,
        st.sampled_from([0.5, 1, 1.5]),
        st.sampled_from(["wait", "wait", "drop"]),
        arrivals=st.sampled_from(["periodic", "poisson"]),
    )
    losses = [None, {"lifetime": "12 us", "heralded": True}, {"lifetime": "12 us", "heralded": False}]
    demands = [
        {},
        {"consumer": {"interval": "4 us", "arrivals": "periodic", "buffer": 2}},
        {"consumer": {"interval": "30 us", "arrivals": "poisson"}},
        {"budget": {"copies": 9, "on_miss": "best"}},
        {"budget": {"deadline": "14 us"}},
    ]
    strategy = draw(st.sampled_from(strategies))
    device = scenario(
        strategy=[{"name": "it", **strategy}],
        source=draw(st.lists(sources | st.just(source(0.5, probability=0.4)), min_size=1, max_size=3)),
        memory__decoherence=LIFETIME,
        memory__loss=draw(st.sampled_from(losses)),
        memory__cutoff=None if "policy" in strategy else draw(st.sampled_from([None, "2 us", "7 us"])),
        **exclusive(draw(st.sampled_from(durations))),
        **draw(st.sampled_from(demands)),
    )
    needed = device.strategy[0].slots_needed() + resolve(device).buffer
    return device.replace({"memory.slots": needed + draw(st.sampled_from([0, 1, 8]))})


TREES = [
    {"levels": levels}
    for levels in ([SWAP], [SWAP, SWAP], [pump(2), symmetric(3)], [SWAP | {"duration": "0 s"}, pump(2)])
]
REGISTERS = [{"levels": [schur(4)]}, {"levels": [SWAP, schur(3)]}]
POLICIES = [{"policy": stored()}]
STRETCHES = [(3, 100), (UNLIMITED, 200)]


@pytest.mark.parametrize(
    "strategies",
    [TREES, pytest.param(REGISTERS, marks=pytest.mark.slow), pytest.param(POLICIES, marks=pytest.mark.slow)],
    ids=["trees", "registers", "policies"],
)
@settings(max_examples=40)
@given(data=st.data())
def test_both_engines_have_the_same_history(strategies, data):
    assert_same_history(data.draw(devices(strategies)), data.draw(st.integers(0, 1000)), STRETCHES)


@settings(max_examples=40)
@given(devices(TREES[:3] + POLICIES))
def test_no_copy_is_taken_during_an_attempt(device):
    duration, busy_until = float(device.processor.duration), 0.0
    trace = purestream.trace(device.replace({"budget": None}), events=150)
    for time, event in zip(trace["time"], trace["event"], strict=True):
        if event == "start":
            busy_until = time + duration
        assert event != "arrive" or time >= busy_until - 1e-15


@settings(max_examples=30)
@given(devices(TREES + REGISTERS + POLICIES, durations=[0]))
def test_it_changes_nothing_if_attempts_are_instant(device):
    shared = device.replace({"processor.exclusive": None})
    assert purestream.trace(device, events=150).equals(purestream.trace(shared, events=150))


def test_nor_does_it_then_change_how_a_run_is_measured():
    device = scenario(SWAP, SWAP, memory__decoherence=LIFETIME, source__arrivals="poisson")
    first, second = (
        purestream.run(each, outputs=100, engine="simpy", workers=1).to_frame()
        for each in (device, device.replace({"processor.exclusive": True}))
    )
    assert first.equals(second)


def test_a_python_policy_that_acts_like_a_tree_is_paused_alike():
    changes = {"source": [source(1), source(1.3, arrivals="poisson"), source(2, "drop")], **exclusive(1.5)}
    tree, policy = scenario(SWAP, SWAP, memory__slots=4, **changes), following(Tree(SWAP, SWAP), **changes)
    for kind in ("arrive", "drop", "output"):
        assert times_of(kind, tree, events=400) == times_of(kind, policy, events=400) != []


POISSON = source(1, arrivals="poisson")
DAMPED = {"memory__decoherence": THERMAL, "state__target": [0.6, 0.8]}
WITH_A_FORMULA = {
    "a tree": scenario(SWAP, symmetric(3), source=source(1), memory__decoherence=LIFETIME, **exclusive(2)),
    "a pump of qutrits": scenario(
        pump(2), SWAP, source=POISSON, state__dimension=3, memory__decoherence=LIFETIME, **exclusive(0.7)
    ),
    "empty ticks and loss": scenario(
        SWAP,
        SWAP | {"duration": "5 us"},
        SWAP,
        source=source(0.5, probability=0.3),
        memory__decoherence=LIFETIME,
        memory__loss={"lifetime": "200 us", "heralded": False},
        **exclusive(1),
    ),
    "a register": scenario(SWAP, schur(4), source=POISSON, memory__decoherence=LIFETIME, **exclusive(1.5)),
    "thermal decay": scenario(SWAP, pump(2), source=POISSON, **DAMPED, **exclusive(3)),
    "circuits": scenario(SWAP, SWAP, source=POISSON, processor={"gates": GATES, "exclusive": True}, **DAMPED),
}


@pytest.mark.parametrize(
    "name", [name if name == "a tree" else pytest.param(name, marks=pytest.mark.slow) for name in WITH_A_FORMULA]
)
def test_the_simulation_agrees_with_the_exact_figures(name):
    device = WITH_A_FORMULA[name]
    model = model_of(device)
    assert Feature.TIMED_ATTEMPTS in model.features
    assert not unsupported(model.features)
    flow = work_out(model).flows[-1]
    result = purestream.run(device, outputs=50_000, engine="compiled", workers=1).results[0]
    assert agrees(result.fidelity, flow.fidelity)
    assert agrees(result.copies_per_output, flow.copies)
    assert agrees(result.time_per_output, flow.seconds.sum() * flow.copies)


@pytest.mark.parametrize("changes", [{"processor.exclusive": False}, {"source.when_full": "drop"}])
def test_timed_attempts_have_no_formula_unless_the_source_pauses(changes):
    assert unsupported(model_of(WITH_A_FORMULA["a tree"].replace(changes)).features) == {Feature.TIMED_ATTEMPTS}


def test_several_waiting_sources_lose_exactly_the_time_of_the_attempts():
    """Two copies take 1 us between them and their test 3 us. It passes with probability (1 + 0.85² + 0.15²) / 2."""
    device = scenario(source=[source(1), POISSON], **exclusive(3))
    result = purestream.run(device, outputs=5000, engine="compiled", workers=1).results[0]
    assert agrees(result.time_per_output, 4e-6 / 0.8725)


def test_several_units_are_refused():
    with pytest.raises(purestream.InputError, match=r"processor\.units = 2: an exclusive processor runs one attempt"):
        scenario(processor={"units": 2, "exclusive": True})


def test_the_key_is_stored_only_if_it_was_given():
    assert "exclusive" not in scenario().to_dict()["processor"]
    assert purestream.load_scenario(scenario(**exclusive(1)).to_dict()).processor.exclusive


def test_a_chip_cannot_be_told_not_to_pause(tmp_path):
    device = on_chip(made_up_chip(tmp_path / "chip.json", LINE), processor__exclusive=False)
    with pytest.raises(purestream.InputError, match=r'processor\.exclusive = false: .*device\.connectivity = "all"'):
        purestream.run(device)
    assert not model_of(device.replace({"device.connectivity": "all"})).exclusive


@pytest.mark.slow
def test_a_chip_is_exclusive_unasked_and_all_to_all_only_if_asked(tmp_path):
    device = on_chip(made_up_chip(tmp_path / "chip.json", LINE))
    asked = device.replace({"processor.exclusive": True})
    assert purestream.trace(device, events=100).equals(purestream.trace(asked, events=100))
    for each, is_exclusive in ((device, False), (asked, True)):
        assert model_of(each).exclusive
        assert build(resolve(each), each.strategy[0], all_to_all=True).model.exclusive == is_exclusive
