"""Streaming quantum state purification, simulated.

Noisy copies of an unknown state arrive one by one, wait in a memory that decays, and are combined into fewer, purer
ones. A `Scenario` describes the device. `run` simulates strategies on it, `plan` searches for one that reaches a
fidelity, and `sweep` does either over a grid. `threshold` finds where purifying stops helping, and what to improve
first. `bound` and `optimal` say what an ideal device could do. `experiment` writes the circuits that test a
strategy on a chip, and analyses their counts.

Example:
    >>> import purestream
    >>> scenario = purestream.load_scenario("swap-tree")  # four levels of swap tests, on qubits of fidelity 0.85
    >>> result = purestream.run(scenario, outputs=500)["swap-4"]
    >>> round(result.fidelity.mean, 2)
    0.98
    >>> leaky = scenario.replace({"memory.decoherence.lifetime": "60 us"})
    >>> round(purestream.run(leaky, outputs=500)["swap-4"].fidelity.mean, 2)
    0.95

`dir(purestream)` lists the whole public API, and `help(purestream.plan)`, say, gives a name's arguments and an example.
Each name is imported on first use, so that the command line starts quickly.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from purestream._input._errors import InputError, JobError
    from purestream.noise._channels import AmplitudeDamping, Depolarizing, Pauli
    from purestream.noise._decay import DepolarizingDecay, LindbladDecay, ThermalDecay
    from purestream.noise._own_channels import Choi, Kraus, Unitary
    from purestream.noise._states import fidelity
    from purestream.noise.devices._device import Device
    from purestream.noise.devices._read import read_device
    from purestream.protocols._copy_estimate import estimate
    from purestream.protocols._custom import Protocol
    from purestream.protocols._projection import project
    from purestream.protocols.circuits._circuit import Circuit
    from purestream.protocols.circuits._trainer import train_circuit
    from purestream.protocols.optimal._design import OptimalMap
    from purestream.protocols.optimal._optimal import optimal, tradeoff
    from purestream.reports._report import report
    from purestream.reports.paper._paper import paper
    from purestream.scenarios._circuit import circuit
    from purestream.scenarios._load import bundled_scenarios, load_scenario
    from purestream.scenarios._scenario import Scenario
    from purestream.scenarios.studies._bound import bound
    from purestream.scenarios.studies._results import Run
    from purestream.scenarios.studies._run import ideal, run
    from purestream.scenarios.studies._stored import load_results
    from purestream.scenarios.studies._trace import trace
    from purestream.scenarios.studies.experiment._experiment import Experiment, experiment, load_experiment
    from purestream.scenarios.studies.experiment._records import Analysis
    from purestream.scenarios.studies.plan._plan import plan
    from purestream.scenarios.studies.plan._records import Plan
    from purestream.scenarios.studies.sweep._records import Sweep
    from purestream.scenarios.studies.sweep._sweep import sweep
    from purestream.scenarios.studies.threshold._records import Threshold
    from purestream.scenarios.studies.threshold._threshold import threshold
    from purestream.sim.policies._own import Policy

# In a checkout the other rooms lie beside this folder, and are linked into it. Where git makes no links, as on
# Windows, Python started in the checkout would find this folder and none of them.
if os.path.isfile(os.path.join(__path__[0], "noise")):
    __path__.append(os.path.dirname(__path__[0]))

_HOMES = {
    "noise.devices._read": "read_device",
    "noise._channels": "AmplitudeDamping Depolarizing Pauli",
    "noise._own_channels": "Choi Kraus Unitary",
    "noise._decay": "DepolarizingDecay LindbladDecay ThermalDecay",
    "noise.devices._device": "Device",
    "_input._errors": "InputError JobError",
    "noise._states": "fidelity",
    "protocols.circuits._circuit": "Circuit",
    "scenarios._circuit": "circuit",
    "protocols._custom": "Protocol",
    "scenarios.studies._bound": "bound",
    "protocols.optimal._design": "OptimalMap",
    "protocols._copy_estimate": "estimate",
    "protocols.optimal._optimal": "optimal tradeoff",
    "protocols._projection": "project",
    "protocols.circuits._trainer": "train_circuit",
    "sim.policies._own": "Policy",
    "reports.paper._paper": "paper",
    "reports._report": "report",
    "scenarios._load": "bundled_scenarios load_scenario",
    "scenarios.studies.experiment._experiment": "Experiment experiment load_experiment",
    "scenarios.studies.experiment._records": "Analysis",
    "scenarios.studies.plan._plan": "plan",
    "scenarios.studies.plan._records": "Plan",
    "scenarios.studies._results": "Run",
    "scenarios.studies._run": "ideal run",
    "scenarios.studies._trace": "trace",
    "scenarios._scenario": "Scenario",
    "scenarios.studies._stored": "load_results",
    "scenarios.studies.sweep._sweep": "Sweep sweep",
    "scenarios.studies.threshold._threshold": "Threshold threshold",
}

__all__ = [
    "AmplitudeDamping", "Analysis", "Choi", "Circuit", "Depolarizing", "DepolarizingDecay", "Device", "Experiment",
    "InputError", "JobError", "Kraus", "LindbladDecay", "OptimalMap", "Pauli", "Plan", "Policy", "Protocol", "Run",
    "Scenario", "Sweep", "ThermalDecay", "Threshold", "Unitary", "bound", "bundled_scenarios", "circuit", "estimate",
    "experiment", "fidelity", "ideal", "load_experiment", "load_results", "load_scenario", "optimal", "paper", "plan",
    "project", "read_device", "report", "run", "sweep", "threshold", "trace", "tradeoff", "train_circuit",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("purestream")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"purestream.{module}"), name)
    raise AttributeError(f"module 'purestream' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
