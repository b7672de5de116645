"""Totals, dates, encodings and binary variants that were once misread or refused."""

import datetime
import gzip
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from paperlib.cli import main
from paperlib.files.read import read
from paperlib.files.table import Hints
from paperlib.penalties import Trend

VALUES = np.random.default_rng(0).uniform(1, 99, (7, 3)).round(2)
STATISTICS = {"Total": np.sum, "Mean": np.mean, "Median": np.median, "Max": np.max, "Min": np.min, "SD": np.std}


def with_a_last_row(path, label, numbers):
    rows = [["name", "a", "b", "c"], *([f"r{k}", *row] for k, row in enumerate(VALUES)), [label, *np.round(numbers, 1)]]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return str(path)


@pytest.mark.parametrize("label", STATISTICS)
def test_a_label_removes_a_row_only_if_its_numbers_agree(label, tmp_path):
    true = with_a_last_row(tmp_path / "a.csv", label, STATISTICS[label](VALUES, axis=0))
    np.testing.assert_array_equal(read(true).values, VALUES)
    name = with_a_last_row(tmp_path / "b.csv", label, [12.0, 80.0, 31.0])
    with pytest.raises(ValueError, match="--totals"):
        read(name)
    assert [len(read(name, hints=Hints(totals=each)).values) for each in (False, True)] == [8, 7]


def objective(tmp_path, capsys, days, form, *flags, title=""):
    rows = "".join(f"{day.strftime(form)},{abs(k - 5) + k % 3 / 4}\n" for k, day in enumerate(days))
    (path := tmp_path / "log.csv").write_text(f"{title}date,level\n{rows}")
    status = main(["solve", "trend", f"{path}:level", "--times", f"{path}:date", "--mu", "5", *flags])
    out, err = capsys.readouterr()
    return err if status else next(line for line in out.splitlines() if line.startswith("objective"))


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%Y/%m/%d"])
def test_dates_as_spreadsheets_write_them(form, tmp_path, capsys):
    days = pd.date_range("2024-01-04", periods=12, freq="5D")
    assert objective(tmp_path, capsys, days, form, title="Levels\n\n") == objective(tmp_path, capsys, days, "%Y-%m-%d")


def test_dates_that_rise_either_way_are_asked_about(tmp_path, capsys):
    months = pd.date_range("2024-01-01", periods=12, freq="MS")
    assert "--day-first" in objective(tmp_path, capsys, months, "%d/%m/%Y")
    told = objective(tmp_path, capsys, months, "%d/%m/%Y", "--day-first", "yes")
    assert told == objective(tmp_path, capsys, months, "%Y-%m-%d")


@pytest.mark.parametrize(
    "times",
    [
        np.arange("2020-01", "2020-05", dtype="datetime64[M]"),
        [datetime.date(2020, month, 1) for month in range(1, 5)],
        pd.period_range("2020-01", periods=4, freq="M"),
        pd.Series(["20200101", "20200201", "20200301", "20200401"]),
        ["2020-01", "2020-02", "2020-03", "2020-04"],
    ],
)
def test_a_trend_takes_any_kind_of_date(times):
    assert Trend(1, times).at.tolist() == [0, 31, 60, 91]


@given(
    st.sampled_from(["año,niño", "a,b", "Größe,°C", "€,é", "x y,naïve", "µm,Ø"]),
    st.sampled_from(["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.lists(st.tuples(*[st.integers(-999, 99999) | st.floats(-1e9, 1e9)] * 2), min_size=2, max_size=30),
    st.sampled_from(["\n", "\r\n"]),
)
def test_unicode_and_cp1252_are_read_alike(tmp_path_factory, header, encoding, rows, end):
    path = tmp_path_factory.getbasetemp() / "encoded.csv"
    path.write_bytes(end.join([header, *(f"{a},{b}" for a, b in rows)]).encode(encoding))
    table = read(str(path), hints=Hints(decimal=".", index=False, totals=False))
    assert table.names == header.split(",")
    np.testing.assert_array_equal(table.values, rows)


def test_octaves_ranges_packed_or_not(tmp_path):
    text = b"# name: k\n# type: double_range\n# base, limit, increment\n0 0.3 0.1\n"
    for name, content in {"plain.mat": text, "packed.mat": gzip.compress(text, mtime=0)}.items():
        (tmp_path / name).write_bytes(content)
        np.testing.assert_allclose(read(f"{tmp_path / name}:k").values, [[0, 0.1, 0.2, 0.3]])


def test_hdf5_from_octave_or_with_a_user_block(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=512) as file:
        file["x/value"], file["x/type"] = VALUES.T, "matrix"
        file["x"].attrs["OCTAVE_NEW_FORMAT"] = 1
    for name in ("", ":x", ":x/value"):
        np.testing.assert_array_equal(read(f"{path}{name}").values, VALUES)


@pytest.mark.parametrize("shape", [(1, 7, 3), (7, 3, 1)])
def test_a_tiff_with_a_spare_axis(shape, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VALUES.reshape(shape), photometric="minisblack")
    np.testing.assert_array_equal(read(str(tmp_path / "a.tif")).values, VALUES)


def test_a_recording_that_ends_inside_a_frame(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 8000, np.ones((100, 4), "i2"))
    path.write_bytes(path.read_bytes()[: -struct.calcsize("h")])
    with pytest.raises(ValueError, match="cut short"):
        read(str(path))
