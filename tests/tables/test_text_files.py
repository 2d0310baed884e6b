import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridgame as gg
from gridgame_tables import TextReader, _grid
from table_files import SERIES, read

CLEAN = "hour,Price\n1,1200.5\n2,-3.25\n3,0\n"
VALUES = [1200.5, -3.25, 0.0]
PERSIAN = str.maketrans("0123456789.", "".join(map(chr, [*range(0x6F0, 0x6FA), 0x66B])))
ARABIC = str.maketrans("0123456789", "".join(map(chr, range(0x660, 0x66A))))
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": f"Zürich €\n{CLEAN}".encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "german": "hour;Price\n1;1.200,5\n2;-3,25\n3;0\n",
    "french": "hour;Price\n1;1\u202f200,5\n2;\u22123,25\n3;0\n",
    "swiss": "hour;Price\n1;1'200.5\n2;3.25-\n3;0\n",
    "accounts": 'hour,Price\n1,"$1,200.50"\n2,($3.25)\n3,$0\n',
    "exponents": "hour,Price\n1,1.2005E+03\n2,-325e-2\n3,+0.\n",
    "persian": CLEAN.translate(PERSIAN),
    "arabic": CLEAN.translate(ARABIC).replace("-", "\u200e-"),
    "titles": f"Prices, day ahead\nExported,2024-05-01\n\n{CLEAN}",
    "empty rows": "\n" + CLEAN.replace("\n2", "\n,\n\n2") + "\n,\n",
    "footnote": CLEAN + "\nSource: the exchange\n",
    "header case": CLEAN.replace("Price", "  PRICE "),
    "lone column": "Price\n1200,5\n-3,25\n0\n",
    "lone grouped": 'Price\n"1,200.5"\n-3.25\n0\n',
    "pandas index": CLEAN.replace("hour", ""),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.parametrize("column", ["price", None])
def test_files_as_people_save_them(tmp_path, form, column):
    assert read(tmp_path, SAME[form], column=column).data == VALUES


@pytest.mark.parametrize("text", ["1200.5\n-3.25\n0", "1200.5,-3.25,0", "1200,5\n-3,25\n0"])
def test_no_header_loses_no_value(tmp_path, text):
    assert read(tmp_path, text).data == VALUES


@pytest.mark.parametrize(
    ("text", "line", "setting", "value", "expected"),
    [
        ("a;b\nx;1.234\ny;12\n", 2, "decimal", ",", [1234, 12]),
        ("a;b\nx;1,234\ny;12\n", 2, "decimal", ",", [1.234, 12]),
        ("1,5\n2,5\n", None, "decimal", ",", [1.5, 2.5]),
        ("b\n1\n\n2\n", 3, "skip_empty_rows", True, [1, 2]),
        ("b\n\n1\n2\n", 2, "skip_empty_rows", True, [1, 2]),
        ("a,b\nx,1\ny,2\nTotal,3\n", 4, "last_row", 3, [1, 2]),
        ("a,b\n1,2\n3,4\n", 1, "column", "b", [2, 4]),
        ("12x\n1\n2\n", 1, "header_row", 1, [1, 2]),
        ("hour,b\n1,5\n2,6\n4,7\n", 4, "irregular", "keep", [5, 6, 7]),
        ("hour,b\n2,6\n1,5\n3,7\n", 3, "irregular", "sort", [5, 6, 7]),
    ],
)
def test_doubt_names_the_setting_that_settles_it(tmp_path, text, line, setting, value, expected):
    with pytest.raises(gg.InputError, match=f"`{setting}") as caught:
        read(tmp_path, text)
    assert (caught.value.file.name, caught.value.line) == ("data.csv", line)
    assert read(tmp_path, text, **{setting: value}).data == expected


def test_other_columns_show_the_decimal_mark(tmp_path):
    assert read(tmp_path, "a;b\n0,5;1.234\n", column="b").data == [1234]
    assert read(tmp_path, "a;b\n0.5;1.234\n", column="b").data == [1.234]


