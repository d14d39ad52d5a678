import pytest

from zorun.claims.verdicts import REPRODUCED, Judgement, weakest
from zorun.spec.claim import Claim
from zorun.stats.intervals import Interval


@pytest.mark.parametrize(("ends", "nearest"), [({"low": 0}, 1), ({"high": 9}, 7), ({"low": 0, "high": 7.5}, 7)])
def test_the_weakest_case_is_the_nearest_to_an_end_of_the_range(ends, nearest):
    claim = Claim(says="It is in the range", test="between", **ends)
    cases = [Judgement(claim, str(value), REPRODUCED, "", Interval(value, value, value)) for value in (4, 1, 7)]
    assert weakest(cases).subject == str(nearest)
