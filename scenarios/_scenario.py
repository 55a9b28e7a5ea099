"""A whole scenario, and the checks that span its tables."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo, model_validator

from purestream._input._errors import InputError, brief
from purestream._input._spec import Spec, fault, lower_keys, read_spec
from purestream.noise._action import (
    acts_as_ladder,
    check_noise_fits,
    depolarizing_rate,
    depolarizing_strength,
    repair_notes,
)
from purestream.noise._channels import Channel
from purestream.noise._measured_state import KnownByItsState
from purestream.noise._states import MAX_MATRIX_DIMENSION, qubit_count
from purestream.noise._targets import target_remarks
from purestream.protocols._level_spec import Hardware
from purestream.scenarios._calibrated import SWITCHED_OFF, Calibration, calibrate, stored_table
from purestream.scenarios._grid import read_grid
from purestream.scenarios._keys import assign, given_table, plain_key, remove
from purestream.scenarios._prepared import (
    is_stored,
    keeps_processor_busy,
    on_gates,
    preparation_notes,
    read_circuits,
    shared_width,
    state_as_given,
    state_of,
)
from purestream.scenarios._protocol_names import Custom
from purestream.scenarios.tables._demand import Budget, Consumer
from purestream.scenarios.tables._memory import Memory
from purestream.scenarios.tables._observable import Observable
from purestream.scenarios.tables._processor import Processor
from purestream.scenarios.tables._run import RunSettings
from purestream.scenarios.tables._source import Source
from purestream.scenarios.tables._state import State
from purestream.scenarios.tables._strategy import Name, Strategy, as_list
from purestream.sim._clock import MAX_TIME_RATIO
from purestream.sim.policies._own import Policy

FORMAT = 1
MAX_SOURCES = 64
MAX_STRATEGIES = 200
MAX_REQUESTS_PER_COPY = 1000
"""Each request is an event, so a run would do little else."""


def check_format(value: object) -> int:
    if isinstance(value, bool) or value != FORMAT:
        raise ValueError(f"this purestream reads format {FORMAT}. For a later format, upgrade purestream.")
    return FORMAT


class Scenario(Spec):
    """A device and the strategies to try on it. The keywords are a scenario file's tables, as dicts.

    Only `source` is required, and `state` unless the source has a circuit. Times are text with a unit, such as "1 us".
    docs/scenario.md has every table's keys. A scenario cannot be changed, but `replace` gives a changed copy.

    Args:
        state: The unknown state: its `dimension`, and a `target`, which by default is Haar random.
        source: Where copies come from: their `noise` or the `circuit` that prepares them, and the `interval` between
            them. A list gives several sources.
        memory: Where states wait: its `slots`, which a simulation needs, and any `decoherence`, `cutoff` and `loss`.
        processor: What runs the attempts: its `units`, whether it is `exclusive`, and any `duration`, `noise`,
            `readout_error` or `gates`. By default one unit, instant and perfect.
        device: A calibration that supplies T1, T2, the readout error and the gates, unless the tables above do:
            anything that `read_device` takes, or a table with that as its `file`. By default there is none.
        consumer: Something that asks for an output every `interval`. By default outputs leave as they are made.
        budget: In place of an endless stream, one output is wanted within so many `copies` or by a `deadline`.
        observable: What is measured on each output, for a fixed target: `paulis` or a `matrix`. By default nothing.
        strategy: A list of what to simulate, each with its `levels` or a `policy`, and perhaps a `name`. `plan`
            needs none.
        run: When to stop, by `outputs` or `stderr`, and the `seed`. By default at 10,000 outputs, from a fresh seed.
        sweep: The grid for `sweep`: dotted keys, each with a list or a range of values.
        name: The title of reports. Default "scenario".
        notes: A list of remarks to show with the results.
        format: The version of this schema, which is 1.

    Example:
        >>> scenario = purestream.Scenario(
        ...     state={"dimension": 2},
        ...     source={"noise": {"kind": "depolarizing", "strength": 0.3}, "interval": "1 us"},
        ...     memory={"slots": 3},
        ...     strategy=[{"name": "two levels", "levels": [{"protocol": "swap", "repeat": 2}]}],
        ... )
        >>> round(purestream.run(scenario, outputs=100)["two levels"].fidelity.mean, 4)
        0.9404
    """

    format: Annotated[int, BeforeValidator(check_format)] = FORMAT
    """The version of this schema."""
    name: Name = "scenario"
    """The title of reports. The default is the file's name."""
    notes: tuple[str, ...] = ()
    """Remarks to show with the results, such as where the numbers come from."""
    state: State
    source: Annotated[tuple[Source, ...], BeforeValidator(as_list)]
    memory: Memory = Memory()
    processor: Processor = Processor()
    consumer: Consumer | None = None
    budget: Budget | None = None
    observable: Observable | None = None
    strategy: Annotated[tuple[Strategy, ...], BeforeValidator(as_list)] = ()
    run: RunSettings = RunSettings()
    sweep: dict[str, Any] | None = None

    _origin: str = PrivateAttr("Scenario")
    _folder: Path = PrivateAttr(Path())
    _calibration: Calibration | None = PrivateAttr(None)
    _placements: dict[str, Any] = PrivateAttr(default_factory=dict)
    """Those of the results that this was loaded from, by their keys."""
    _given_state: dict[str, Any] | None = PrivateAttr(None)
    """What the user gave of a [state] that a source's circuit sets. None if there is no circuit."""
    _other_keys: ClassVar[tuple[str, ...]] = ("device",)

    @model_validator(mode="wrap")
    @classmethod
    def _from_device(cls, data: Any, read: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping) or "device" not in (data := lower_keys(data)):
            return read(data)
        table, context = data.pop("device"), info.context or {}
        if table is None:
            return read(data)
        calibration = calibrate(data, table, context.get("folder", Path()), context.get("device"))
        if (
            calibration.table.connectivity == "chip"
            and not calibration.device.gates
            and not calibration.device.fully_connected
        ):
            raise fault("device.connectivity", 'the file lists no couplers. Use "all", or another file.', "chip")
        scenario = read(data)
        scenario._calibration = calibration
        return scenario

    @model_validator(mode="wrap")
    @classmethod
    def _from_circuits(cls, data: Any, read: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, Mapping):
            return read(data)
        data = lower_keys(data)
        was_stored = is_stored(data)
        circuits = read_circuits(data, (info.context or {}).get("folder", Path()))
        if not circuits:
            return read(data)
        given = state_as_given(data.get("state"))
        scenario = read(data | {"state": given | {"dimension": shared_width(circuits, given)}})
        scenario._given_state = {} if was_stored else {key: getattr(scenario.state, key) for key in given}
        gates, decay = scenario.processor.gates, scenario.memory.decoherence
        sources = tuple(on_gates(source, gates, decay) for source in scenario.source)
        scenario.__dict__.update(state=state_of(circuits, scenario.state), source=sources)
        return scenario

    @model_validator(mode="after")
    def _tables_agree(self, info: ValidationInfo) -> Self:
        context = info.context or {}
        self._origin, self._folder = context.get("origin", "Scenario"), context.get("folder", Path())
        if not 1 <= len(self.source) <= MAX_SOURCES:
            raise fault("source", f"there are {len(self.source)} sources. Give 1 to {MAX_SOURCES}.")
        if len(self.strategy) > MAX_STRATEGIES:
            raise fault("strategy", f"there are {len(self.strategy)} strategies. Give at most {MAX_STRATEGIES}.")
        names = [strategy.name for strategy in self.strategy]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise fault(f"strategy[{index}].name", "is taken by an earlier strategy. Give it another.", name)
        self._placements = context.get("placements", {})
        if self.processor.circuit and not self.processor.gates:
            raise fault(
                "processor.circuit", "needs gates. Add [processor.gates], or a [device].", self.processor.circuit
            )
        if self.consumer and self.budget:
            raise fault(
                "consumer", "cannot be combined with [budget], which wants one output at once. Remove one of them."
            )
        if is_exclusive(self) and self.processor.units > 1:
            message = (
                "a processor that prepares the copies is exclusive, and so runs one attempt at a time. "
                "Remove the key, set processor.exclusive = false, or give source.interval."
            )
            raise fault("processor.units", message, self.processor.units)
        self._check_noise()
        self._check_measured_states()
        with _blame("observable"):
            if self.observable:
                self.observable.check_fits(self.state.dimension, target_is_fixed=isinstance(self.state.target, tuple))
        self.__dict__["notes"] += tuple(note for note in _repair_notes(self) if note not in self.notes)
        self._check_times()
        if self.sweep:
            with _blame("sweep"):
                self.__dict__["sweep"] = {axis.key: list(axis.values) for axis in read_grid(self.sweep, self._folder)}
        for index, strategy in enumerate(self.strategy):
            for place, level in enumerate(strategy.levels):
                with _blame(f"strategy[{index}].levels[{place}]"):
                    level.check_on(hardware_of(self))
        return self

    def _check_noise(self) -> None:
        dimension, decay = self.state.dimension, self.memory.decoherence
        for key, channel in _channels(self).items():
            with _blame(key):
                check_noise_fits(channel, dimension)
        if decay:
            with _blame("memory.decoherence"):
                check_noise_fits(decay, dimension)
        general = not_depolarizing(self)
        general += ["a custom protocol" for s in self.strategy for level in s.levels if isinstance(level, Custom)]
        if general and dimension > MAX_MATRIX_DIMENSION:
            message = (
                f"{general[0]} needs density matrices, which are limited to dimension {MAX_MATRIX_DIMENSION}. "
                "Lower the dimension, or use only depolarizing noise."
            )
            raise fault("state.dimension", message, dimension)

    def _check_measured_states(self) -> None:
        key = measured_state_key(self)
        if key and not isinstance(self.state.target, tuple):
            raise fault(key, "was measured for one target. Give its amplitudes as state.target, or give noise instead.")

    def _check_times(self) -> None:
        if all(source.interval for source in self.source):
            self._check_times_against_intervals()
        elif any(source.interval for source in self.source) or not sources_are_alike(self):
            index = [bool(source.interval) for source in self.source].index(False)
            raise fault(f"source[{index}].interval", "is required, to set this source's share of copies. Add it.")
        self._check_cutoffs()

    def _check_times_against_intervals(self) -> None:
        times = {f"source[{index}].interval": source.interval for index, source in enumerate(self.source)}
        shortest = min(times.values())
        for index, source in enumerate(self.source):
            if source.probability and source.mean_gap > MAX_TIME_RATIO * shortest:
                raise fault(
                    f"source[{index}].probability",
                    "makes a copy take over 10^9 intervals. Raise it.",
                    source.probability,
                )
        times["processor.duration"] = self.processor.duration
        if self.consumer:
            times["consumer.interval"] = self.consumer.interval
            if MAX_REQUESTS_PER_COPY * self.consumer.interval < min(source.mean_gap for source in self.source):
                message = (
                    f"makes over {MAX_REQUESTS_PER_COPY:,} requests for each copy, nearly all unmet. Check the units."
                )
                raise fault("consumer.interval", message, self.consumer.interval)
        for index, strategy in enumerate(self.strategy):
            for place, level in enumerate(strategy.levels):
                if level.duration:
                    times[f"strategy[{index}].levels[{place}].duration"] = level.duration
        for key, time in times.items():
            if time > MAX_TIME_RATIO * shortest:
                raise fault(key, f"is over 10^9 times the source's interval of {shortest}. Check the units.", time)

    def _check_cutoffs(self) -> None:
        if isinstance(cutoffs := self.memory.cutoff, tuple):
            levels = [strategy.unrolled() for strategy in self.strategy if strategy.policy is None]
            deepest = max((len(tree) for tree in levels if any(level.cutoff is None for level in tree)), default=0)
            if deepest and len(cutoffs) != deepest:
                message = (
                    f"is a list of {len(cutoffs)}, but the deepest strategy has {deepest} levels. Give one for each."
                )
                raise fault("memory.cutoff", message, list(cutoffs))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (self.__dict__, self._calibration) == (
            other.__dict__,
            other._calibration,
        )

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain data, with the defaults and the device's values filled in.

        Returns:
            A dict of tables, which `load_scenario` reads back without any file. The exception is a protocol or policy
            of your own, which appears only as its class's name. The timing that a source's circuit sets is left out.

        Example:
            >>> purestream.load_scenario("swap-tree").to_dict()["state"]
            {'dimension': 2, 'target': 'haar'}
        """
        data = scenario_data(self, lambda protocol: f"custom:{type(protocol).__qualname__}")
        sweeps_device = any(plain_key(key).partition(".")[0] == "device" for key in self.sweep or ())
        if sweeps_device and not self._calibration and "readout_error" not in self.processor.model_fields_set:
            # Written out, the default would override each swept device's value when this is loaded again.
            del data["processor"]["readout_error"]
        return data

    def replace(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed.

        The changes are made, in order, to what you gave. Defaults and the [device] then fill in the rest, as they do
        for a file. If the scenario has a device already, None for the whole of "memory.decoherence",
        "processor.gates" or "processor" does without that table, and {} takes the device's.

        Args:
            changes: A dict from dotted keys to their new values, such as {"memory.slots": 8}. None removes a key. In
                a list of tables, pick one by number or name, as in "strategy.binary.levels.0.repeat", or pick none
                to change all, as in "source.interval". A strategy keeps its name when its levels change.

        Returns:
            The new `Scenario`, checked as a file would be.

        Example:
            >>> scenario = purestream.load_scenario("swap-tree")
            >>> changed = scenario.replace({"memory.slots": 8, "memory.decoherence": None})
            >>> changed.memory.slots, changed.memory.decoherence, scenario.memory.slots
            (8, None, 5)
        """
        if not isinstance(changes, Mapping):
            raise InputError(f'changes = {brief(changes)}: give a dict, such as {{"memory.slots": 8}}.')
        data, calibration = _given(self), self._calibration
        context: dict[str, Any] = {"origin": self._origin, "folder": self._folder, "placements": self._placements}
        file_changes = [value for key, value in changes.items() if plain_key(key) in ("device", "device.file")]
        if calibration and not file_changes:
            context["device"] = calibration.device
        keeps_device = calibration is not None and all(value is not None for value in file_changes)
        try:
            for key, value in changes.items():
                if value is None and keeps_device and plain_key(key) in SWITCHED_OFF:
                    assign(data, key, SWITCHED_OFF[plain_key(key)])
                elif value is None:
                    remove(data, key)
                else:
                    assign(data, key, value)
        except InputError as error:
            raise InputError(f"{self._origin}: {error}") from None
        # Last, because new notes are often the old ones with one more.
        if isinstance(data.get("notes"), list | tuple):
            added = [*_repair_notes(self), *(calibration.notes if calibration else ())]
            data["notes"] = [note for note in data["notes"] if note not in added]
        return read_spec(Scenario, data, self._origin, context)


