"""The section of a report that says how to repeat its study."""

import shlex

import tomli_w

from purestream.reports._page import Section
from purestream.scenarios._build import POLICY_HAS_NO_PLACES
from purestream.scenarios.studies._results import Run
from purestream.scenarios.studies._stored import AnyStudy
from purestream.scenarios.studies.experiment._records import Analysis
from purestream.scenarios.studies.plan._records import Plan
from purestream.scenarios.studies.sweep._records import PlanRequest, Sweep
from purestream.scenarios.studies.threshold._records import Threshold


def _holds_none(value: object) -> bool:
    """Among the entries of a table or list, however deep."""
    if isinstance(value, dict):
        value = list(value.values())
    return isinstance(value, list) and any(item is None or _holds_none(item) for item in value)


def _request(study: AnyStudy) -> Plan | PlanRequest | None:
    """What was asked of the planner, if anything was."""
    if isinstance(study, Sweep):
        return study.planned
    return study if isinstance(study, Plan) else None


def _options(request: Plan | PlanRequest) -> str:
    options = ""
    if request.availability is not None:
        options += f" --availability {request.availability!r}"
    if isinstance(request, PlanRequest):
        is_adaptive = request.adaptive
    elif request.goal is None and request.availability is None:  # a budget's plan seeks a policy unasked, off a chip
        is_adaptive = request.off_chip == POLICY_HAS_NO_PLACES
    else:
        is_adaptive = request.tree is not None
    options += " --adaptive" if is_adaptive else ""
    options += f" --floor {request.floor!r}" if request.floor else ""
    if request.goal is not None:
        options += f" --fidelity {request.goal!r} --objective {request.objective}"
    if request.protocols:
        options += f" --protocols {shlex.quote(','.join(request.protocols))}"
    return f"{options} --effort {request.effort}"


def _threshold_options(study: Threshold) -> str:
    options = f" --key {shlex.quote(study.key)}" if study.key else ""
    if study.between:
        unit = "s" if study.results[0].key_kind == "time" else ""
        options += f" --between {study.between[0]!r}{unit} {study.between[1]!r}{unit}"
    options += "" if study.goal is None else f" --fidelity {study.goal!r}"
    return options + ("" if study.engine == "auto" else f" --engine {study.engine}")


def _is_exact(study: AnyStudy) -> bool:
    """Whether the exact engine was asked for. A plan chooses its own."""
    if isinstance(study, Sweep):
        return study.is_exact
    return isinstance(study, Run) and all(result.engine == "exact" for result in study.results)


def reproducing(study: AnyStudy) -> Section:
    command = f"purestream {study.kind} results.json"
    if isinstance(study, Analysis):
        command = f"purestream experiment results.json --strategy {shlex.quote(study.strategy)}"
        command += f" --schedule {study.schedule} --seed {study.seed}"
    request = _request(study)
    if request:
        command += _options(request)
    if isinstance(study, Threshold):
        command += _threshold_options(study)
    is_exact = _is_exact(study)
    if is_exact:
        command += " --engine exact"
    versions = ", ".join(f"{name} {version}" for name, version in study.versions.items())
    repeats = "writes the circuits again" if isinstance(study, Analysis) else "repeats the study"
    text = [
        f"{'Results' if is_exact else f'Seed {study.seed}; results'} format {study.format}; {versions}.",
        f"This command, in this report's folder, {repeats}. The scenario below, saved as a .toml file, can take "
        "the place of results.json.",
    ]
    levels = [level for strategy in study.scenario.get("strategy", []) for level in strategy.get("levels", [])]
    policies = [strategy.get("policy") for strategy in study.scenario.get("strategy", [])]
    protocols = (request.protocols or []) if request else [level["protocol"] for level in levels]
    if any(protocol.startswith("custom:") for protocol in protocols):
        text.append("A custom protocol is recorded by name only, so repeat this study from the Python that defines it.")
    if any(isinstance(policy, str) for policy in policies):
        text.append("A custom policy is recorded by name only, so repeat this study from the Python that defines it.")
    scenario, calibration = dict(study.scenario), []
    if is_exact:
        del scenario["run"]
    if _holds_none(scenario.get("sweep")):
        del scenario["sweep"]
        text.append("Its [sweep] table is left out below, since TOML cannot write None. results.json has it.")
    if "calibration" in scenario.get("device", {}):
        device = scenario["device"] = dict(scenario["device"])
        calibration.append(tomli_w.dumps({"device": {"calibration": device.pop("calibration")}}))
        text.append("That file must end with the calibration, which follows it here. It stores no placement.")
    code = [f"{command} --out again", tomli_w.dumps(scenario), *calibration]
    return Section("Reproducing this: the command and the scenario", text, code=code, is_folded=True)
