import re
from xml.etree import ElementTree

import numpy as np
import pytest

from netdeform.core import CompareSettings, DataError, adjust_gama, compare, read_gama, read_gama_result
from netdeform.core.readers.gama.network import parse_gama
from support import ROOT, dense, random_site, rng, warnings_of

NETWORKS = sorted(path.stem for path in (ROOT.parent / "shared" / "data" / "gama").glob("*.xml"))
COMPASS = {"n": [0, 1], "s": [0, -1], "e": [1, 0], "w": [-1, 0]}


def gamas_answer(path):
    """Read with another parser than ours, in the file's own x, y and z."""
    root = ElementTree.fromstring(re.sub(rb'xmlns="[^"]*"', b"", path.read_bytes()))
    slots = [
        (p.findtext("id").strip(), c.tag.lower(), float(c.text))
        for p in root.find(".//adjusted")
        for c in p
        if c.tag != "id"
    ]
    size, band = (int(root.findtext(f".//cov-mat/{tag}")) for tag in ("dim", "band"))
    lengths = np.minimum(band + 1, size - np.arange(size))
    variances = np.array([float(e.text) for e in root.iter("flt")])[np.cumsum(lengths) - lengths]
    ratio = float(root.findtext(".//aposteriori")) / float(root.findtext(".//apriori"))
    return (
        slots,
        np.sqrt(np.abs(variances)),
        int(root.findtext(".//degrees-of-freedom")),
        int(root.findtext(".//defect")),
        ratio,
    )


def test_all_58_networks_are_there(data):
    assert len(NETWORKS) == 58


@pytest.mark.parametrize("name", NETWORKS)
def test_agrees_with_gama(data, name):
    source = read_gama(data / "gama" / f"{name}.gkf")
    result = adjust_gama(source)
    solution = result.solution
    slots, sigmas, dof, defect, ratio = gamas_answer(data / "gama" / f"{name}.xml")
    assert (solution.dof, result.fit.defect) == (dof, defect)
    for (point, letter, value), sigma in zip(slots, sigmas):
        row, (axis, sign) = solution.points.index[point], source.frame.slot(letter)
        assert sign * solution.points.coordinates[row, axis] == pytest.approx(value, abs=1e-5, rel=0)
        if dof:  # without redundancy Gama prints sigmas of 0, and we give the a priori ones
            assert 1000 * np.sqrt(abs(solution.point_covariances[row, axis, axis])) == pytest.approx(
                sigma, rel=1e-3, abs=1e-6
            )
    if dof:
        assert solution.sigma0_ratio == pytest.approx(ratio, rel=1e-3, abs=1e-6)


def test_the_railway_with_and_without_approximate_coordinates(data):
    bare, full = (
        adjust_gama(read_gama(data / "gama" / f"railway-survey{end}.gkf")) for end in ("", "-with-aproximate-xy")
    )
    for result in (bare, full):
        assert (result.fit.defect, result.fit.dof, round(result.fit.sigma0_ratio, 4)) == (3, 1868, 0.3991)
    order = full.solution.points.find(bare.solution.points.ids)
    np.testing.assert_allclose(
        bare.solution.points.coordinates, full.solution.points.coordinates[order], atol=1e-5, rtol=0
    )


@pytest.mark.parametrize(
    "name", ["Benning85", "Wolf_DistanceDirectionAngle_free", "Caspary", "jezerka-dir", "Niemeier_Height_free"]
)
def test_an_imported_result_has_our_own_covariance(data, name):
    ours, theirs = (
        adjust_gama(read_gama(data / "gama" / f"{name}.gkf")).solution,
        read_gama_result(data / "gama" / f"{name}.xml"),
    )
    point, axis = np.nonzero(theirs.active)
    expected = ours.covariance.among(ours.points.find(theirs.points.ids)[point], axis)
    np.testing.assert_allclose(dense(theirs.covariance, theirs.active), expected, atol=1e-3 * expected.max())
    assert (theirs.motions, theirs.dof, theirs.rigid) == (ours.motions, ours.dof, ours.rigid)
    assert compare(theirs, theirs, CompareSettings(variance="apriori")).moved_ids == []


