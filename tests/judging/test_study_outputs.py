"""What a study says of a comparison: its tuning, its remarks, its table and its pictures."""

import pickle
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from helpers import sparse_problem
from matplotlib.figure import Figure
from scipy.stats import ttest_rel

from paperlib import Method, TwoBlock, algorithms, losses, penalties, race, study
from paperlib.display import latex


def problem(seed, m=20, noise=0.0):
    A, b, x = sparse_problem(m, 45, 3, seed=seed)
    return (A, losses.LeastSquares(b + noise * np.cos(np.arange(m))), penalties.L1(0.05)), x


def textbook(A, loss, penalty, beta):
    inverse, pull = np.linalg.inv(A.T @ A + beta * np.eye(45)), A.T @ loss.b
    z = u = np.zeros(45)
    while True:
        x = inverse @ (pull + beta * (z - u))
        z = penalty.prox(x + u, 1 / beta)
        u = u + x - z
        yield z


def snr(state, problem, truth):
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(state.x - truth))


def axes():
    return Figure((3.4, 3.4), layout="constrained").subplots()


def legend(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


LONG = "textbook ADMM with one factorisation, as in the survey"


@pytest.fixture(scope="module")
def found():
    methods = {LONG: Method(textbook, beta=[0.003, 0.03, 0.3]), "FISTA": "fista", "TAS": "tas-adm", "ALM": "alm"}
    return study(problem, methods, grid={"noise": [0.0, 0.1]}, seeds=4, measures={"snr": snr}, workers=1, repeats=1)


def test_a_method_with_unknown_products_is_tuned_and_drawn_by_iterations(found):
    trials = found.sensitivity(LONG)
    assert found.tuned[LONG]["beta"] == trials.beta[trials.iterations.idxmin()] == 0.3
    assert "by iterations" in repr(found)
    assert "the largest beta" in repr(found)
    assert "the largest beta" in found.to_latex()
    for kind in ("convergence", "profile"):
        assert "iterations" in (ax := found.plot(kind, axes())).get_xlabel()
        assert legend(ax) == [LONG, "FISTA", "TAS"]
        assert legend(found.plot(kind, axes(), against="products"))[0] == f"{LONG} (products unknown)"
    assert [line.get_ydata()[-1] for line in ax.lines] == [1, 1, 1]


def test_the_order_of_the_candidates_does_not_matter():
    def two_blocks(seed):
        return TwoBlock(penalties.L1(0.5), losses.LeastSquares(np.arange(5.0) + seed), 1, -1, np.zeros(5))

    methods = [Method("tas-adm", beta=betas, adaptive=False, printed=True) for betas in ([0.01, 1.0], [1.0, 0.01])]
    assert [study(two_blocks, {"m": each}, seeds=1).tuned["m"] for each in methods] == [{"beta": 1.0}] * 2


def test_a_rule_ends_a_run_but_the_judge_says_if_it_got_there():
    def resting(A, loss, penalty):
        while True:
            yield from [np.zeros(45)] * 5 + [np.ones(45)] * 2

    result = study(problem, [resting, "fista"], seeds=3, stop=algorithms.relative_change, stop_tol=1e-12)
    assert result.table.note[0] == "the rule stopped it short of tol"
    assert result.table.reached.tolist() == [False, True] * 3
    assert "textbf" not in re.search(r"resting &.*", result.to_latex())[0]


def test_remarks(found):
    assert "ALM does not apply" in found.to_latex()
    assert "0/4" not in found.to_latex() + repr(found)
    assert "one instance" not in repr(found)
    assert "one instance" in study(lambda seed: problem(0), ["fista"], seeds=2).to_latex()


def test_bold_is_what_a_paired_test_leaves(found):
    rows = [line for line in found.to_latex(measures=["iterations"]).splitlines() if "pm" in line]
    bold = [("textbf" in cell) for line in rows for cell in line.split("&") if "pm" in cell]
    expected = []
    for _, case in found.table[found.table.reached].groupby("noise"):
        counts = [each.iterations.values for _, each in case.groupby("method", sort=False)]
        others = [[other for other in counts if other is not own] for own in counts]
        tests = (
            [ttest_rel(own, o, alternative="greater").pvalue for o in rest]
            for own, rest in zip(counts, others, strict=True)
        )
        expected += [min(each) > 0.05 for each in tests]
    assert bold == expected
    assert len(set(bold)) == 2
    assert "paired t-test" in found.to_latex()
    twins = study(problem, {"one": "fista", "other": "fista"}, seeds=3).to_latex(measures=["iterations"])
    assert twins.count("textbf") == 2


def test_an_answer_after_the_budget_does_not_count():
    def slow(A, loss, penalty):
        time.sleep(0.05)
        return penalty.prox(loss.b, 1.0)

    [row] = race(
        (np.eye(2), losses.LeastSquares([3, 0.5]), penalties.L1(1)), [slow], max_seconds=0.01
    ).table.itertuples()
    assert not row.reached
    assert row.gap < 1e-12
    assert row.cpu_seconds < row.seconds


def test_a_measure_is_a_column_a_curve_and_a_sweep(found):
    posed, truth = problem(2, noise=0.1)
    x, row = found.solution("FISTA", 2, noise=0.1), found.table.query("method == 'FISTA' and seed == 2").iloc[1]
    assert row.snr == snr(algorithms.State(x, x), posed, truth)
    means = found.summary().query("method == 'FISTA'").snr
    np.testing.assert_allclose(found.plot("sweep", axes(), measure="snr", against="noise").lines[1].get_ydata(), means)
    ends = found.table.query("method == 'FISTA' and noise == 0").snr
    curve = found.plot("convergence", axes(), measure="snr").lines[1].get_ydata()
    assert curve[-1] == pytest.approx(ends.median(), rel=0.01)
    with pytest.raises(ValueError, match="give a value for each of noise"):
        found.solution("FISTA")


def test_tuning_for_a_measure_that_is_better_when_larger():
    def scaled(A, loss, penalty, factor):
        return factor * np.linalg.pinv(A) @ loss.b

    options = {"seeds": 1, "grid": {"m": [60]}, "measures": {"snr": snr}, "tune_for": "snr"}
    method = {"m": Method(scaled, factor=[0.1, 0.9, 1.5])}
    assert study(problem, method, **options).tuned["m"] == {"factor": 0.9}
    assert study(problem, method, **options, maximise=[]).tuned["m"] == {"factor": 0.1}


def test_any_problem_with_a_stopping_rule(tmp_path):
    def halving(target, share, seed):
        x, rng = 0.0 * target["b"], np.random.default_rng(seed)
        while True:
            yield (x := x + share * rng.uniform(0.5, 1) * (target["b"] - x)), -x, 2 * x

    def run():
        options = {"stop": "miss", "measures": {"miss": lambda state, p, _: abs(state.blocks[2] - 2 * p["b"]).max()}}
        return study(
            lambda seed: {"b": np.ones(3)}, {"h": Method(halving, share=[0.1, 1.0])}, seeds=3, store=tmp_path, **options
        )

    result = run()
    assert result.tuned["h"] == {"share": 1.0}
    assert result.table.reached.all()
    assert (result.table.miss <= 1e-6).all()
    assert result.table.miss.nunique() == 3
    assert "No judge vouches" in result.to_latex()
    assert result.plot(ax=axes()).get_ylabel() == "miss"
    assert run().table.equals(result.table)
    with pytest.raises(ValueError, match="needs stop="):
        study(lambda seed: {}, ["fista"])


def test_a_method_keeps_its_look_and_the_legend_hides_nothing(found):
    looks = set()
    for kind, options in {"convergence": {}, "profile": {"against": "products"}, "sweep": {"measure": "snr"}}.items():
        ax = found.plot(kind, axes(), **options)
        looks |= {(line.get_color(), line.get_linestyle()) for line in ax.lines if line.get_label() == "TAS"}
        ax.figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.x1
        assert 0 <= box.y0 < box.y1 <= ax.xaxis.label.get_window_extent().y0 + 1
    assert len(looks) == 1


def test_a_pickle_of_format_1_gets_the_later_fields(found):
    state = {name: getattr(found, name) for name in ("table", "tuned", "tuning", "history", "tol")} | {"_format": 1}
    (old := object.__new__(type(found))).__setstate__(state)
    assert "FISTA" in repr(pickle.loads(pickle.dumps(old)))
    assert old.plot("convergence", axes()).lines


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_tables_compile_and_fit(found, columns, tmp_path):
    greek = "".join(chr(code) for code in [*range(0x391, 0x3AA), *range(0x3B1, 0x3CA)] if code != 0x3A2)
    signs = " ".join([*greek, *latex._IN_MATHS, "10⁻⁶ Aᵀ x₁² & 5% #_{}~^ Condat–Vũ"])
    many = study(problem, {f"m{k}": "auto" for k in range(5)}, grid={"m": range(20, 32)}, seeds=2, workers=1)
    tables = [
        found.to_latex(f"{signs} " + " ".join(f"${each}$" for each in [*greek, "x₁²∈ℝⁿ"])),
        found.to_latex(measures=["iterations"]),
        found.to_latex(
            measures=["iterations", "products", "seconds", "cpu_seconds", "gap", "error", "objective", "snr"]
        ),
        found.to_latex(sensitivity=LONG),
        many.to_latex("Many"),
    ]
    assert [each.count(r"\begin{tabular}") for each in tables[:2]] == [1, 1]
    opening = rf"\documentclass[{columns}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "t.tex").write_text(opening + "".join(tables) + r"\end{document}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "t"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0
    assert not re.findall(rb"Overfull.*|Float too large.*", done.stdout)