@pytest.mark.parametrize("cell", ["", "-", "NaN", "n/a", "#DIV/0!", "inf", "1e999", "1.2.3", "1,5"])
def test_a_missing_or_faulty_value_is_never_a_number(tmp_path, cell):
    with pytest.raises(gg.InputError, match=r"line 3: column 'b': got"):
        read(tmp_path, f"a;b\nx;1.5\ny;{cell}\nz;2.5\n", column="b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,c\n1,2,3\n1,2,5,3\n1,2,3\n", "line 3: has 4 cells, expected 3"),
        ("a,b,c\n1,2,3\n1,2,5,\n1,2,3\n", "line 3: has 4 cells, expected 3"),
        ("a,b,c\n1,2,3\n1,3\n1,2,3\n", "line 3: has 2 cells, expected 3"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3: a quotation mark"),
        ("a,bb\n1,2\n", "did you mean 'bb'"),
        ("b,b\n1,2\n", "columns 1 and 2"),
        ("a,b\n", "no rows"),
        ("", "is empty"),
        (b"PK\x03\x04", "is a workbook"),
        ("a,b\nüé,1\nü".encode() + b"\xe9,2\n", "line 3: byte 0xe9"),
    ],
)
def test_broken_files(tmp_path, text, message):
    with pytest.raises(gg.InputError, match=message):
        read(tmp_path, text, column="b")


@pytest.mark.parametrize(("name", "page"), [("مصرف", "cp1256"), ("Цена", "cp1251")])
def test_the_named_column_reveals_the_code_page(tmp_path, name, page):
    reading = read(tmp_path, f"a,{name}\n1,2\n".encode(page), column=name)
    assert reading.data == [2]
    assert f"encoding {page} (guessed" in reading.notes[0]


def test_names_are_not_taken_from_a_doubtful_code_page(tmp_path):
    cities = ["تهران", "مشهد"]
    content, labels = "\n".join(["name", *cities]).encode("cp1256"), gg.Wanted("labels")
    with pytest.raises(gg.InputError, match="set `encoding`"):
        read(tmp_path, content, labels)
    assert read(tmp_path, content, labels, encoding="cp1256").data == cities


def test_notes_say_how_it_was_read(tmp_path):
    notes = "\n".join(read(tmp_path, "Title\n" + SAME["german"]).notes)
    for fact in ("utf-8", "semicolon", "line 2", "'Price'", "decimal comma", "mean 399.083"):
        assert fact in notes


@given(
    cents=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    separator=st.sampled_from(",;\t|"),
)
def test_any_locale_round_trips(tmp_path_factory, cents, marks, separator):
    cells = [f"{n / 100:,.2f}".translate(str.maketrans(".,", marks)) for n in cents]
    text = f"a{separator}b\n" + "".join(f'x{separator}"{cell}"\n' for cell in cells)
    assert read(tmp_path_factory.getbasetemp(), text).data == [n / 100 for n in cents]


@given(
    parts=st.lists(st.sampled_from([*'\n\n\n,,;" 012.-/:%a#[]', "2024-01-01", "name", "MW"])),
    shape=st.sampled_from(["series", "labels", "rows", "mapping", "object"]),
)
def test_any_text_gives_data_or_a_message(tmp_path_factory, parts, shape):
    try:
        assert read(tmp_path_factory.getbasetemp(), "".join(parts), gg.Wanted(shape)).notes
    except gg.InputError as error:
        assert error.file.name == "data.csv"


def test_limits(tmp_path):
    path = tmp_path / "big.csv"
    with path.open("wb") as file:
        file.truncate(_grid.MAX_FILE_BYTES + 1)
    with pytest.raises(gg.InputError, match="bytes, expected at most 67,108,864"):
        TextReader().read(path, SERIES)
    with pytest.raises(gg.InputError, match="cells, expected at most"):
        read(tmp_path, "," * (_grid.MAX_CELLS + 1), separator=",")


@pytest.mark.parametrize(
    "settings",
    [
        {"encoding": "utf-9"},
        {"separator": "tab"},
        {"time_zone": "Berlin"},
        {"start": "01/02/2024"},
        {"start": "2024-02-01", "end": "2024-01-31"},
        {"decimal": ",", "thousands": ","},
        {"label_column": "hour"},
    ],
)
def test_bad_settings_are_named(tmp_path, settings):
    with pytest.raises(gg.InputError) as caught:
        read(tmp_path, CLEAN, **settings)
    assert caught.value.place == (list(settings)[-1],)


def test_readers_are_registered_and_pickle():
    for suffix in ("csv", "tsv", "txt", "xlsx", "xlsm", "xlsb", "xls", "ods"):
        reader = gg.Registry.default().load("reader", suffix)(column="a")
        assert pickle.loads(pickle.dumps(reader)) == reader
