"""A classifier and its data, small enough to attack in a test."""

import numpy as np
import onnx
from onnx import helper

WEIGHTS = np.array([[3, -3], [3, -3], [-3, 3], [-3, 3]], dtype=np.float32)


def own_model(batch="N", pixels=4, softmax=False):
    """Class 1 is bright at the bottom of a 2 × 2 image."""
    nodes = [helper.make_node("MatMul", ["in", "w"], ["logits"])]
    nodes.append(helper.make_node("Softmax" if softmax else "Identity", ["logits"], ["out"]))
    ends = [[helper.make_tensor_value_info(name, 1, [batch, size])] for name, size in (("in", pixels), ("out", 2))]
    graph = helper.make_graph(nodes, "g", *ends, [onnx.numpy_helper.from_array(WEIGHTS[:pixels], "w")])
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8), "own.onnx")
    images = np.array(
        [[0.9, 0.8, 0.1, 0], [0.9, 0.7, 0.2, 0.1], [0.2, 0.3, 0.6, 0.7], [0, 0.4, 0.9, 0.6], [0.3, 0.3, 0.5, 0.6]]
    )
    np.savez("images.npz", X=images, y=[0, 1, 1, 1, 1])


def attack_on_own_model(reduce="max", **changes):
    problem = {"name": "attack", "model": "own.onnx", "images": 3, "c": 2, "reduce": reduce}
    data = {"path": "images.npz", "test": "images.npz"}
    return {"dataset": data, "problem": problem, "tau": 2, "budget": {"iterations": 150}, "checkpoints": 150, **changes}
