"""The epochs of a campaign: their labels, dates and order."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from ..base import limits
from ..base.dates import parse_dates
from ..base.errors import DataError, listing
from ..base.notes import Notes, remark, warn
from ..model.solution import Solution


@dataclass(frozen=True, eq=False)
class Epoch:
    label: str
    solution: Solution
    date: datetime | None = None


def arrange_epochs(
    labelled: Sequence[tuple[str, Solution]], dates: Sequence[str] | Mapping[str, str] = (), date_order: str = "auto"
) -> tuple[list[Epoch], Notes]:
    """Date the epochs and sort them. Without dates the given order stands.

    Args:
        labelled: Each epoch's label and solution. One without a label is numbered.
        dates: Texts such as 2024-03-25, in the given order or by label. They overrule the solutions' own.
        date_order: For dates such as 03/04/2024: `auto`, `day_first` or `month_first`.

    Returns:
        The epochs for `series`, and notes on their order.
    """
    limits.check_count("EPOCHS", len(labelled), limits.EPOCHS, "epochs")
    if len(labelled) < 2:
        raise DataError(
            f"EPOCHS: a series needs at least two epochs, and there is {len(labelled)}; give more tables, "
            "or an 'epoch' column"
        )
    labels = [label or str(number) for number, (label, _) in enumerate(labelled, start=1)]
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise DataError(
            f"EPOCHS: more than one epoch is labelled {listing(repeated)}; put each epoch's rows in one table"
        )
    solutions = [solution for _, solution in labelled]
    if isinstance(dates, Mapping):
        texts = [
            dates.get(label) or dates.get(s.name) or dates.get(s.name.rpartition(".")[0]) or s.date
            for label, s in zip(labels, solutions)
        ]
    elif dates and len(dates) != len(labels):
        raise DataError(f"DATES: there are {len(dates)} dates for {len(labels)} epochs")
    else:
        texts = list(dates) or [solution.date for solution in solutions]
    if not any(texts) and not dates:
        note = warn(
            "no_dates",
            "The epochs have no dates, so there are no velocities, and they are taken in this order: "
            f"{listing(s.name for s in solutions)}.",
        )
        return [Epoch(label, solution) for label, solution in zip(labels, solutions)], (note,)
    if not all(texts):
        raise DataError(
            "these epochs have no date, though others do: "
            f"{listing(label for label, text in zip(labels, texts) if not text)}"
        )
    try:
        parsed = parse_dates(texts, date_order)
    except DataError as error:
        raise DataError(f"the dates of {listing((s.name for s in solutions), 3)}: {error}") from error
    twins = [label for label, date in zip(labels, parsed) if parsed.count(date) > 1]
    if twins:
        raise DataError(f"epochs {listing(twins)} have the same date; add the time of day")
    order = sorted(range(len(parsed)), key=parsed.__getitem__)
    notes = (
        ()
        if order == sorted(order)
        else (remark("epochs_sorted", f"The epochs were sorted by date: {listing(labels[k] for k in order)}."),)
    )
    return [Epoch(labels[k], solutions[k], parsed[k]) for k in order], notes
