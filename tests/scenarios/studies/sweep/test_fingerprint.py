"""Each case is a user's script with one value, V, somewhere in what its protocol computes with."""

import functools
import json
import os
import pickle
import re
import subprocess
import sys
import types

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

from purestream.scenarios.studies.sweep._code import NotUnderstood
from purestream.scenarios.studies.sweep._fingerprint import fingerprint
from purestream.scenarios.studies.sweep._task import Parcel

PRELUDE = """
import collections, dataclasses, enum, fractions, functools, math, operator, types, typing
import numpy as np, qutip, scipy.linalg, scipy.special
import purestream
class Holder(purestream.Protocol):
    copies = 2
    def __init__(self, held=None): self.held = held
    def accept(self, states): return states[0]
"""
HELPERS = """
OVERLAP = V
def weight(): return OVERLAP
def literal(): return V
class Helper:
    def weight(self): return V
"""

HELD = [
    "V", "[V]", "(V,)", "{V, 'a', 'b', 'c'}", "frozenset({('a', V), 'b'})", "{'a': V}", "{V: 'a'}", "{'__a': V}",
    "{'__doc__': V}", "10**5000 + V", "V * 1j", "range(V)", "slice(V)", "bytearray([V])", "lambda: V",
    "lambda x=V: x", "lambda *, x=V: x", "(lambda x: lambda: x)(V)", "lambda: lambda: helpers.OVERLAP",
    "[lambda a, b: a + b, lambda a, b: a - b][V - 1]", "[lambda a: a.real, lambda a: a.imag][V - 1]",
    "[lambda a, b: a, lambda b, a: b][V - 1]", "[lambda *a: a, lambda **a: a][V - 1]",
    "functools.partial(math.pow, V)", "functools.partial(np.round, decimals=V)", "functools.partial(lambda: V)",
    "Holder(V).accept", "[V].count", "[V].__len__", "np.array([V]).dot", "[str.upper, str.lower][V - 1]",
    "Holder(Holder([Holder(V)]))", "types.SimpleNamespace(a=V)", "types.MappingProxyType({1: V})",
    "collections.deque([V])", "collections.OrderedDict(a=V)", "collections.defaultdict(lambda: V)",
    "collections.namedtuple('Pair', 'a b')(0, V)", "enum.Enum('Choice', {'A': V}).A", "fractions.Fraction(V, 3)",
    "operator.itemgetter(V)", "np.float32(V)", "np.insert(np.zeros(5000), 2500, V)", "np.zeros((V, 2 // V))",
    "np.zeros(2, [int, float][V - 1])", "np.array([lambda: V])", "np.ma.array([1, 2], mask=[0, V - 1])",
    "scipy.sparse.csr_array([[V]])", "V * qutip.sigmax()", "qutip.qeye([[4], [2, 2]][V - 1])",
    "[np.sin, np.cos][V - 1]", "[scipy.special.erf, scipy.special.erfc][V - 1]", "[np, math][V - 1]",
    "[scipy.linalg.expm, scipy.linalg.logm][V - 1]", "np.vectorize(lambda x: x * V)", "functools.cache(lambda: V)",
    "functools.wraps(np.trace)(lambda a: V)", "purestream.Depolarizing(strength=V / 10)", "helpers", "helpers.weight",
    "helpers.literal", "helpers.Helper()", "helpers.Helper", "helpers.Helper().weight", "lambda: helpers.OVERLAP",
    "lambda: helpers.weight()", "lambda: getattr(helpers, 'OVERLAP')", "lambda: [helpers.OVERLAP for _ in 'ab']",
    "type('Mine', (list,), {})([V])", "type('Mine', (float,), {})(V)", "type('Mine', (helpers.Helper,), {})()",
]  # fmt: skip
SUBCLASS = "class Mine(Holder):\n    {}\nprotocol = Mine()"
SCRIPTS = [
    *(f"protocol = Holder({held})" for held in HELD),
    SUBCLASS.format("weights = [V]"),
    SUBCLASS.format("__weight__ = V"),
    SUBCLASS.format("def __call__(self): return V"),
    SUBCLASS.format("def __init__(self): self.__weight = V"),
    SUBCLASS.format("def accept(self, states): return super().accept(states) * V"),
    SUBCLASS.format("def accept(self, states):\n        import numpy.linalg as la\n        return la.norm(V)"),
    *(
        SUBCLASS.format(f"@{wrapper}\n    def weight(self): return V")
        for wrapper in ("property", "staticmethod", "classmethod", "functools.cached_property", "functools.cache")
    ),
    SUBCLASS.format("__slots__ = ('a', 'unset')\n    def __getstate__(self): return None") + "\nprotocol.a = V",
    SUBCLASS.format("def __getstate__(self): return None") + "\nprotocol.a = V",
    *(
        f"@dataclasses.dataclass({options})\nclass Mine(purestream.Protocol):\n    a: float | None\n"
        "    b: list[int] = dataclasses.field(default_factory=list)\n    c: typing.Callable = lambda: 0\n"
        "    def accept(self, states): pass\nprotocol = Mine(V)"
        for options in ("", "slots=True", "frozen=True, slots=True")
    ),
    "helpers.other = 0\nprotocol = Holder(lambda: [vars(helpers), Holder().other])",
    "class Lazy:\n    a = property(lambda self: len([V]))\nlazy = Lazy()\nprotocol = Holder(lambda: lazy.a)",
    "class Mine(Holder):\n    __slots__ = ('a', 'b')\nprotocol = Mine()\nsetattr(protocol, 'ab'[V - 1], 0)",
    "class Mine(str):\n    shout = [str.upper, str.lower][V - 1]\nprotocol = Holder(Mine())",
    "WEIGHT = V\nprotocol = Holder(lambda: WEIGHT)",
    "weight = helpers.weight\nprotocol = Holder(lambda: weight())",
    "def f(n): return f(n - 1) if n else V\nprotocol = Holder(f)",
    "def f(): return f.weight\nf.weight = V\nprotocol = Holder(f)",
    "def f():\n    return lambda: late + V\n    late = 0\nprotocol = Holder(f())",
    "protocol = Holder([V])\nprotocol.held.append(protocol)",
    "a, b = [], []\nprotocol = Holder([a, b, [a, b][V - 1]])",
]


