"""The forms of a spec's `dataset`: a name, a path on the LIBSVM site, or a user's file.

The fields of each class are the spec's keys. The manual and `zorun schema` show its docstring.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator

from zorun.datasets.catalogue import LIBSVM_URL, load_named
from zorun.datasets.dataset import Dataset, Samples, canonical
from zorun.datasets.download import obtain
from zorun.datasets.holdout import hold_out, share_or_text
from zorun.datasets.readers.cells import normalise
from zorun.datasets.readers.formats import FormatName, list_titles, read_files
from zorun.datasets.readers.libsvm import MULTI_LABEL, read_libsvm_files
from zorun.datasets.readers.packing import unpack
from zorun.datasets.readers.table import ReadOptions
from zorun.datasets.scaling import Scaling, scale_features
from zorun.errors import InputError, OptionError
from zorun.options import Index, NameOrNumber, Share

# The label that stands against all others in a binary problem, if there is one.
Label = float | str | None


class Named(NamedTuple):
    """A data set of the catalogue.

    Attributes:
        name: Its name.
        positive: The label that is classified against all the others. Without it, a binary loss needs two labels, and
            the lower one counts as −1.
        scale: How each feature is scaled, by the training rows. `standard` gives mean 0 and variance 1, and `minmax`
            the range from −1 to 1. `maxabs` divides by the largest size, which keeps sparse data sparse.
            A constant feature is not stretched.
        test: The share of the rows to hold out for testing. They take the place of any test rows of its own.
        validation: The share of the rows to hold out for validation.
        split_seed: The seed by which those rows are drawn.
    """

    name: str
    positive: Label = None
    scale: Scaling = "none"
    test: Share | None = None
    validation: Share | None = None
    split_seed: Index = 0

    def load(self) -> Dataset:
        """Return the data set, which is downloaded first if need be."""
        return _assemble(self.name, load_named(self.name), self)


class Upstream(NamedTuple):
    """Any other data set of the LIBSVM site, by its path there, such as binary/heart_scale.

    Its other options are those of a data set of the catalogue.

    Attributes:
        libsvm: The path of its training file on that site.
        test: The path of its test file there, or a share of the rows to hold out.
    """

    libsvm: str
    test: Annotated[Share | str, BeforeValidator(share_or_text)] | None = None
    positive: Label = None
    scale: Scaling = "none"
    validation: Share | None = None
    split_seed: Index = 0

    def load(self) -> Dataset:
        """Return the data set, which is downloaded first if need be."""
        names = {"libsvm": self.libsvm} | ({"test": self.test} if self.test and isinstance(self.test, str) else {})
        for option, name in names.items():
            if not re.fullmatch(r"(\w[\w.+-]*/)+\w[\w.+-]*", name):
                raise OptionError(option, f"'{name}' must be a path on the LIBSVM site, such as binary/heart_scale")
            if name.startswith("multilabel/"):
                raise OptionError(option, f"{name} has several labels a row; {MULTI_LABEL}")
        found = [obtain(name, [LIBSVM_URL + name], _read_one_libsvm_file, is_pinned=False) for name in names.values()]
        # With a test file, both are read again together, so that an index means the same feature in each.
        parts = read_libsvm_files([unpack(Path(each.source)) for each in found]) if len(found) > 1 else found
        return _assemble(Path(self.libsvm).name, parts, self)


def _read_one_libsvm_file(path: Path) -> Samples:
    return read_libsvm_files([unpack(path)])[0]


class OwnFile(NamedTuple):
    """Your own file.

    Its other options are those of a data set of the catalogue.

    Attributes:
        path: The training file, or a folder of Parquet files.
        test: A test file, or a share of the rows to hold out.
        target: The column of the labels: its name, or its number from 1, where −1 is the last. By default it is the
            last. In NPZ and MATLAB, it is the name of an array.
        ignore: Columns of a table to leave out.
        format: The file's format. By default it is told from the suffix and the content.
        header: Whether the first row holds the names of the columns. By default that is detected.
        delimiter: The character between the cells of a row. By default it is detected.
        decimal: The decimal mark. By default it is detected.
        encoding: The encoding of a text file. By default it is detected.
    """

    path: Path
    test: Annotated[Share | Path, BeforeValidator(share_or_text)] | None = None
    target: NameOrNumber | None = None
    ignore: tuple[NameOrNumber, ...] = ()
    positive: Label = None
    scale: Scaling = "none"
    format: FormatName | None = None
    header: bool | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    validation: Share | None = None
    split_seed: Index = 0

    def load(self) -> Dataset:
        """Return the data set that the training file and the test file hold."""
        paths = {option: path for option, path in (("path", self.path), ("test", self.test)) if isinstance(path, Path)}
        for option, path in paths.items():
            if not path.exists():
                hint = ", and a share of the rows is between 0 and 1" if option == "test" else ""
                raise OptionError(option, f"there is no file {path}{hint}")
        options = ReadOptions(self.target, self.ignore, self.header, self.delimiter, self.decimal, self.encoding)
        return _assemble(self.path.name, read_files(list(paths.values()), self.format, options), self)


# `zorun list`, `zorun schema` and the manual show this.
OwnFile.__doc__ = str(OwnFile.__doc__).replace("Your own file.", f"Your own file: {list_titles()}.")


def _assemble(name: str, parts: list[Samples], source: Named | Upstream | OwnFile) -> Dataset:
    """Return the data set of `source`, whose `parts` are the rows of its training file and then of any test file."""
    train, *tests = parts
    test = _align_columns(tests[0], train) if tests else None
    data = Dataset(name, train, test, _as_label_of(train, source.positive))
    test_share = source.test if isinstance(source.test, float) else None
    return scale_features(hold_out(data, source.validation, test_share, source.split_seed), source.scale)


def _align_columns(test: Samples, train: Samples) -> Samples:
    """Return the test rows with their columns in the order of the training file."""
    test_width = test.features.shape[1]
    train_width = train.features.shape[1]
    if test_width != train_width:
        raise InputError(f"{test.locate(0)}: it has {test_width} features, but {train.source} has {train_width}")
    if not test.columns or not train.columns or test.columns == train.columns:
        return test
    if sorted(test.columns) != sorted(set(train.columns)):
        difference = ", ".join(sorted(set(test.columns) ^ set(train.columns))) or "a repeated name"
        raise InputError(f"{test.source}: its header differs from that of {train.source} in {difference}")
    order = [test.columns.index(name) for name in train.columns]
    return replace(test, features=canonical(test.features[:, order]))


def _as_label_of(train: Samples, positive: Label) -> Label:
    """Return `positive` in the form that the labels of `train` have: a word in lower case, or a number."""
    if positive is None:
        return None
    if train.has_words:
        word = normalise(str(positive))
        # YAML's `true` has become 1.0 on the way here.
        return {"1.0": "true", "0.0": "false"}.get(word, word)
    if isinstance(positive, str):
        with suppress(ValueError):
            return float(positive)
    return positive
