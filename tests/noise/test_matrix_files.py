"""One reader takes kets and matrices as people save them, for states, targets and channels alike."""

import io
import json
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import scenario
from tensors import random_kraus, random_state

import purestream
from purestream import InputError, Kraus, LindbladDecay, Unitary
from purestream.noise._matrices import read_state
from purestream.noise._registry import as_channel

RHO = np.array([[0.52, 0.03 - 0.36j], [0.03 + 0.36j, 0.48]])
KET = np.array([0.6, 0.8j])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content, name="m.csv"):
    with open(name, "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return name


def measured(state):
    return scenario(state__target=[1, "1j"], source__noise=None, source__state=state)


def in_parts(array):
    return {"real": array.real.tolist(), "imag": array.imag.tolist()}


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return saved(stream.getvalue(), "m.xlsx")


def by(save, name, *arguments, **keywords):
    save(name, *arguments, **keywords)
    return name


TEXTS = [
    "0.52+0i,0.03-0.36i\n0.03+0.36i,0.48+0i\n",
    "\ufeffsep=;\r\n0,52;0,03-0,36i;\r\n\r\n0,03+0,36i;0,48;\r\n;;\r\n",
    '"0,52","0,03-0,36i"\n"0,03+0,36i","0,48"',
    "0,52\t0,03−0,36j\n0,03+0,36j\t0,48",
    "0,52 0,03-0,36j\n0,03+0,36j 0,48",
    "Tomography of 2024-01-05\nshots,1000\n\n,H,V\nH,0.52,0.03-0.36i\nV,0.03+0.36i,0.48\nRun 12",
    "# rho, 2 x 2\n# 1 2\n(5.2e-01+0j) (3e-02+-3.6e-01j)\n(3e-02+3.6e-01j) (4.8e-01+0j)",
    "rho =\n\n   0.5200 + 0.0000i   0.0300 - 0.3600i\n   0.0300 + 0.3600i   0.4800 + 0.0000i\n",
    "{{0.52, 3*^-2 - 0.36*I}, {0.03 + 0.36 I, 0.48}}",
    "[0.52 0.03-0.36im; 0.03+0.36im 0.48]",
    "[[0.52+0.j   0.03 -0.36j]\n [0.03+0.36j 0.48 +0.j  ]]",
    "# name: rho\n# rows: 2\n (0.52,0) (0.03,-0.36)\n (0.03,0.36) (0.48,0)",
    "0.52,0.03-j0.36\n0.03+j0.36,0.48",
    "| | 0 | 1 |\n|---|---|---|\n| 0 | 0.52 | 0.03-0.36i |\n| 1 | 0.03+0.36i | 0.48 |",
    '"","V1","V2"\n"1",0.52+0i,0.03-0.36i\n"2",0.03+0.36i,0.48+0i',
    ",|0>,|1>\n|0>,0.52,0.03-0.36i\n|1>,0.03+0.36i,0.48",
    "Real part\n0.52,0.03\n0.03,0.48\n\nImaginary part\n0,-0.36\n0.36,0",
    "# imag\n0 -0.36\n0.36 0\n# real\n0.52 0.03\n0.03 0.48",
    "Re0,Im0,Re1,Im1\n0.52,0,0.03,-0.36\n0.03,0.36,0.48,0",
    "Real,,Imag,\n0.52,0.03,0,-0.36\n0.03,0.48,0.36,0",
    "i,j,re,im\n1,1,0.52,0\n2,1,0.03,0.36\n1,2,0.03,-0.36\n2,2,0.48,0",
    "im,re,col,row\n-,-,-,-\n0,0.52,0,0\n0.36,0.03,0,1\n-0.36,0.03,1,0\n0,0.48,1,1",
    "V,H,basis\n0.03-0.36i,0.52,H\n0.48,0.03+0.36i,V",
    "row,col,value\n0,0,0.52\n0,1,0.03-0.36j\n1,0,0.03+0.36j\n1,1,0.48",
]


@pytest.mark.parametrize("text", TEXTS)
def test_text_as_people_save_it(text):
    assert np.array_equal(read_state(saved(text), None)[0], RHO)


def as_text(matrix):
    return [[str(entry) for entry in row] for row in matrix.tolist()]


SAVERS = {
    "savetxt": lambda m: by(np.savetxt, "m.txt", m),
    "savetxt with commas": lambda m: by(np.savetxt, "m.csv", m, delimiter=",", header="mine"),
    "to_csv": lambda m: by(pd.DataFrame(m).to_csv, "m.csv"),
    "to_csv with no index": lambda m: by(pd.DataFrame(m).to_csv, "m.csv", index=False),
    "to_csv with no header": lambda m: by(pd.DataFrame(m).to_csv, "m.csv", header=False),
    "to_excel": lambda m: by(pd.DataFrame(as_text(m)).to_excel, "m.xlsx"),
    "sheets": lambda m: workbook(Notes=[["By me"]], Re=m.real.tolist(), Im=m.imag.tolist()),
    "whole lines": lambda m: workbook(m=[[";".join(row)] for row in as_text(m)]),
    "npy": lambda m: by(np.save, "m.npy", m),
    "npz": lambda m: by(np.savez_compressed, "m.npz", m_re=m.real, m_im=m.imag, shots=100, by="me"),
    "mat": lambda m: by(scipy.io.savemat, "m.mat", {"m": m, "shots": 100, "by": "me"}, do_compression=True),
    "struct": lambda m: by(scipy.io.savemat, "m.mat", {"data": {"m": scipy.sparse.csc_matrix(m), "shots": 100}}),
    "picked": lambda m: by(scipy.io.savemat, "m.mat", {"a": 2 * m, "b": m}) + "#b",
    "json": lambda m: saved(json.dumps(in_parts(m) | {"shots": 100, "basis": ["H", "V"]}), "m.json"),
    "toml": lambda m: saved(f"[m]\nre = {m.real.tolist()}\nim = {m.imag.tolist()}", "m.toml"),
    "parts": in_parts,
    "entries in parts": lambda m: [[{"re": z.real, "im": z.imag} for z in row] for row in m.tolist()],
    "frame": pd.DataFrame,
    "frame read back": lambda m: pd.read_csv(by(pd.DataFrame(m).to_csv, "m.csv")),
    "sparse": scipy.sparse.csr_array,
}


@pytest.mark.parametrize("d", [2, 4])
@pytest.mark.parametrize("form", SAVERS)
def test_every_form_serves_for_a_state_a_target_and_an_operator(form, d):
    rng, save = np.random.default_rng(d), SAVERS[form]
    state, unitary = random_state(rng, d), np.linalg.qr(random_kraus(rng, d)[0])[0]
    ket, device = unitary[:, 0], {"state": {"dimension": d, "target": unitary[:, 0]}}
    source = scenario(**device, source__noise=None, source__state=save(state)).source[0]
    assert np.allclose(source.state.matrix, state, atol=1e-15)
    assert purestream.fidelity(save(state), ket) == pytest.approx((ket.conj() @ state @ ket).real)
    target = scenario(**device, state__target=save(np.outer(ket, ket.conj()))).state.target
    assert abs(np.vdot(target, ket)) == pytest.approx(1)
    for channel in (as_channel(save(unitary)), Unitary(matrix=save(unitary)), Kraus(operators=save(unitary))):
        assert np.allclose(channel.apply(state), unitary @ state @ unitary.conj().T)
    assert np.allclose(LindbladDecay(operators=save(unitary), time_unit="1 us").operators, [unitary])


@settings(max_examples=20, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([2, 3, 4]))
def test_unlabelled_parts_of_a_state_are_told_by_its_being_hermitian(seed, d):
    state = random_state(np.random.default_rng(seed), d)
    parts = [state.real, state.imag]
    for layout in (np.hstack(parts), np.vstack(parts), np.array(parts), np.dstack(parts), state.view(float)):
        assert np.array_equal(read_state(layout, None)[0], state)


def test_the_purified_fidelity_of_a_state_in_a_file():
    # The swap test keeps (rho + rho^2) / 2.
    expected = (0.86 + 0.86**2 + 0.02**2 + 0.03**2) / (1 + np.trace(RHO @ RHO).real)
    assert purestream.ideal(measured(saved(TEXTS[0])))["it"].fidelity == pytest.approx(expected)
    assert expected == pytest.approx(0.908673, abs=1e-6)


KETS = [
    lambda: saved("0.6,0.8i"),
    lambda: saved("amplitude\n0.6\n0.8i"),
    lambda: saved("re,im\n0.6,0\n0,0.8"),
    lambda: by(np.savetxt, "k.txt", np.column_stack([KET.real, KET.imag]), header="real imag"),
    lambda: by(np.savetxt, "k.txt", KET),
    lambda: by(np.save, "k.npy", KET),
    lambda: by(np.save, "k.npy", KET[:, None]),
    lambda: by(scipy.io.savemat, "k.mat", {"k": KET}),
    lambda: by(pd.Series(KET).to_csv, "k.csv"),
    lambda: saved(json.dumps(in_parts(KET)), "k.json"),
    lambda: saved('[0.6, "0.8j"]', "k.json"),
    lambda: {"file": saved("0.6;0.8i")},
    lambda: pd.Series(KET),
    lambda: pd.DataFrame(in_parts(KET)),
    lambda: in_parts(KET),
]


@pytest.mark.parametrize("form", KETS)
def test_a_ket_in_any_form(form):
    assert measured(form()) == measured(KET)
    assert scenario(state__target=form()) == scenario(state__target=KET)


def test_one_file_gives_the_state_and_the_target_by_their_names():
    file = by(scipy.io.savemat, "all.mat", {"rho": RHO, "psi": KET, "counts": [5, 7, 9]})
    assert measured(file).replace({"state.target": file}) == measured(RHO).replace({"state.target": KET})


def test_a_known_set_in_a_file():
    kets = np.array([[1, 0], KET, [0, 1]])
    expected = scenario(state__target={"states": kets})
    assert scenario(state__target={"states": by(np.savetxt, "kets.txt", kets)}) == expected
    assert scenario(state__target=saved(json.dumps({"states": in_parts(kets)}), "set.json")) == expected
    best = [purestream.optimal("depolarizing:0.3", dimension=2, copies=2, targets=it) for it in (kets, "kets.txt")]
    assert best[0].fidelity == best[1].fidelity


@pytest.mark.parametrize("count", [2, 3])
def test_several_operators_in_one_file_or_in_several(count):
    rng = np.random.default_rng(count)
    operators = np.linalg.qr(rng.normal(size=(2 * count, 2, 2)) @ [1, 1j])[0].reshape(count, 2, 2)
    named = {f"K{index}": operator for index, operator in enumerate(operators)}
    cells = np.empty(count, dtype=object)
    cells[:] = list(operators)
    blocks = [
        f"Operator {index}\n{pd.DataFrame(each).to_csv(header=False, index=False)}"
        for index, each in enumerate(operators)
    ]
    files = [
        by(np.savetxt, "stack.txt", np.vstack(operators)),
        saved("\n".join(blocks)),
        saved(json.dumps([in_parts(each) for each in operators]), "list.json"),
        saved(json.dumps(in_parts(operators)), "parts.json"),
        by(scipy.io.savemat, "pages.mat", {"K": np.dstack(operators)}),
        by(scipy.io.savemat, "first.mat", {"K": operators}),
        by(scipy.io.savemat, "cells.mat", {"K": cells}),
        by(scipy.io.savemat, "named.mat", named | {"p": 0.1, "P": 0.2}),
        by(np.savez, "named.npz", **dict(zip("XZY", operators, strict=False))),
        workbook(**{name: as_text(each) for name, each in named.items()}),
    ]
    for file in files:
        assert as_channel(file) == Kraus(file=file) == Kraus(operators=operators), file
    assert Kraus(operators=[by(np.savetxt, name, each) for name, each in named.items()]) == Kraus(operators=operators)


def test_the_letter_i_is_a_label_among_the_paulis():
    text = ",I,X,Y,Z\nI,1,0,0,0\nX,0,0.7,0,0\nY,0,0,0.7,0\nZ,0,0,0,0.7"
    assert np.allclose(as_channel({"kind": "ptm", "file": saved(text)}).apply([1, 0]), np.diag([0.85, 0.15]))
    assert Unitary(file=saved("0,-i\ni,0")) == Unitary(matrix=[[0, -1j], [1j, 0]])


def test_results_need_no_file_and_their_state_feeds_another_run(tmp_path):
    device = measured(saved(TEXTS[0])).replace({"state.target": saved("1,i", "target.csv")})
    run = purestream.run(device, outputs=100, engine="simpy", workers=1)
    run.save("out")
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    assert purestream.load_scenario("out/results.json").source == device.source
    for state in ("out/results.json", "out/results.json#it", run.to_dict()["results"][0]["state"]):
        assert measured(state) == measured(run["it"].state)
        assert measured(state).notes == ()


def test_a_sweep_sees_what_a_file_holds_and_not_its_name():
    def ids(*states):
        swept = purestream.sweep(measured(RHO), grid={"source.state": states}, outputs=10, engine="simpy", workers=1)
        return [row.id for row in swept.rows]

    before = ids(saved(TEXTS[0]), pd.DataFrame(RHO))
    assert before[0] == before[1] != ids(saved("0.6,0\n0,0.4"))[0]


def test_a_file_is_sought_beside_the_scenario(tmp_path):
    (tmp_path / "in").mkdir()
    saved("1,i", "in/psi.csv")
    saved(TEXTS[0], "in/rho.csv")
    saved("0,0.1\n0,0", "in/jump.csv")
    text = """state = { dimension = 2, target = "psi.csv" }
        source = { state = "rho.csv" }
        memory.decoherence = { kind = "lindblad", operators = "jump.csv", time_unit = "1 us" }"""
    assert purestream.load_scenario(saved(text, "in/s.toml")).source[0].state == measured(RHO).source[0].state


def vast_npz():
    with zipfile.ZipFile("m.npz", "w") as archive, archive.open("m.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": (10**6,) * 2})
    return "m.npz"


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: saved(pickle.dumps(RHO), "m.qu"), "is a pickle"),
        (lambda: saved(pickle.dumps(RHO), "m.npy"), "is a pickle"),
        (lambda: by(np.savez, "m.npz", np.array([None, None])), "as a pickle"),
        (lambda: saved(b"MATLAB 7.3 MAT-file" + bytes(600), "m.mat"), "-v7"),
        (lambda: saved(b"MATLAB 5.0 MAT-file" + bytes(range(200)), "m.mat"), "no MATLAB file"),
        (lambda: saved(b"PK\x03\x04 and no more", "m.xlsx"), "not a zip file"),
        (vast_npz, "past the limit"),
        (lambda: by(scipy.io.savemat, "m.mat", {"m": scipy.sparse.eye(10**4, format="csc")}), "past the limit"),
        (lambda: by(scipy.io.savemat, "m.mat", {"m": [np.zeros(2**21 + 9)]}, do_compression=True), "unpacks to more"),
        (lambda: saved("row,col,value\n0,0,1\n99999,0,1"), "past the limit"),
        (lambda: by(np.savez, "m.npz", a=RHO, b=RHO), 'adding "#a"'),
        (lambda: by(np.savez, "m.npz", a=RHO) + "#b", "nothing called 'b'"),
        (lambda: saved(""), "holds no numbers"),
        (lambda: saved("0.6,0.8\n0.8x,0.4"), "line 2: '0.8x' is not a number"),
        (lambda: saved("0.6,0.8\nO.8,0.4"), "line 2: 'O.8' is not a number"),
        (lambda: saved("nan,nan\n0.6,0.8"), "line 1: 'nan' is not a number"),
        (lambda: saved("0.6,0.8\n#REF!,#REF!"), "line 2: '#REF!' is not a number"),
        (lambda: saved("0.6,0.8\n,0.4"), "line 2 does not have"),
        (lambda: saved("0.6,0.8\n,1"), "line 2 does not have"),
        (lambda: saved("0.6,(0.1)\n(0.1),0.4"), "is not a number"),
        (lambda: saved("0.6,0.8x\n0.8,0.4x"), "line 1: '0.8x' is not a number"),
        (lambda: saved("about 1,0,0\n0,0,0\n0,0,0"), "line 1: 'about 1' is not a number"),
        (lambda: saved("row,col,value\n0,0,\n1,1,0.99"), "line 2 does not have"),
        (lambda: saved("It took 1 day and 0 nights"), "'It' is not a number"),
        (lambda: saved("1\n" * 200_000), "lines, past the limit"),
        (lambda: saved("1," * 2_000_000), "entries, past the limit"),
        (lambda: saved("1,0,0\n0,0,0"), "is 2 x 3"),
        (lambda: saved('{"real": [[1, 0], [0, 0]], "imag": [0, 0]}', "m.json"), "do not match"),
        (lambda: saved('{"real": [[1, 0], [0, 0]]', "m.json"), "Expecting"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_reason(make, reason):
    with pytest.raises(InputError, match=rf"source\[0\]\.state.*: m\.\w+: .*{reason}"):
        measured(make())


def test_what_could_be_read_in_two_ways_is_refused():
    with pytest.raises(InputError, match="header=None"):
        measured(pd.read_csv(saved(TEXTS[0])))
    flips = np.array([0.8 * np.eye(2), [[0, 0.6], [0.6, 0]]])
    with pytest.raises(InputError, match="first or last index"):
        as_channel(by(scipy.io.savemat, "m.mat", {"K": flips}))
    with pytest.raises(InputError, match="label the parts"):
        Unitary(file=saved("1,0,0,0\n0,0,0,1"))
