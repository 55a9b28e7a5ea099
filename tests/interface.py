"""Everything of purestream that a user's program can depend on, as a set of lines.

`python tests/interface.py` prints them. A release's lines are kept in tests/released/.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import tempfile
from pathlib import Path

import pydantic
import typer

import purestream
from purestream._cli import app, main

STORED = Path(__file__).parent / "format-1"
NOISE = "--noise depolarizing:0.3 --dimension 2"
CALIBRATION = "Qubit,T1 (us),T2 (us),CZ error\n0,100,90,1:0.01\n1,100,90,0:0.01\n"
COMMANDS = {
    "run": "run scenario.toml --outputs 64",
    "plan": "plan swap-tree --fidelity 0.92 --protocols swap",
    "sweep": "sweep scenario.toml --outputs 64 --workers 1 --out swept",
    "report": "report swept",
    "scenarios": "scenarios",
    "init": "init mine.toml",
    "estimate": f"estimate {NOISE} --copies 3",
    "optimal": f"optimal {NOISE} --copies 3 --exact --curve",
    "bound": f"bound {NOISE} --fidelity 0.9",
    "circuit": "circuit --copies 2 --dimension 2 --qasm",
    "device": "device chip.csv",
}


def arguments(name, function):
    """A program may pass an argument by name, by place if that is allowed, or leave it to its default."""
    for place, (key, argument) in enumerate(inspect.signature(function).parameters.items()):
        yield f"{name}({key})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({key}) at {place}"
        if argument.default is not argument.empty:
            yield f"{name}({key}) = {argument.default!r}"


def required_arguments():
    functions = [(name, getattr(purestream, name)) for name in purestream.__all__]
    return {
        f"{name}({key})"
        for name, function in functions
        if inspect.isfunction(function)
        for key, argument in inspect.signature(function).parameters.items()
        if argument.default is argument.empty
    }


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for key in [*fields, *getattr(kind, "model_fields", ()), *set(dir(kind)) - set(dir(pydantic.BaseModel))]:
        if not key.startswith("_"):
            yield f"{name}.{key}"
            if inspect.isfunction(member := getattr(kind, key, None)):
                yield from arguments(f"{name}.{key}", member)


def python_lines():
    for name in purestream.__all__:
        yield name
        item = getattr(purestream, name)
        yield from members(name, item) if inspect.isclass(item) else arguments(name, item)
    problem = {"dimension": 2, "copies": 2}
    returned = {
        "estimate()": purestream.estimate("depolarizing:0.3", **problem),
        "bound()": purestream.bound("depolarizing:0.3", dimension=2, fidelity=0.9),
        "tradeoff()": purestream.tradeoff("depolarizing:0.3", **problem),
        "optimal().certificate": purestream.optimal("depolarizing:0.3", **problem).certificate,
    }
    for name, value in returned.items():
        yield from members(name, type(value))
    yield from (f"trace() column {column}" for column in purestream.trace("swap-tree", events=1))


def bundled_lines():
    for name in purestream.bundled_scenarios():
        yield f"bundled {name}"
        yield from (f"bundled {name}: {strategy.name}" for strategy in purestream.load_scenario(name).strategy)


def option_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"$ {name} {flag}" for flag in option.opts)
            if not option.required:
                yield f"$ {name} {option.opts[0]} is optional"


def paths(data, prefix):
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{prefix}.{key}"
            yield from paths(value, f"{prefix}.{key}")
    elif isinstance(data, list):
        for item in data:
            yield from paths(item, f"{prefix}[]")


def json_lines():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copy(STORED / "scenario.toml", ".")
        Path("chip.csv").write_text(CALIBRATION)
        for name, command in COMMANDS.items():
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                main([*command.split(), "--json"])
            yield from paths(json.loads(printed.getvalue()), f"json {name}")
        header = Path("swept/results.csv").read_text(encoding="utf-8").splitlines()[0]
        yield from (f"csv {column}" for column in header.split(","))


def lines():
    return {*python_lines(), *bundled_lines(), *option_lines(), *json_lines()}


if __name__ == "__main__":
    print(*sorted(lines()), sep="\n")
