from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zorun.datasets.sources import OwnFile
from zorun.errors import InputError


def table(targets):
    return pd.DataFrame({"a": np.random.default_rng(0).normal(size=len(targets)), "y": targets})


def read(targets):
    table(targets).to_csv("a.csv", index=False)
    return OwnFile(Path("a.csv")).load()


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        *[(form, "a currency sign") for form in ("${}.25", "-${}", "$-{}", "($1,31{}.25)", "{},50 €", "£ {}", "US${}")],
        *[(form, "a currency sign") for form in ("CHF 1'31{}.25", "{} EUR", "$.{}")],
        *[(form, "a percent sign") for form in ("1{}%", "-{}.5 %", "+{}%", "%{}")],
        ("1,31{}.25", "a thousands mark"),
    ],
)
def test_a_formatted_target_is_refused(form, cause):
    with pytest.raises(InputError) as caught:
        read([form.format(k) for k in (1, 2, 4)])
    assert str(caught.value).startswith(f"a.csv:2: column 'y': '{form.format(1)}' has {cause}")


@pytest.mark.parametrize(
    ("targets", "message"),
    [
        (["free", "$5", "$7.50"], r":3: column 'y': '\$5' has a currency sign"),
        (["3", "4", "12%"], ":4: column 'y': '12%' has a percent sign"),
        ([f"{k}.5 kg" for k in range(12)], ":2: column 'y': '0.5 kg' has a unit"),
    ],
)
def test_the_first_formatted_number_is_named(targets, message):
    with pytest.raises(InputError, match=message):
        read(targets)


def test_other_formats_refuse_them_too():
    table(["5%", "12%"]).to_parquet("a.parquet")
    np.savez("a.npz", X=np.eye(2), y=["5%", "12%"])
    Path("a.libsvm").write_text("5% 1:1\n12% 1:2\n")
    for name in ("a.parquet", "a.npz", "a.libsvm"):
        with pytest.raises(InputError, match=r"1: .*'5%' has a percent sign"):
            OwnFile(Path(name)).load()


@pytest.mark.parametrize(
    "classes",
    [
        ["<=50K", ">50K"],
        ["<$50", ">=$50"],
        ["$", "$$", "$$$"],
        ["$0-$10", "$10-$20", "$20+"],
        ["0%", "1-10%", ">10%"],
        ["1st", "2nd", "3rd"],
        ["2.4 GHz", "5 GHz"],
        [f"E11.{k}" for k in range(12)],
        [f"{k} months" for k in range(12)],
    ],
)
def test_classes_with_digits_or_signs_stay_classes(classes):
    assert read(classes).classes()[1] == len(classes)
