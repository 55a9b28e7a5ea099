"""What we rely on in other libraries, so that a release which changes it is noticed here first."""

import cvxpy
import numba
import numpy as np
import pytest
import qutip
import simpy

from purestream.protocols.optimal._solver import solved
from purestream.sim._timer import Timer
from purestream.sim.compiled._blas import blas_multiply
from purestream.sim.compiled._records import Stream, new_rows
from purestream.sim.compiled._streams import exponential, uniform


def test_simpy_orders_by_time_then_priority_then_scheduling_and_keeps_whole_times_exact():
    env, order, late = simpy.Environment(), [], 2**70
    for name, delay, priority in (("e", late + 1, 2), ("c", late, 3), ("d", late, 3), ("b", late, 2), ("a", 0, 2)):
        Timer(env, delay, priority).callbacks.append(lambda _, name=name: order.append((name, env.now)))
    env.event().succeed().callbacks.append(lambda _: order.append(("hand-over", env.now)))
    env.run()
    assert order == [("hand-over", 0), ("a", 0), ("b", late), ("c", late), ("d", late), ("e", late + 1)]


@pytest.mark.parametrize("solver", ["scs", "clarabel"])
def test_the_dual_of_a_cone_is_its_multiplier_with_no_extra_factor(solver):
    bound, matrix = cvxpy.Variable(), np.array([[1.0, 2], [2, 1]])
    cone = cvxpy.PSD(bound * np.eye(2) - matrix)
    assert solved(cvxpy.Problem(cvxpy.Minimize(bound), [cone]), solver)
    assert cone.dual_value == pytest.approx(np.full((2, 2), 0.5), abs=1e-6)


def test_qutip_stacks_columns():
    assert qutip.operator_to_vector(qutip.Qobj([[1, 2], [3, 4]])).full().ravel().tolist() == [1, 3, 2, 4]


def test_the_compiled_streams_are_numpys():
    @numba.njit
    def draw(streams, out):
        for index in range(out.shape[1]):
            out[0, index], out[1, index] = uniform(streams[0]), exponential(streams[1])

    generators = [np.random.Generator(np.random.SFC64(seed)) for seed in (1, 2)]
    streams, drawn = new_rows(Stream, 2), np.empty((2, 100_000))
    streams.view(np.uint64)[:] = np.concatenate([each.bit_generator.state["state"]["state"] for each in generators])
    draw(streams, drawn)
    assert drawn[0].tolist() == generators[0].random(100_000).tolist()
    assert drawn[1] == pytest.approx(generators[1].standard_exponential(100_000), rel=1e-15)


@pytest.mark.parametrize("draw", ["random", "standard_exponential"])
def test_numpy_streams_do_not_depend_on_block_size(draw):
    whole, pieces = (getattr(np.random.Generator(np.random.SFC64(1)), draw) for _ in range(2))
    assert whole(5000).tolist() == [pieces(), *pieces(256), *pieces(out=np.empty(4743))]


@pytest.mark.slow
def test_blas_multiplies_matrices_of_any_shape():
    multiply = numba.njit(lambda first, second, product: blas_multiply(first, second, product))
    rng = np.random.default_rng(1)
    for rows, inner, columns in ((3, 4, 5), (9, 9, 1)):
        first, second = (rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((rows, inner), (inner, columns)))
        product = np.full((rows, columns), np.nan, dtype=complex)
        multiply(first, second, product)
        assert product == pytest.approx(first @ second)


@pytest.mark.parametrize(("command", "missing"), [("run", "Missing argument"), ("bound", "Missing option")])
def test_typer_names_what_is_missing(cli, command, missing):
    done = cli(command)
    assert (done.code, missing in done.err) == (2, True)
