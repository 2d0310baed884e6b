import pytest

import gridgame as gg
from gridgame_tables import TextReader
from table_files import counted, read

BERLIN = "Europe/Berlin"


def series(unit):
    return gg.Wanted("series", unit)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M:%S"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%Y %H:%M", "%a, %B %d, %Y %I %p"),
        *("%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59", '%Y-%m-%d","%H'),
        '%d.%m.%Y","%H:%M',
    ],
)
def test_date_spellings(tmp_path, form):
    header = "date,hour,value" if '"' in form else "time,value"
    text = counted("2024-02-01", 72, form=form, header=header)
    assert read(tmp_path, text, start="2024-02-02", end="2024-02-02").data == list(range(24, 48))


@pytest.mark.parametrize(
    "days",
    [
        ("1403/12/29", "1403/12/30", "1404/01/01"),
        ("45735", "45736", "45737"),
        ("1742342400", "1742428800", "1742515200"),
        ("19. März 2025", "20. März 2025", "21. März 2025"),
    ],
)
def test_other_calendars(tmp_path, days):
    text = "date,value\n" + "".join(f"{day},{k}\n" for k, day in enumerate(days))
    assert read(tmp_path, text, start="2025-03-21").data == [2]


def test_day_or_month_first_is_asked_when_it_matters(tmp_path):
    text = "date,value\n01/01/2024,1\n01/02/2024,2\n01/03/2024,3\n"
    with pytest.raises(gg.InputError, match=r"line 3: .*2024-02-01 or 2024-01-02; set `day_first`"):
        read(tmp_path, text, end="2024-01-02")
    assert read(tmp_path, text, end="2024-01-02", day_first=False).data == [1, 2]
    assert read(tmp_path, text, end="2024-01-02", date_format="%d/%m/%Y").data == [1]


@pytest.mark.parametrize("zone", [None, BERLIN])
@pytest.mark.parametrize(
    ("day", "hours", "policy", "morning"),
    [
        ("2024-03-31", 23, "keep", [0, 1, 2, 3, 4]),
        ("2024-03-31", 23, "interpolate", [0, 1, 1.5, 2, 3]),
        ("2024-03-31", 23, "repeat", [0, 1, 1, 2, 3]),
        ("2024-10-27", 25, "keep", [0, 1, 2, 3, 4]),
        ("2024-10-27", 25, "interpolate", [0, 1, 2.5, 4, 5]),
        ("2024-10-27", 25, "repeat", [0, 1, 2, 4, 5]),
    ],
)
def test_days_of_23_and_25_hours(tmp_path, zone, day, hours, policy, morning):
    text = counted(day, hours, zone=BERLIN)
    reading = read(tmp_path, text, clock_change=policy, time_zone=zone)
    assert reading.data[:5] == morning
    assert len(reading.data) == (hours if policy == "keep" else 24)
    assert f"{day} has {hours} h" in "\n".join(reading.notes)


def test_hours_counted_to_25(tmp_path):
    days = {"2024-10-26": 24, "2024-10-27": 25, "2024-10-28": 24}
    rows = [f"{day},{hour},{hour}\n" for day in days for hour in range(1, days[day] + 1)]
    text = "date,hour,value\n" + "".join(rows)
    assert read(tmp_path, text, start="2024-10-27", end="2024-10-27").data == list(range(1, 26))


def test_stamps_at_the_end_of_the_hour(tmp_path):
    rows = [f"2024-01-0{day} {h:02}:00,{day}\n" for day in (1, 2) for h in range(1, 25)]
    assert read(tmp_path, "time,value\n" + "".join(rows), start="2024-01-02").data == [2] * 24


def test_utc_is_moved_to_the_local_clock(tmp_path):
    text = counted("2024-06-30", 72, header="time_utc,value")
    day = {"start": "2024-07-01", "end": "2024-07-01"}
    assert read(tmp_path, text, **day).data[0] == 24
    assert read(tmp_path, text, time_zone=BERLIN, **day).data[0] == 22


@pytest.mark.parametrize(
    ("order", "fault"),
    [([0, 1, 3, 4], "gap"), ([0, 1, 1, 2], "repeat"), ([0, 2, 1, 3], "disorder")],
)
def test_irregular_stamps(tmp_path, order, fault):
    text = "time,value\n" + "".join(f"2024-03-24 0{k}:00,{k}\n" for k in order)
    with pytest.raises(gg.InputError, match=f"line 4: {fault} in time"):
        read(tmp_path, text)
    kept = read(tmp_path, text, irregular="keep")
    assert kept.data == order
    assert any(fault in note for note in kept.notes)
    assert read(tmp_path, text, irregular="sort").data == sorted(order)


def test_a_missing_month_is_a_gap(tmp_path):
    with pytest.raises(gg.InputError, match="line 4: gap"):
        read(tmp_path, "month,value\n2024-01,1\n2024-02,2\n2024-04,3\n")


