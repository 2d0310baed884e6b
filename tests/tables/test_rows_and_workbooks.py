import datetime as dt
import zipfile

import pytest

import gridgame as gg
from gridgame_tables import WorkbookReader, _grid
from table_files import SERIES, read, read_book, save_book

FIELDS = {"name": "", "bus": "", "capacity": "MW", "must_run": "", "shares": "", "risk": ""}
UNITS = gg.Wanted("rows", columns=FIELDS, required=("name", "capacity"))
ANY_ROWS = gg.Wanted("rows")


def test_rows(tmp_path):
    text = (
        "Our units\n Name ;BUS;Capacity [kW];Must run;shares.2;shares.North;Risk.Weight\n"
        "7;3,0;1.500,5;WAHR;0,25;0,75;0,5\nNA;east;80;false;;;-\n"
    )
    reading = read(tmp_path, text, UNITS)
    assert reading.data == [
        {"name": "7", "bus": 3, "capacity": 1.5005, "must_run": True}
        | {"shares": {"2": 0.25, "North": 0.75}, "risk": {"weight": 0.5}},
        {"name": "NA", "bus": "east", "capacity": 0.08, "must_run": False},
    ]
    assert type(reading.data[0]["bus"]) is int
    assert any("'shares.2': no value in 1 row(s), the first on line 4" in n for n in reading.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,capasity\na,1", "line 1: unknown column 'capasity'; did you mean 'capacity'"),
        ("name,bus\na,1", "line 1: has no column 'capacity'"),
        ("name,capacity\na,1\nb,", "line 3: column 'capacity': got an empty cell"),
        ("name,capacity\na,1O", "line 2: column 'capacity': got '1O'"),
        ("name,capacity,Capacity\na,1,2", "columns 2 and 3 both give 'capacity'"),
        ("name,capacity,risk,risk.weight\na,1,2,3", "both give 'risk'"),
        ("name,capacity [MWh]\na,1", "got MWh, expected MW"),
    ],
)
def test_bad_rows(tmp_path, text, message):
    with pytest.raises(gg.InputError, match=message):
        read(tmp_path, text, UNITS)


@pytest.mark.parametrize("ignore", [True, ("remarks",)])
def test_ignored_columns(tmp_path, ignore):
    data = read(tmp_path, "name,Remarks,capacity\na,old,1", UNITS, ignore_columns=ignore).data
    assert data == [{"name": "a", "capacity": 1}]


def test_rows_of_several_kinds(tmp_path):
    text = 'Kind,Marginal Cost,code,load,Size [kW]\nfirm,20,007,,500\nbuyer,,,"[1, 2.5]",\n'
    with pytest.raises(gg.InputError, match="to_unit"):
        read(tmp_path, text, ANY_ROWS)
    assert read(tmp_path, text, ANY_ROWS, to_unit={"size": "MW"}).data == [
        {"kind": "firm", "marginal_cost": 20, "code": "007", "size": 0.5},
        {"kind": "buyer", "load": [1, 2.5]},
    ]


def test_rows_in_a_range_of_dates(tmp_path):
    text = "date,name,capacity\n2024-01-01,a,1\n2024-01-02,b,2\n2024-01-02,c,3\n"
    data = read(tmp_path, text, UNITS, start="2024-01-02").data
    assert data == [{"name": "b", "capacity": 2}, {"name": "c", "capacity": 3}]


def test_labels(tmp_path):
    wanted = gg.Wanted("labels")
    assert read(tmp_path, "bus,x\n1,a\nnorth,b\n02,c", wanted, column="bus").data == [
        1,
        "north",
        "02",
    ]
    with pytest.raises(gg.InputError, match="header or the first label"):
        read(tmp_path, "peak\nnight\n", wanted)
    assert read(tmp_path, "peak\nnight\n", wanted, header_row=0).data == ["peak", "night"]


def test_mapping(tmp_path):
    wanted = gg.Wanted("mapping", "MW")
    assert read(tmp_path, "bus,load_kw\n2,500\n5,250", wanted).data == {"2": 0.5, "5": 0.25}
    assert read(tmp_path, "north,1\nsouth,2", wanted).data == {"north": 1, "south": 2}
    with pytest.raises(gg.InputError, match=r"line 3: .*'2' comes twice"):
        read(tmp_path, "bus,load\n2,500\n2,250", wanted)


