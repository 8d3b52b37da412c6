"""Users' text, made safe to print."""

import re
import unicodedata

_LATEX = {
    **{special: "\\" + special for special in "#$%&{}"},
    "_": r"\textunderscore{}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "…": r"\dots{}",
    "£": r"\pounds{}",
    "‘": "`",
    "’": "'",
    "€": r"\texteuro{}",
    **{
        letter: f"\\{name}{{}}"
        for letter, name in {"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ß": "ss", "ł": "l", "Ł": "L"}.items()
    },
    **{
        sign: rf"\ensuremath{{{command}}}"
        for sign, command in {
            "∀": r"\forall", "⟂": r"\perp", "≤": r"\le", "≥": r"\ge", "−": "-", "×": r"\times", "·": r"\cdot",
            "→": r"\to", "∂": r"\partial", "λ": r"\lambda", "κ": r"\kappa", "½": r"\frac{1}{2}", "ᵀ": "^T",
            "²": "^2", "₂": "_2", "′": "'", "∞": r"\infty",
        }.items()
    },
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a\u030b", "`'^~\"vcrH", strict=True))


def printable(text: object) -> str:
    """Text with its control characters written out, so that none can drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def latex(text: object) -> str:
    """Text that LaTeX prints as it stands. pdfLaTeX gives the code point of a letter that its fonts lack."""
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_character, printable(text))))


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    code = ord(character)
    return rf"\ifdefined\Umathcode\symbol{{{code}}}\else{{[}}U+{code:04X}{{]}}\fi{{}}"
