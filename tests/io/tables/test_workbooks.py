import datetime
import io
import zipfile

import openpyxl
import pytest

from hedjax import read_layout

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


def edited(rows, edit):
    book = openpyxl.load_workbook(io.BytesIO(workbook(**rows)))
    edit(book)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_never_beats_a_visible_one(read, state):
    pages = {"new": [[5, 6], [7, 9]], "old": TABLE}
    content = edited(pages, lambda book: setattr(book["old"], "sheet_state", state))
    assert read(content).dipoles.x.tolist() == [5, 7]
    assert read(content, sheet="old").names == ("A", "7")


def test_a_formula_that_gave_empty_text_is_blank(read):
    content = workbook(one=[["x", "y", "height"], [1, 2, 3], [4, 5, '=IF(TRUE,"",1)']])
    calculated = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(calculated, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b'<c r="C3"', b'<c r="C3" t="str"'))
    assert read(calculated.getvalue(), height=7).dipoles.height.tolist() == [3, 7]
    with pytest.raises(ValueError, match="calculate the formula"):
        read(content, height=7)


@pytest.mark.parametrize(
    ("shown", "metres"),
    [
        ('0.0 "ft"', 30.48),
        (r"#,##0\ \c\m;[Red]-#,##0\ \c\m", 1),
        ('General" km"', 1e5),
        ('0.0,"km"', 100),  # the comma divides what is shown by 1000
        ('0.0 "east"', 100),
        ("0.00E+00", 100),
    ],
)
def test_a_unit_in_a_number_s_format_counts(read, shown, metres):
    pages = {"one": [["x", "y"], [100, 0]]}
    content = edited(pages, lambda book: setattr(book["one"]["A2"], "number_format", shown))
    assert read(content).dipoles.x == metres


def test_merged_cells_count_wherever_they_are_shown(read_pairs):
    def merge(book):
        for area in ("A1:D1", "C3:D4"):
            book["one"].merge_cells(area)

    rows = [[2024], ["dx", "dy", "height_m", "height_n"], [1, "2,5", 1.5], [3.125, 4]]
    found = read_pairs(edited({"one": rows}, merge))
    assert (found["dx"], found["dy"]) == ([1, 3.125], [2.5, 4])
    assert found["height_m"] == found["height_n"] == [1.5, 1.5]


@pytest.mark.parametrize("shown", ['"ft" 0.0', "#,##0.00 [$ft-409]", '0.0 "(ft)"'])
def test_a_unit_counts_wherever_the_format_shows_it(tmp_path, shown):
    book = openpyxl.Workbook()
    book.active.append(["x", "y"])
    book.active.append([100, 50])
    for cell in book.active[2]:
        cell.number_format = shown
    book.save(tmp_path / "feet.xlsx")
    dipoles = read_layout(tmp_path / "feet.xlsx").dipoles
    assert (dipoles.x, dipoles.y) == (30.48, 15.24)
