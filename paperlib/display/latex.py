"""A table that fits a page of LaTeX's `article` class: by wrapping, then by smaller type, then in pieces."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

Cell = list[str]  # its lines

WIDTH, _HEIGHT = 340, 480  # in points, with room for a caption
_SIZES = {"normalsize": 10, "small": 9, "footnotesize": 8, "scriptsize": 7}  # in points
_LINE_LENGTHS = 60, 30, 18  # in characters: the longest that fits is taken
PADDING, _LEADING = 4, 1.3  # beside each cell, in points; and a line's height in ems
_MOST_LABELS = 3  # columns that each piece of a wide table repeats
_NARROW, _WIDE = " .,:;!'()[]|-–/ijlft", "mwMW%@…"
_BOLD = 1.15  # the width of bold type over that of plain
_LATIN_CAPITALS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # for which TeX has no command
_SIGNS = {
    "ε": "varepsilon", "ϵ": "epsilon", "φ": "varphi", "ϕ": "phi", "ϑ": "vartheta", "ϱ": "varrho", "ϖ": "varpi",
    "ς": "varsigma", "λ": "lambda", "Λ": "Lambda", "µ": "mu", "∆": "Delta", "ℓ": "ell", "×": "times", "·": "cdot",
    "⋅": "cdot", "∘": "circ", "⊗": "otimes", "⊙": "odot", "⊕": "oplus", "÷": "div", "±": "pm", "∓": "mp", "∗": "ast",
    "⋆": "star", "‖": "|", "∥": "|", "≥": "ge", "≤": "le", "≠": "ne", "≈": "approx", "∼": "sim", "≃": "simeq",
    "≡": "equiv", "≪": "ll", "≫": "gg", "∝": "propto", "≻": "succ", "≺": "prec", "⪰": "succeq", "⪯": "preceq",
    "∈": "in", "∉": "notin", "⊂": "subset", "⊆": "subseteq", "∩": "cap", "∪": "cup", "∅": "emptyset", "∀": "forall",
    "∃": "exists", "∞": "infty", "√": "surd", "∇": "nabla", "∂": "partial", "∑": "sum", "∏": "prod", "∫": "int",
    "→": "to", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow", "⇒": "Rightarrow", "↦": "mapsto", "⟨": "langle",
    "⟩": "rangle", "⌊": "lfloor", "⌋": "rfloor", "⌈": "lceil", "⌉": "rceil", "⊤": "top", "⊥": "perp", "†": "dagger",
}  # fmt: skip


def _greek(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1]
    return name.title() if letter.isupper() else name.lower()


# What stands for each character inside a formula.
_IN_MATHS = (
    {letter: rf"\{_greek(letter)} " for letter in "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΥΦΨΩ"}
    | {letter: rf"\mathrm{{{latin}}}" for letter, latin in _LATIN_CAPITALS.items()}
    | {sign: rf"\{name} " for sign, name in _SIGNS.items()}
    | {letter: rf"\mathbf{{{unicodedata.normalize('NFKC', letter)}}}" for letter in "ℝℂℕℤ"}
    | {"−": "-", "′": "'", "½": "{}_{1/2}"}
)
_SCRIPTS = {"^": "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁱⁿᵏᵗᵖᵀᴴ", "_": "₀₁₂₃₄₅₆₇₈₉₊₋₍₎ᵢⱼₖₙₘₜₚₓ"}
_SCRIPT = re.compile("|".join(f"[{marks}]+" for marks in _SCRIPTS.values()))
_TEX = str.maketrans(
    {sign: f"${formula.strip()}$" for sign, formula in _IN_MATHS.items()}
    | {mark: rf"\{mark}" for mark in "&%$#_{}"}
    | {mark: f"${mark}$" for mark in "<>|"}
    | {mark: f"{{{mark}}}" for mark in "[*`"}  # after \\, the first two would be its arguments
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "–": "--"}
)
# As in Pandoc: no space just inside the dollar signs, and no digit after them, so that "$5 or $6" is text.
MATHS = re.compile(r"(\$[^\s$](?:[^$\n]*[^\s$\\])?\$)(?!\d)")


def escaped(text: str, with_maths: bool = False) -> str:
    """Text that LaTeX sets as it is; or all of it but the formulas between dollar signs."""
    if with_maths:
        return "".join(_formula(part) if k % 2 else escaped(part) for k, part in enumerate(MATHS.split(text)))
    text = re.sub("-(?=-)", "-\0", re.sub(r"\s*\n\s*", " ", text))  # two hyphens are no dash
    return _SCRIPT.sub(lambda marks: f"${_script(marks)}$", text.translate(_TEX)).replace("\0", "{}")


def _formula(text: str) -> str:
    return _SCRIPT.sub(_script, text.translate(str.maketrans(_IN_MATHS)))


def _script(marks: re.Match[str]) -> str:
    """Return a run of raised or lowered characters as one script, which may follow another."""
    side = next(side for side, known in _SCRIPTS.items() if marks[0][0] in known)
    return f"{{}}{side}{{{unicodedata.normalize('NFKC', marks[0]).replace('−', '-')}}}"


def width(texts: Sequence[str], size: str, is_bold: bool = False) -> float:
    """Of a column, in points."""
    return max(map(_ems, texts)) * _SIZES[size] * (_BOLD if is_bold else 1) + 2 * PADDING


def lines_on_a_page(size: str) -> int:
    return int(_HEIGHT / (_LEADING * _SIZES[size]))


def fitted(rows: list[list[str]], is_numeric: Sequence[bool]) -> str:
    """From the header and the rows. A table too large even for small type becomes several, one under another."""
    for size, length in ((size, length) for size in _SIZES for length in _LINE_LENGTHS):
        header, *body = _wrapped(rows, length)
        widths = [width([line for cell in column for line in cell], size) for column in zip(header, *body, strict=True)]
        if sum(widths) <= WIDTH:
            break
    heights = [_LEADING * _SIZES[size] * max(map(len, row)) for row in (header, *body)]
    pieces = [
        _tabular([[(header, *body)[i][j] for j in across] for i in down], [is_numeric[j] for j in across])
        for across in stretches(widths, WIDTH, _labels(rows[1:]))
        for down in stretches(heights, _HEIGHT, kept=1)
    ]
    joined = "\n\\par\\medskip\\noindent\n".join(pieces)
    return f"\\begingroup\\{size}\\setlength{{\\tabcolsep}}{{{PADDING}pt}}\\noindent\n{joined}\n\\endgroup\n"


def _wrapped(rows: list[list[str]], length: int) -> list[list[Cell]]:
    """A heading is wrapped to the width of what is under it, if the cells must be short."""

    def lines(text: str, width: int) -> Cell:
        width = max(width, *(min(len(word), _LINE_LENGTHS[0]) for word in text.split() or [" "]))
        return textwrap.wrap(text, width, break_on_hyphens=False) or [""]

    body = [[lines(text, length) for text in row] for row in rows[1:]]
    under = [max((len(line) for row in body for line in row[j]), default=length) for j in range(len(rows[0]))]
    widths = under if length < _LINE_LENGTHS[0] else [length] * len(under)
    return [[lines(text, width) for text, width in zip(rows[0], widths, strict=True)], *body]


def _ems(line: str) -> float:
    """About the width of Computer Modern, whose small sizes are broad, and never much less."""
    return sum(0.42 if c in _NARROW else 1.0 if c in _WIDE else 0.57 if re.match("[a-z0-9]", c) else 0.85 for c in line)


def _labels(rows: list[list[str]]) -> int:
    """How many of the first columns it takes to tell the rows apart."""
    counts = range(1, _MOST_LABELS + 1)
    return next((count for count in counts if len({tuple(row[:count]) for row in rows}) == len(rows)), 1)


def stretches(sizes: Sequence[float], room: float, kept: int) -> Iterator[list[int]]:
    """Runs of places that fit the room. Each repeats the first `kept`, which are the header or the rows' labels."""
    run = first = list(range(min(kept, len(sizes))))
    for place in range(kept, len(sizes)):
        if len(run) > kept and sum(sizes[each] for each in [*run, place]) > room:
            yield run
            run = first
        run = [*run, place]
    yield run


def _tabular(rows: list[list[Cell]], is_numeric: list[bool]) -> str:
    sides = "".join("r" if each else "l" for each in is_numeric)

    def set_row(row: list[Cell]) -> Iterator[str]:
        for k in range(max(map(len, row))):
            yield " & ".join(escaped("".join(cell[k : k + 1])) for cell in row) + r" \\"

    header, *body = ("\n".join(set_row(row)) for row in rows)
    return "\n".join(
        [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    )
