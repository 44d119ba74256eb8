"""The options that turn observations into a network: sigmas, faces and reductions."""

from __future__ import annotations

from ...core.adjustment.preparation.build import Preparation
from ...core.adjustment.preparation.faces import FACE_MODES
from ...core.adjustment.preparation.precision import Precision
from ...core.base.units import ANGLES, MM
from ...core.model.projection import Projection
from ...core.model.reductions import Reductions
from ..translation import tr
from . import declare as p
from .reading import angle_units, observation_reading_parameters, point_reading_parameters
from .values import Values


def precision_parameters() -> list[p.Parameter]:
    return [
        p.number(
            "SIGMA_ANGLE",
            tr("Instrument: sigma of an angle (mgon, or ″ with degrees)"),
            None,
            tr("For rows without a sigma. Empty means 1″ (0.31 mgon)."),
        ),
        p.number("SIGMA_DISTANCE", tr("Instrument: sigma of a distance (mm)"), Precision.distance / MM),
        p.number("SIGMA_PPM", tr("… plus, of its length (ppm)"), Precision.ppm),
        p.number(
            "SIGMA_CENTRING",
            tr("Centring sigma at each end (mm)"),
            Precision.centring / MM,
            tr("Added to default sigmas only."),
        ),
        p.number(
            "SIGMA_SETUP_HEIGHT",
            tr("Sigma of instrument and target heights (mm)"),
            Precision.setup_height / MM,
            tr("Added to given sigmas too."),
        ),
        p.number(
            "SIGMA_LEVELLING",
            tr("Instrument: sigma of levelling (mm/√km)"),
            Precision.per_root_km / MM,
            tr("For rows with a 'length' in metres."),
        ),
        p.number(
            "SIGMA_SETUP",
            tr("Default sigma of levelling (mm a set-up)"),
            Precision.per_setup / MM,
            tr("For rows without a length; 'setups' counts them, by default 1."),
        ),
    ]


def survey_parameters() -> list[p.Parameter]:
    """Everything advanced that turns tables into a network."""
    return [
        *point_reading_parameters(),
        *observation_reading_parameters(),
        *p.advanced(
            p.choice(
                "FACES",
                tr("Readings in both faces"),
                FACE_MODES,
                Preparation.faces,
                tr("mean averages each pair, which cancels collimation and index errors."),
            ),
            p.flag(
                "MATCH_IDS",
                tr("Match ids that are spelt differently"),
                tr("Ids that differ only by case, leading zeros, spaces or accents are one point."),
            ),
            *precision_parameters(),
            p.flag(
                "CORRECT_PRISM",
                tr("Add the prism constants"),
                tr("From the column prism_constant (mm), if the instrument has not added them."),
            ),
            p.flag(
                "CORRECT_ATMOSPHERE",
                tr("Correct distances for the atmosphere"),
                tr("From the column ppm, or temperature, pressure and humidity, if the instrument has not."),
            ),
            p.flag("REDUCE_CURVATURE", tr("Allow for earth curvature and refraction"), tr("In zenith angles.")),
            p.number("REFRACTION", tr("Coefficient of refraction"), Reductions.refraction, least=-10, most=10),
            p.number(
                "EARTH_RADIUS",
                tr("Radius of the earth (m)"),
                None,
                tr("Empty means the local one where the CRS tells it, or else 6 371 000."),
            ),
            p.flag("REDUCE_HEIGHT", tr("Reduce distances to the ellipsoid"), tr("Uses the points' heights.")),
            p.number("MEAN_HEIGHT", tr("Height of points that have none (m)"), None, least=-12_000),
            p.flag(
                "REDUCE_GRID",
                tr("Reduce to the CRS's grid"),
                tr("Grid scale for distances, and arc to chord for directions."),
            ),
            p.flag("TRUE_NORTH", tr("Azimuths are from true north"), tr("Otherwise they are from grid north.")),
        ),
    ]


def preparation(values: Values, projection: Projection | None = None) -> Preparation:
    small = ANGLES[angle_units(values).small]
    precision = Precision(
        angle=values.number("SIGMA_ANGLE", Precision.angle / small) * small,
        distance=values.number("SIGMA_DISTANCE") * MM,
        ppm=values.number("SIGMA_PPM"),
        centring=values.number("SIGMA_CENTRING") * MM,
        per_root_km=values.number("SIGMA_LEVELLING") * MM,
        per_setup=values.number("SIGMA_SETUP") * MM,
        setup_height=values.number("SIGMA_SETUP_HEIGHT") * MM,
    )
    reductions = Reductions(
        curvature=values.flag("REDUCE_CURVATURE"),
        refraction=values.number("REFRACTION"),
        height=values.flag("REDUCE_HEIGHT"),
        mean_height=values.number("MEAN_HEIGHT"),
        grid=values.flag("REDUCE_GRID"),
        true_north=values.flag("TRUE_NORTH"),
        projection=projection,
        earth_radius=values.number("EARTH_RADIUS"),
    )
    return Preparation(
        dimension=values.word("DIMENSION"),
        faces=values.word("FACES", Preparation.faces),
        precision=precision,
        reductions=reductions,
        correct_prism=values.flag("CORRECT_PRISM"),
        correct_atmosphere=values.flag("CORRECT_ATMOSPHERE"),
        match_ids=values.flag("MATCH_IDS"),
    )
