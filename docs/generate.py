"""Write docs/scenario.md from the schema, and the plots in docs/figures from the guide's examples."""

import contextlib
import doctest
import inspect
import json
import re
import shutil
import tempfile
from pathlib import Path

from pydantic import BaseModel

import purestream
from purestream._input._time import Seconds
from purestream.noise._registry import CHANNELS, DECAYS
from purestream.noise._targets import ListedTargets
from purestream.noise.devices._gates import Gates
from purestream.protocols._level_spec import LevelSpec
from purestream.scenarios._calibrated import DeviceFile
from purestream.scenarios._grid import Range
from purestream.scenarios._protocol_names import LEVELS
from purestream.scenarios.tables._demand import Budget, Consumer
from purestream.scenarios.tables._memory import Loss, Memory
from purestream.scenarios.tables._observable import Observable
from purestream.scenarios.tables._processor import Processor, UnequalMisreads
from purestream.scenarios.tables._run import RunSettings
from purestream.scenarios.tables._source import Source
from purestream.scenarios.tables._state import State
from purestream.scenarios.tables._strategy import Strategy

DOCS = Path(__file__).resolve().parent

OPENING = """\
# Scenario reference

<!-- Written by `make docs` from the schema's docstrings. Edit those. -->

A scenario is a TOML file, or the same tables as dicts in Python. `purestream init` writes a commented one.
Times are text with a unit: ps, ns, us or µs, ms or s. An interval may also be a rate, in Hz, kHz, MHz, GHz or THz.
A complex number is text such as `"0.6+0.8j"`, and a matrix is a list of rows or [a file](noise.md#files).
Keys, choices and units may be in any letter case. Files may be UTF-8, UTF-16 or Windows-1252.
[The model](model.md) defines the terms.
"""

SWEEP = """\
## `[sweep]`

Each key is a dotted path into the scenario, with a list of values or a range.
See [Sweeps](sweeps.md).
"""

WITH_PLACEHOLDERS = ((Source, "noise"), (Source, "interval"), (Memory, "slots"))
"""Their defaults only mark that they were not given."""


def summary_of(spec: type[BaseModel]) -> str:
    """A table's docstring, without the sections that are for `help` in Python."""
    return re.split(r"\n\n(?:Args|Attributes|Example):\n", inspect.getdoc(spec) or "")[0]


def section(
    heading: str, spec: type[BaseModel], inherited: type[BaseModel] = BaseModel, text: str | None = None
) -> str:
    rows = []
    for key, field in spec.model_fields.items():
        if field.description and (inherited is BaseModel or key not in inherited.model_fields):
            value = str(field.default) if isinstance(field.default, Seconds) else field.default
            is_blank = value in (None, "", ()) or (spec, key) in WITH_PLACEHOLDERS
            default = "required" if field.is_required() else "" if is_blank else f"`{json.dumps(value)}`"
            meaning = " ".join(field.description.split()).replace("|", "&#124;")
            rows.append(f"| `{field.alias or key}` | {default} | {meaning} |")
    summary = summary_of(spec) if text is None else text
    table = ["| key | default | meaning |", "|---|---|---|", *rows, ""] if rows else []
    return "\n".join([heading, "", *([summary, ""] if summary else []), *table])


def reference() -> str:
    tables = {"[state]": State, "[state.target]": ListedTargets}
    tables |= {"[source]": Source, "[memory]": Memory, "[memory.loss]": Loss}
    tables |= {"[processor]": Processor, "[processor.readout_error]": UnequalMisreads}
    tables |= {"[processor.gates]": Gates, "[device]": DeviceFile, "[consumer]": Consumer, "[budget]": Budget}
    tables |= {"[observable]": Observable}
    tables |= {"[[strategy]]": Strategy, "[run]": RunSettings}
    return "\n".join(
        [
            OPENING,
            section("## Before the first table", purestream.Scenario, text=""),
            *(section(f"## `{name}`", spec) for name, spec in tables.items()),
            SWEEP,
            section("### A range", Range),
            section(
                "## Levels", LevelSpec, text="Each level has a `protocol`, that protocol's keys, and any of these."
            ),
            *(section(f'### `protocol = "{name}"`', spec, LevelSpec) for name, spec in LEVELS.items()),
            "## Noise\n\nFor `source.noise` and `processor.noise`. [Noise](noise.md) has the other forms.\n",
            *(section(f'### `kind = "{name}"`', spec) for name, spec in CHANNELS.items()),
            "## Decay\n\nFor `memory.decoherence`.\n",
            *(section(f'### `kind = "{name}"`', spec) for name, spec in DECAYS.items()),
        ]
    )


def run_examples(page: Path) -> None:
    """Those in Python, in the working folder, after saving the files that the page lists."""
    text = page.read_text(encoding="utf-8")
    for name, content in re.findall(r"^```toml (\S+)\n(.*?)^```", text, re.M | re.S):
        Path(name).write_text(content, encoding="utf-8")
    examples = "".join(re.findall(r"^```pycon\n(.*?)^```", text, re.M | re.S))
    if doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(examples, {}, page.name, None, 0)).failed:
        raise SystemExit(f"{page}: an example does not show what the page says.")


if __name__ == "__main__":
    (DOCS / "scenario.md").write_text(reference(), encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        run_examples(DOCS / "guide.md")
        for plot in Path().glob("*.svg"):
            shutil.copyfile(plot, DOCS / "figures" / plot.name)
