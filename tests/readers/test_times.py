import datetime as dt

import pytest

import mesa_traffic as mt
from tests.readers.helpers import notes, refusal, substance

H = 3600
ROAD = '[[roads]]\nid = "r"\nfrom = "A"\nto = "C"\nlength = 900\nspeed = 15\n'


def periods(scenario):
    return [(flow.start, flow.stop) for flow in scenario.demand]


@pytest.fixture
def load(write):
    def load(header, *rows):
        text = "\n".join([f"from;to;trips;{header}", *(f"A;C;90;{row}" for row in rows)])
        return mt.load("merge", demand=write("d.csv", text))

    return load


@pytest.mark.parametrize(
    "row",
    [
        "6:45;13:30",
        "06:45:00;13:30:00",
        "0645;1330",
        "6:45 AM;1:30 PM",
        "6.45am;1.30 p.m.",
        "6:45:00\u202fAM;130pm",
        "6h45;13h30",
        "6.45 Uhr;13:30 h",
        "2025-03-31 06:45;2025-03-31T13:30:00+02:00",
        "31/03/2025 6:45;31/03/2025 1:30 PM",
        "0 days 06:45:00;0 days 13:30:00",
        "405 min;13.5 h",
        "24300;48600",
    ],
)
def test_times_that_have_one_meaning(row, load):
    scenario = load("start;end", row)
    assert (periods(scenario), notes(scenario, "assumed")) == ([(6.75 * H, 13.5 * H)], "")


@pytest.mark.parametrize(
    ("row", "expected", "warning"),
    [
        ("6.45;8.30", (6.75 * H, 8.5 * H), "as clock times (06:45)"),
        ("7,00;8,00", (7 * H, 8 * H), "as clock times (07:00)"),
        ("7;8.30", (7 * H, 8.5 * H), "as clock times (08:30)"),
        ("0600;0900", (6 * H, 9 * H), "as clock times (09:00)"),
        ("6.5;8.5", (6.5, 8.5), "as seconds"),
        ("7;8", (7, 8), "as seconds"),
        ("1630;1730", (1630, 1730), "as seconds"),
        ("0000;3600", (0, 3600), "as seconds"),
        ("45747.3125;45747.375", (45747.3125, 45747.375), "as seconds"),
        ("0.3125;0.375", (0.3125, 0.375), "as seconds"),
    ],
)
def test_a_doubtful_time_is_never_read_in_silence(row, expected, warning, load):
    scenario = load("start;end", row)
    assert periods(scenario) == [expected]
    assert warning in notes(scenario, "assumed")


@pytest.mark.parametrize(
    "row", ["0;900", "600;1200", "400;1000", "7.30;600.00", "7.50;7.50", "0;20"]
)
def test_plain_seconds_keep_their_meaning(row, load):
    scenario = load("start;end", row)
    assert periods(scenario) == [tuple(map(float, row.split(";")))]
    assert not scenario.provenance.assumed


@pytest.mark.parametrize(
    ("header", "rows", "hours"),
    [
        ("Hour", ["6", "17"], [(6, 7), (17, 18)]),
        ("hour", ["12 AM", "12 PM"], [(0, 1), (12, 13)]),
        ("hour", ["6-9"], [(6, 9)]),
        ("period", ["06:00 – 06:30", "4-6 PM", "11 to 1 pm"], [(6, 6.5), (16, 18), (11, 13)]),
        ("interval (min)", ["0-15", "15-120"], [(0, 0.25), (0.25, 2)]),
        ("time_period", ["0700_0830"], [(7, 8.5)]),
        ("time", ["7:00", "7:15", "7:45"], [(7, 7.25), (7.25, 7.5), (7.75, 8)]),
        ("start;duration (min)", ["7:00;30"], [(7, 7.5)]),
        ("start_hour;end_hour", ["7;9.5"], [(7, 9.5)]),
        ("start (h);end (h)", ["7.25;7.50"], [(7.25, 7.5)]),
        ("start (min);end (min)", ["7.50;15"], [(0.125, 0.25)]),
        ("start (hhmm);end (hhmm)", ["730;1600"], [(7.5, 16)]),
        ("Start (hh:mm);End (hh:mm)", ["7:30;16:00"], [(7.5, 16)]),
        ("start;end", ["23:00;00:00", "11:30 PM;1 AM"], [(23, 24), (23.5, 25)]),
        ("start", ["2024-02-29 23:00", "2024-03-01 01:00"], [(23, 24), (25, 26)]),
    ],
)
def test_the_columns_that_say_when(header, rows, hours, load):
    assert periods(load(header, *rows)) == [(a * H, b * H) for a, b in hours]


