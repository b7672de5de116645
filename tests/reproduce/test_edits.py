"""An edit always takes effect: in a running kernel, in a stored sweep, and in compiled code."""

import os
import shutil
import subprocess
import sys
import time

import pytest
from jupyter_client.manager import KernelManager

from paperlib.reproduce import catalogue

START = """
import numpy as np
from paperlib.algorithms import L1, Identity, LeastSquares, relative_change, run, tas_adm
from paperlib.datasets import papers
from paperlib.reproduce.lab import Lab

lab = Lab("mine", "paper")

def swept(experiment):
    print(lab.sweep(experiment, [{"seed": 1}])[0])
"""

COUNT = """
f, methods = L1(0.05), {"ours": tas_adm}

def count(seed, method=None):
    A, c, *_ = papers.spikes(20, 50, 3, seed)
    iterates = (method or tas_adm)(f, LeastSquares(c), A, Identity(20, -1), np.zeros(20))
    return run(iterates, relative_change, tol=1e-10, max_iter=5000).iterations
"""


class Kernel:
    """A real kernel that imports a copy of paperlib from `root`."""

    def __init__(self, root):
        self.root, self.manager = root, KernelManager()
        self.manager.kernel_spec.argv[0] = sys.executable
        self.manager.start_kernel(cwd=str(root), env=os.environ | {"PYTHONPATH": str(root)})
        self.client = self.manager.blocking_client()
        self.client.start_channels()
        self.client.wait_for_ready(120)
        self(START)

    def __call__(self, cell):
        """The last line that the cell prints, or its error."""
        pieces = []  # a line may come in several

        def collect(message):
            pieces.append(message["content"].get("text", ""))

        reply = self.client.execute_interactive(cell, output_hook=collect, timeout=300)["content"]
        return reply["evalue"] if reply["status"] == "error" else ("".join(pieces).splitlines() or [""])[-1]

    def edit(self, file, old, new):
        text = (self.root / file).read_text(encoding="utf-8")
        assert old in text
        (self.root / file).write_text(text.replace(old, new), encoding="utf-8")

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)


def on_a_copy(tmp_path_factory):
    root = tmp_path_factory.mktemp("clone")
    shutil.copytree(catalogue.PACKAGE, root / "paperlib", ignore=shutil.ignore_patterns("__pycache__"))
    running = Kernel(root)
    yield running
    running.close()


kernel = pytest.fixture(on_a_copy, scope="module", name="kernel")
own_kernel = pytest.fixture(on_a_copy, name="own_kernel")


def test_an_edit_of_the_library_asks_for_a_restart(own_kernel):
    kernel = own_kernel
    kernel(COUNT)
    before = kernel("swept(count)")
    kernel.edit(
        "paperlib/algorithms/_tas_adm.py", "yield (before - 1) / (2 * theta)", "yield (before - 1) / (9 * theta)"
    )
    assert "restart" in kernel("swept(count)")
    assert kernel("print(count(1))") == before

    restarted = Kernel(kernel.root)
    try:
        restarted(COUNT)
        assert restarted("swept(count)") == restarted("print(count(1))") != before
    finally:
        restarted.close()
    assert not (kernel.root / "figures").exists()


def test_an_edit_of_a_users_module_asks_for_a_restart(kernel):
    time.sleep(0.05)  # a file's time is coarse, and this one must be newer than the kernel
    (kernel.root / "helper.py").write_text("FACTOR = 2\ndef scaled(x):\n    return FACTOR * x\n")
    kernel("from helper import scaled\ndef uses_helper(seed):\n    return scaled(seed)")
    assert kernel("swept(uses_helper)") == "2"
    kernel.edit("helper.py", "= 2", "= 3")
    assert "helper.py changed after it was loaded" in kernel("swept(uses_helper)")


@pytest.mark.parametrize(
    ("definition", "body"),
    [
        ("scale = {}", "scale"),
        ("def helper():\n    return {}", "helper()"),
        ("scale = {}\ndef helper():\n    return [scale for _ in 'a'][0]", "helper()"),
        ("def helper(scale={}):\n    return scale", "helper()"),
        ("helper = (lambda scale: lambda: scale)({})", "helper()"),
        ("table = dict(key=lambda: {})", "table['key']()"),
        ("values = np.full(5000, 1)\nvalues[2500] = {}", "int(values[2500])"),
        ("class Box:\n    @property\n    def size(self):\n        return {}", "Box().size"),
        ("penalty = L1({})", "int(penalty.value(np.ones(1)))"),
        ("import functools\nhelper = functools.partial(abs, {})", "helper()"),
        ("import pandas as pd\nframe = pd.DataFrame(dict(a=[{}]))", "int(frame.a[0])"),
    ],
)
def test_a_changed_global_or_helper(kernel, definition, body):
    kernel(f"def experiment(seed):\n    return {body}")
    for value in (2, 3):
        kernel(definition.format(value))
        assert kernel("swept(experiment)") == str(value)


def test_comments_and_unrelated_names_keep_the_stored_run(kernel):
    kernel("def draw(seed):\n    return np.random.default_rng().random()")
    first = kernel("swept(draw)")
    kernel(
        "unrelated = 5\n\ndef draw(seed: int):\n    'Says more.'\n    return np.random.default_rng().random()  # still"
    )
    assert float(kernel("swept(draw)")) == float(first)


def test_a_kernel_is_compiled_again_when_one_that_it_imports_changes(tmp_path):
    header = "from paperlib.core.jit import kernel\n"
    (tmp_path / "middle.py").write_text(
        f"{header}from inner import shrunk\n@kernel\ndef sweep(x):\n    return shrunk(x)"
    )
    (tmp_path / "outer.py").write_text(f"{header}from middle import sweep\n@kernel\ndef solve(x):\n    return sweep(x)")
    code = "from outer import solve; print(solve(5), sum(solve.stats.cache_hits.values()))"

    def output():
        return subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout

    (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef shrunk(x):\n    return x - 1")
    assert [output(), output()] == ["4 0\n", "4 1\n"]
    (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef shrunk(x):\n    return x - 1 - 1")
    assert output() == "3 0\n"
