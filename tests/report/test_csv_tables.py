import csv
import io

import numpy as np

from rfledger.evaluate.given import STRINGS
from rfledger.report.tables import _lines, cells


def test_columns_are_written_as_the_csv_module_writes_rows():
    numbers = np.array([1 / 3, -0.0, np.nan, np.inf, 1 / 3, -1e-7, 123456789012345.0, np.nan])
    texts = np.array(["a,b", 'say "no"', "two\nlines", "=1+1", "", "nan", "a,b", "\rZürich"], STRINGS)
    assert cells(numbers) == ["0.333333333333", "0", "", "inf", "0.333333333333", "-1e-07", "1.23456789012e+14", ""]
    assert cells(texts)[3:6] == ["'=1+1", "", "nan"]
    assert cells(numbers[:0]) == []

    expected, columns = io.StringIO(), [cells(texts), cells(numbers), cells(numbers > 0)]
    csv.writer(expected, lineterminator="\n").writerows(zip(*columns, strict=True))
    assert _lines(columns) == expected.getvalue()
