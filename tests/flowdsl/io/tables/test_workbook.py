import datetime
import io
import sys
import warnings
import zipfile
from random import Random

import pytest

import flowdsl as fd
from tests.flowdsl.io.samples import arcs_of, demands_of

pytestmark = pytest.mark.filterwarnings("error")

LINKS = [["From", "To", "Bandwidth"], ["NA", 7, 10.5], ["7", "001", "1.200,5"]]


@pytest.fixture
def book(openpyxl):
    def book(edit=None, **sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(made)
        made.save(stream := io.BytesIO())
        return stream.getvalue()

    return book


def matrix(amount):
    return [[None, 7], ["NA", amount]]


def repacked(data, name, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each.endswith(name) else old.read(each))
    return stream.getvalue()


def test_sheets_titles_and_numbers_as_text(read, book):
    def pad(made):
        made["Traffic"]["C4"].number_format = "000"

    traffic = [["Plan for May"], [], [None, "From", "To", "Bandwidth"], [None, "NA", 1, 3]]
    with pytest.warns(fd.FlowdslWarning, match="not read: 'Notes'"):
        network = read(book(pad, Notes=[["Ask before changing"]], Traffic=traffic, Links=LINKS, Empty=[]))
    assert arcs_of(network) == [(0, "NA", 7, 10.5, 1), (1, 7, "001", 1200.5, 1)]
    assert demands_of(network) == [("NA", "001", 3)]


def test_a_matrix_on_each_sheet_gives_periods(read, book):
    with pytest.warns(fd.FlowdslWarning) as said:
        network = read(book(Links=LINKS, May=matrix(1), June=matrix(2), Total=matrix(3), Distances=matrix(300)))
    assert demands_of(network) == [("NA", 7, (1, 2))]
    distances, total, periods = (str(each.message) for each in said)
    assert "'Distances' says that it holds no demands" in distances
    assert "sheet 'Total': the matrix is taken for a summary" in total
    assert "periods, in this order: 'May', 'June' of" in periods


def test_a_total_alone_is_the_demands_and_a_lone_sheet_is_known_by_its_name(read, book):
    assert demands_of(read(book(Links=LINKS, Total=matrix(3)))) == [("NA", 7, 3)]
    with pytest.warns(fd.FlowdslWarning, match="'Costs' says"):
        assert demands_of(read(book(Links=LINKS), book(Costs=matrix(3)))) == []


def test_sheets_are_chosen_and_hidden_ones_named(read, book):
    data = book(lambda made: setattr(made["Old"], "sheet_state", "hidden"), Links=LINKS, Old=matrix(1), New=matrix(2))
    with pytest.warns(fd.FlowdslWarning, match="hidden sheets are not read: 'Old'"):
        assert demands_of(read(data)) == [("NA", 7, 2)]
    assert demands_of(read(data, sheets=["Links", "Old"])) == [("NA", 7, 1)]
    with pytest.warns(fd.FlowdslWarning, match="in this order: 'New', 'Old'"):
        assert demands_of(read(data, sheets=["Links", "New", "Old"])) == [("NA", 7, (2, 1))]
    for sheets, cause in [(["Links", "Neww"], "Did you mean 'New'"), (["x"], "none of the sheets"), ("Old", "a list")]:
        with pytest.raises(fd.InputError, match=cause):
            read(data, sheets=sheets)
    with pytest.raises(fd.InputError, match="None is a workbook"):
        read("from,to,capacity\na,b,1\n", sheets=["Links"])


def test_a_formula_gives_its_saved_value_or_an_error(read, book):
    data = book(Links=LINKS, Demands=[[None, 7, "001"], ["NA", 1, "=2*3"], [7, None, 2]])
    with pytest.raises(fd.InputError, match=r"sheet 'Demands', row 2: .* not '=2\*3'. Open and save"):
        read(data)
    calculated = repacked(data, "sheet2.xml", lambda xml: xml.replace(b"</f>", b"</f><v>6</v>"))
    assert demands_of(read(calculated))[1] == ("NA", "001", 6)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([datetime.date(2024, 3, 1), "b", 1], "a name was turned into the date"),
        (["a", "b", "#DIV/0!"], "the capacity must be a number, not '#DIV/0!'"),
        (["a", "#REF!", 1], "a name is #REF!, the error of a formula"),
        (["a", "b", True], "the capacity must be a number, not True"),
        (["a", "b"], "the capacity is missing"),
    ],
)
def test_bad_cells(read, book, row, cause):
    with pytest.raises(fd.InputError, match=f"sheet 'Links', row 4: {cause}"):
        read(book(Links=[*LINKS, row]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: b'<!DOCTYPE w [<!ENTITY e "x">]>' + xml[xml.index(b"<worksheet") :], "has a DOCTYPE"),
        (lambda xml: xml.replace(b"<sheetData>", b"<sheetData>" + b"<a>" * 200), "nested more than 100"),
        (lambda xml: xml[:-40], "damaged"),
        (lambda xml: xml.replace(b'<row r="3"', b'<row r="99999999999"'), "1,000 rows"),
    ],
)
def test_bad_parts(read, book, change, cause, monkeypatch):
    monkeypatch.setattr("flowdsl.io.tables.formats.workbook.MOST_ROWS", 1000)
    with pytest.raises(fd.InputError, match=cause):
        read(repacked(book(Links=LINKS), "sheet1.xml", change))


def test_any_cell_anywhere_gives_a_network_or_an_input_error(read, book):
    odd = [None, True, 0, -1.5, 1e300, "=A1", "#REF!", "to", datetime.date(2024, 1, 2), datetime.timedelta(1)]
    random, outcomes = Random(0), set()
    for _ in range(30):
        sheets = {"Links": LINKS, "May": [[None, 7], ["NA", 1]], "Nodes": [["id", "x"], ["NA", 1], [7, 2], ["001", 3]]}
        sheets = {name: [list(row) for row in rows] for name, rows in sheets.items()}
        row = random.choice(random.choice(list(sheets.values())))
        row[random.randrange(len(row))] = random.choice(odd)
        try:
            with warnings.catch_warnings(action="ignore", category=fd.FlowdslWarning):
                outcomes.add(type(read(book(**sheets))))
        except fd.InputError as error:
            assert "damaged" not in str(error)
            outcomes.add(fd.InputError)
    assert outcomes == {fd.Network, fd.InputError}


def test_limits_and_truncation(read, book, monkeypatch):
    data = book(Links=LINKS)
    with pytest.raises(fd.InputError, match="damaged or truncated"):
        read(data[:-30])
    monkeypatch.setattr("flowdsl.io.text.limits.MOST_BYTES", len(data))
    with pytest.raises(fd.InputError, match="the workbook unpacks to more than the limit"):
        read(data)


def test_without_openpyxl_the_error_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(fd.FlowdslError, match="pip install openpyxl"):
        fd.Network([("a", "b")]).write(tmp_path / "a.xlsx")
