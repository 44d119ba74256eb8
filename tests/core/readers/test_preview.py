"""The picks that the dialog writes give the meanings that were clicked."""

import pytest

from netdeform.core.readers.tables.preview import column_meanings, picks_text
from support import table


@pytest.mark.parametrize(
    ("text", "is_points", "wanted", "picks"),
    [
        ("id,east,north\nA,1,2", True, "id east north", ""),
        ("id,east,north\nA,1,2", True, "id north east", "north=east, east=north"),
        ("id,east,north,height\nA,1,2,3", True, "id east north -", "height="),
        ('from,to,"a, b",c\nA,B,1,2', False, "from to direction distance", "direction=3, distance=c"),
        ("A,B,1.5,2.5\nA,C,3.5,4.5", False, "from to direction distance", "from=1, to=2, direction=3, distance=4"),
    ],
)
def test_the_picks_give_what_was_chosen(text, is_points, wanted, picks):
    meanings = {k: name for k, name in enumerate(wanted.split()) if name != "-"}
    assert picks_text(table(text), is_points, meanings) == picks
    assert column_meanings(table(text), is_points, picks) == meanings


@pytest.mark.parametrize("header", ["", "Piste,Taakse,Eteen\n"])
def test_a_level_book_without_known_names_shows_its_first_backsight(header):
    assert table(f"{header}A,2.0000,\nB,1.5100,1.5000\nC,0.8200,0.8101\nA,,2.0400\n").columns[0] == ["A", "B", "C", "A"]
