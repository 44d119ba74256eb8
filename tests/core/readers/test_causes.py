import pytest

from netdeform.core import AngleUnits, DataError, read_causes
from netdeform.core.base.units import ARCSECOND
from support import table

HEADER = "cause,epoch,from,to,row,value,unit,applied\n"


def test_values_take_their_own_unit_or_that_of_the_output():
    rows = "prism_constant,2,,T7,,3.44,cm,\nzenith_index,both,,,,2,,yes\nscale,1,,,,9,,0\n"
    prism, index = read_causes(table(HEADER + rows), AngleUnits("degrees"))
    assert (prism.target, prism.epoch, prism.value) == ("T7", 2, pytest.approx(0.0344))
    assert (index.epoch, index.value) == (0, pytest.approx(2 * ARCSECOND))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("prism,2,,T7,,1,,", "the cause is 'prism'"),
        ("prism_constant,3,,T7,,1,,", "the epoch is '3'"),
        ("prism_constant,2,,,,1,,", "needs the column 'to'"),
        ("prism_constant,2,,T7,,,,", "needs a value"),
        ("prism_constant,2,,T7,,1,ppm,", "the unit is 'ppm'"),
        ("blunder,2,A,,,,,", "needs its 'row'"),
        ("variance,2,,,,0,,", "must be above 0"),
        ("scale,2,,,,1,,maybe", "applied is 'maybe'"),
    ],
)
def test_a_faulty_row_is_named(row, message):
    with pytest.raises(DataError, match=f"row 2: .*{message}"):
        read_causes(table(HEADER + row))