def test_a_banded_covariance_is_not_passed_off_as_full(data):
    with pytest.raises(DataError, match="only a band.*--cov-band -1"):
        read_gama_result(data / "gama" / "tst-tetrahedron-1.xml")
    assert "treated as uncorrelated" in warnings_of(
        read_gama_result(data / "gama" / "tst-tetrahedron-1.xml", allow_banded=True)
    )


def gkf(body, network="", parameters=""):
    return (
        f"<gama-local><network {network}><parameters {parameters}/>"
        f"<points-observations direction-stdev='3' azimuth-stdev='5' distance-stdev='1 2 1'>\n{body}"
        "</points-observations></network></gama-local>"
    ).encode()


def written(axes="ne", angles="left-handed", extra="", parameters=""):
    """A planted network in any of Gama's frames, and its true places."""
    places = random_site(3, 5).points.coordinates[:, :2]
    xy = places @ np.array([COMPASS[axes[0]], COMPASS[axes[1]]]).T
    body = "".join(f"<point id='{k}' x='{x}' y='{y}' fix='xy'/>\n" for k, (x, y) in enumerate(xy[:2]))
    body += "".join(f"<point id='{k}' adj='xy'/>\n" for k in (2, 3, 4))
    for start, zero in enumerate(rng().uniform(0, 400, 5)):
        body += f"<obs from='{start}'>"
        for end in set(range(5)) - {start}:
            east, north = places[end] - places[start]
            azimuth = np.arctan2(east, north) * 200 / np.pi * (1 if angles == "left-handed" else -1)
            body += f"<direction to='{end}' val='{(azimuth - zero) % 400}'/><azimuth to='{end}' val='{azimuth % 400}'/>"
            body += f"<distance to='{end}' val='{np.hypot(east, north)}'/>"
        body += "</obs>\n"
    return gkf(body + extra, f"axes-xy='{axes}' angles='{angles}'", parameters), places


@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
@pytest.mark.parametrize("angles", ["left-handed", "right-handed"])
def test_every_frame(axes, angles):
    content, places = written(axes, angles)
    result = adjust_gama(parse_gama(content, "net.gkf"))
    np.testing.assert_allclose(result.solution.points.coordinates[:, :2], places, atol=1e-7)
    assert result.solution.dof == 49


def test_default_sigma_of_a_distance():
    observations = parse_gama(written()[0], "net.gkf").observations
    rows = observations.rows_of("distance")
    np.testing.assert_allclose(observations.sigma[rows], (1 + 2 * observations.value[rows] / 1000) / 1000)


@pytest.mark.parametrize(
    ("extra", "listed"),
    [
        ("<obs><distance from='0' to='3' val='999'/></obs>", r"exceeds tol-abs \(1000 mm\): distance 0 → 3"),
        ("<obs><distance from='0' to='Z' val='9'/></obs>", "not declared: distance 0 → Z"),
        ("<point id='Z' adj='xy'/><obs><distance from='0' to='Z' val='9'/></obs>", "for Z no approximate"),
        ("<point id='Z' x='-500' y='0' adj='xy'/><obs><distance from='0' to='Z' val='500'/></obs>", "distance 0 → Z"),
        ("<point id='Z' adj='xy'/>", "lack of observations: Z"),
        ("<obs from='0'><direction to='1' val='5'/></obs>", "only one target"),
    ],
)
def test_what_is_dropped_is_listed(extra, listed):
    solution = adjust_gama(parse_gama(written(extra=extra, parameters="tol-abs='1000'")[0], "net.gkf")).solution
    assert re.search(listed, warnings_of(solution))
    assert solution.dof == 49