@pytest.mark.parametrize(
    "text",
    [
        "kind,confidence,weight\ncvar,0.9,0.5",
        "kind,cvar\nconfidence,0.9\nweight,0.5",
        "confidence,0.9\nkind,cvar\nweight,0.5",
        "setting,value\nkind,cvar\nconfidence,0.9\nweight,0.5",
    ],
)
def test_one_table(tmp_path, text):
    data = read(tmp_path, text, gg.Wanted("object")).data
    assert data == {"kind": "cvar", "confidence": 0.9, "weight": 0.5}


def test_workbook_series(tmp_path):
    times = [dt.datetime(2024, 1, 1, 22) + dt.timedelta(hours=k) for k in range(4)]
    rows = [[None, time, value] for time, value in zip(times, [1, 2, "1.234,5", 4.5], strict=True)]
    sheets = {"About": [["Made up"]], "Data": [["Load"], [], [None, "Time", "Load [kW]"], *rows]}
    wanted = gg.Wanted("series", "MW")
    reading = read_book(tmp_path, sheets, wanted, column="load", start="2024-01-02")
    assert reading.data == [1.2345, 0.0045]
    with pytest.raises(gg.InputError, match="'About', 'Data'; set `sheet`"):
        read_book(tmp_path, sheets)
    with pytest.raises(gg.InputError, match="did you mean 'Data'"):
        read_book(tmp_path, sheets, sheet="Date")
    assert read_book(tmp_path, sheets, sheet=2).data == [1, 2, 1234.5, 4.5]


@pytest.mark.parametrize(
    ("cell", "got"), [(None, "an empty cell"), ("#DIV/0!", "'#ERROR!'"), (True, "'True'")]
)
def test_workbook_errors_name_the_cell(tmp_path, cell, got):
    with pytest.raises(gg.InputError, match=f"sheet 'S', cell B3: column 'b': got {got}"):
        read_book(tmp_path, {"S": [["a", "b"], ["x", 1], ["y", cell]]}, column="b")


@pytest.mark.parametrize("cell", ["#REF!", "=1+1"])
def test_a_formula_without_a_result_does_not_pass_as_a_default(tmp_path, cell):
    with pytest.raises(gg.InputError, match="cell C2"):
        read_book(tmp_path, {"S": [["name", "capacity", "bus"], ["a", 1, cell]]}, UNITS)


def test_merged_cells_hold_for_each_row(tmp_path):
    sheets = {"S": [["name", "capacity", "bus"], ["a", 1, 4], ["b", 2]]}
    data = read_book(tmp_path, sheets, UNITS, lambda sheet: sheet.merge_cells("C2:C3")).data
    assert [row["bus"] for row in data] == [4, 4]


def test_cells_shown_as_percentages_are_not_divided_again(tmp_path):
    sheets = {"S": [["share [%]"], [0.05]]}
    with pytest.raises(gg.InputError, match="set its `unit`"):
        read_book(tmp_path, sheets)
    assert read_book(tmp_path, sheets, unit="fraction").data == [0.05]


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    with pytest.raises(gg.InputError, match="A1 to Z1000000"):
        read_book(tmp_path, {"S": [["a"], [1]]}, edit=lambda sheet: sheet.cell(10**6, 26, "x"))


def test_limit_on_unpacked_size(tmp_path, monkeypatch):
    path = save_book(tmp_path, {"S": [["a"], [1]]})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**20))
    monkeypatch.setattr(_grid, "MAX_UNPACKED_BYTES", 2**20)
    assert path.stat().st_size < 2**15
    with pytest.raises(gg.InputError, match="bytes once unpacked"):
        WorkbookReader().read(path, SERIES)


@pytest.mark.parametrize(("kept", "message"), [(0, "not a workbook"), (900, "save it again")])
def test_damaged_workbooks(tmp_path, kept, message):
    path = save_book(tmp_path, {"S": [["a"], [1]]})
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(gg.InputError, match=message):
        WorkbookReader().read(path, SERIES)


def test_opendocument(tmp_path):
    rows = "".join(
        f"<table:table-row><table:table-cell office:value-type={cell}</table:table-cell>"
        "</table:table-row>"
        for cell in ('"string"><text:p>load_kw</text:p>', '"float" office:value="1500">')
    )
    with zipfile.ZipFile(tmp_path / "data.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    assert WorkbookReader().read(tmp_path / "data.ods", gg.Wanted("series", "MW")).data == [1.5]
