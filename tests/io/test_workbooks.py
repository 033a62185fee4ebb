import datetime
import io

import openpyxl
import pytest

TABLE = [["name", "X (m)", "Y (m)"], ["A", 1.125, -2], [7, 3, 4.5]]


def workbook(**pages):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "pages",
    [
        {"one": TABLE},
        {"one": [["Survey of 2024"], [], *([None, *row] for row in TABLE), []]},
        {"one": [*TABLE[:2], [], ["7", "3", "4,5"]]},
        {"one": [["name;x;y"], ["A;1,125;-2"], ["7;3;4,5"]]},
        {"one": [*TABLE, ["Total", "=SUM(B2:B3)", "=SUM(C2:C3)"]]},
        {"notes": [["Read me"]], "empty": [], "one": TABLE},
    ],
    ids=["plain", "title and margin", "numbers as text", "pasted text", "totals", "other sheets"],
)
def test_a_workbook_gives_the_clean_result(read, pages):
    layout = read(workbook(**pages))
    assert layout.names == ("A", "7")
    assert (layout.dipoles.x.tolist(), layout.dipoles.y.tolist()) == ([1.125, 3], [-2, 4.5])


def test_two_layouts_need_a_choice(read):
    content = workbook(Planned=TABLE, Built=TABLE[:2])
    with pytest.raises(ValueError, match="give --sheet as one of 'Planned', 'Built'"):
        read(content)
    assert read(content, sheet="built").names == ("A",)
    with pytest.raises(ValueError, match="no sheet 'Other'"):
        read(content, sheet="Other")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("=1+1", "calculate the formula"), (datetime.date(2024, 5, 1), "2024-05-01"), (True, "True")],
)
def test_a_bad_cell_is_named_with_its_sheet(read, cell, cause):
    with pytest.raises(ValueError, match=f"sheet 'one': line 4, column 2 .*{cause}"):
        read(workbook(one=[*TABLE, ["C", cell, 0]]))
