"""The attacked classifier: the published network, or a user's ONNX file."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from zorun.datasets.catalogue import classifier_weights
from zorun.errors import InputError, import_extra

if TYPE_CHECKING:
    from onnx import NodeProto, TensorProto
    from onnxruntime import InferenceSession


class Classifier:
    """An image classifier that ONNX Runtime runs. `model` is the serialised network, and `name` is for messages."""

    def __init__(self, model: bytes, name: str) -> None:
        self.model, self.name = model, name

    @staticmethod
    def load(path: Path | None) -> "Classifier":
        """Load the ONNX file at `path`, or the published classifier of MNIST for None."""
        import_extra("onnxruntime", "attack")
        if path is None:
            return Classifier(published_model(classifier_weights()), "the published classifier")
        try:
            return Classifier(_with_weights(path), str(path))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None

    def __getstate__(self) -> dict[str, object]:
        return {"model": self.model, "name": self.name}

    @cached_property
    def _session(self) -> "InferenceSession":
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        runtime = import_extra("onnxruntime", "attack")
        options = runtime.SessionOptions()
        # The pool spreads runs over the cores. With no threads of its own, a session also survives a fork.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        # Weights that are not in the model must never be looked for in the working folder.
        options.add_session_config_entry("session.model_external_initializers_file_folder_path", os.devnull)
        try:
            return runtime.InferenceSession(self.model, options, providers=["CPUExecutionProvider"])
        except Exception as error:
            raise InputError(f"{self.name} is not an ONNX model that can be run: {error}") from None

    @cached_property
    def _input(self) -> tuple[str, list[int]]:
        """The name of the model's one input, and the shape that it gives one image."""
        inputs = self._session.get_inputs()
        shape = inputs[0].shape if len(inputs) == 1 else []
        is_batched = len(shape) > 1 and not isinstance(shape[0], int)
        if not is_batched or not all(isinstance(size, int) for size in shape[1:]) or inputs[0].type != "tensor(float)":
            found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
            raise InputError(
                f"{self.name} must have one float32 input with a free batch size, as [N, 784]; it has {found}"
            )
        return inputs[0].name, shape[1:]

    def check(self, images: np.ndarray, class_count: int) -> None:
        """Raise an InputError unless the model takes these `images`, and gives `class_count` logits for each."""
        pixels = int(np.prod(self._input[1]))
        if pixels != images.shape[1]:
            raise InputError(f"{self.name} takes {pixels} values an image, but the data has {images.shape[1]}")
        try:
            output = self.run(images)
        except Exception as error:
            raise InputError(f"{self.name} failed on a batch of {len(images)} images: {error}") from None
        if np.shape(output) != (len(images), class_count):
            raise InputError(f"{self.name} must give [N, {class_count}] logits; it gives {list(np.shape(output))}")
        if output.min() >= 0 and np.allclose(output.sum(axis=1), 1, atol=1e-4):
            raise InputError(f"{self.name} gives probabilities. Export it without its final softmax, to give logits")

    def run(self, images: np.ndarray) -> np.ndarray:
        """Return a row of logits for each row of `images`."""
        name, shape = self._input
        return self._session.run(None, {name: images.astype(np.float32, copy=False).reshape(-1, *shape)})[0]


def _with_weights(path: Path) -> bytes:
    """Return the model in one piece, so that weights in side files count in its identity and travel with it."""
    onnx, content = import_extra("onnx", "attack"), path.read_bytes()
    try:
        model = onnx.load_model_from_string(content)
    except Exception:
        return content  # The runtime has a format of its own, or says what is wrong.
    try:
        onnx.load_external_data_for_model(model, str(path.parent))
        return model.SerializeToString()
    except Exception as error:
        raise InputError(f"cannot read the external weights of {path}, which may hold up to 2 GB: {error}") from None


def published_model(weights_file: Path) -> bytes:
    """Return the network of Liu et al. (2018) as an ONNX model that gives logits, from its Keras `weights_file`."""
    h5py, onnx = import_extra("h5py", "attack"), import_extra("onnx", "attack")
    nodes: list[NodeProto] = []
    constants: list[TensorProto] = []

    def add(operation: str, *arrays: np.ndarray, **attributes: list[int]) -> None:
        names = [f"constant{len(constants) + k}" for k in range(len(arrays))]
        constants.extend(map(onnx.numpy_helper.from_array, arrays, names))
        last = nodes[-1].output[0] if nodes else "images"
        nodes.append(onnx.helper.make_node(operation, [last, *names], [f"layer{len(nodes)}"], **attributes))

    with h5py.File(weights_file, "r") as file:

        def layer(name: str) -> tuple[np.ndarray, np.ndarray]:
            group = file[f"model_weights/{name}/{name}"]
            return group["kernel:0"][()], group["bias:0"][()]

        for k in (1, 2, 3, 4):
            kernel, bias = layer(f"conv2d_{k}")
            add("Conv", kernel.transpose(3, 2, 0, 1), bias)
            add("Relu")
            if k % 2 == 0:
                add("MaxPool", kernel_shape=[2, 2], strides=[2, 2])
        # Keras flattens in height-width-channel order.
        add("Transpose", perm=[0, 2, 3, 1])
        add("Flatten")
        for k in (1, 2, 3):
            add("Gemm", *layer(f"dense_{k}"))
            if k < 3:
                add("Relu")

    describe, real = onnx.helper.make_tensor_value_info, onnx.TensorProto.FLOAT
    ends = [describe("images", real, ["N", 1, 28, 28])], [describe(nodes[-1].output[0], real, ["N", 10])]
    graph = onnx.helper.make_graph(nodes, "mnist", *ends, constants)
    opset = [onnx.helper.make_opsetid("", 13)]
    return onnx.helper.make_model(graph, opset_imports=opset, ir_version=8).SerializeToString()
