import json
from pathlib import Path

import jupytext
import pandas as pd
import pytest

from paperlib.cli import main
from paperlib.reproduce import catalogue, publish, report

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
    assert main(["reproduce", script, "-p", "holds", "false", "-p", "fail", "true", "--against", "figures"]) == 1
    err = capsys.readouterr().err
    assert "guide/mine failed: cell 3: AssertionError: on purpose" in err
    assert "was 'reproduces', is 'does not reproduce'" in err
    assert Path(script).read_text() == SCRIPT

    assert report.differences(Path("figures"), Path("figures"), ["guide/mine"]) == []
    Path("build/guide/table_1.tex").unlink()
    assert "table_1.tex is missing" in report.differences(Path("build"), Path("figures"), ["guide/mine"])[0]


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
def test_pairs_are_in_sync_and_executed(script):
    source, executed = (jupytext.read(script.with_suffix(suffix)).cells for suffix in (".py", ".ipynb"))
    assert [(c.source, c.metadata.get("tags")) for c in source] == [
        (c.source, c.metadata.get("tags")) for c in executed
    ]
    assert all(cell.execution_count for cell in executed if cell.cell_type == "code")


@pytest.mark.parametrize("page", sorted((catalogue.checkout() / "docs").glob("*.md")), ids=lambda page: page.name)
def test_docs_show_the_committed_figures(page):
    text = page.read_text(encoding="utf-8")
    assert publish.filled(text, catalogue.checkout() / "figures") == text