def run_script(script, value):
    helpers = types.ModuleType("helpers")
    exec(re.sub(r"\bV\b", str(value), HELPERS), vars(helpers))
    names = {"__name__": "__main__", "helpers": helpers}
    exec(PRELUDE + re.sub(r"\bV\b", str(value), script), names)
    return names["protocol"]


@pytest.mark.parametrize("script", SCRIPTS)
def test_the_hash_follows_the_value_wherever_it_is(script):
    first, again, other = (fingerprint(run_script(script, value)) for value in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_the_hash_is_the_same_in_another_process():
    code = (
        "import test_fingerprint as t, json; print(json.dumps([t.fingerprint(t.run_script(s, 1)) for s in t.SCRIPTS]))"
    )
    path = os.pathsep.join([os.path.dirname(__file__), *sys.path])
    settings = os.environ | {"PYTHONPATH": path, "PYTHONHASHSEED": "7"}
    there = json.loads(subprocess.check_output([sys.executable, "-c", code], env=settings))
    assert [s for s, found in zip(SCRIPTS, there, strict=True) if fingerprint(run_script(s, 1)) != found] == []


@pytest.mark.slow
def test_a_protocol_that_is_sent_to_another_process_is_known_there():
    changed_or_refused_by_pickle = r"__getstate__|functools\.cache|np\.ma\."
    whole = [script for script in SCRIPTS if not re.search(changed_or_refused_by_pickle, script)]
    parcels = [Parcel.of(str, [run_script(script, 1)]) for script in whole]
    code = "import json, pickle, sys; print(json.dumps([str(parcel()) for parcel in pickle.load(sys.stdin.buffer)]))"
    there = json.loads(subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(parcels)))
    assert {script: failure for script, failure in zip(whole, there, strict=True) if failure} == {}


