from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from zorun.datasets.readers.arrays import read_idx
from zorun.datasets.readers.packing import unpack
from zorun.datasets.sources import Named
from zorun.datasets.synthetic import Synthetic
from zorun.errors import InputError


@pytest.mark.slow
def test_mnist_is_split_scaled_and_parsed_once(real_data):
    data = Named("mnist", positive=0).load()
    assert (data.train.features.shape, data.test.features.shape) == ((60000, 784), (10000, 784))
    assert data.train.features.mean() == pytest.approx(0.1307, abs=1e-4)
    assert [int((signs == 1).sum()) for signs in data.signs()] == [5923, 980]
    assert Named("mnist").load().train is data.train


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "shape", "classes"),
    [
        ("a9a", "a9a", (32561, 123), 2),
        ("ijcnn1", "ijcnn1.bz2", (49990, 22), 2),
        ("news20", "news20.bz2", (15935, 62061), 20),
    ],
)
def test_named_data_is_what_scikit_learn_reads(real_data, name, file, shape, classes):
    data = Named(name).load()
    features, labels = load_svmlight_file(str(real_data / file))
    assert (data.train.features.shape, data.classes()[1]) == (shape, classes)
    assert (sparse.csr_array(data.train.features) != features).nnz == 0
    assert np.array_equal(data.train.labels, labels)


def test_idx_files():
    Path("a").write_bytes(b"\0\0\x08\x02\0\0\0\x02\0\0\0\x03" + bytes(range(6)))
    assert read_idx(unpack(Path("a"))).tolist() == [[0, 1, 2], [3, 4, 5]]
    Path("a").write_bytes(Path("a").read_bytes()[:-1])
    with pytest.raises(InputError, match="promises 6 values, but it holds 5"):
        read_idx(unpack(Path("a")))


@pytest.mark.parametrize("ratio", [3.7, 83.9])
def test_synthetic_data_has_the_ratio_that_was_asked_for(ratio):
    plain, stretched = Synthetic().load(), Synthetic(ratio=ratio).load()
    assert stretched.squared_norms.max() / stretched.squared_norms.mean() == pytest.approx(ratio)
    assert np.any(plain.train.features != stretched.train.features, axis=1).sum() == 1
    assert np.array_equal(plain.train.labels, stretched.train.labels)


def test_synthetic_data_has_a_seed_of_its_own():
    assert Synthetic().load().fingerprint == Synthetic().load().fingerprint != Synthetic(seed=1).load().fingerprint
