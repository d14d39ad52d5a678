"""A sum tree, which draws from n weights, or changes one of them, in O(log n)."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable, prefetch

# A weight grows by at most e an update, so the sum is rescaled long before it could overflow.
LARGEST_SUM = 1e200


@compilable
class SumTree(NamedTuple):
    """A binary tree with the weights at its leaves, and at each node the sum of its children. The root is node 1."""

    nodes: np.ndarray
    first_leaf: int

    @staticmethod
    def of(weights: np.ndarray) -> "SumTree":
        """Build the tree of these `weights`."""
        first_leaf = width = 1 << (len(weights) - 1).bit_length()
        nodes = np.zeros(2 * width)
        nodes[width : width + len(weights)] = weights
        while width > 1:
            nodes[width // 2 : width] = nodes[width : 2 * width : 2] + nodes[width + 1 : 2 * width : 2]
            width //= 2
        return SumTree(nodes, first_leaf)

    def share(self, i: int) -> float:
        """Return weight i as a share of the sum of all the weights."""
        return self.nodes[self.first_leaf + i] / self.nodes[1]

    def shares(self, n: int) -> np.ndarray:
        """Return the shares of the first n weights."""
        return self.nodes[self.first_leaf :][:n] / self.nodes[1]

    def find(self, quantile: float) -> int:
        """Return the index at which the cumulative share of the weights passes `quantile`."""
        mass, node = quantile * self.nodes[1], 1
        while node < self.first_leaf:
            # The nodes three levels down share a cache line.
            prefetch(self.nodes, 8 * node)
            left = self.nodes[2 * node]
            # The second test keeps rounding from leading into an empty subtree.
            go_right = (mass >= left) & (self.nodes[2 * node + 1] > 0)
            mass -= left * go_right
            node = 2 * node + go_right
        return node - self.first_leaf

    def multiply(self, i: int, factor: float) -> None:
        """Multiply weight i by `factor`."""
        node = self.first_leaf + i
        total = self.nodes[node] * factor
        self.nodes[node] = total
        while node > 1:
            total += self.nodes[node ^ 1]
            node >>= 1
            self.nodes[node] = total
        if total > LARGEST_SUM:
            for node in range(self.nodes.size):
                self.nodes[node] /= total

    def reset(self, n: int) -> None:
        """Give each of the first n leaves the weight 1."""
        for i in range(n):
            self.nodes[self.first_leaf + i] = 1.0
        for node in range(self.first_leaf - 1, 0, -1):
            self.nodes[node] = self.nodes[2 * node] + self.nodes[2 * node + 1]
