"""The report of a monitoring campaign."""

from __future__ import annotations

import numpy as np

from ...algebra.arrays import diagonal_sigmas
from ...algebra.statistics import critical_f
from ...base.errors import counted, listing
from ...base.units import MM
from ...campaigns.result import ALARM, OK, WARNING, Series
from ...congruence.methods import METHODS
from ..layers.comparison import in_two_tiers, shown_verdicts
from ..layers.series import series_layers
from .charts import time_chart, time_legend
from .comparison import DISPLACEMENT_FIELDS, displacement_figures
from .movement import possibly_moved_sentence, tiered_headline
from .page import Page, Provenance, number, percent
from .verdict import Verdict

MAX_CHARTS = 24


def series_verdict(result: Series) -> Verdict:
    ids, moved, lengths = result.roster.points.ids, result.moved_ids, result.lengths[result.latest]
    alarms, warnings = result.ids_with(ALARM), result.ids_with(WARNING)
    headline = f"None of the {len(ids)} points has moved significantly over {len(result.epochs)} epochs."
    thresholds = tuple(
        f"Past the {name} threshold: {listing(found, 20)}."
        for name, found in ((ALARM, alarms), (WARNING, warnings))
        if found
    )
    sentences = []
    confirmed, possible = result.confirmed[result.latest], (result.moved & ~result.confirmed)[result.latest]
    if moved:
        headline = tiered_headline(confirmed, confirmed | possible, lengths, f" over {len(result.epochs)} epochs")
    if confirmed.any():
        largest = ids[np.where(confirmed, lengths, -1).argmax()]
        sentences.append(f"Moved when last observed: {listing(ids[confirmed], 20)}. The largest is point {largest}.")
    if possible.any():
        sentences.append(possibly_moved_sentence(ids[possible]))
    if result.stability.relative.any():
        headline = "In some epochs no stable points were found, so displacements are relative only."
    passed = alarms or warnings
    urgent = f"{'Alarm' if alarms else 'Warning'} at {counted(len(passed), 'point')}." if passed else ""
    if result.held.any():
        sentences.append(f"Held fixed, so assumed stable without a test: {listing(ids[result.held], 20)}.")
    sentences.append(f"Stable throughout: {listing(ids[result.stability.stable & ~result.held], 20) or 'none'}.")
    left = result.stability.left
    leavers = [f"{listing(ids[left == k])} in epoch {result.epochs[k].label}" for k in np.unique(left[left >= 0])]
    if leavers:
        sentences.append(f"No longer stable: {'; '.join(leavers[:12])}{' and more' if len(leavers) > 12 else ''}.")
    earlier = ids[(result.statuses == ALARM).any(axis=0) & (result.statuses[result.latest] != ALARM)]
    if len(earlier):
        sentences.append(f"Past the alarm threshold in an earlier epoch only: {listing(earlier)}.")
    is_alert = bool(moved or passed or result.stability.relative.any())
    return Verdict(headline, tuple(sentences), is_alert, urgent, thresholds)


def _date_labels(result: Series) -> list[str]:
    dates = [epoch.date for epoch in result.epochs if epoch.date]
    if not dates:
        return [epoch.label for epoch in result.epochs]
    days = {date.date() for date in dates}
    return [
        f"{date:{'%H:%M' if len(days) == 1 else '%Y-%m-%d' if len(days) == len(dates) else '%Y-%m-%d %H:%M'}}"
        for date in dates
    ]


def _charts(page: Page, result: Series) -> None:
    roster, alpha = result.roster, result.settings.alpha
    ids, limits = roster.points.ids, result.thresholds.limits(roster.points.ids) / MM
    times = np.array(
        [
            (epoch.date - result.epochs[0].date).total_seconds() if epoch.date and result.epochs[0].date else k
            for k, epoch in enumerate(result.epochs)
        ]
    )
    urgency = (
        (result.statuses[result.latest] == ALARM) * 4
        + (result.statuses != OK).any(axis=0) * 2
        + result.moved.any(axis=0)
    )
    shown = np.lexsort((-np.nanmax(result.lengths, axis=0), -urgency))[:MAX_CHARTS]
    values = np.array([movement.vectors[shown] for movement in result.total]) / MM
    margins = (
        np.array([diagonal_sigmas(movement.blocks[shown]) for movement in result.total])
        / MM
        * np.sqrt(critical_f(alpha, 1, result.variance.dof))
    )
    page.heading("Time series")
    cut = f" The {len(shown)} most notable of {len(ids):,} points are shown." if len(shown) < len(ids) else ""
    page.paragraph(
        f"Displacement in mm since each point's first epoch, with {percent(1 - alpha)} confidence bands. "
        f"Thresholds apply to the whole length, not to one component.{cut}",
        small=True,
    )
    page.parts.append(time_legend(roster.active.any(axis=0), limits))
    verdicts = shown_verdicts({"verdict": result.verdicts[result.latest], "confirmed": result.confirmed[result.latest]})
    labels = _date_labels(result)
    page.figures(
        time_chart(f"{ids[p]}: {verdicts[p]}", times, labels, values[:, k], margins[:, k], limits[p])
        for k, p in enumerate(shown)
    )


