import csv
import gzip
import io
import random
import sys
from collections import Counter
from datetime import date
from fractions import Fraction

import mpmath
import pytest

from exactrel import read_log
from exactrel.arithmetic.results import Measure, certify
from exactrel.counting.poisson import poisson_interval, poisson_limit
from exactrel.formats.logs import daily_rows, drive_stats
from exactrel.formats.logs.csv_columns import split_columns
from exactrel.formats.logs.daily_rows import is_daily_header
from exactrel.support.errors import InputError, NotExactError
from tests.formats.io.packing import zipped

HEADER = "date,serial_number,model,capacity_bytes,failure,smart_9_raw\n"
LATER_HEADER = (
    "date,serial_number,model,capacity_bytes,failure,datacenter,pod_slot_num,smart_9_raw\n"
)
DAYS = {
    "2018-02-02.csv": HEADER
    + "2/2/18,A,Oak 8T,8,0,1\n2/2/18,B,Oak 8T,-1,0,1\n2/2/18,C,Elm  4T,4,0,\n",
    "2018-02-03.csv": HEADER
    + "2/3/18,A,Oak 8T,8,0,2\n2/3/18,B,Oak 8T,8,1,2\n2/3/18,C,Elm 4T,4,0,\n",
    "2018-02-04.csv": LATER_HEADER
    + "2018-02-04,A,Oak 8T,8,0,ams5,38.0,3\n2018-02-04,C,Elm 4T,4,0,sac0,2.0,\n",
}
JOINED = "".join(DAYS.values())


def read_drive_stats(path, keep=(), **options):
    where = [f"{column}{'=' if equal else '!='}{value}" for column, value, equal in keep]
    return read_log(path, where=where or None, **options).drive_stats


