import json
import shutil
from contextlib import nullcontext
from pathlib import Path

import jupytext
import pandas as pd
import papermill
import pytest
from jupytext.cli import jupytext as jupytext_command
from nbclient.exceptions import CellTimeoutError

from paperlib.cli import main
from paperlib.reproduce import catalogue, parameters, publish, records, report, sweep, verdicts
from paperlib.reproduce.lab import Lab, Settings

SCRIPT = """# %% tags=["parameters"]
profile = "quick"
holds = True
fail = False

# %%
import pandas as pd
from paperlib.reproduce.lab import Lab

lab = Lab("guide/mine", profile, 0)
lab.table(pd.DataFrame({"name": ["=A1", "<b>|_x_ 5%"], "value": [-1.5, None]}), "table_1", "<i>caption")
lab.claim("item", "<script>", published="-", measured="1", rule="r", holds=holds, any_size=True)
assert not fail, "on purpose"
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("guide").mkdir()
    Path("guide/mine.py").write_text(SCRIPT)
    return "guide/mine.py"


def test_outputs_changed_verdicts_and_failures(script, capsys):
    assert main(["reproduce", script, "--profile", "paper"]) == 0
    assert pd.read_csv("figures/claims.csv").verdict.tolist() == ["reproduces"]
    assert "'=A1,-1.5" in Path("figures/guide/table_1.csv").read_text()
    assert r"\<b>\|\_x\_ 5%" in Path("figures/guide/table_1.md").read_text()
    assert r"$<$b$>$$|$\_x\_ 5\%" in Path("figures/guide/table_1.tex").read_text()
    assert not any(tag in Path("figures/index.html").read_text() for tag in ("<script>", "<b>", "<i>"))
    assert {"seed", "profile", "versions", "cpu", "commit"} <= json.loads(
        Path("figures/guide/mine.json").read_text()
    ).keys()

    assert main(["reproduce", script, "--out", "figures"]) == 2
    assert main(["reproduce", script, "-p", "holds", "false", "--against", "figures"]) == 1
    assert "was 'reproduces', is 'does not reproduce'" in capsys.readouterr().err
    assert Path(script).read_text() == SCRIPT

    assert report.differences(Path("figures"), Path("figures"), ["guide/mine"]) == []
    Path("build/guide/table_1.tex").unlink()
    assert "table_1.tex is missing" in report.differences(Path("build"), Path("figures"), ["guide/mine"])[0]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file() and path.suffix != ".ipynb"}


def test_a_redrawn_failed_or_changed_run_leaves_the_figures_alone(script, capfd):
    assert main(["reproduce", script, "--profile", "paper"]) == 0
    record = records.load(Path("figures/guide/mine.json"))
    records.save(Path("figures"), record | {"commit": "earlier"})
    report.write(Path("figures"))
    before = contents("figures")
    assert main(["reproduce", script, "--profile", "paper"]) == 0
    assert main(["reproduce", script, "--profile", "paper", "-p", "holds", "false"]) == 0
    assert pd.read_csv("build/scratch/claims.csv").verdict.tolist() == ["does not reproduce"]
    assert main(["reproduce", script, "--profile", "paper", "-p", "holds", "false", "--out", "figures"]) == 2
    assert "ERROR" not in capfd.readouterr().err

    Path(script).write_text(SCRIPT.replace("fail = False", "fail = True").replace("-1.5", "7"))
    assert main(["reproduce", script, "--profile", "paper"]) == 1
    assert "cell 3: AssertionError: on purpose" in capfd.readouterr().err
    assert Path("figures/guide/mine.failed.ipynb").exists()
    assert contents("figures") == before


def test_other_values_than_the_papers_give_no_verdict(script):
    assert main(["reproduce", "tas_adm/2", "--profile", "paper", "-p", "t", "2", "-p", "trials", "2**2"]) == 0
    assert set(pd.read_csv("build/scratch/claims.csv").verdict) == {verdicts.NOT_THE_PAPERS}
    edited = catalogue.notebooks()["tas_adm/2_preliminaries"].read_text(encoding="utf-8").replace("t = 0.5", "t = 2.0")
    Path("copy.py").write_text(edited, encoding="utf-8")
    assert main(["reproduce", "copy.py", "--profile", "paper"]) == 1
    assert not Path("figures/tas_adm").exists()


def test_a_repeated_parameter_is_a_sweep(script):
    Path(script).write_text(SCRIPT.replace("fail = False", "fail = False\ntau = 0.1").replace("-1.5", "-2 * tau"))
    assert main(["reproduce", script, "-p", "tau", "0.3", "-p", "tau", "0.5", "--jobs", "2"]) == 0
    table = pd.read_csv("build/guide/table_1.csv").dropna()
    assert table.values.tolist() == [[0.3, "'=A1", -0.6], [0.5, "'=A1", -1.0]]
    assert list(table) == ["tau", "name", "value"]
    assert pd.read_csv("build/tau=0.5/guide/table_1.csv").value[0] == -1


def test_an_exit_is_a_failure(script, capfd):
    Path(script).write_text(SCRIPT.replace("lab.claim", "import sys; sys.exit()\nlab.claim"))
    assert main(["reproduce", script]) == 1
    assert "sys.exit() ended it early" in capfd.readouterr().err


def test_quick_reduces_each_parameter_that_was_left_alone_and_each_setting_has_its_folder(script, monkeypatch, capsys):
    monkeypatch.setattr(catalogue, "checkout", lambda: None)
    code = "lab = Lab('tas_adm/4_1_step_sizes', 'quick'); sizes = lab.quick(l=192, m=576); lab.table(frame, 't', '')"
    for m in (600, 700):
        exec(code, names := {"Lab": Lab, "l": 1024, "m": m, "frame": pd.DataFrame({"m": [m]})})
        assert names["sizes"] == [192, m]
        assert f"m={m}" in capsys.readouterr().out.splitlines()[1]
    assert [pd.read_csv(f"build/scratch/m={m}/tas_adm/t.csv").m[0] for m in (600, 700)] == [600, 700]


def test_a_lone_ipynb_of_the_users(script):
    source = SCRIPT.replace("guide/mine", "mine").replace("holds = True", "n = 2**10\nseed: int = 0\nholds = n > 5")
    jupytext.write(
        jupytext.reads(source.replace('measured="1"', 'measured=f"n is {n}, seed {seed}"'), "py:percent"), "mine.ipynb"
    )
    Path("mine.py").write_text("raise SystemExit('an unrelated script')")
    assert main(["reproduce", "mine.ipynb", "-p", "n", "64", "-p", "seed", "3"]) == 0
    assert pd.read_csv("build/claims.csv").measured.tolist() == ["n is 64, seed 3"]
    assert main(["reproduce", "mine.ipynb", "-p", "n", "many"]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no_such_paper"], "no notebook or paper"),
        (["radmm", "-p", "sede", "1"], "unknown parameter 'sede'"),
        (["radmm", "-p", "seed", "one"], "takes a value like 0"),
        (["radmm", "--workers", "0"], "at least 1"),
        (["radmm", "--publish"], "--profile paper"),
    ],
)
def test_bad_requests(script, capsys, arguments, message):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_listing(capsys):
    assert main(["reproduce", "rm_ppa", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "rm_ppa/2_the_family",
        "rm_ppa/3_convergence",
        "rm_ppa/4_experiments",
    ]


@pytest.mark.parametrize("script", catalogue.notebooks().values(), ids=catalogue.notebooks())
def test_parameters_cells_hold_the_standard_values(script):
    assert parameters.of(script) == {"profile": "paper"} | parameters.standard(f"{script.parent.name}/{script.stem}")


def test_every_committed_claim_has_its_section_and_every_doubt_its_reason():
    claims = report.claims(catalogue.checkout() / "figures")
    assert claims.section.all()
    assert claims.note[claims.verdict.isin([verdicts.FAILS, verdicts.INCONCLUSIVE])].all()
    assert not claims.verdict.isin([verdicts.NEEDS_PAPER_SIZE, verdicts.NOT_THE_PAPERS]).any()


def test_the_committed_runs_are_those_that_the_notebooks_use():
    figures = catalogue.checkout() / "figures"
    used = {figures / "runs" / file for record in records.read(figures).values() for file in record["runs"]}
    assert used == set((figures / "runs").rglob("*.json"))


@pytest.mark.parametrize("script", catalogue.notebooks().values(), ids=catalogue.notebooks())
def test_pairs_are_in_sync_and_executed(script):
    source, executed = (jupytext.read(script.with_suffix(suffix)).cells for suffix in (".py", ".ipynb"))
    assert [(c.source, c.metadata.get("tags")) for c in source] == [
        (c.source, c.metadata.get("tags")) for c in executed
    ]
    assert all(cell.execution_count for cell in executed if cell.cell_type == "code")
    # Warnings hold the paths of the machine that ran the notebook, and progress bars differ from run to run.
    assert [out.text for cell in executed for out in cell.get("outputs", []) if out.get("name") == "stderr"] == []


def test_saving_a_notebook_leaves_its_script_as_it_was(tmp_path):
    script = catalogue.notebooks()["radmm/2_preliminaries"]
    for path in (script.parent.parent / "jupytext.toml", script.with_suffix(".ipynb")):
        shutil.copy(path, tmp_path)
    jupytext_command(["--sync", str(tmp_path / f"{script.stem}.ipynb")])
    assert (tmp_path / script.name).read_bytes() == script.read_bytes()


@pytest.mark.parametrize(
    "page",
    [catalogue.checkout() / "README.md", *sorted((catalogue.checkout() / "docs").glob("*.md"))],
    ids=lambda page: page.name,
)
def test_docs_show_the_committed_figures(page):
    text = page.read_text(encoding="utf-8")
    assert publish.filled(text, catalogue.checkout() / "figures") == text


def test_a_modified_tree_is_not_published(script, monkeypatch, capsys):
    monkeypatch.setattr("paperlib.reproduce.provenance.provenance", lambda: {"commit": "1234567-modified"})
    assert main(["reproduce", script, "--profile", "paper", "--publish"]) == 2
    assert "clean tree" in capsys.readouterr().err


def test_one_notebook_prints_its_first_table(script, capsys):
    assert main(["reproduce", script]) == 0
    assert "-1.5" in capsys.readouterr().out


def test_a_time_out_in_one_notebook_does_not_stop_the_others(script, monkeypatch, capsys):
    def execute(source, *arguments, **options):
        if "times out" in Path(source).read_text():
            raise CellTimeoutError("too much output")
        return real(source, *arguments, **options)

    real = papermill.execute_notebook
    monkeypatch.setattr(papermill, "execute_notebook", execute)
    Path("guide/loud.py").write_text("# %%\n'times out'\n")
    assert main(["reproduce", "guide/loud.py", script, "--jobs", "1"]) == 1
    assert "too much output" in capsys.readouterr().err
    assert Path("build/guide/table_1.csv").exists()


def test_the_import_cell_may_run_twice(script):
    cell = 'lab = Lab("tas_adm/4_1_step_sizes", "quick")\nl = lab.quick(l=64)\nm = lab.quick(m=l + 1)'
    names = parameters.standard("tas_adm/4_1_step_sizes") | {"Lab": Lab}
    for _ in range(2):
        exec(cell, names)
        assert (names["l"], names["m"], names["lab"].changed) == (64, 65, {})


def test_a_copy_uses_its_own_stored_runs(tmp_path, monkeypatch):
    (tmp_path / "figures" / "runs").mkdir(parents=True)
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    assert (Settings.current().archive, Settings.current().out) == (
        str(tmp_path / "figures"),
        str(tmp_path / "build" / "scratch"),
    )


def timed(seed):
    return {"seconds": 1.0 + seed}


@pytest.mark.parametrize("is_published", [False, True])
def test_the_times_of_two_machines_are_not_mixed_in_silence(tmp_path, monkeypatch, capsys, is_published):
    monkeypatch.setenv(catalogue.SETTINGS_VARIABLE, json.dumps({"out": str(tmp_path), "publish": is_published}))
    monkeypatch.setattr(sweep, "provenance", lambda: {"versions": {}, "cpu": "the first", "commit": "abc"})
    Lab("mine").sweep(timed, [{"seed": 0}])
    assert "several machines" not in capsys.readouterr().out
    monkeypatch.setattr(sweep, "provenance", lambda: {"versions": {}, "cpu": "the second", "commit": "abc"})
    with pytest.raises(ValueError, match="--recompute") if is_published else nullcontext():
        Lab("mine").sweep(timed, [{"seed": 0}, {"seed": 1}])
    assert ("several machines (the first; the second)" in capsys.readouterr().out) != is_published
