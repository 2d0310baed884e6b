"""Writes small data files and reads them as a study would."""

import datetime as dt
from zoneinfo import ZoneInfo

import openpyxl

import gridgame as gg
from gridgame_tables import TextReader, WorkbookReader

SERIES = gg.Wanted("series")


def read(folder, content, wanted=SERIES, **settings):
    path = folder / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return TextReader(**settings).read(path, wanted)


def save_book(folder, sheets, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def read_book(folder, sheets, wanted=SERIES, edit=None, **settings):
    return WorkbookReader(**settings).read(save_book(folder, sheets, edit), wanted)


def counted(first, count, *, minutes=60, zone="UTC", form="%Y-%m-%d %H:%M", header="time,value"):
    """A file whose values are 0, 1, 2, ..., stamped on the clock of `zone`."""
    start = dt.datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)).astimezone(dt.UTC)
    times = [start + dt.timedelta(minutes=minutes * k) for k in range(count)]
    lines = [f'"{time.astimezone(ZoneInfo(zone)):{form}}",{k}' for k, time in enumerate(times)]
    return "\n".join([header, *lines]) + "\n"
