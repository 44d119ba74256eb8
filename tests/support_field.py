"""One planted survey, written as each instrument and program writes it."""

import numpy as np
import pyproj

from netdeform.core import Points
from netdeform.core.base.units import FOOT

IDS = ["S1", "S2", "A", "B", "C"]
PLACES = np.array([[100, 200, 10], [160, 215, 12], [130, 260, 15], [90, 245, 8], [175, 170, 11.5]])
POINTS = Points.of(IDS, PLACES)
HEIGHTS = {"S1": 1.55, "S2": 1.62}


def sights(station):
    """Target, face, target height, direction and zenith angle in degrees, and slope distance."""
    start = PLACES[IDS.index(station)] + [0, 0, HEIGHTS[station]]
    for face in (1, 2):
        for k, target in enumerate(IDS):
            east, north, up = PLACES[k] + [0, 0, 0.1 * k] - start
            direction, zenith = np.degrees([np.arctan2(east, north), np.arctan2(np.hypot(east, north), up)])
            if target != station:
                turned = (direction - 37 * IDS.index(station) + 180 * (face - 1)) % 360
                yield (
                    target,
                    face,
                    0.1 * k,
                    turned,
                    zenith if face == 1 else 360 - zenith,
                    np.hypot(np.hypot(east, north), up),
                )


