import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitbench.campaign import InputError
from orbitbench.campaign.inputs.numerals import parse_number
from orbitbench.campaign.inputs.sheets import read_sheet
from orbitbench.core.model.family import Settings
from orbitbench.core.problems.delivery.manifest import Payload
from orbitbench.core.problems.rendezvous.mission import Mission
from support import DATA, missions

CLEAN = (DATA / "missions.csv").read_text()
ROWS = list(csv.reader(io.StringIO(CLEAN)))


def test_a_spreadsheets_export_reads_like_the_clean_file():
    assert read_sheet(DATA / "missions-from-a-spreadsheet.csv", Mission).rows == missions()
    assert missions()["gto-to-geo"].e0 == 0.7283


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.permutations(range(13)),
    st.sampled_from([str.upper, str.title, " {} ".format]),
)
def test_any_usual_way_of_saving(tmp_path_factory, encoding, separator, mark, end, order, case):
    rows = [[*map(case, ROWS[0]), "Remarque"]]
    rows += [[*(cell.replace(".", mark) for cell in row), "déjà vu; 1,5"] for row in ROWS[1:]]
    rows = [[row[k] for k in order] for row in rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end)
    writer.writerows([["Étude, name"], [], *rows[:3], [""] * 13, *rows[3:], []])
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert read_sheet(path, Mission).rows == missions()


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Missions")
    for row in [["Spring"], [], ROWS[0], *([r[0], *map(float, r[1:])] for r in ROWS[1:])]:
        sheet.append(row)
    book.save(tmp_path / "m.xlsx")
    assert read_sheet(tmp_path / "m.xlsx", Mission).rows == missions()
    book.copy_worksheet(sheet)
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="keep one"):
        read_sheet(tmp_path / "m.xlsx", Mission)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (";".join(ROWS[0]) + "\nx;11,300;0;1;1;1;12000;0;1;1;1;100", "row 2.*a0_km.*ambiguous"),
        (CLEAN.replace("0.2,40", "0,2,40"), "row 2.*decimal comma"),
        (CLEAN.replace("24396", "24396 km"), "row 4.*a0_km: '24396 km' is not a number"),
        (CLEAN.replace("24396", "nan"), "row 4.*a0_km"),
        (CLEAN.replace("24396", ""), "row 4.*a0_km is missing"),
        (CLEAN.replace("limit_ms", "limit_kms"), "impulse_limit_ms is missing.*impulse_limit_kms"),
        (CLEAN.replace("e0", "ef"), "e0 is missing|ef twice"),
        (CLEAN.splitlines()[0], "no rows"),
        ("", "no header"),
        ("PK\x03\x04 torn", "workbook"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_sheet(tmp_path / "m.csv", Mission)


def test_a_huge_file_is_refused_at_once(tmp_path):
    with (tmp_path / "m.csv").open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_sheet(tmp_path / "m.csv", Mission)


@pytest.mark.parametrize(
    ("cell", "marks", "value"),
    [
        ("11,300", ".", 11300),
        ("11,300", ",", 11.3),
        ("11.300,5", "", 11300.5),
        ("11\u202f300,5", "", 11300.5),
        ("0,001", "", 0.001),
        ("−1,5E-03", ".", -0.0015),
    ],
)
def test_numbers_of_any_locale(cell, marks, value):
    assert parse_number(cell, set(marks)) == value


def test_a_guessed_code_page_is_said(tmp_path, capsys):
    text = (DATA / "missions.csv").read_text().replace("leo-to-geo", "Müller")
    for encoding, is_guessed in ("utf-8", False), ("utf-16", False), ("cp1252", True):
        (tmp_path / "m.csv").write_text(text, encoding)
        assert "Müller" in read_sheet(tmp_path / "m.csv", Mission).rows
        assert ("Windows-1252" in capsys.readouterr().err) == is_guessed


class Size(Settings):
    size: float = 1.0


PAYLOADS = "name,a_km,e,i_deg,mass_kg\na,7000,0,50,10\nb,7100,0,52,30\n"
UNITS = "km,-,deg,deg,deg,km,-,deg,deg,deg,m/s"
SUMS = ",".join(str(sum(float(row[k]) for row in ROWS[1:])) for k in range(1, 12))


@pytest.fixture(params=["csv", "xlsx"])
def table(request, tmp_path):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    def read(text, model):
        path = tmp_path / f"table.{request.param}"
        path.write_text(text)
        if request.param == "xlsx":
            book = openpyxl.Workbook()
            for row in csv.reader(io.StringIO(text)):
                book.active.append(list(map(cell, row)))
            book.save(path)
        return read_sheet(path, model).rows

    return read


@pytest.mark.parametrize(
    ("row", "at", "what"),
    [
        (f",{UNITS}", 1, "units"),
        ("Unit,[km],[1],[°],(°),º,Kilometres,,degrees,deg,deg,m s⁻¹", 1, "units"),
        (f"TOTAL:,{SUMS}", 6, "totals"),
        (f",{SUMS}", 6, "totals"),
        ("Total limit,,,,,,,,,,,1280", 6, "totals"),
        ("Summe,,,,,,,,,,,1280", 1, "totals"),
        ("Subtotal,,,,,,,,,,,700", 3, "totals"),
        ("Total,,,,,,,,,,,", 6, "totals"),  # formulas that were never worked out
    ],
)
def test_units_and_totals_are_skipped_with_a_note(table, capsys, row, at, what):
    lines = CLEAN.splitlines()
    assert table("\n".join([*lines[:at], row, *lines[at:]]), Mission) == missions()
    (note,) = [line for line in capsys.readouterr().err.splitlines() if "skipped" in line]
    assert f"row {at + 1}" in note
    assert note.endswith(f"a row of {what}")


@pytest.mark.parametrize(
    ("text", "model", "words"),
    [
        (f"{CLEAN},{UNITS.replace('m/s', 'km/s')}", Mission, "impulse_limit_ms in 'km/s'.* m/s"),
        (f"{CLEAN},{UNITS.replace('deg', 'rad')}", Mission, "row of units gives i0_deg in 'rad'"),
        (PAYLOADS + "Total,14100,0,102,40", Payload, "row 4.*looks like a row of totals"),
        (PAYLOADS + "Average,7050,0,51,20", Payload, "looks like a row of totals"),
        (PAYLOADS + ",14100,0,102,40", Payload, "looks like a row of totals"),
        (PAYLOADS + "Total,,,,45", Payload, "(?s)a_km is missing.*If it is a row of totals"),
        (PAYLOADS + "total,700,0,50,10", Payload, "inside the Earth"),
        ("name,size\na,2\nb,3\nsum,5", Size, "looks like a row of totals"),
        ("name,size\n2,5\n,3", Size, "duplicate name '2'.*without a name"),
        ("name,size\nunit,km", Size, "no rows"),
    ],
)
def test_other_units_and_doubtful_totals_are_refused(table, text, model, words):
    with pytest.raises(InputError, match=words):
        table(text, model)


@pytest.mark.parametrize(
    ("text", "model", "names", "note"),
    [
        (PAYLOADS + "total,7200,0,50,40", Payload, "a b total", "read as data"),
        (PAYLOADS + "Total,,,,40", Payload, "a b", "a row of totals"),
        ("a_km,e,i_deg,mass_kg\n7000,0,5,1\n7000,0,6,2\nTotal,,,3", Payload, "1 2", "of totals"),
        (PAYLOADS.replace("b,", ",") + "total-2,7000,0,1,1", Payload, "a 2 total-2", ""),
        ("name,size\nunit,1\nunits,1.5\nkm,", Size, "unit units km", ""),
        ("size\n1\n2\n3", Size, "1 2 3", "read as data"),
        ("name,size,remark\n,2,\n,,see above\n,7,", Size, "1 2", "none of the columns"),
    ],
)
def test_no_real_row_is_lost_and_an_empty_name_is_a_number(table, capsys, text, model, names, note):
    assert list(table(text, model)) == names.split()
    said = capsys.readouterr().err
    assert note in said
    assert bool(said) == bool(note)