def saved(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder if len(files) > 1 else folder / name


def assert_is_the_fleet(stats):
    assert stats.failures == ((date(2018, 2, 3), "B", "Oak 8T"),)
    assert stats.model_days == (("Oak 8T", 5), ("Elm 4T", 3))
    assert (stats.first_day, stats.last_day) == (date(2018, 2, 2), date(2018, 2, 4))
    assert (stats.drives, stats.drive_days) == (3, 8)


LITTER = {"__MACOSX/q1/._2018-02-02.csv": b"\0\5\26\7", "q1/.DS_Store": b"\0\0\0\1Bud1"}
QUARTER = {f"q1/{name}": text for name, text in DAYS.items()} | LITTER
PACKINGS = {
    "folder": QUARTER,
    "zip": {"q1.zip": zipped(QUARTER)},
    "gzipped days": {f"{name}.gz": gzip.compress(text.encode()) for name, text in DAYS.items()},
    "folder of zips": {f"{name[:10]}.zip": zipped({name: text}) for name, text in DAYS.items()},
    "zip of zips": {"year.zip": zipped({"q1.zip": zipped(QUARTER)})},
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_days_are_read_however_they_are_packed(tmp_path, packing):
    path = saved(tmp_path, PACKINGS[packing])
    assert_is_the_fleet(stats := read_drive_stats(path))
    assert stats.notes == ()


@pytest.mark.parametrize(
    "data",
    [
        JOINED.encode(),
        "".join("\ufeff" + text for text in DAYS.values()).encode(),
        JOINED.replace("\n", "\r\n").encode("utf-16"),
        JOINED.replace("\n", "\r").encode(),
        JOINED.replace(",", ";").rstrip().encode(),
        JOINED.replace(",", ", ").encode(),
        JOINED.upper().replace("OAK", "Oak").replace("ELM", "Elm").encode(),
        f"sep=,\n{JOINED}\n,,,,,,,\n".encode(),
        JOINED.replace(",\n", "\n").encode(),
        zipped(QUARTER),
    ],
    ids=lambda data: repr(data[:8]),
)
def test_joined_days_are_read_from_standard_input(monkeypatch, data):
    monkeypatch.setattr(daily_rows, "BLOCK_BYTES", 101)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert_is_the_fleet(read_drive_stats("-"))


def test_oddities_change_no_count_and_are_named(tmp_path):
    extras = {
        "q1.zip": zipped(QUARTER),
        "2018-02-05.csv": HEADER,
        "2018-02-06.csv": "",
        "a.md": "x",
    }
    assert_is_the_fleet(stats := read_drive_stats(saved(tmp_path, QUARTER | extras)))
    assert stats.notes == (
        "files with no rows: 2018-02-05.csv, 2018-02-06.csv",
        "passed over, as they are not Drive Stats: a.md",
        "rows that list a drive again on the same day count once: 8 left out, on "
        "2018-02-02, 2018-02-03, 2018-02-04",
    )


def test_shuffled_and_repeated_rows_agree_with_sets(tmp_path, monkeypatch):
    monkeypatch.setattr(daily_rows, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(drive_stats, "BATCH_ROWS", 150)
    pick = random.Random(5).randrange
    rows = [
        (date(2024, 1, 1 + 2 * pick(9)), f"S{pick(90)}", f"M{pick(3)}", pick(20) == 0)
        for _ in range(3000)
    ]
    text = HEADER + "".join(f"{d},{s},{m},8,{failed:d},\n" for d, s, m, failed in rows)
    stats, distinct = read_drive_stats(saved(tmp_path, {"a.csv": text})), {r[:3] for r in rows}
    assert stats.failures == tuple(sorted({row[:3] for row in rows if row[3]}))
    assert dict(stats.model_days) == Counter(model for *_, model in distinct)
    assert stats.drives == max(Counter(day for day, *_ in distinct).values())
    assert "no drive-days: 2024-01-02, 2024-01-04, 2024-01-06 and 5 more" in str(stats.notes)
    assert "fail on more than one day" in str(stats.notes)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("block_bytes", [61, 400, 2**22])
def test_quoted_cells_in_any_order_of_columns(
    tmp_path, monkeypatch, quoting, line_end, block_bytes
):
    monkeypatch.setattr(daily_rows, "BLOCK_BYTES", block_bytes)
    monkeypatch.setattr(drive_stats, "BATCH_ROWS", 20)
    chance = random.Random(block_bytes + len(line_end))
    names = chance.sample([*daily_rows.COLUMNS, "note", "other"], 6)
    texts = ["Oak", "Elm 4T"] * 5 + ["a,b", '3.5"', '"', "two\nlines", "Ü", "long" * 30]
    rows = [
        {name: chance.choice(texts) for name in names}
        | {"date": "2024-01-01", "serial_number": f"S,{n}", "failure": int(n % 7 == 0)}
        for n in range(200)
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, names, quoting=quoting)
    writer.writeheader()
    writer.writerows(rows)
    stats = read_drive_stats(saved(tmp_path, {"a.csv": text.getvalue().replace("\r\n", line_end)}))
    models = {row["serial_number"]: row["model"].replace("\n", " ") for row in rows}
    assert dict(stats.model_days) == Counter(models.values())
    assert {failure[1:] for failure in stats.failures} == set(list(models.items())[::7])
    assert stats.notes == ()


def test_split_columns_agrees_with_the_csv_module_or_declines():
    chance, taken = random.Random(3), 0
    for _ in range(4000):
        pieces = chance.choices(["a", "bc", ",", '"', "\n", "\r\n"], [3, 3, 4, 4, 1, 1], k=8)
        text = "".join(pieces) + "\n"
        if found := split_columns(text.encode(), ",", 3, range(3), 100):
            taken += 1
            rows = list(csv.reader(io.StringIO(text, newline="")))
            cells = [[cell.decode() for cell in row] for row in zip(*found.cells)]
            assert list(zip(found.line_indices, cells)) == [r for r in enumerate(rows) if r[1]]
            assert found.line_count == len(rows)
    assert taken > 100


@pytest.mark.parametrize("block_bytes", [61, 2**22])
@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2/2/18,A,Oak,8,0,1,1\n2/2/18,B,Oak,8,0\n", "line 42: it has 7 columns"),
        ("2/2/18,A,Oak,8,2,1\n", "line 42: .*'2', where 0 or 1"),
        ('2/2/18,A,Oak,8,0,"1\n', "line 42: .*quote left open"),
        ('2/2/18,A,Oak,8,0,"1\n' + HEADER + '"\n', "line 42: .*quote left open"),
    ],
)
def test_faults_keep_their_lines_after_cells_of_two_lines(
    tmp_path, monkeypatch, block_bytes, rows, message
):
    monkeypatch.setattr(daily_rows, "BLOCK_BYTES", block_bytes)
    text = HEADER + '2/2/18,A,Oak,8,0,"one\ntwo"\n' * 20 + rows
    with pytest.raises(InputError, match=message):
        read_drive_stats(saved(tmp_path, {"a.csv": text}))


def test_a_row_that_never_ends_is_refused_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(daily_rows, "BLOCK_BYTES", 200)
    monkeypatch.setattr(daily_rows, "MAX_LINE_BYTES", 1000)
    text = HEADER + "2/2/18,A,Oak,8,0,1" + ',"\n"' * 1000 + "\n"
    with pytest.raises(InputError, match="line 2: .*quote left open"):
        read_drive_stats(saved(tmp_path, {"a.csv": text}))


def test_a_files_name_settles_its_dates_and_drives_need_no_serial(tmp_path):
    text = HEADER + "03/02/2018,,Oak,8,0,\n03/02/2018,,Oak,8,1,\n"
    stats = read_drive_stats(saved(tmp_path, {"2018-02-03.csv": text}))
    assert (stats.first_day, stats.drive_days, len(stats.failures)) == (date(2018, 2, 3), 2, 1)
    stats = read_drive_stats(saved(tmp_path, {"day.csv": text}))
    assert stats.first_day == date(2018, 3, 2) and "month first" in stats.notes[0]


@pytest.mark.parametrize(
    ("keep", "failures", "drive_days", "note"),
    [
        ([("Model", "elm 4t", True)], 0, 3, ""),
        ([("model", "Elm 4T", False)], 1, 5, ""),
        ([("serial_number", "A", True), ("serial_number", "B", True)], 1, 5, ""),
        ([("model", "Oak 8T", True), ("date", "2018-02-03", False)], 0, 3, "no rows kept"),
        ([("pod_slot_num", "38", True)], 0, 1, "as blank"),
        ([("model", "Oak 9T", False)], 1, 8, "did you mean 'Oak 8T'"),
        ([("failure", "1", True)], 1, 8, "no effect"),
    ],
)
def test_where_chooses_rows(tmp_path, keep, failures, drive_days, note):
    stats = read_drive_stats(saved(tmp_path, DAYS), keep=keep)
    assert (len(stats.failures), stats.drive_days) == (failures, drive_days)
    assert note in stats.notes[0] if note else not stats.notes


@pytest.mark.parametrize("days", ["01/03/2024 02/03/2024", "3/1/24 3/2/24", "45352 45353"])
def test_dates_as_spreadsheets_save_them(tmp_path, days):
    text = HEADER + "".join(f"{day},A,Oak,8,0,\n" for day in days.split())
    stats = read_drive_stats(saved(tmp_path, {"a.csv": text}))
    assert (stats.first_day, stats.last_day) == (date(2024, 3, 1), date(2024, 3, 2))


def test_a_member_is_one_day(tmp_path):
    path = saved(tmp_path, PACKINGS["zip"])
    assert read_drive_stats(path, member="2018-02-04.csv").drive_days == 2


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"a.csv": JOINED + "2018-02-05,A,Oa"}, {}, "a.csv: line 12: it has 3 columns"),
        ({"a.csv": HEADER + '2/2/18,A,Oak,8,0,"1\n2/2/18,B,Oak,8,1,1\n'}, {}, "line 2.*quote"),
        ({"a.csv": JOINED + "\n2018-02-05,A,Oak,8,2,,,\n"}, {}, "line 13: .*'2', where 0 or 1"),
        ({"a.csv": JOINED + "soon,A,Oak,8,0,,,\n"}, {}, "line 12: .*soon"),
        ({"a.csv": HEADER + "2018-02-31,A,Oak,8,0,\n"}, {}, "2018-02-31"),
        ({"a.csv": HEADER}, {}, "no rows"),
        ({"a.gz": gzip.compress(JOINED.encode())[:-12]}, {}, "cut short"),
        ({"a.zip": zipped(DAYS)[:-30]}, {}, "cut short"),
        (DAYS | {"2018-02-05.csv": "<html>"}, {}, "2018-02-05.csv: it lacks the header"),
        (DAYS, {"member": "2019.csv"}, "is not in it"),
        (DAYS, {"keep": [("modle", "Oak", True)]}, "did you mean 'model'"),
        (DAYS, {"keep": [("model", "Oak 9T", True)]}, "did you mean 'Oak 8T'"),
        (DAYS, {"keep": [("failure", "0", True)]}, "every failure"),
    ],
)
def test_bad_input_is_refused_by_its_cause(tmp_path, files, options, message):
    with pytest.raises(InputError, match=message):
        read_drive_stats(saved(tmp_path, files), **options)