def test_newest_first(tmp_path):
    header, *rows = counted("2024-10-27", 25, zone=BERLIN).splitlines()
    assert read(tmp_path, "\n".join([header, *rows[::-1]])).data == list(range(25))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "2023-12-31"}, "does not cover"),
        ({"end": "2024-01-02"}, "does not cover"),
        ({"start": "2025-01-01"}, "does not cover"),
        ({"clock_change": "repeat"}, "whole periods of 24 h"),
        ({"step": 4}, "whole periods of 4 h"),
        ({"step": 1.5}, "a multiple"),
        ({"start": "2024-01-01", "time_column": False}, "needs time stamps"),
    ],
)
def test_nothing_is_cut_short_silently(tmp_path, settings, message):
    with pytest.raises(gg.InputError, match=message):
        read(tmp_path, counted("2024-01-01", 30), **settings)


@pytest.mark.parametrize(
    ("source", "target", "step", "expected"),
    [
        ("MW", "MW", 1, [1.5, 5.5]),
        ("MWh", "MWh", 1, [6, 22]),
        ("MWh", "MW", 1, [6, 22]),
        ("MW", "kWh", 1, [1500, 5500]),
        ("MWh", "MW", None, [0, 4, 8, 12, 16, 20, 24, 28]),
        ("€/MWh", "EUR/MWh", 2, [3.5]),
        ("MWh", "MWh", 0.125, [k // 2 / 2 for k in range(16)]),
    ],
)
def test_quarter_hours(tmp_path, source, target, step, expected):
    text = counted("2024-01-01", 8, minutes=15, header=f"time,value [{source}]")
    assert read(tmp_path, text, series(target), step=step).data == expected


def test_the_doubled_hour_stays_two_hours(tmp_path):
    text = counted("2024-10-27", 100, minutes=15, zone=BERLIN)
    assert read(tmp_path, text, step=1).data == [4 * k + 1.5 for k in range(25)]


@pytest.mark.parametrize(
    ("header", "target", "settings", "expected"),
    [
        ("load_mw", "kW", {}, 5000),
        ("Load in kW", "MW", {}, 0.005),
        ("Load (North) (GW)", "MW", {}, 5000),
        ("Load\nkW", "MW", {}, 0.005),
        ("Price [ct/kWh]", "EUR/MWh", {}, 50),
        ("price_usd_per_mwh", "$/kWh", {}, 0.005),
        ("price_per_kwh", "rial/MWh", {}, 5000),
        ("Price [toman/kWh]", "rial/MWh", {}, 50000),
        ("slope [$/kW^2h]", "$/MW²h", {}, 5e6),
        ("Share [%]", "", {}, 0.05),
        ("Load [kW]", "", {}, 5),
        ("Load [kW]", "", {"to_unit": "MW"}, 0.005),
        ("Load", "MW", {"unit": "kW", "scale": 2}, 0.01),
        ("Load [kWh]", "kW", {"file_step": 0.25}, 20),
        ("Price [€/MWh]", "$/MWh", {"unit": "$/MWh", "scale": 1.1}, 5.5),
    ],
)
def test_units_are_converted(tmp_path, header, target, settings, expected):
    assert read(tmp_path, f"{header}\n5\n", series(target), **settings).data == [expected]


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        ("Price [€/MWh]\n5", "$/MWh", "currencies are not converted"),
        ("Price\n5 €", "$/MWh", "currencies are not converted"),
        ("Price (XOF/MWh)\n5", "$/MWh", "got XOF/MWh"),
        ("Load [MW]\n5", "$/MWh", "got MW, expected"),
        ("Load [MVA]\n5", "MW", "got MVA"),
        ("Reactance (ohms)\n5", "p.u.", "got ohms"),
        ("Load [hp]\n5", "MW", "got hp"),
        ("Load [MWh]\n5", "MW", "file_step"),
    ],
)
def test_other_currencies_and_dimensions_are_refused(tmp_path, text, target, message):
    with pytest.raises(gg.InputError, match=message):
        read(tmp_path, text, series(target))


def test_units_in_cells(tmp_path):
    assert read(tmp_path, "load\n500 kW\n2 MW\n", series("MW")).data == [0.5, 2]
    assert read(tmp_path, "load [kW]\n500\n2 MW\n", series("MW")).data == [0.5, 2]
    assert read(tmp_path, "load [kW]\n500\n2 MW\n").data == [500, 2000]
    assert read(tmp_path, "share\n5%\n0.5\n").data == [0.05, 0.5]
    with pytest.raises(gg.InputError, match="to_unit"):
        read(tmp_path, "load\n500 kW\n2 MW\n")


def test_smard_prices(reference_data):
    folder, wanted = reference_data / "series", series("EUR/MWh")
    reader = TextReader(column="Deutschland/Luxemburg")
    prices = reader.read(folder / "smard_prices_2024.csv", wanted).data
    assert (len(prices), min(prices), max(prices)) == (8784, -135.45, 936.28)
    assert round(sum(prices) / 8784, 2) == 78.51
    assert sum(price < 0 for price in prices) == 457
    assert prices == TextReader(column="price").read(folder / "de_2024_hourly.csv", wanted).data


def test_smard_quarter_hours_match_the_hourly_load(reference_data):
    folder = reference_data / "series"
    raw = TextReader(column="Netzlast", step=1).read(
        folder / "smard_load_2024-10-21_to_27_quarter_hours.csv", series("MW")
    )
    clean = TextReader(column="load", start="2024-10-21", end="2024-10-27", time_zone=BERLIN).read(
        folder / "de_2024_hourly.csv", series("MW")
    )
    assert len(raw.data) == 169
    assert raw.data == pytest.approx(clean.data)