def test_covariances_of_y_in_a_frame_of_mixed_handedness(data):
    content = (data / "gama" / "Ghilani_GNSS_Baselines.gkf").read_bytes()
    as_gama, as_file = (adjust_gama(parse_gama(content, "gnss.gkf", axes)).solution for axes in ("gama", "file"))
    # The sense of angles cannot matter to baselines, so this is what the file means.
    consistent = adjust_gama(parse_gama(content.replace(b"left-handed", b"right-handed"), "gnss.gkf")).solution
    np.testing.assert_allclose(as_file.points.coordinates, consistent.points.coordinates, atol=1e-8, rtol=0)
    assert "COVARIANCE_AXES=file" in warnings_of(as_gama)
    assert "COVARIANCE_AXES" not in warnings_of(as_file) + warnings_of(consistent)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'<!DOCTYPE a [<!ENTITY x "boom">]><gama-local>&x;</gama-local>', "entity 'x' is not expanded"),
        (b'<!DOCTYPE a [<!ENTITY x SYSTEM "other.txt">]><gama-local>&x;</gama-local>', "entity 'x' is not expanded"),
        (b"<gama-local><network>", "line 1: not well-formed"),
        (b"<html/>", "<gama-local> is expected"),
        (gkf("<obs from='A'><distance to='B' val='1,5'/></obs>"), "line 2: val of <distance> is '1,5'"),
        (gkf("<obs from='A'><distanse to='B' val='1'/></obs>"), "<distanse> does not belong"),
        (gkf("<obs from='A'><distance to='B' val='1' stddev='2'/></obs>"), "no attribute stddev"),
        (gkf("<obs from='A'><z-angle to='B' val='100'/></obs>"), "needs a positive stdev"),
        (
            gkf("<obs from='A'><distance to='B' val='1'/><cov-mat dim='2' band='0'>1 1</cov-mat></obs>"),
            "dim 2, but there are 1",
        ),
        (gkf("", "axes-xy='nn'"), "axes-xy is 'nn'"),
    ],
)
def test_faulty_files(content, message):
    with pytest.raises(DataError, match=message):
        parse_gama(content, "net.gkf")


def traverse(extra="", angle='bs="A" fs="C"', cluster="", point="", parameters=""):
    return f"""<gama-local><network axes-xy="en"><parameters {parameters}/><points-observations distance-stdev="1">
<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" x="0" y="100" z="0" fix="xyz"/>
<point id="C" adj="xyz" {point}/>
<obs from="B" {cluster}><angle {angle} val="300" stdev="3"/>
<s-distance to="C" val="50" {extra}/><z-angle to="C" val="100" stdev="3"/></obs>
</points-observations></network></gama-local>""".encode()


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"cluster": 'from-dh="1.5"'}, "line 4: <obs> has no attribute from-dh; is from_dh meant"),
        ({"point": 'Z="1"'}, "line 3: <point> has no attribute Z; is z meant"),
        ({"parameters": 'sigma_act="apriori"'}, "is sigma-act meant"),
        ({"extra": 'fs_dh="1.5"'}, "<s-distance> has no attribute fs_dh"),
        ({"angle": 'bs="A" to="A" fs="C"'}, "both to and bs"),
    ],
)
def test_a_misspelt_attribute_is_refused(slip, message):
    with pytest.raises(DataError, match=message):
        parse_gama(traverse(**slip), "n.gkf")


@pytest.mark.parametrize(
    "form", [{"angle": 'to="A" rs="C"'}, {"point": 'x="" y="" z="" fix=""'}, {"extra": 'stdev="" to_dh=""'}]
)
def test_forms_that_gama_local_takes(form):
    points = adjust_gama(parse_gama(traverse(**form), "n.gkf")).solution.points
    np.testing.assert_allclose(points.coordinates[points.index["C"]], [50, 100, 0], atol=1e-6)
