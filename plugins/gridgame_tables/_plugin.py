"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1

_TEXT = {"csv": "Comma-separated text", "tsv": "Tab-separated text", "txt": "Columns of text"}
_WORKBOOKS = {
    "xlsx": "Excel workbook",
    "xlsm": "Excel workbook with macros, which are not run",
    "xlsb": "Binary Excel workbook",
    "xls": "Excel 97-2003 workbook",
    "ods": "OpenDocument spreadsheet",
}


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("reader", suffix, f"gridgame_tables:{name}", summary)
        for name, formats in (("TextReader", _TEXT), ("WorkbookReader", _WORKBOOKS))
        for suffix, summary in formats.items()
    ]
