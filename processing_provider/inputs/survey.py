"""The points and observations that several algorithms start from, and the options for reading them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ...core.adjustment.preparation.build import Preparation
from ...core.adjustment.preparation.dimension import DIMENSIONS
from ...core.adjustment.preparation.faces import FACE_MODES
from ...core.adjustment.preparation.precision import Precision
from ...core.base.notes import remark
from ...core.base.units import ANGLE_SIGMA_UNITS, ANGLE_UNITS, ANGLES, ARCSECOND, MM, AngleUnits
from ...core.model.observations import Observations
from ...core.model.points import Points, split_ids
from ...core.model.projection import sample_projection
from ...core.model.reductions import Reductions
from ...core.readers.tables.axes import AXES
from ...core.readers.tables.columns import Columns
from ...core.readers.tables.epochs import one_epoch
from ...core.readers.tables.observations import read_observations
from ...core.readers.tables.points import point_columns, points_from
from ...core.readers.tables.table import Table
from ..crs import with_crs
from ..parameters import declare as p
from ..run import Run
from .sources import Source

_PICK_HELP = "Only for columns that are not recognised by name. Pairs of a name and a header or column number, as in "


def points_parameter(optional: bool = True) -> p.Parameter:
    text = "id, east, north, height and role (reference, object or auxiliary). Coordinates may be approximate"
    return p.table("POINTS", "Points", text + (" or missing." if optional else "."), optional)


def observations_parameter(name: str, label: str) -> p.Parameter:
    return p.table(name, label, "from, to, type, value and sigma; or one sight a row, with a column for each type.")


def angle_unit_parameter() -> p.Parameter:
    return p.choice(
        "ANGLE_UNIT",
        "Angle unit",
        ANGLE_UNITS,
        "gon has sigmas in mgon; degrees and dms (DDD.MMSS) have them in arcseconds.",
    )


def picks_parameter(name: str, what: str, example: str) -> p.Parameter:
    return p.text(name, f"Columns of the {what}", _PICK_HELP + example)


def encoding_parameter() -> p.Parameter:
    return p.text(
        "ENCODING",
        "Code page of text files that are not Unicode",
        "Such as cp1250. Empty means a guess, which the log reports.",
    )


def axes_parameter(name: str = "AXES", label: str = "Meaning of columns named x and y") -> p.Parameter:
    return p.choice(
        name, label, AXES, "auto decides from the observations, or asks. x_south is Krovak: x south, y west."
    )


def point_reading_parameters() -> list[p.Parameter]:
    return p.advanced(
        picks_parameter("POINT_COLUMNS", "points", "id=Name, east=2, north=3."),
        axes_parameter(),
        p.crs("CRS", "CRS of points that have none", "A projected CRS. Leave it empty for local coordinates."),
        encoding_parameter(),
    )


def precision_parameters() -> list[p.Parameter]:
    return [
        p.number(
            "SIGMA_ANGLE",
            "Default sigma of an angle reading",
            None,
            "In the angles' sigma unit. Empty means 1″ (0.31 mgon).",
        ),
        p.number("SIGMA_DISTANCE", "Default sigma of a distance (mm)", 1.0),
        p.number("SIGMA_PPM", "… plus, of its length (ppm)", 1.0),
        p.number("SIGMA_CENTRING", "Centring sigma at each end (mm)", 0.0, "Added to default sigmas only."),
        p.number("SIGMA_LEVELLING", "Default sigma of levelling (mm/√km)", 1.0, "For rows with a 'length' in metres."),
        p.number(
            "SIGMA_SETUP",
            "Default sigma of levelling (mm a set-up)",
            0.3,
            "For rows without a length; 'setups' counts them, by default 1.",
        ),
    ]


def observation_reading_parameters() -> list[p.Parameter]:
    return p.advanced(
        picks_parameter("OBSERVATION_COLUMNS", "observations", "from=Stn, direction=3."),
        p.choice("ANGLE_SIGMA_UNIT", "Unit of the angles' sigmas", ANGLE_SIGMA_UNITS),
        p.choice(
            "DIMENSION", "Dimension", DIMENSIONS, "auto follows the observations; 1D and 2D reduce a total station's."
        ),
    )


def survey_parameters() -> list[p.Parameter]:
    """Everything advanced that turns tables into a network."""
    return [
        *point_reading_parameters(),
        *observation_reading_parameters(),
        *p.advanced(
            p.choice(
                "FACES",
                "Readings in both faces",
                FACE_MODES,
                "mean averages each pair, which cancels collimation and index errors.",
            ),
            *precision_parameters(),
            p.flag("REDUCE_CURVATURE", "Allow for earth curvature and refraction", "In zenith angles."),
            p.number("REFRACTION", "Coefficient of refraction", 0.13, least=-10, most=10),
            p.flag("REDUCE_HEIGHT", "Reduce distances to the ellipsoid", "Uses the points' heights."),
            p.number("MEAN_HEIGHT", "Height of points that have none (m)", None, least=-12_000),
            p.flag(
                "REDUCE_GRID", "Reduce to the CRS's grid", "Grid scale for distances, and arc to chord for directions."
            ),
            p.flag("TRUE_NORTH", "Azimuths are from true north", "Otherwise they are from grid north."),
        ),
    ]


def angle_units(run: Run) -> AngleUnits:
    return AngleUnits(run.word("ANGLE_UNIT"), run.word("ANGLE_SIGMA_UNIT", "auto"))


def placed_table(run: Run, source: Source, picks: str = "POINT_COLUMNS", crs: str = "CRS") -> Table:
    """A table of points, with its CRS."""
    return with_crs(run.table(source, run.text(picks)), source.crs, run.crs.get(crs))


def epoch_of(
    run: Run, name: str, label: str = "EPOCH", date: str = "DATE", planned: tuple[str, ...] = ()
) -> Observations:
    """The observations in a table parameter; `label` and `date` name the parameters that go with it."""
    if name not in run.shared:
        picks = run.text("OBSERVATION_COLUMNS")
        table = one_epoch(run.table(run.sources[name][0], picks), run.text(label), picks, label)
        observations = read_observations(table, picks, angle_units(run), planned)
        run.shared[name] = replace(observations, date=run.text(date) or observations.date)
        run.log(note for note in observations.notes if note.text.startswith(table.name))
    return run.shared[name]


def points_columns(run: Run) -> Columns | None:
    source = run.source("POINTS")
    return point_columns(placed_table(run, source), run.text("POINT_COLUMNS")) if source else None


def points_of(run: Run, observations: Iterable[Observations] = ()) -> Points | None:
    """`observations` are read only if columns named x and y need them."""
    if "POINTS" not in run.shared:
        columns = points_columns(run)
        run.shared["POINTS"] = columns and points_from(columns, run.word("AXES"), observations)
        run.log(run.shared["POINTS"].notes if columns else ())
    return run.shared["POINTS"]


def gather_projection(run: Run, observations: Iterable[Observations]) -> None:
    """Sample the points' CRS with pyproj, here on the main thread."""
    source = run.source("POINTS")
    points = points_of(run, observations) if source and (source.crs or run.crs.get("CRS")) else None
    run.shared["projection"] = sample_projection(points) if points else None


