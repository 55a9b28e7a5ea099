"""From a scenario to circuits, and from their counts to a report."""

import json
from pathlib import Path

import pytest
from support import SWAP, scenario

import purestream

pytestmark = pytest.mark.slow


def counts_of(folder, backend=None):
    from qiskit.primitives import BackendSamplerV2, StatevectorSampler

    options = {"seed_simulator": 1}
    sampler = BackendSamplerV2(backend=backend, options=options) if backend else StatevectorSampler(seed=1)
    circuits = purestream.load_experiment(folder).circuits
    result = sampler.run(circuits, shots=3000).result()
    return {circuit.name: each.data.c.get_counts() for circuit, each in zip(circuits, result, strict=True)}


def with_gate_errors(error):
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(3, seed=1)
    for properties in backend.target["cx"].values():
        properties.error = error
    return backend


@pytest.fixture
def job(cli):
    device = scenario(SWAP, device=with_gate_errors(0.005), state__target=[1, 1], name="<b>chip</b>")
    Path("chip.json").write_text(json.dumps(device.to_dict()))
    done = cli("experiment chip.json --out job --seed 1")
    assert done.code == 0, done.err
    assert "to show that gain at three standard errors" in " ".join(done.out.split())
    return Path("job")


def test_counts_as_csv_give_the_verdict_and_a_report(cli, job):
    rows = [
        f"{name};{bits};{count}"
        for name, counts in counts_of(job, with_gate_errors(0.005)).items()
        for bits, count in counts.items()
    ]
    Path("counts.csv").write_text("\n".join(["Circuit;Bits;Count", *rows[::-1]]))
    done = cli("analyse job counts.csv --out measured --details")
    said = " ".join(done.out.split())
    assert said.startswith("Purifying helped")
    assert "That agrees with the prediction" in said
    stored = purestream.load_results("measured")
    assert abs(stored.fidelity.mean - stored.predicted.fidelity) < 4 * stored.fidelity.stderr
    assert list(stored.figures()) == ["measured-and-predicted"]
    assert "<b>chip" not in Path("measured/report.html").read_text(encoding="utf-8")
    again = cli(
        f"experiment measured/results.json --strategy it --schedule {stored.schedule} --seed 1 --out again --json"
    )
    assert json.loads(again.out)["id"] == stored.experiment


def test_a_worse_chip_is_told_by_how_much(cli, job):
    Path("counts.json").write_text(json.dumps(counts_of(job, with_gate_errors(0.02))))
    said = " ".join(cli("analyse job counts.json").out.split())
    assert "differ from the prediction" in said
    assert "times the calibration's" in said


def test_wrong_counts_and_a_used_folder_are_clear_errors(cli, job):
    counts = counts_of(job)
    counts.popitem()
    Path("counts.json").write_text(json.dumps(counts))
    for command, message in (
        ("analyse job counts.json", "counts.json: lacks 1 of this experiment's"),
        ("analyse job none.json", "none.json: cannot be read"),
        ("analyse . counts.json", "has no experiment.json"),
        ("experiment chip.json --out job", "--overwrite"),
        ("experiment swap-tree --out other", "device"),
    ):
        done = cli(command)
        assert (done.code, message in " ".join(done.err.split())) == (2, True), done.err
    assert not Path("other").exists()
