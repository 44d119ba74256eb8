"""Displacements as from one adjustment of both epochs that shares the stable points.

With o the other points and s the stable ones, they are d_o - Q_os Q_ss⁺ d_s, with the covariance
Q_oo - Q_os Q_ss⁺ Q_so. What the stable points seem to have moved is error, and the others share part of it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..algebra.arrays import diagonal_sigmas
from ..algebra.covariance import LowRank
from ..base.errors import DataError, listing
from ..base.notes import Notes, remark, warn
from ..model.displacements import Displacements
from ..model.sensitivity import detectable_displacements
from .point_tests import PointTests, three_tests
from .result import Comparison

# The estimate holds a number for each component of each point and each stable component.
MAX_ENTRIES, MAX_ENTRIES_FOR_A_HINT = 100_000_000, 1_000_000
_NOTABLE_GAIN = 1.5


def _entries(comparison: Comparison) -> int:
    field = comparison.displacements
    return 3 * len(field.points) * int(field.active[comparison.stable].sum())


def _is_possible(comparison: Comparison) -> bool:
    return bool(comparison.stable.any() and comparison.datum_test and comparison.datum_test.dof)


def _conditioned(comparison: Comparison) -> Displacements:
    field = comparison.displacements
    if field.covariance is None:
        return field
    points, axes = np.nonzero(comparison.datum & comparison.stable[:, None])
    units = np.zeros((len(field.points), 3, len(points)))
    units[points, axes, np.arange(len(points))] = 1
    columns = field.covariance.times(units)
    sizes, mixes = np.linalg.eigh(columns[points, axes])
    # The smallest eigenvalues are the datum's, and are zero but for rounding.
    kept = (np.arange(len(sizes)) >= len(field.motions or ())) & (sizes > 1e-12 * sizes[-1])
    roots = mixes[:, kept] / np.sqrt(sizes[kept])
    factors = columns @ roots
    vectors = field.vectors - factors @ (roots.T @ field.vectors[points, axes])
    vectors[points, axes] = 0
    return replace(field, vectors=vectors * field.active, covariance=LowRank(field.covariance, factors, -1.0))


def sharing_stable_points(comparison: Comparison) -> Displacements:
    """The joint displacements where they can be had at little cost, and else the plain ones."""
    is_cheap = _is_possible(comparison) and _entries(comparison) <= MAX_ENTRIES // 10
    return _conditioned(comparison) if is_cheap and not comparison.settings.joint else comparison.displacements


def with_joint_estimate(comparison: Comparison) -> Comparison:
    """The stable points then stand exactly still. They keep the tests that they had, as these cannot be made again."""
    if not _is_possible(comparison):
        note = warn("joint_impossible", "JOINT is not applied, since there is no tested stable set to share.")
        return replace(comparison, notes=(*comparison.notes, note))
    if _entries(comparison) > MAX_ENTRIES:
        raise DataError("JOINT: there are too many points and stable points for it; turn it off, or name fewer")
    settings, stable, field = comparison.settings, comparison.stable, _conditioned(comparison)

    def merge(old: PointTests, new: PointTests) -> PointTests:
        parts = (
            np.where(stable, getattr(old, name), getattr(new, name)) for name in ("statistic", "critical", "p_value")
        )
        statistic, critical, chances = parts
        return PointTests(statistic, critical, chances, new.level)

    new = three_tests(field, settings.alpha, settings.correction, ~stable)
    whole, horizontal, vertical = map(merge, (comparison.tests, comparison.horizontal, comparison.vertical), new)
    no_datum = np.zeros((len(stable), 3, 0))
    detectable = detectable_displacements(
        field.blocks, field.active, no_datum, no_datum, field.variance, whole.level, settings.power
    )
    note = remark("joint", "The epochs share the stable points (JOINT), whose displacements are therefore zero.")
    return replace(
        comparison,
        displacements=field,
        tests=whole,
        horizontal=horizontal,
        vertical=vertical,
        detectable=np.where(stable, comparison.detectable, detectable),
        notes=(*comparison.notes, note),
    )


def joint_hint(comparison: Comparison) -> Notes:
    """Where JOINT would show more."""
    if not _is_possible(comparison) or _entries(comparison) > MAX_ENTRIES_FOR_A_HINT:
        return ()
    joint, field, others = with_joint_estimate(comparison), comparison.displacements, ~comparison.stable
    before, after = (diagonal_sigmas(each.blocks) for each in (field, joint.displacements))
    gains = np.where(field.active & others[:, None], before / np.maximum(after, 1e-12), 1).max(axis=1)
    ids, sentences = field.points.ids, []
    if (gains > _NOTABLE_GAIN).any():
        sentences.append(f"sigmas up to {gains.max():.1f} times smaller at {listing(ids[gains > _NOTABLE_GAIN])}")
    parts = {
        "a movement": joint.moved & ~comparison.moved,
        "a horizontal movement": comparison.moved & joint.horizontal.rejected & ~comparison.horizontal.rejected,
        "a vertical movement": comparison.moved & joint.vertical.rejected & ~comparison.vertical.rejected,
    }
    sentences += [f"{what} at {listing(ids[found])}" for what, found in parts.items() if found.any()]
    if not sentences:
        return ()
    text = f"JOINT, which takes the stable points as exactly still, would show {'; '.join(sentences)}."
    return (
        remark(
            "joint_would_show_more", text, points=ids[(gains > _NOTABLE_GAIN) | np.any(list(parts.values()), axis=0)]
        ),
    )
