"""The layers of a monitoring campaign."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ...algebra.arrays import diagonal_sigmas, texts
from ...base.array import Array
from ...base.units import MM
from ...campaigns.result import OK, Series
from . import shapes
from .comparison import arrows_and_ellipses, shown_verdicts
from .layer import Columns, Layer, by_axis, position_columns, sigma_columns, statistic_columns, vector_columns


def _dates(result: Series) -> tuple[Array, Array]:
    """Each epoch's date, and the moment until which a map shows it."""
    dates = [epoch.date.replace(microsecond=0) for epoch in result.epochs if epoch.date]
    if not dates:
        return (np.full(len(result.epochs), None),) * 2
    ends = [*dates[1:], dates[-1] + max(dates[-1] - dates[-2], timedelta(seconds=2))]
    return texts(map(datetime.isoformat, dates)), texts((end - timedelta(seconds=1)).isoformat() for end in ends)


def _history(result: Series) -> tuple[Layer, Array, Array]:
    """A row for each point in each epoch that observes it, and those rows' vectors and covariances."""
    roster = result.roster
    points, (epoch, point) = roster.points, np.nonzero(roster.seen)
    active = roster.observed[epoch, point]
    vectors, blocks, recent, recent_blocks = (
        np.array([getattr(movement, name) for movement in movements])[epoch, point]
        for movements in (result.total, result.recent)
        for name in ("vectors", "blocks")
    )
    tests = [statistic_columns(movement.tests) for movement in result.total]
    dates, ends = _dates(result)
    columns = {
        "id": points.ids[point],
        "role": points.roles[point],
        "epoch": texts(one.label for one in result.epochs)[epoch],
        "date": dates[epoch],
        "date_end": ends[epoch],
        "latest": epoch == roster.last[point],
        "verdict": result.verdicts[epoch, point],
        "status": result.statuses[epoch, point],
        **position_columns(result.positions[point], points.crs),
        **vector_columns(vectors, active),
        **sigma_columns(blocks, active),
        **{name: np.array([one[name] for one in tests])[epoch, point] for name in tests[0]},
        "moved": result.moved[epoch, point],
        "confirmed": result.confirmed[epoch, point],
        "in_datum": result.datums[epoch, point],
        "relative": result.stability.relative[epoch],
        "mdd_mm": result.detectable[epoch, point] / MM,
        **by_axis("previous_{}_mm", recent, active),
        **by_axis("sigma_previous_{}_mm", diagonal_sigmas(recent_blocks), active),
        "previous_length_mm": np.linalg.norm(np.nan_to_num(recent), axis=1) / MM,
        "moved_previous": np.array([movement.tests.rejected for movement in result.recent])[epoch, point],
    }
    legend = {"verdicts": set(shown_verdicts(columns))}
    return (
        Layer(
            "series",
            "Displacements by epoch",
            columns,
            shapes.points(result.positions[point]),
            points.crs,
            "displacements",
            legend,
        ),
        vectors,
        blocks,
    )


def _summary(result: Series) -> Layer:
    """A row for each point: its state when last observed, and its velocity."""
    roster, latest = result.roster, result.latest
    points, labels = roster.points, np.append(texts(epoch.label for epoch in result.epochs), np.array(None))
    limits = result.thresholds.limits(points.ids) / MM
    columns: Columns = {
        "id": points.ids,
        "role": points.roles,
        "verdict": result.verdicts[latest],
        "status": result.statuses[latest],
        "first_epoch": labels[roster.first],
        "last_epoch": labels[roster.last],
        "epochs": roster.seen.sum(axis=0),
        "left_in": labels[result.stability.left],
        **vector_columns(result.known[latest], roster.active),
        "moved": result.moved[latest],
        "confirmed": result.confirmed[latest],
        "warning_mm": limits[:, 0],
        "alarm_mm": limits[:, 1],
    }
    if result.velocity:
        velocity = result.velocity
        columns.update(by_axis("v_{}_mm_yr", velocity.vectors, roster.active))
        columns.update(by_axis("sigma_{}_mm_yr", diagonal_sigmas(velocity.blocks), roster.active))
        columns["speed_mm_yr"] = np.linalg.norm(np.nan_to_num(velocity.vectors), axis=1) / MM
        columns.update(statistic_columns(velocity.tests), moving=velocity.tests.rejected & ~result.stability.stable)
    legend = {"verdicts": set(shown_verdicts(columns))}
    return Layer(
        "velocities",
        "Latest state and velocities",
        columns,
        shapes.points(result.positions),
        points.crs,
        "displacements",
        legend,
        visible=False,
    )


def series_layers(result: Series, exaggeration: float = 0.0) -> dict[str, Layer]:
    """series, vectors and ellipses by epoch; velocities by point; and alarms, the rows past a threshold."""
    history, vectors, blocks = _history(result)
    places = result.positions[np.nonzero(result.roster.seen)[1]]
    later = (np.arange(len(result.epochs))[:, None] > result.roster.first)[result.roster.seen]
    arrows, ellipses = arrows_and_ellipses(
        history.columns,
        places,
        np.where(later[:, None], vectors, np.nan),
        blocks,
        result.variance,
        result.settings.alpha,
        exaggeration,
        history.crs,
    )
    alarms = replace(
        history.take(np.flatnonzero(history.columns["status"] != OK)),
        name="alarms",
        title="Warnings and alarms",
        shapes=None,
        style="",
    )
    return {
        layer.name: layer for layer in (history, arrows, replace(ellipses, visible=False), _summary(result), alarms)
    }
