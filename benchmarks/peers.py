"""The swap-tree scenario without purestream. Each function returns (outputs, mean fidelity) for so many copies."""

import math
import random

import numpy as np
import simpy

DEPTH, STRENGTH, INTERVAL, LIFETIME = 4, 0.3, 1e-6, 1e-3


def float_loop(copies: int) -> tuple[int, float]:
    """One SimPy process written for this scenario alone, with one float a state: its Bloch length."""
    env, draw = simpy.Environment(), random.Random(1).random
    outputs, total = 0, 0.0

    def source():
        nonlocal outputs, total
        held, since = [None] * DEPTH, [0.0] * DEPTH
        for _ in range(copies):
            yield env.timeout(INTERVAL)
            now, state = env.now, 1 - STRENGTH
            for level in range(DEPTH):
                other = held[level]
                if other is None:
                    held[level], since[level] = state, now
                    break
                held[level] = None
                other *= math.exp((since[level] - now) / LIFETIME)
                success = (3 + state * other) / 4
                if draw() >= success:
                    break
                state = (state + other) / (2 * success)
            else:
                outputs += 1
                total += (1 + state) / 2

    env.process(source())
    env.run()
    return outputs, total / outputs


def simqn(copies: int) -> tuple[int, float]:
    """SimQN's simulator, qubits and memory, with the swap test as one unitary on an ancilla and two qubits."""
    from qns.entity.memory.memory import QuantumMemory
    from qns.models.qubit.const import OPERATOR_PAULI_I, OPERATOR_PAULI_X, OPERATOR_PAULI_Y, OPERATOR_PAULI_Z
    from qns.models.qubit.qubit import QState, Qubit
    from qns.models.qubit.utils import joint, partial_trace
    from qns.simulator.event import func_to_event
    from qns.simulator.simulator import Simulator
    from qns.utils.rnd import set_seed

    paulis = [OPERATOR_PAULI_I, OPERATOR_PAULI_X, OPERATOR_PAULI_Y, OPERATOR_PAULI_Z]
    hadamard = np.kron(np.array([[1, 1], [1, -1]]) / math.sqrt(2), np.eye(4))
    swap_test = hadamard @ np.eye(8)[[0, 1, 2, 3, 4, 6, 5, 7]] @ hadamard
    noisy = np.diag([1 - STRENGTH / 2, STRENGTH / 2]).astype(complex)

    class StoredQubit(Qubit):
        def store_error_model(self, t=0, decoherence_rate=0, **kwargs):
            each = -math.expm1(-t * decoherence_rate) / 4
            self.state.stochastic_operate(paulis, [1 - 3 * each, each, each, each])

    set_seed(1)
    simulator = Simulator(0, (copies + 0.5) * INTERVAL, accuracy=10**9)
    memory = QuantumMemory("memory", capacity=DEPTH + 1, decoherence_rate=1 / LIFETIME)
    memory.install(simulator)
    held, fidelities = [None] * DEPTH, []

    def arrive():
        simulator.add_event(func_to_event(simulator.current_time + INTERVAL, arrive))
        qubit = StoredQubit(rho=noisy)
        for level in range(DEPTH):
            if held[level] is None:
                held[level] = qubit
                memory.write(qubit)
                return
            other, held[level], ancilla = memory.read(held[level]), None, Qubit()
            joint(ancilla, qubit)
            joint(ancilla, other)
            qubit.state.operate(swap_test)
            if ancilla.measure():
                return
            kept = partial_trace(qubit.state.rho, 1)
            qubit.state = QState([qubit], rho=kept / kept.trace())
        fidelities.append(qubit.state.rho[0, 0].real)

    simulator.add_event(func_to_event(simulator.time(sec=INTERVAL), arrive))
    simulator.run()
    return len(fidelities), float(np.mean(fidelities))