def _epochs(page: Page, result: Series) -> None:
    page.heading("Epochs and stable points")
    stability, ids = result.stability, result.roster.points.ids
    if stability.checks:
        page.paragraph(
            "Each epoch's reference points are tested against their first epoch, "
            f"by the {METHODS[result.settings.method].title}. "
            f"The tests share α = {result.settings.alpha:g}, so each is made at {stability.level:.2g}.",
            small=True,
        )
    worst = {
        check.epoch: check.whole
        for check in sorted(stability.checks, key=lambda check: -np.nan_to_num(check.whole.p_value, nan=2))
    }
    rows = [
        (
            epoch.label,
            f"{epoch.date:%Y-%m-%d %H:%M}".removesuffix(" 00:00") if epoch.date else "–",
            *(number(count, 0) for count in (result.roster.seen[k].sum(), result.datums[k].sum(), epoch.solution.dof)),
            number(epoch.solution.sigma0_ratio, 3),
            *(number(getattr(worst.get(k), name, None)) for name in ("statistic", "critical")),
            "nothing is congruent" if stability.relative[k] else listing(ids[stability.left == k]),
        )
        for k, epoch in enumerate(result.epochs)
    ]
    header = (
        "Epoch",
        "Date",
        "Points",
        "In the datum",
        "Degrees of freedom",
        "σ₀ ratio",
        "Congruence",
        "Critical",
        "Left the stable set",
    )
    page.table(header, rows, [bool(row[-1]) for row in rows])


def series_report(result: Series, provenance: Provenance | None = None, exaggeration: float = 0.0) -> str:
    first, last = result.epochs[0], result.epochs[-1]
    period = f", {first.date:%Y-%m-%d} to {last.date:%Y-%m-%d}" if first.date and last.date else ""
    page = Page("Monitoring series", f"{len(result.epochs)} epochs{period}", series_verdict(result), result.notes)
    layers = series_layers(result, exaggeration)
    points, arrows, ellipses = (
        layers[name].take(np.flatnonzero(layers[name].columns["latest"])) for name in ("series", "vectors", "ellipses")
    )
    displacement_figures(
        page, points, arrows, ellipses, np.zeros((0, 2), dtype=int), result.variance, result.settings.alpha
    )
    page.warnings()
    summary = in_two_tiers(layers["velocities"])
    urgent, moved = summary.columns["status"] != OK, summary.columns["moved"]
    rank = summary.columns["length_mm"] + 1e6 * moved + 1e9 * urgent
    page.heading("Each point when last observed")
    has_limits = urgent.any() or np.isfinite(result.thresholds.limits(result.roster.points.ids)).any()
    limits = ("status", "warning_mm", "alarm_mm") if has_limits else ()
    page.layer(
        summary,
        ("id", "verdict", "first_epoch", "last_epoch", "left_in", *DISPLACEMENT_FIELDS, *limits),
        moved | urgent,
        rank,
    )
    if result.velocity:
        page.heading("Velocities")
        page.paragraph(
            "A straight line through all of a point's epochs. It says little about a point that jumped, "
            "or that started to move late. A stable point is judged with the stable set, not by its own p-value.",
            small=True,
        )
        rates = [f"{kind}_{axis}_mm_yr" for kind in ("v", "sigma") for axis in ("east", "north", "height")]
        page.layer(
            summary, ("id", "epochs", *rates, "speed_mm_yr", "p_value", "moving"), summary.columns["moving"], rank
        )
    _charts(page, result)
    _epochs(page, result)
    return page.html(provenance)