def test_other_logs_are_not_taken_for_drive_stats(tmp_path):
    causes = "date,serial_number,model,failure\n2024-01-01,A,Oak,head crash\n"
    assert read_drive_stats(saved(tmp_path, {"causes.csv": causes})) is None
    assert not is_daily_header(["date", "serial_number", "model"])
    assert is_daily_header(["\ufeffDate", "Serial Number", "model", "failure"])


def garwood(count, level, upper):
    """From mpmath's incomplete gamma function."""
    shape, above = (count + 1, (1 - level) / 2) if upper else (count, (1 + level) / 2)
    return mpmath.findroot(
        lambda mean: mpmath.gammainc(shape, mean, regularized=True) - mpmath.mpf(1) * above,
        (mpmath.mpf("1e-12"), 3 * shape + 40),
        solver="bisect",
        maxsteps=400,
    )


def test_rates_are_given_for_the_fleet_and_each_model(tmp_path):
    measures = read_drive_stats(saved(tmp_path, DAYS)).measures(Fraction(9, 10))
    found = {name: float(certify(measure, digits=15)) for name, measure in measures.items()}
    for suffix, failures, days in (("", 1, 8), ("[Oak 8T]", 1, 5), ("[Elm 4T]", 0, 3)):
        high = float(garwood(failures, 0.9, True))
        low = float(garwood(failures, 0.9, False)) if failures else 0
        assert (found[f"failures{suffix}"], found[f"drive_days{suffix}"]) == (failures, days)
        for name, mean in (("afr", failures), ("afr_low", low), ("afr_high", high)):
            assert found[name + suffix] == pytest.approx(36500 * mean / days, rel=1e-12, abs=0)


@pytest.mark.parametrize("upper", [False, True])
@pytest.mark.parametrize("count", [1, 102])
def test_poisson_limits_have_every_digit_asked_for(count, upper):
    level = Fraction(95, 100)
    measure = Measure(lambda numbers: poisson_limit(count, level, upper, numbers))
    with mpmath.workdps(80):
        true = garwood(count, level, upper)
        assert abs(certify(measure, digits=60).mpf() / true - 1) < 1e-59
        end = poisson_interval(count, level, bits=200)[upper]
        outward = (mpmath.mpf(end.numerator) / end.denominator / true - 1) * (1 if upper else -1)
        assert 0 < outward < 2.0**-200
    with pytest.raises(NotExactError):
        certify(measure, exact=True)