def preparation(run: Run) -> Preparation:
    small = ANGLES[angle_units(run).small]
    precision = Precision(
        angle=run.number("SIGMA_ANGLE", ARCSECOND / small) * small,
        distance=run.number("SIGMA_DISTANCE") * MM,
        ppm=run.number("SIGMA_PPM"),
        centring=run.number("SIGMA_CENTRING") * MM,
        per_root_km=run.number("SIGMA_LEVELLING") * MM,
        per_setup=run.number("SIGMA_SETUP") * MM,
    )
    reductions = Reductions(
        curvature=run.flag("REDUCE_CURVATURE"),
        refraction=run.number("REFRACTION"),
        height=run.flag("REDUCE_HEIGHT"),
        mean_height=run.number("MEAN_HEIGHT"),
        grid=run.flag("REDUCE_GRID"),
        true_north=run.flag("TRUE_NORTH"),
        projection=run.shared.get("projection"),
    )
    return Preparation(run.word("DIMENSION"), run.word("FACES", "mean"), precision, reductions)


def datum_parameters(label: str = "Datum points", more: str = "") -> list[p.Parameter]:
    return [
        p.text(
            "DATUM_POINTS",
            label,
            f"Ids, or components such as 6:north, separated by commas. Empty means the reference points.{more}",
        ),
        *p.advanced(
            p.table(
                "DATUM_LAYER",
                "… or the points of this layer",
                "Tick 'Selected features only' to pick them on the map.",
                optional=True,
            )
        ),
    ]


def datum_points(run: Run) -> tuple[str, ...]:
    source = run.source("DATUM_LAYER")
    picks = run.text("POINT_COLUMNS")
    listed = point_columns(run.table(source, picks), picks).ids("id").tolist() if source else []
    if listed:
        run.log(
            [
                remark(
                    "datum_points",
                    f"Datum points from {source.name if source else ''}: {', '.join(listed[:50])}.",
                    points=listed,
                )
            ]
        )
    return tuple(dict.fromkeys((*split_ids(run.text("DATUM_POINTS")), *listed)))
