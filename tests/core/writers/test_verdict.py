from netdeform.core.base.notes import caution, void, warn
from netdeform.core.writers.report.verdict import Verdict

CALM, ALARMING = (
    Verdict("None moved.", ("All is well.",)),
    Verdict("Two moved.", alert=True, urgent="Alarm at 1 point."),
)
DOUBT, GRAVE = caution("a", "A is missing.", "A could not be compared"), void("b", "Look at row 7.", "the fit fails")


def test_a_warning_leaves_the_headline_alone():
    assert CALM.qualified([warn("c", "No dates.")]) == CALM


def test_a_doubt_goes_before_a_calm_headline_and_after_an_alarming_one():
    assert CALM.qualified([DOUBT]).headline == "Check: A could not be compared. None moved."
    assert CALM.qualified([DOUBT]).alert
    assert ALARMING.qualified([DOUBT]).headline == "Alarm at 1 point. Two moved. Check: A could not be compared."


def test_without_a_verdict_nothing_calm_is_said_but_an_alarm_still_is():
    assert str(CALM.qualified([GRAVE])) == "No verdict: the fit fails. Look at row 7."
    assert ALARMING.qualified([GRAVE]).headline == "Alarm at 1 point. No verdict: the fit fails."
