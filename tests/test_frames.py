"""Data frames in `recover`: their types, and the names of their rows."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pursuitlab import recover
from pursuitlab.errors import AlignmentWarning
from pursuitlab.solvers.inputs import checked, in_row_order

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
M, N = 20, 8
A = RNG.standard_normal((M, N))
X = np.array([0, 0, 0, 2.0, 0, -1, 0, 0])
Y = A @ X
SHUFFLE = RNG.permutation(M)
NAMES = [f"s{n}" for n in range(M)]
DAYS = pd.date_range("2024-01-05", periods=M)
FRAME = pd.DataFrame(A).add_prefix("x")
PAIRS = pd.MultiIndex.from_product([list("abcd"), range(5)])


def solved(rows_of_A, rows_of_y, order=slice(None)):
    return recover(pd.DataFrame(A, rows_of_A), pd.Series(Y, rows_of_y).iloc[order], 2).x


SAME_NAMES = {
    "words": (NAMES, NAMES),
    "spaces and case": (NAMES, [f" S{n} " for n in range(M)]),
    "accents": (["\u00e9", *NAMES[1:]], ["e\u0301", *NAMES[1:]]),
    "only case tells apart": (["Aa", "AA", *NAMES[2:]],) * 2,
    "filtered": (np.arange(M) * 3,) * 2,
    "from 1": (pd.RangeIndex(1, M + 1),) * 2,
    "titled": (pd.RangeIndex(M, name="id"),) * 2,
    "numbers as text": (np.arange(M) + 400, [f"{n + 400}.0" for n in range(M)]),
    "rounded": (np.arange(M) / 3, (np.arange(M) / 3).round(3)),
    "dates": (DAYS, DAYS.strftime("%Y-%m-%d")),
    "time zones": (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("+09:00")),
    "levels": (PAIRS, PAIRS.swaplevel()),
    "one of two levels": (pd.MultiIndex.from_arrays([list("ab") * 10, NAMES]), NAMES),
}


@pytest.mark.parametrize("indexes", SAME_NAMES.values(), ids=SAME_NAMES)
def test_rows_are_matched_by_name_and_only_a_new_order_is_told(indexes):
    assert_allclose(solved(*indexes), X, atol=1e-12)
    with pytest.warns(AlignmentWarning, match="matched by name") as told:
        assert_allclose(solved(*indexes, SHUFFLE), X, atol=1e-12)
    assert told[0].filename == __file__


@pytest.mark.parametrize(
    "indexes",
    [
        (NAMES, None),
        (None, DAYS),
        (np.arange(M) * 3, None),
        (list("ab") * 10, list("AB") * 10),
    ],
)
def test_names_on_one_side_or_repeated_in_the_same_order_are_silent(indexes):
    assert_allclose(solved(*indexes), X, atol=1e-12)


@pytest.mark.parametrize(
    ("indexes", "message"),
    [
        ((SHUFFLE, None), "the rows of A have their numbers in another order"),
        ((None, SHUFFLE), "the rows of y have their numbers in another order"),
        ((NAMES, DAYS), "no name in common"),
        ((DAYS, DAYS.shift(2)), "only the rows of A have '2024-01-05"),
    ],
)
def test_a_doubtful_pairing_by_position_is_kept_and_told(indexes, message):
    with pytest.warns(AlignmentWarning, match=message):
        assert_allclose(solved(*indexes), X, atol=1e-12)


@pytest.mark.parametrize(
    ("indexes", "order", "message"),
    [
        ((NAMES, [*NAMES[:-1], "z"]), SHUFFLE, "A have 's19'; only the rows of y have 'z'"),
        ((NAMES, [*NAMES[1:], "s20"]), slice(None), "A have 's0'; only the rows of y have 's20'"),
        ((NAMES, NAMES), slice(15), "A have 's15', 's16', 's17' and 2 more"),
        ((np.arange(M) * 3, np.arange(M) * 2), slice(None), "A have '3', '9', '15'"),
        ((list("ab") * 10, list("ba") * 10), slice(None), "'b' is repeated"),
    ],
)
def test_names_that_differ_are_refused(indexes, order, message):
    with pytest.raises(ValueError, match=message):
        solved(*indexes, order)


def test_an_estimator_can_order_its_targets_and_weights():
    frame = FRAME.set_axis(NAMES)
    targets = pd.DataFrame({"u": Y, "v": -Y}, NAMES)
    with pytest.warns(AlignmentWarning, match="rows of X and the rows of y"):
        assert in_row_order(frame, targets.iloc[SHUFFLE], "y").equals(targets)
    for unnamed in (None, 2.0, Y, list(Y)):
        assert in_row_order(frame, unnamed, "sample_weight") is unnamed


@pytest.mark.parametrize("dtype", [object, "string", "category", "Int64", "int64[pyarrow]"])
def test_a_series_of_groups_follows_the_columns(dtype):
    groups = pd.Series([0, 0, 1, 2, 1, 2, 3, 3], FRAME.columns).astype(dtype)
    assert recover(FRAME, Y, 1, groups=groups).support.tolist() == [3, 5]
    with pytest.warns(AlignmentWarning, match="columns of A and the rows of groups"):
        assert recover(FRAME, Y, 1, groups=groups[::-1]).support.tolist() == [3, 5]
    with pytest.raises(ValueError, match=r"bands has a missing value .* 'x2'"):
        recover(FRAME, Y, 1, "vamp", bands=groups.mask(groups.index == "x2"))


WHOLE = pd.DataFrame(RNG.integers(-9, 9, (M, N))).add_prefix("x")
HOLDERS = {
    "nullable": FRAME.convert_dtypes(),
    "pyarrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "dummies": FRAME.assign(x0=A[:, 0] > 0),
    "boolean": FRAME.assign(x0=pd.array(A[:, 0] > 0, "boolean")),
    "categories": WHOLE.astype("category"),
    "sparse": WHOLE.astype(pd.SparseDtype(float, 0)).assign(x0=A[:, 0] > 0),
    "objects": FRAME.astype(object),
    "decimals": FRAME.map(Decimal),
}


@pytest.mark.parametrize("frame", HOLDERS.values(), ids=HOLDERS)
def test_any_type_of_number_keeps_its_values(frame):
    values = np.array([[float(value) for value in frame[name]] for name in frame]).T
    for matrix in (frame, frame.to_numpy(object)):
        got_A, got_y = checked(matrix, frame["x3"])
        assert_array_equal(got_A, values)
        assert_array_equal(got_y, values[:, 3])
        assert recover(matrix, frame["x3"], 1).support.tolist() == [3]


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "Sparse[float32]"])
def test_singles_stay_singles(dtype):
    frame = FRAME.astype("float32").astype(dtype).assign(flag=True)
    assert checked(frame, Y)[0].dtype == np.float32
    with_counts = checked(frame.assign(count=2**24 + 1), Y)[0]
    assert int(with_counts[0, -1]) == 2**24 + 1


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (FRAME.assign(site="north"), "column 'site' of A must hold numbers, but it has 'north'"),
        (FRAME.assign(x1="1.5"), "column 'x1' of A must hold numbers, but it has '1.5'"),
        (FRAME.assign(day=DAYS), "column 'day' of A must hold numbers"),
        (FRAME.assign(x2=[1, None] * 10), r"missing value \(NaN\) in column 'x2', at row 1"),
        (FRAME.assign(x2=pd.array([1, None] * 10, "Int64")), "in column 'x2', at row 1"),
        (pa.table(FRAME.assign(x2=[1, None] * 10)), "missing value .* in column 'x2'"),
        (FRAME.assign(x2=None).to_numpy(), "column 2 of A must hold numbers, but it has None"),
    ],
)
def test_a_column_that_is_no_numbers_is_named(matrix, message):
    with pytest.raises(ValueError, match=message):
        recover(matrix, Y, 2)
