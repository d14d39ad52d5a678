"""A sum tree, which draws from n weights, or changes one of them, in O(log n)."""

from typing import NamedTuple

import numpy as np

from zorun.jit import compilable

# A weight grows by at most e an update, so the sum is rescaled long before it could overflow.
LARGEST_SUM = 1e200
# Unsigned indices spare Numba's test for a negative one.
ONE = np.uint64(1)


@compilable
class SumTree(NamedTuple):
    """A binary tree with the weights at its leaves, and at each node the sum of its children. The root is node 1."""

    nodes: np.ndarray
    first_leaf: int
    depth: int

    @staticmethod
    def of(weights: np.ndarray) -> "SumTree":
        """Build the tree of these `weights`."""
        first_leaf = width = 1 << (len(weights) - 1).bit_length()
        nodes = np.zeros(2 * width)
        nodes[width : width + len(weights)] = weights
        while width > 1:
            nodes[width // 2 : width] = nodes[width : 2 * width : 2] + nodes[width + 1 : 2 * width : 2]
            width //= 2
        return SumTree(nodes, first_leaf, first_leaf.bit_length() - 1)

    def share(self, i: int) -> float:
        """Return weight i as a share of the sum of all the weights."""
        return self.nodes[self.first_leaf + i] / self.nodes[1]

    def shares(self, n: int) -> np.ndarray:
        """Return the shares of the first n weights."""
        return self.nodes[self.first_leaf :][:n] / self.nodes[1]

    def descend(self, node: np.uint64, mass: float) -> tuple[np.uint64, float]:
        """Return the child of `node` in which the cumulative weight passes `mass`, and what is left of that there."""
        left = self.nodes[node + node]
        # The second test keeps rounding from leading into an empty subtree.
        go_right = (mass >= left) & (self.nodes[node + node + ONE] > 0)
        return node + node + np.uint64(go_right), mass - left * go_right

    def find_all(self, quantiles: np.ndarray, found: np.ndarray) -> None:
        """Write into `found` the index at which the cumulative share of the weights passes each of the `quantiles`.

        Those are overwritten. The searches go level by level, so that none waits for the memory that another needs.
        """
        for k in range(found.size):
            found[k], quantiles[k] = 1, quantiles[k] * self.nodes[1]
        for _ in range(self.depth):
            for k in range(found.size):
                found[k], quantiles[k] = self.descend(np.uint64(found[k]), quantiles[k])
        for k in range(found.size):
            found[k] -= self.first_leaf

    def find(self, quantile: float, guess: int) -> int:
        """Do `find_all` for one `quantile`. Checking the path to a right `guess` is far quicker than finding it."""
        mass, leaf, is_right = quantile * self.nodes[1], np.uint64(self.first_leaf + guess), True
        for level in range(self.depth - 1, -1, -1):
            expected = leaf >> np.uint64(level)
            child, mass = self.descend(expected >> ONE, mass)
            is_right &= child == expected
        if is_right:
            return guess
        mass, node = quantile * self.nodes[1], ONE
        for _ in range(self.depth):
            node, mass = self.descend(node, mass)
        return int(np.int64(node) - self.first_leaf)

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