def dms(degrees, pattern="{}.{:02}{:02}{:02}"):
    rest, hundredths = divmod(round(degrees * 360_000), 100)
    return pattern.format(rest // 3600, rest // 60 % 60, rest % 60, hundredths)


def gsi_word(head, data):
    return f"{head}{'-' if str(data).startswith('-') else '+'}{str(data).lstrip('-').zfill(16)} "


def gsi_line(name, *words):
    return "*" + gsi_word("110001", name) + "".join(gsi_word(head, round(value)) for head, value in words)


def gsi():
    for station, height in HEIGHTS.items():
        yield gsi_line(
            station, *zip(("84..16", "85..16", "86..16"), 1e4 * PLACES[IDS.index(station)]), ("88..16", 1e4 * height)
        )
        for target, _, rod, direction, zenith, length in sights(station):
            readings = (
                ("21.323", 1e5 * direction),
                ("22.323", 1e5 * zenith),
                ("31..06", 1e4 * length),
                ("87..16", 1e4 * rod),
            )
            yield gsi_line(target, *readings, *zip(("81..06", "82..06", "83..06"), 1e4 * PLACES[IDS.index(target)]))


def m5_line(information, *values):
    cells = [f"{key:<2} {value:>14} {unit:<4}" for key, value, unit in values] + [" " * 22] * 3
    return f"For M5|Adr 00001|{information:<31}|{'|'.join(cells[:3])}| "


def m5():
    def place(code, name):
        return m5_line(
            f"PI1 {code:>11}{name:>16}", *((key, f"{v:.4f}", "m") for key, v in zip("YXZ", PLACES[IDS.index(name)]))
        )

    for station, height in HEIGHTS.items():
        yield from (m5_line("TI  KN STAT"), place("S", station), m5_line("TI  POLAR"))
        for target, _, rod, direction, zenith, length in sights(station):
            yield m5_line("TI  INPUT", ("th", f"{rod:.3f}", "m"), ("ih", height, "m"))
            angles = ("Hz", dms(direction), "DMS"), ("V1", f"{zenith / 0.9:.6f}", "grd")
            yield from (m5_line(f"PI1 {target:>27}", ("SD", f"{length:.5f}", "m"), *angles), place("", target))


def sdr(wide=True):
    """The narrow form is in feet and gon, north first, with vertical angles from the horizon."""
    names, width, unit = (16, 16, 1) if wide else (4, 10, FOOT)

    def record(kind, ids, *values):
        return (
            kind
            + "".join(f"{name:>{names}}" for name in ids)
            + "".join(f"{v:.9f}"[:width].ljust(width) for v in values)
        )

    yield f"\x0200NMSDR{33 if wide else 20} V04-01     000027-Sep-18 14:20 {'113121' if wide else '223111'}"
    yield f"{'01NM':<49}1{1 if wide else 2}"
    for station, height in HEIGHTS.items():
        yield record(
            "02TP", [station], *PLACES[IDS.index(station)][[0, 1, 2] if wide else [1, 0, 2]] / unit, height / unit
        )
        for target, face, rod, direction, zenith, length in sights(station):
            yield record("03NM", [], rod / unit)
            angles = (zenith, direction) if wide else ((90 - zenith) % 360 / 0.9, direction / 0.9)
            yield record(f"09F{face}", [station, target], length / unit, *angles)
    yield "\x0300000"


def rw5():
    feet = 3937 / 1200
    yield from ("JB,NMdam,DT05-14-2025,TM08:00:00", "MO,AD0,UN2,SF1.00000000,EC0,EO0.0,AU0")
    for station, height in HEIGHTS.items():
        east, north, up = PLACES[IDS.index(station)] * feet
        yield from (
            f"OC,OP{station},N {north:.4f},E {east:.4f},EL{up:.4f},--pin, bent",
            f"BK,OP{station},BPA,BS,BC0.0000",
        )
        for target, face, rod, direction, zenith, length in sights(station):
            yield f"LS,HI{height * feet:.5f},HR{rod * feet:.5f}"
            readings = f"AR{dms(direction)},ZE{dms(zenith)},SD{length * feet:.5f}"
            yield f"F{'DR'[face - 1]},OP{station},FP{target},{readings},--x,y"
        yield from (f"--SS,OP{station},FPA,AR1.0000,ZE90.0100,SD1.0", "--DT05-14-2025", "--TM09:30:00")


def jobxml():
    def element(tag, key="", **children):
        return (
            f'<{tag} ID="{key}">' + "".join(f"<{name}>{text}</{name}>" for name, text in children.items()) + f"</{tag}>"
        )

    yield from ('<?xml version="1.0"?>', "<JOBFile><FieldBook>", element("AtmosphereRecord", "air", PPM=20))
    for station, height in HEIGHTS.items():
        yield element("StationRecord", station, StationName=station, TheodoliteHeight=height, AtmosphereID="air")
        for target, face, rod, direction, zenith, length in sights(station):
            key, raw = f"{station}{target}{face}", (length + 0.0344) / (1 + 20e-6)
            yield element("TargetRecord", key, PrismConstant=-0.0344, TargetHeight=rod)
            circle = element("Circle", HorizontalCircle=direction, VerticalCircle=zenith, EDMDistance=raw)[14:-9]
            common = {"Name": target, "Method": "DirectReading", "StationID": station, "TargetID": key}
            yield element("PointRecord", Circle=circle, **common)
        yield element("PointRecord", Deleted="true", Circle="<EDMDistance>5</EDMDistance>", **common)
    yield "</FieldBook></JOBFile>"


def starnet():
    yield from ("# A dam", ".UNITS Meters DMS", ".3D", ".ORDER EN")
    yield from (f"C {name} {' '.join(map(str, PLACES[IDS.index(name)]))} ! ! ! 'pillar" for name in HEIGHTS)
    for station, height in HEIGHTS.items():
        yield f"DB {station}"
        for target, _, rod, direction, zenith, length in (sight for sight in sights(station) if sight[1] == 1):
            direction, zenith = (dms(angle, "{}-{}-{}.{:02}") for angle in (direction, zenith))
            yield f"  DM {target} {direction} {length:.5f} {zenith} 1.5 0.002 & {height}/{rod:.1f}"
        yield "DE"


STATION_FILES = {
    "Leica GSI": gsi,
    "M5": m5,
    "SDR33": sdr,
    "SDR33 narrow": lambda: sdr(False),
    "RW5": rw5,
    "Trimble JobXML": jobxml,
    "STAR*NET": starnet,
}


def content_of(lines):
    return "\r\n".join(lines).encode()


def geocentric(latitudes, longitudes, heights):
    return np.column_stack(
        pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978").transform(latitudes, longitudes, heights)
    )


def compass(latitude, longitude):
    """Rows of east, north and up, by differences of PROJ's own conversion."""
    here, *steps = geocentric(latitude + np.array([0, 0, 1e-6, 0]), longitude + np.array([0, 1e-6, 0, 0]), [0, 0, 0, 1])
    return np.array([(step - here) / np.linalg.norm(step - here) for step in steps])


def sinex(names, places, covariance, day=100, form="L COVA"):
    yield from ("%=SNX 2.01 XYZ 25:335:01280", "+SOLUTION/ESTIMATE", "*INDEX TYPE")
    sigmas = np.sqrt(covariance.diagonal())
    for k, value in enumerate(places.ravel()):
        site = f"STA{'XYZ'[k % 3]}   {names[k // 3]}  A    1"
        yield f" {k + 1:5} {site} 25:{day:03}:43200 m    2 {value:.14E} {sigmas[k]:.5E}"
    yield from ("-SOLUTION/ESTIMATE", f"+SOLUTION/MATRIX_ESTIMATE {form}")
    correlation = covariance / np.outer(sigmas, sigmas) + np.diag(sigmas - 1)
    matrix = {"COVA": covariance, "CORR": correlation, "INFO": np.linalg.inv(covariance)}[form[2:]]
    for row in range(len(matrix)):
        columns = range(row + 1) if form[0] == "L" else range(row, len(matrix))
        for first in columns[::3]:
            cells = (f"{matrix[row, k]:.14E}" for k in range(first, min(first + 3, columns.stop)))
            yield f" {row + 1:5} {first + 1:5} {' '.join(cells)}"
    yield from (f"-SOLUTION/MATRIX_ESTIMATE {form}", "%ENDSNX")
