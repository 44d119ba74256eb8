"""The epochs in the tables of a series: by their labels, by their times, or one for each table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Union

import numpy as np

from ...algebra.arrays import factorise, groups_of
from ...base import limits
from ...base.array import Array
from ...base.dates import date_in_name, looks_like_date, parse_dates, without_time
from ...base.errors import DataError, Faults, counted, listing
from ...base.notes import Note, Notes, in_epoch, remark
from ...base.progress import Progress
from ...model.observations import Observations
from ...model.solution import Solution
from .cycles import DAY, by_gap, find_cycles
from .logs import Lists, Log, PositionLog, joined_observations

Labelled = tuple[str, Union[Observations, Solution]]


@dataclass(frozen=True)
class Grouping:
    """`gap` overrules the search for cycles. With `is_by_table`, a table without labels is always one epoch."""

    gap: timedelta | None = None
    date_order: str = "auto"
    is_by_table: bool = False


@dataclass(eq=False)
class _Group:
    """The rows of one epoch, by the number of their log. With `is_timed`, its time is what holds it together."""

    label: str
    date: str
    parts: list[tuple[int, Array]]
    is_timed: bool = False


def read_epochs(logs: Sequence[Log], grouping: Grouping, progress: Progress) -> tuple[list[list[Labelled]], Notes]:
    """For each log, the epochs that begin in it; and what there is to say of the tables and of their grouping."""
    labelled = [k for k, log in enumerate(logs) if any(log.labels)]
    plain = [k for k, log in enumerate(logs) if not any(log.labels)]
    groups, notes = _by_label(logs, labelled), list[Note]()
    for has_sets in (True, False):
        own = [k for k in plain if logs[k].has_sets == has_sets]
        timed = [] if grouping.is_by_table else [k for k in own if any(logs[k].stamps)]
        groups += _by_time(logs, timed, grouping, notes) if timed else []
        groups += _by_table(logs, sorted(set(own) - set(timed)), grouping)
    limits.check_count("EPOCHS", len(groups), limits.EPOCHS, "epochs")
    epochs = [np.zeros(len(log.rows), dtype=np.int64) for log in logs]
    for number, group in enumerate(groups):
        for k, rows in group.parts:
            epochs[k][rows] = number
    for k, log in enumerate(logs):
        progress(0.0)
        log.read(epochs[k])
    shares = Counter(k for group in groups for k, _ in group.parts)
    found: list[list[Labelled]] = [[] for _ in logs]
    lists = Lists()
    for group in groups:
        progress(0.0)
        found[group.parts[0][0]].append((group.label, _content(logs, group, shares, lists)))
    return found, (*notes, *_table_notes(logs, shares))


def _table_notes(logs: Sequence[Log], shares: Counter) -> Iterator[Note]:
    """Of the tables that hold several epochs. How the first was read need not be said of each."""
    for number, log in enumerate(log for k, log in enumerate(logs) if shares[k] > 1):
        yield from in_epoch(log.name, (note for note in log.notes if note.warning or not number))


def _content(logs: Sequence[Log], group: _Group, shares: Counter, lists: Lists) -> Observations | Solution:
    parts = [logs[k].part(rows) for k, rows in group.parts]
    name = listing((logs[k].name for k, _ in group.parts), 3)
    if any(shares[k] > 1 for k, _ in group.parts):
        name += f" (epoch {group.label})"
    notes = tuple(note for k, _ in group.parts if shares[k] == 1 for note in logs[k].notes)
    if sights := [part for part in parts if isinstance(part, Observations)]:
        return replace(joined_observations(sights), source=name, date=group.date, notes=notes)
    for k, rows in group.parts:
        if isinstance(log := logs[k], PositionLog) and not group.is_timed:
            log.refuse_repeats(rows)
    whole = lists.joined([part for part in parts if isinstance(part, Solution)])
    points = replace(whole.points, source=name)
    return replace(whole, points=points, name=name, date=group.date, notes=notes + whole.notes)


def _refuse_blanks(log: Log, cells: Array) -> None:
    faults = Faults(log.name)
    for row in log.rows[cells == ""][:1000]:
        faults.add(row, "the epoch or date is empty")
    faults.check()


def _may_join(logs: Sequence[Log], group: _Group, k: int, rows: Array) -> bool:
    """Tables make one epoch only if they hold different stations, or different points."""
    own = set(logs[k].of[rows].tolist())
    return all(
        logs[j].has_sets == logs[k].has_sets and own.isdisjoint(logs[j].of[at].tolist()) for j, at in group.parts
    )


def _by_label(logs: Sequence[Log], chosen: Sequence[int]) -> list[_Group]:
    groups: list[_Group] = []
    known: dict[str, _Group] = {}
    for k in chosen:
        log = logs[k]
        _refuse_blanks(log, log.labels)
        for rows in groups_of(log.labels.tolist()):
            label = log.labels[rows[0]]
            if label in known and _may_join(logs, known[label], k, rows):
                known[label].parts.append((k, rows))
                continue
            date = next(filter(None, log.stamps[rows[log.is_stamped[rows]]]), "") or (
                label if looks_like_date(label) else ""
            )
            known[label] = _Group(label, date, [(k, rows)])
            groups.append(known[label])
    return groups


def _by_table(logs: Sequence[Log], chosen: Sequence[int], grouping: Grouping) -> list[_Group]:
    """Tables whose names hold one date, such as one for each station, make one epoch."""
    groups: list[_Group] = []
    known: dict[str, _Group] = {}
    for k in chosen:
        rows, date = np.arange(len(logs[k].rows)), "" if grouping.is_by_table else date_in_name(logs[k].name)
        if date in known and _may_join(logs, known[date], k, rows):
            known[date].parts.append((k, rows))
            continue
        groups.append(_Group("", next(filter(None, logs[k].stamps), ""), [(k, rows)]))
        known.update({date: groups[-1]} if date else {})
    return groups


def _by_time(logs: Sequence[Log], chosen: Sequence[int], grouping: Grouping, notes: list[Note]) -> list[_Group]:
    owners = np.repeat(chosen, [len(logs[k].rows) for k in chosen])
    places = np.concatenate([np.arange(len(logs[k].rows)) for k in chosen])
    for k in chosen:
        _refuse_blanks(logs[k], logs[k].stamps)
    codes, stamps = factorise(np.concatenate([logs[k].stamps for k in chosen]))
    is_alone = len(logs) == 1
    try:
        dates = parse_dates(stamps, grouping.date_order)
    except DataError as error:
        # EPOCH_DATES may yet overrule dates that tell whole tables apart.
        if not is_alone and all(len(set(logs[k].stamps)) == 1 for k in chosen):
            return _by_table(logs, chosen, grouping)
        raise DataError(f"the dates of {listing((logs[k].name for k in chosen), 3)}: {error}") from error
    midnight = datetime.combine(min(dates).date(), datetime.min.time())
    times = np.array([(date - midnight).total_seconds() for date in dates])[codes]
    epochs = _epochs_in_time([logs[k] for k in chosen], times, owners, grouping.gap)
    order = np.lexsort((owners, epochs))
    cycles = np.split(order, np.flatnonzero(np.diff(epochs[order])) + 1)
    limits.check_count(logs[chosen[0]].name, len(cycles), limits.EPOCHS, "epochs")
    firsts = [codes[rows[times[rows].argmin()]] for rows in cycles]
    spans = np.array([np.ptp(times[rows]) for rows in cycles])
    is_daily = spans.any() and len({dates[first].date() for first in firsts}) == len(firsts)
    is_by_table = not is_alone and len(cycles) == len(chosen) and all(np.ptp(owners[rows]) == 0 for rows in cycles)
    groups = []
    for rows, first, span in zip(cycles, firsts, spans):
        label = "" if is_by_table else without_time(stamps[first]) if is_daily else stamps[first]
        parts = [
            (int(owners[own[0]]), places[own]) for own in np.split(rows, np.flatnonzero(np.diff(owners[rows])) + 1)
        ]
        groups.append(_Group(label, dates[first].isoformat(" "), parts, bool(span) and not is_by_table))
    if spans.any() and not is_by_table:
        how = "by EPOCH_GAP" if grouping.gap is not None else "where they start to repeat; EPOCH_GAP overrules that"
        text = f"The readings were grouped into {counted(len(groups), 'epoch')} of up to {_in_words(spans.max())} each"
        notes.append(remark("cycles", f"{text}, {how}."))
    return groups


def _epochs_in_time(logs: Sequence[Log], times: Array, owners: Array, gap: timedelta | None) -> Array:
    if gap is not None:
        return by_gap(times, max(gap.total_seconds(), 1e-6))
    has_sets = logs[0].has_sets
    tables = np.split(times, np.flatnonzero(np.diff(owners)) + 1)
    starts = np.array([own.min() for own in tables])
    if has_sets and len(logs) > 1 and max(map(np.ptp, tables)) < np.ptp(starts) / len(logs) / 4:
        # Each table is one visit to the site, however long its sets took.
        times = np.repeat(starts, list(map(len, tables)))
    keys, names = factorise([key for log in logs for key in log.keys])
    if None in names:
        keys[keys == names.index(None)] = -1
    epochs = find_cycles(times, keys, has_sets)
    if epochs is not None:
        return epochs
    # Free stations have new names each time.
    is_stamped_singly = 4 * len(np.unique(times)) > len(times) / 3 and len(np.unique(times // DAY)) > 1
    return np.unique(times // DAY if is_stamped_singly else times, return_inverse=True)[1]


def _in_words(seconds: float) -> str:
    for size, unit in ((DAY, "day"), (3600, "hour"), (60, "minute")):
        if seconds >= size:
            return counted(round(seconds / size), unit)
    return counted(round(seconds), "second")