@pytest.mark.parametrize(
    ("script", "obstacle"),
    [
        ("protocol = Holder(x for x in 'ab')", "generator"),
        ("import threading\nprotocol = Holder(threading.Lock())", "lock"),
        ("import zlib\nprotocol = Holder(zlib.compressobj())", "Compress"),
        ("import datetime\nprotocol = Holder(datetime.date)", "date"),
        ("import zlib\nprotocol = Holder(type(zlib.compressobj()))", "Compress"),
        ("import time\nprotocol = Holder(lambda: time.time())", "compiled function time"),
        ("protocol = Holder(np.frompyfunc(lambda x: x, 1, 1))", "ufunc"),
        ("protocol = Holder(lambda: open('weights').read())", "open"),
        ("protocol = Holder(lambda: np.load('weights.npy'))", "load"),
        ("from numpy import loadtxt\nprotocol = Holder(loadtxt)", "loadtxt"),
        ("protocol = Holder(lambda: np.random.rand())", "random"),
        ("protocol = Holder(lambda: globals()['WEIGHT'])", "globals"),
        ("protocol = Holder(lambda: eval('WEIGHT'))", "eval"),
        ("protocol = Holder(lambda: float(Holder.__doc__))", "__doc__"),
        ("def f():\n    import helpers\nprotocol = Holder(f)", "import of helpers"),
        ("def f():\n    from numpy import load\nprotocol = Holder(f)", "load"),
        (SUBCLASS.format("def __reduce__(self): return Holder, ()"), "Mine"),
        (SUBCLASS.format("def __getstate__(self): raise KeyError"), "KeyError"),
        ("protocol = Holder(functools.reduce(lambda a, _: [a], range(5000), []))", "RecursionError"),
    ],
)
def test_what_cannot_be_read_whole_has_no_hash(script, obstacle):
    with pytest.raises(NotUnderstood, match=obstacle):
        fingerprint(run_script(script, 1))


def test_what_a_protocol_cannot_reach_is_left_out():
    plain = "protocol = Holder(lambda: np.abs(helpers.OVERLAP))"
    edited = f"\n\nUNUSED = helpers.UNUSED = open\nHolder.__doc__ = 'Now explained.'\n{plain}"
    assert fingerprint(run_script(plain, 1)) == fingerprint(run_script(edited, 1))


def test_a_modules_value_is_followed_in_a_long_function_too():
    many_names = ", ".join(f"x.name{number}" for number in range(300))
    script = f"helpers.UNUSED = open\nprotocol = Holder(lambda x: [{many_names}, helpers.OVERLAP])"
    assert fingerprint(run_script(script, 1)) != fingerprint(run_script(script, 2))


def test_looking_at_a_qobj_does_not_change_it():
    operator = qutip.Qobj(np.eye(2))
    before = fingerprint(operator)
    assert operator.isherm
    assert fingerprint(operator) == before


def test_a_cache_is_emptied_only_when_asked():
    cached = functools.cache(lambda: 1)
    cached()
    fingerprint({cached})
    assert cached.cache_info().currsize == 1
    fingerprint({cached}, empty_caches=True)
    assert cached.cache_info().currsize == 0


def test_values_that_only_look_alike_differ():
    alike = [1, 1.0, True, "1", b"1", np.int64(1), np.array(1), [1], (1,), {1}, frozenset({1}), 0.0, -0.0, None, "None"]
    alike += [{1: 0}, {"1": 0}, {1.0: 0}, [(1, 0)], {1: 0, 2: 0}, {2: 0, 1: 0}, [[1], 2], [[1, 2]], [], (), {}]
    assert len(set(map(fingerprint, alike))) == len(alike)


VALUES = st.recursive(
    st.sampled_from([0, 1, 1.0, True, "1", "", None]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from([1, "1"]), inner) | st.tuples(inner),
    max_leaves=4,
)


@given(st.lists(VALUES, min_size=10, max_size=20))
def test_plain_data_has_one_hash_for_each_spelling(values):
    assert len(set(map(fingerprint, values))) == len(set(map(repr, values)))