def _given(scenario: Scenario) -> dict[str, Any]:
    """The tables as the user gave them: without defaults, and with [device] in place of what it supplied."""
    data = given_table(scenario)
    if scenario._given_state is not None:
        data["state"] = dict(scenario._given_state)
    if calibration := scenario._calibration:
        for key in calibration.supplied:
            remove(data, key)
        data["device"] = given_table(calibration.table)
    return data


def calibration_of(scenario: Scenario) -> Calibration | None:
    """The scenario's device, and which of that device's values the scenario overrides."""
    return scenario._calibration


def stored_placements(scenario: Scenario) -> Mapping[str, Any]:
    return scenario._placements


def _channels(scenario: Scenario) -> dict[str, Channel]:
    channels = {
        f"source[{index}].{'state' if source.state else 'noise'}": source.noise
        for index, source in enumerate(scenario.source)
    }
    return channels | ({"processor.noise": scenario.processor.noise} if scenario.processor.noise else {})


def measured_state_key(scenario: Scenario) -> str | None:
    """That of the first source whose noise is known on the target alone: a measured state, or a noisy circuit."""
    for index, source in enumerate(scenario.source):
        if isinstance(source.noise, KnownByItsState):
            return f"source[{index}].{'state' if source.state else 'circuit'}"
    return None


