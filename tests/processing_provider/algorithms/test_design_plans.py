"""A design from points alone, or from lines on the map, against the same plan as a table."""

import pytest
from qgis.core import QgsFeature, QgsGeometry, QgsProcessingException, QgsVectorLayer

from support import write
from support_qgis import MEMORY, by_id, numbers

PLACES = {"1": (0, 0), "2": (100, 0), "3": (100, 80), "4": (0, 80)}
SIDES = ("1,2", "2,3", "3,4", "4,1")


@pytest.fixture
def detectable(run, tmp_path):
    points = write(tmp_path / "p.csv", "id,east,north", *(f"{name},{e},{n}" for name, (e, n) in PLACES.items()))

    def call(**parameters):
        result = run("design", **{"POINTS": points, **parameters}, OUTPUT_POINTS=MEMORY)
        return numbers(by_id(result["OUTPUT_POINTS"]), "mdd_mm")

    return call


def test_a_range_and_drawn_lines_give_the_plan_that_a_table_does(detectable, tmp_path):
    typed = detectable(OBSERVATIONS=write(tmp_path / "o.csv", "from,to", *SIDES, *(side[::-1] for side in SIDES)))
    ring, feature = QgsVectorLayer("LineString?crs=EPSG:32633", "drawn", "memory"), QgsFeature()
    feature.setGeometry(QgsGeometry.fromWkt("LINESTRING(0 0, 100 0, 100 80, 0 80, 0.2 0)"))
    ring.dataProvider().addFeature(feature)
    assert detectable(RANGE=110) == pytest.approx(typed)
    assert detectable(OBSERVATIONS=ring) == pytest.approx(typed)
    assert detectable(OBSERVATIONS=ring, POINTS=None) == pytest.approx(typed, rel=0.01)
    assert (detectable() < typed).all()


@pytest.mark.parametrize(("parameters", "message"), [({"RANGE": 10}, "no point lies"), ({"STATIONS": "9"}, "names 9")])
def test_a_plan_without_sights_is_refused(detectable, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        detectable(**parameters)
