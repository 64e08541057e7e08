"""Exact linear algebra, for the tests of rank."""

import numpy as np


def exact_rank(matrix):
    """The rank of an integer matrix modulo a prime: a lower bound on its true rank."""
    prime, rows, rank = 2**31 - 1, np.array(matrix, np.int64), 0
    for column in range(rows.shape[1]):
        rows %= prime
        if (found := np.flatnonzero(rows[rank:, column])).size:
            rows[[rank, rank + found[0]]] = rows[[rank + found[0], rank]]
            pivot = rows[rank] * pow(int(rows[rank, column]), -1, prime) % prime
            rows[rank + 1 :] -= np.outer(rows[rank + 1 :, column], pivot)
            rank += 1
    return rank