def is_exclusive(scenario: Scenario) -> bool:
    """By default it is if the processor prepares the copies."""
    given = scenario.processor.exclusive
    return any(map(keeps_processor_busy, scenario.source)) if given is None else given


def noises_on_any_target(scenario: Scenario) -> list[Channel]:
    """Each source's noise, for choosing circuits. Depolarizing noise of its fidelity stands in for a mere state."""
    noises, target = [source.noise for source in scenario.source], scenario.state.target
    return [noise.stand_in(np.array(target)) if isinstance(noise, KnownByItsState) else noise for noise in noises]


def _repair_notes(scenario: Scenario) -> list[str]:
    """What had to be mended in the kets and matrices given, and how a circuit or an ambiguous list was read."""
    notes = target_remarks(scenario.state.target, "state.target")
    has_gates, has_device = scenario.processor.gates is not None, scenario._calibration is not None
    notes += preparation_notes(scenario.source, has_gates=has_gates, has_device=has_device)
    for index, source in enumerate(scenario.source):
        if source.state:
            remarks = source.state.remarks(np.array(scenario.state.target))
            notes += [f"source[{index}].state {remark}" for remark in remarks]
    for key, channel in _channels(scenario).items():
        notes += repair_notes(channel, key)
    return notes + repair_notes(scenario.memory.decoherence, "memory.decoherence")


