from netdeform.core import Severity, analyse_series, status_of
from netdeform.core.base.notes import at_most, briefs, caution, in_epoch, merged, remark, void, warn
from netdeform.core.model.observations import Observations


def test_the_gravest_note_gives_the_status():
    notes = [remark("a", "a"), warn("b", "b"), caution("c", "c", "assumed"), void("d", "d", "gross")]
    assert [status_of(notes[:count]) for count in range(5)] == ["ok", "ok", "ok", "check", "unreliable"]
    assert status_of(at_most(Severity.WARNING, notes)) == "ok"
    assert [note.code for note in merged(notes)] == list("dcba")
    assert briefs(notes, Severity.CAUTION) == ["assumed"]


def test_notes_that_differ_by_their_figures_are_told_once_with_all_their_subjects():
    notes = [in_epoch(f"e{k}", [warn("weak", f"P{k} is weak.", points=[f"P{k}"])])[0] for k in range(6)]
    (note,) = merged(notes)
    assert (len(note.points), len(note.epochs)) == (6, 6)
    assert note.text.startswith("e0: P0 is weak. The like holds for e1, ") and "P5" in note.text
    assert merged(notes[:3]) == tuple(notes[:3])


def test_a_long_series_says_no_redundancy_once():
    line = {"target": ["B", "C", "D"], "kind": "height_diff", "sigma": 0.001}
    epochs = [("", Observations.of(["A", "B", "C"], **line, value=1 + k * 1e-5, source=f"{k}.csv")) for k in range(40)]
    notes = analyse_series(None, epochs).notes
    (note,) = (note for note in notes if note.code == "no_redundancy")
    assert len(note.epochs) == 40 and note.text.startswith("0.csv, 1.csv, 2.csv and 37 more: ")
    # Many epochs check each other, and few do not.
    assert not note.warning
    assert status_of(note for note in analyse_series(None, epochs[:3]).notes if note.code == "no_redundancy") == "check"
