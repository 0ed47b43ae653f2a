"""The compiled GRU and attention of `FusedMlda`, and their gradients. `d_x` is the gradient by x.

Arrays are float32 (steps, rows, windows), so that SIMD runs along the windows. A backward pass
overwrites what its forward pass kept.
"""

from typing import Any

import numpy as np

from haarbeat.core.compiled import ANY_ORDER, kernel
from haarbeat.core.recording import Array

ONE, HALF = np.float32(1), np.float32(0.5)  # a plain literal would widen a loop to float64


@kernel(fastmath=ANY_ORDER)
def recur(terms: Array, matrix: Array, of_input: Array) -> tuple[Array, Array]:
    """Fill in the states of `terms`. Returns the gates and the candidate states.

    The gates are the reset gate, the update gate, and the last state's part of the candidate.
    """
    steps, hidden, windows = len(terms) - 1, len(of_input), terms.shape[2]
    gates = np.empty((steps, 3 * hidden, windows), np.float32)
    candidates = np.empty((steps, hidden, windows), np.float32)
    for t in range(steps):
        np.dot(matrix, terms[t], gates[t])
        np.dot(of_input, terms[t, hidden:], candidates[t])
        for j in range(2 * hidden):
            for w in range(windows):
                gates[t, j, w] = HALF + HALF * _tanh(HALF * gates[t, j, w])
        for j in range(hidden):
            reset, update, memory = gates[t, j], gates[t, hidden + j], gates[t, 2 * hidden + j]
            candidate, before, after = candidates[t, j], terms[t, j], terms[t + 1, j]
            for w in range(windows):
                candidate[w] = _tanh(candidate[w] + reset[w] * memory[w])
            for w in range(windows):
                after[w] = candidate[w] + update[w] * (before[w] - candidate[w])
    return gates, candidates


@kernel(fastmath=ANY_ORDER)
def recur_back(
    d_states: Array, terms: Array, gates: Array, candidates: Array, state_weight: Array
) -> tuple[Array, Array]:
    """The gradients by the two matrices of `recur`."""
    steps, hidden, windows = candidates.shape
    d_matrix = np.zeros((3 * hidden, terms.shape[1]), np.float32)
    d_of_input = np.zeros((hidden, terms.shape[1] - hidden), np.float32)
    # From the next step: through its gates, and through the share of the state that it keeps.
    by_gates = np.zeros((hidden, windows), np.float32)
    by_kept = np.zeros((hidden, windows), np.float32)
    for t in range(steps - 1, -1, -1):
        for j in range(hidden):
            reset, update, memory = gates[t, j], gates[t, hidden + j], gates[t, 2 * hidden + j]
            candidate = candidates[t, j]
            for w in range(windows):
                by_kept[j, w] += d_states[t, j, w] + by_gates[j, w]
            for w in range(windows):
                d_state, z, n = by_kept[j, w], update[w], candidate[w]
                by_kept[j, w] = d_state * z
                update[w] = d_state * (ONE - z) * z * (terms[t, j, w] - n)
                candidate[w] = d_state * (ONE - z) * (ONE - n * n)
            for w in range(windows):
                d_memory = candidate[w] * reset[w]
                reset[w] = d_memory * memory[w] * (ONE - reset[w])
                memory[w] = d_memory
        np.dot(state_weight.T, gates[t], by_gates)
        _add_product(gates[t], terms[t], d_matrix)
        _add_product(candidates[t], terms[t, hidden:], d_of_input)
    return d_matrix, d_of_input


@kernel(fastmath=ANY_ORDER)
def attend(items: Array, weight: Array, bias: Array, query: Array) -> tuple[Array, Array, Array]:
    """The weighted mean of the items' first `len(bias)` rows, their keys, and their shares."""
    steps, hidden, windows = len(items), len(bias), items.shape[2]
    keys = np.empty((steps, hidden, windows), np.float32)
    shares, mean = np.zeros((steps, windows), np.float32), np.zeros((hidden, windows), np.float32)
    for t in range(steps):
        np.dot(weight, items[t, :hidden], keys[t])
        for j in range(hidden):
            offset, factor = bias[j], query[0, j]
            for w in range(windows):
                keys[t, j, w] = key = _tanh(keys[t, j, w] + offset)
                shares[t, w] += factor * key
    for w in range(windows):  # softmax
        highest, total = shares[0, w], np.float32(0)
        for t in range(steps):
            highest = max(highest, shares[t, w])
        for t in range(steps):
            shares[t, w] = np.exp(shares[t, w] - highest)
            total += shares[t, w]
        for t in range(steps):
            shares[t, w] /= total
    for t in range(steps):
        for j in range(hidden):
            for w in range(windows):
                mean[j, w] += shares[t, w] * items[t, j, w]
    return mean, keys, shares


@kernel(fastmath=ANY_ORDER)
def attend_back(
    d_mean: Array,
    items: Array,
    mean: Array,
    keys: Array,
    shares: Array,
    weights: tuple[Array, ...],
    gradients: tuple[Array, ...],
) -> Array:
    """Add to the `gradients` of `attend`'s three `weights`, and return that of the items."""
    (weight, _, query), (d_weight, d_bias, d_query) = weights, gradients
    steps, hidden, windows = keys.shape
    d_scores = np.zeros((steps, windows), np.float32)
    d_keys = np.zeros((hidden, windows), np.float32)
    for t in range(steps):
        for j in range(hidden):
            for w in range(windows):
                d_scores[t, w] += shares[t, w] * d_mean[j, w] * (items[t, j, w] - mean[j, w])
        for j in range(hidden):
            factor, bias_sum, query_sum = query[0, j], np.float32(0), np.float32(0)
            for w in range(windows):
                key, d_score = keys[t, j, w], d_scores[t, w]
                d_keys[j, w] = d_key = d_score * factor * (ONE - key * key)
                bias_sum += d_key
                query_sum += d_score * key
            d_bias[j] += bias_sum
            d_query[0, j] += query_sum
        _add_product(d_keys, items[t, :hidden], d_weight)
        np.dot(weight.T, d_keys, keys[t])
        for j in range(hidden):
            for w in range(windows):
                keys[t, j, w] += shares[t, w] * d_mean[j, w]
    return keys


@kernel()
def _add_product(d_outputs: Array, inputs: Array, d_weight: Array) -> None:
    product = np.dot(d_outputs, inputs.T)
    for i in range(product.shape[0]):
        for j in range(product.shape[1]):
            d_weight[i, j] += product[i, j]


@kernel(fastmath=True)
def _tanh(x: Any) -> Any:
    """In arithmetic that compiles to SIMD: Lambert's fraction for half of x, then doubled."""
    f = np.float32
    half = min(max(HALF * x, f(-4.5)), f(4.5))
    square = half * half
    p = half * (f(135135) + square * (f(17325) + square * (f(378) + square)))
    q = f(135135) + square * (f(62370) + square * (f(3150) + square * f(28)))
    return f(2) * p * q / (p * p + q * q)