def check_can_be_simulated(scenario: Scenario) -> None:
    """A scenario may leave out what only a simulation needs."""
    missing = []
    if not scenario.source[0].interval:
        why = ", since source.circuit takes no time on these gates" if scenario.source[0].circuit else ""
        missing.append(f'source.interval: is required to simulate{why}. Add the time between copies, such as "1 us".')
    if not scenario.memory.slots:
        missing.append("memory.slots: is required to simulate. Add how many states the memory holds, such as 8.")
    if missing:
        raise InputError("\n".join(f"{scenario._origin}: {line}" for line in missing))


def not_depolarizing(scenario: Scenario) -> list[str]:
    """The keys of the noise that keeps a state from being one float."""
    dimension, decay = scenario.state.dimension, scenario.memory.decoherence
    keys = [key for key, channel in _channels(scenario).items() if depolarizing_strength(channel, dimension) is None]
    return [*keys, "memory.decoherence"] if decay and depolarizing_rate(decay) is None else keys


def sources_are_alike(scenario: Scenario) -> bool:
    return len({source.noise for source in scenario.source}) == 1


def hardware_of(scenario: Scenario) -> Hardware:
    processor = scenario.processor
    return Hardware(
        dimension=scenario.state.dimension,
        noise=processor.noise,
        misreads=processor.misreads,
        visibility=1.0 if processor.visibility is None else processor.visibility,
        gates=processor.gates,
        decay=scenario.memory.decoherence,
        circuit=processor.circuit or ("best" if scenario._calibration else None),
        ladder=_ladder_key(scenario),
        measured_state=measured_state_key(scenario),
    )


def _ladder_key(scenario: Scenario) -> str | None:
    """The first noise that makes one oscillator of what would otherwise be qubits."""
    dimension = scenario.state.dimension
    if not qubit_count(dimension):
        return None
    noises = {"memory.decoherence": scenario.memory.decoherence, **_channels(scenario)}
    return next((key for key, noise in noises.items() if acts_as_ladder(noise, dimension)), None)


def scenario_data(scenario: Scenario, custom: Callable[[Any], Any]) -> dict[str, Any]:
    """Every setting as plain data, with what `custom` returns in place of each user's protocol or policy."""
    data = Spec.to_dict(scenario)
    for strategy, table in zip(scenario.strategy, data["strategy"], strict=True):
        if isinstance(strategy.policy, Policy):
            table["policy"] = custom(strategy.policy)
        for level, entry in zip(strategy.levels, table.get("levels", ()), strict=False):
            if isinstance(level, Custom):
                entry["protocol"] = custom(level.protocol)
    if scenario._calibration:
        data["device"] = stored_table(scenario._calibration, data)
    return data


def origin_of(scenario: Scenario) -> str:
    """What errors call the scenario: its file, if it has one."""
    return scenario._origin


@contextmanager
def _blame(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise fault(key, str(error)) from None