def test_no_doubt_where_seconds_are_plain(load):
    assert not load("end", "10").provenance.assumed
    assert not load("start;end;demand_factor", "7.0;8.0;1.0").provenance.assumed


def test_periods_without_times_are_reported(load):
    for header, rows in (("period", ["AM", "PM"]), ("time", ["12.5", "9"]), ("day", ["1", "2"])):
        scenario = load(header, *rows)
        assert periods(scenario) == [(0, H)] * 2
        assert f"columns of d.csv ('{header}')" in notes(scenario, "assumed")
    assert "('interval')" in notes(load("interval", "0-15", "15-30"), "assumed")
    assert "7-9 are read as hours" in notes(load("interval", "7-9"), "assumed")
    assert "15 minutes apart" in notes(load("start", "7:00", "7:15"), "assumed")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("soon;8:00", "line 2: start 'soon' is not a time"),
        ("7:75;9:00", "'7:75' is not a time"),
        ("13:00 AM;14:00", "is not a time"),
        ("11:30;1:00", "end must not come before it"),
        ("01/02/2025 7:00;02/02/2025 7:00", "is ambiguous. Write dates as"),
    ],
)
def test_faults_of_times(row, message, load):
    with pytest.raises(mt.InputError, match=message):
        load("start;end", row)


@pytest.mark.parametrize(
    ("start", "end", "warns"),
    [
        ("06:45:00", "13:30:00", False),
        ('"6:45"', '"1:30 PM"', False),
        ('"0645"', '"1330"', False),
        ("6:45", "1:30 pm", False),
        ("0645", "48600", False),
        ("2025-03-31T06:45:00", "2025-03-31 13:30:00", False),
        ('"405 min"', '"48600"', False),
        ('"6.45"', '"13.30"', True),
        ("6.45", "13.30", True),
    ],
)
def test_clock_times_in_a_scenario_file(start, end, warns, write):
    when = f"start = {start}\nend = {end}  # peak\n"
    demand = f'[[demand]]\nfrom = "A"\nto = "C"\ntrips = 9\n{when}'
    scenario = mt.load(write("s.toml", f'{ROAD}{demand}[[incidents]]\nroad = "r"\n{when}'))
    (incident,) = scenario.incidents
    assert periods(scenario) == [(incident.start, incident.end)] == [(6.75 * H, 13.5 * H)]
    assert ("clock times" in notes(scenario, "assumed")) == warns
    assert periods(mt.load("merge", demand=write("d.toml", demand))) == periods(scenario)
    assert mt.load(write("again.toml", scenario.to_toml())) == scenario


def test_seconds_that_resemble_clock_times_are_stored_and_read_back(write):
    flow = {"from": "A", "to": "C", "trips": 1, "start": 7.15, "end": 7.45}
    scenario = mt.load("merge").replace(demand=[flow])
    assert mt.load(write("s.toml", scenario.to_toml())) == scenario


def test_clock_times_in_python():
    flow = {"from": "A", "to": "C", "trips": 1, "start": dt.time(7, 30), "end": "8 AM"}
    scenario = mt.load("merge", demand=[flow])
    assert periods(scenario) == [(7.5 * H, 8 * H)]
    assert substance(mt.load(mt.load("merge"), demand=[flow])) == substance(scenario)
    assert flow["end"] == "8 AM"
    assert "demand entry 1, end: 'late'" in refusal("merge", demand=[flow | {"end": "late"}])


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [
        ("15:30", "15:50", (1800, 3000)),
        ("14:00", "15:10", (0, 600)),
        ("0:10", "0:20", (600, 1200)),
        (60_000, "1100 min", (60_000, 66_000)),
    ],
)
def test_clock_times_count_from_the_begin_of_a_source(start, end, seconds, tmp_path):
    scenario = mt.load("merge", provenance={"begin": 15 * 3600})
    incident = {"road": "1", "start": start, "end": end}
    written = f'[[incidents]]\nroad = "1"\nstart = {start!r}\nend = {end!r}\n'
    (tmp_path / "a.toml").write_text(scenario.to_toml() + written, encoding="utf-8")
    for loaded in (mt.load(scenario, incidents=[incident]), mt.load(tmp_path / "a.toml")):
        assert (loaded.incidents[0].start, loaded.incidents[0].end) == seconds
