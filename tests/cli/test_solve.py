import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import sparse_problem

import paperlib
from paperlib.cli import main
from paperlib.files.read import read

A, b, truth = sparse_problem(noise=0)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", A=A, b=b, signs=b > 0, turned=1j * b, tall=A[:, :4])
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.mark.parametrize("suffix", [".npy", ".csv", ".mat"])
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("lasso data.npz data.npz --mu 0.05 --check", lambda: paperlib.lasso(A, b, 0.05).x),
        ("lasso data.npz data.npz:turned --mu-ratio 0.2", lambda: paperlib.lasso(A, 1j * b, 0.2 * abs(b @ A).max()).x),
        ("l-half data.npz data.npz --mu 0.05", lambda: paperlib.l_half(A, b, 0.05).x),
        ("basis-pursuit data.npz data.npz --method lr-admm --check", lambda: truth),
        ("bpdn data.npz data.npz --sigma 0.1 --check", lambda: paperlib.bpdn(A, b, 0.1).x),
        ("logistic data.npz data.npz:signs --mu 0.01 --check", lambda: paperlib.logistic(A, b > 0, 0.01).x),
    ],
)
def test_the_written_solution_is_the_librarys(run, line, expected, suffix):
    status, out, _ = run(f"solve {line} --out x{suffix}")
    assert status == 0
    assert all(word in out for word in ("objective", "gap", "non-zeros", "time"))
    assert ("agrees with cvxpy" in out) == ("--check" in line)
    np.testing.assert_allclose(read(f"x{suffix}", ("x",)).values.ravel(), expected(), atol=1e-6)


def test_one_spreadsheet_with_awkward_names(run):
    names = ["=1+1", "@home", "SEPT2", "007", r"$\frac$", "größe"]
    frame = pd.DataFrame(A[:, :6], columns=names).assign(kind=np.where(A[:, :6].sum(axis=1) > 0, "up", "down"))
    frame.to_csv("table.csv", sep=";", decimal=",", encoding="cp1252")
    assert run("solve logistic table.csv table.csv:kind --intercept --mu-ratio 0.01 --out x.csv --plot x.png")[0] == 0
    with open("x.csv", encoding="utf-8-sig") as file:
        written = [row[0] for row in csv.reader(file)]
    assert written == ["name", "'=1+1", "'@home", "'SEPT2", "'007", r"$\frac$", "größe", "intercept"]
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("intercept", ["", "--intercept"])
def test_logistic_mu_max_is_where_features_enter(run, intercept):
    for ratio, empty in ((1.001, True), (0.999, False)):
        out = run(f"solve logistic data.npz data.npz:signs --mu-ratio {ratio} {intercept}")[1]
        assert ("non-zeros  0 of" in out) == empty


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("lasso data.npz data.npz --method tas-adm --max-iter 2", 1, "raise --max-iter"),
        ("basis-pursuit data.npz:tall data.npz", 1, "infeasible"),
        ("lasso absent.csv data.npz", 2, "absent.csv: No such file"),
        ("lasso . data.npz", 2, "not a regular file"),
        ("lasso data.npz:b data.npz", 2, "A must be two-dimensional"),
        ("lasso data.npz data.npz --mu -1", 2, "mu must be finite and not negative"),
        ("lasso data.npz data.npz --sigma 1", 2, "--sigma does not apply to lasso"),
        ("bpdn data.npz data.npz", 2, "needs --sigma"),
        ("l-half data.npz data.npz --check", 2, "--check does not apply"),
        ("logistic data.npz data.npz", 2, "exactly two classes"),
        ("lasso data.npz data.npz --out x.txt", 2, "must end in .npy"),
        ("lasso a.npy data.npz --out a.npy", 2, "would overwrite an input"),
        ("lasso data.npz data.npz --out data.npz/x.npy", 2, "cannot write there"),
    ],
)
def test_exit_statuses(run, line, status, message):
    found, _, err = run(f"solve {line}")
    assert found == status
    assert message in err


def test_doa(run):
    scipy.io.savemat("one.mat", {"row": np.exp(-1j * np.pi * np.arange(20) * np.sin(np.radians(12.345)))})
    status, out, _ = run("doa one.mat --plot doa.pdf")
    assert (status, out.split()[3:]) == (0, ["12.345", "1"])
    assert Path("doa.pdf").read_bytes().startswith(b"%PDF")
    assert run("doa one.mat --sources 20")[0] == 2
