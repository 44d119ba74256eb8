"""The plain words in which the dialogs show each choice. Scripts and models keep the short ones."""

from __future__ import annotations

from ...processing_provider.translation import tr

_AXES = {
    "auto": tr("Find out from the observations"),
    "x_east": tr("x is east, y is north"),
    "x_north": tr("x is north, y is east"),
    "x_south": tr("x is south, y is west (Krovak)"),
}
CHOICES = {
    "ANGLE_UNIT": {
        "gon": tr("Gon (400 to the circle)"),
        "degrees": tr("Decimal degrees"),
        "dms": tr("Degrees, minutes and seconds (DDD.MMSS)"),
    },
    "ANGLE_SIGMA_UNIT": {
        "auto": tr("mgon for gon, else arcseconds"),
        "mgon": tr("Milligon"),
        "cc": tr("cc (0.1 mgon)"),
        "arcsec": tr("Arcseconds"),
    },
    "AXES": _AXES,
    "TARGET_AXES": {**_AXES, "auto": tr("As in the source")},
    "CORRECTION": {
        "none": tr("None: each point is tested by itself"),
        "bonferroni": tr("Bonferroni: the strictest"),
        "holm": tr("Holm: as safe, and finds more"),
        "fdr": tr("Limit the share of false finds"),
    },
    "COVARIANCE_AXES": {"gama": tr("As GNU Gama reads them"), "file": tr("Those that the file states")},
    "DATE_ORDER": {
        "auto": tr("Find out from the dates"),
        "day_first": tr("Day, month, year"),
        "month_first": tr("Month, day, year"),
    },
    "DATUM": {
        "free": tr("Free: no point is held"),
        "minimal": tr("Hold one point and one direction"),
        "fixed": tr("Hold the datum points fixed"),
        "weighted": tr("Hold the datum points within their sigmas"),
    },
    "DIAGNOSIS": {
        "correct": tr("Correct the clear ones, and say so"),
        "report": tr("Only name them"),
        "off": tr("Do not look"),
    },
    "DIMENSION": {
        "auto": tr("As observed"),
        "1D": tr("Heights only"),
        "2D": tr("Positions in plan only"),
        "3D": tr("Positions and heights"),
    },
    "FACES": {"mean": tr("Take their mean"), "separate": tr("Keep both")},
    "FREEDOM": {
        "auto": tr("A shift and a turn, unless the covariance says otherwise"),
        "rigid": tr("A shift and a turn"),
        "shift": tr("Only a shift"),
        "similarity": tr("A shift, a turn and a scale"),
        "rigid_3d": tr("A shift, a turn and a tilt"),
        "similarity_3d": tr("A shift, a turn, a tilt and a scale"),
    },
    "METHOD": {
        "largest": tr("The largest group that kept its shape"),
        "delft": tr("Remove the worst point in turn (Delft)"),
        "iwst": tr("The least sum of displacements (IWST)"),
        "helmert": tr("Fit a shift, a turn and a scale (Helmert)"),
        "unimodal": tr("Fit a shift and a turn"),
        "given": tr("Trust the datum points as they are"),
    },
    "MODE": {"points": tr("At each point"), "triangles": tr("In triangles"), "grid": tr("As a continuous map")},
    "MODEL": {
        "unimodal": tr("Shift and turn"),
        "helmert": tr("Shift, turn and scale (Helmert)"),
        "affine": tr("Shift, turn, two scales and shear (affine)"),
    },
    "NEIGHBOURS": {
        "delaunay": tr("The points around it"),
        "sights": tr("Those that it has a sight to"),
        "nearest": tr("A number of the nearest"),
        "radius": tr("All within a radius"),
    },
    "NORTH": {
        "auto": tr("True if the table has longitudes and latitudes"),
        "true": tr("True north"),
        "grid": tr("Grid north"),
    },
    "OUTLIER_TEST": {"w": tr("Trust the given sigmas (w)"), "tau": tr("Scale them by the fit (tau)")},
    "RESIDUALS": {
        "none": tr("Leave them"),
        "deviationless": tr("Close them (deviationless)"),
        "jung": tr("Spread them by distance (Jung)"),
    },
    "VARIANCE": {
        "auto": tr("Trust the given sigmas, unless the fit is worse"),
        "apriori": tr("Always trust the given sigmas"),
        "aposteriori": tr("Always scale the sigmas by the fit"),
    },
    "VARIANCE_COMPONENTS": {
        "none": tr("No"),
        "type": tr("For each type of observation"),
        "group": tr("For each group in the table"),
    },
    "WEIGHTING": {
        "equal": tr("All alike"),
        "inverse_distance": tr("Less with the distance"),
        "inverse_square": tr("Less with the square of the distance"),
    },
}
_MEANINGS = {
    "id": tr("point"),
    "from": tr("station (from)"),
    "to": tr("target (to)"),
    "back": tr("back target of an angle"),
    "direction": tr("horizontal direction"),
    "zenith": tr("zenith angle"),
    "distance": tr("horizontal distance"),
    "height_diff": tr("height difference"),
    "type": tr("type of observation"),
    "use": tr("use (0 leaves it out)"),
    "warning": tr("warning threshold"),
    "alarm": tr("alarm threshold"),
    "1": tr("face left"),
    "2": tr("face right"),
}


def in_plain_words(meaning: str) -> str:
    """Of a column, or of a word in it."""
    if meaning.startswith("sigma_"):
        return tr("sigma of {}").format(in_plain_words(meaning.removeprefix("sigma_")))
    return _MEANINGS.get(meaning, meaning.replace("_", " "))
