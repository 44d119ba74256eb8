"""The geodesy, file readers and reports of Network Deformation. It needs neither QGIS nor Qt.

The names here are the public API; docs/python.md shows how to use them. Everything is in metres and
radians, in the order east, north, up.
"""

from .adjustment.adjust import adjust
from .adjustment.design import design
from .adjustment.gama import adjust_gama
from .adjustment.result import Adjustment
from .adjustment.settings import AdjustSettings
from .analysis import Analysis, analyse
from .campaigns.campaign import series
from .campaigns.epochs import arrange_epochs
from .campaigns.result import Series, Thresholds
from .congruence.compare import compare
from .congruence.result import CompareSettings, Comparison
from .errors import Cancelled, DataError
from .formats.gama_input import read_gama
from .formats.gama_result import read_gama_result
from .formats.gsi import read_gsi
from .formats.storage import load_comparison, load_solution, save
from .observations import Observations
from .points import Points
from .preparation.build import Preparation, build_network
from .preparation.precision import Precision
from .reductions import Reductions
from .report.analysis import analysis_report
from .solution import Solution, stransform
from .strains.field import StrainField, strain
from .strains.settings import StrainSettings
from .tables.coordinates import CoordinateSettings, read_coordinates
from .tables.displacements import read_displacements
from .tables.observations import read_observations
from .tables.points import read_points
from .tables.text import read_table
from .transformations.transform import Transformation, TransformSettings, transform
from .units import AngleUnits

__all__ = [
    "AdjustSettings",
    "Adjustment",
    "Analysis",
    "AngleUnits",
    "Cancelled",
    "CompareSettings",
    "Comparison",
    "CoordinateSettings",
    "DataError",
    "Observations",
    "Points",
    "Precision",
    "Preparation",
    "Reductions",
    "Series",
    "Solution",
    "StrainField",
    "StrainSettings",
    "Thresholds",
    "TransformSettings",
    "Transformation",
    "adjust",
    "adjust_gama",
    "analyse",
    "analysis_report",
    "arrange_epochs",
    "build_network",
    "compare",
    "design",
    "load_comparison",
    "load_solution",
    "read_coordinates",
    "read_displacements",
    "read_gama",
    "read_gama_result",
    "read_gsi",
    "read_observations",
    "read_points",
    "read_table",
    "save",
    "series",
    "strain",
    "stransform",
    "transform",
]
