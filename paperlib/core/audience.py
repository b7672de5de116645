"""Telling a person who is waiting why."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Timer
from typing import Any

from numba.core import event

COMPILING = "paperlib: compiling the solver's kernels, which later runs will reuse"
_DELAY = 0.5  # seconds before a progress bar appears
_SPELT_OUT = str.maketrans(
    {"μ": "mu", "λ": "lambda", "β": "beta", "σ": "sigma", "τ": "tau", "α": "alpha", "θ": "theta", "ℓ": "l", "‖": "||"}
    | {"≥": ">=", "≤": "<=", "−": "-", "√": "sqrt ", "ᴴ": "^H", "ᵀ": "^T", "∈": "in", "∂": "subgradient of "}
)


def printable(text: str) -> str:
    """Spell out our own symbols. On Windows, output that is redirected to a file has only the characters of cp1252."""
    return text.translate(_SPELT_OUT)


@contextmanager
def progress_bar(is_wanted: bool | None, **options: Any) -> Iterator[Any]:
    """Give a tqdm bar, which appears soon even if the first step is long. By default it is shown if `is_watched`."""
    from tqdm import tqdm  # tqdm.auto warns in a notebook that lacks ipywidgets

    with tqdm(delay=_DELAY, disable=not (is_watched() if is_wanted is None else is_wanted), **options) as bar:
        timer = Timer(2 * _DELAY, bar.update, [0])
        if not bar.disable:
            timer.start()
        try:
            yield bar
        finally:
            timer.cancel()


def is_watched() -> bool:
    """Return whether a person is likely to be waiting, at a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class _CompileNotice(event.Listener):
    """Says once why the first solve is slow. The command line says so `always`, also into a log."""

    always = _is_said = False

    def on_start(self, started: event.Event) -> None:
        is_ours = str(started.data["dispatcher"].py_func.__module__).startswith("paperlib.")
        if is_ours and not self._is_said and (self.always or is_watched()):
            self._is_said = True
            print(COMPILING, file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        return


compile_notice = _CompileNotice()
event.register("numba:compile", compile_notice)
