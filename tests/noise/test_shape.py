"""Student's law as three normal ones, against the law itself."""

import numpy as np
import pytest
from scipy import stats

from ot_shrink._noise.shape import Shape


@pytest.mark.parametrize(("df", "tolerance"), [(5, 0.3), (10, 0.1), (29, 0.01)])
def test_student_has_unit_variance_and_students_tails(df, tolerance):
    shares, sds = Shape.student(df)
    assert (shares.sum(), shares @ sds**2) == pytest.approx((1, 1))
    tails = np.geomspace(1e-3, 0.4, 30)
    points = stats.t.isf(tails, df) / stats.t.std(df)
    assert stats.norm.sf(points[:, None] / sds) @ shares == pytest.approx(tails, rel=tolerance)
