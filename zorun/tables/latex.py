"""Translating Unicode text into ASCII that pdfLaTeX can typeset without any package."""

import unicodedata
from collections.abc import Iterator

# fmt: off
# The LaTeX for characters in text mode.
TEXT = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\`{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}",
    "&": r"\&", "%": r"\%", "$": r"\$", "#": r"\#", "_": r"\_", "{": r"\{", "}": r"\}",
    # At the start of a row, these two would be taken for a part of the \\ before them.
    "[": "{[}", "*": "{*}",
    "‐": "-", "‑": "-", "‒": "--", "–": "--", "—": "---", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}",
    "„": "{,,}", "‚": ",", "…": r"\dots{}", "¡": "{!`}", "¿": "{?`}", "⁄": "/", "∕": "/",
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}", "ø": r"\o{}", "Ø": r"\O{}",
    "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}", "ȷ": r"\j{}", "đ": "d", "Đ": "D", "ð": "d", "Ð": "D",
    "£": r"\pounds{}", "€": r"\texteuro{}", "¥": r"\textyen{}", "¢": r"\textcent{}", "‰": r"\textperthousand{}",
    "©": r"\copyright{}", "®": r"\textregistered{}", "þ": "th", "Þ": "Th",
}
# The LaTeX for characters that need math mode.
MATH = {
    "α": r"\alpha", "β": r"\beta", "γ": r"\gamma", "δ": r"\delta", "ε": r"\epsilon", "ζ": r"\zeta", "η": r"\eta",
    "θ": r"\theta", "ι": r"\iota", "κ": r"\kappa", "λ": r"\lambda", "μ": r"\mu", "ν": r"\nu", "ξ": r"\xi", "ο": "o",
    "π": r"\pi", "ρ": r"\rho", "σ": r"\sigma", "ς": r"\varsigma", "τ": r"\tau", "υ": r"\upsilon", "φ": r"\varphi",
    "χ": r"\chi", "ψ": r"\psi", "ω": r"\omega", "ϑ": r"\vartheta", "ϕ": r"\phi", "ϖ": r"\varpi", "ϱ": r"\varrho",
    "Α": r"\mathrm{A}", "Β": r"\mathrm{B}", "Γ": r"\Gamma", "Δ": r"\Delta", "Ε": r"\mathrm{E}", "Ζ": r"\mathrm{Z}",
    "Η": r"\mathrm{H}", "Θ": r"\Theta", "Ι": r"\mathrm{I}", "Κ": r"\mathrm{K}", "Λ": r"\Lambda", "Μ": r"\mathrm{M}",
    "Ν": r"\mathrm{N}", "Ξ": r"\Xi", "Ο": r"\mathrm{O}", "Π": r"\Pi", "Ρ": r"\mathrm{P}", "Σ": r"\Sigma",
    "Τ": r"\mathrm{T}", "Υ": r"\Upsilon", "Φ": r"\Phi", "Χ": r"\mathrm{X}", "Ψ": r"\Psi", "Ω": r"\Omega",
    "±": r"\pm", "∓": r"\mp", "×": r"\times", "÷": r"\div", "−": "-", "·": r"\cdot", "⋅": r"\cdot", "∙": r"\bullet",
    "•": r"\bullet", "∘": r"\circ", "∗": r"\ast", "⋆": r"\star", "★": r"\star", "⊕": r"\oplus", "⊖": r"\ominus",
    "⊗": r"\otimes", "⊙": r"\odot", "∧": r"\wedge", "∨": r"\vee", "¬": r"\neg", "∩": r"\cap", "∪": r"\cup",
    "∖": r"\setminus", "≤": r"\le", "≥": r"\ge", "⩽": r"\le", "⩾": r"\ge", "≦": r"\le", "≧": r"\ge", "≠": r"\ne",
    "≈": r"\approx", "≃": r"\simeq", "≅": r"\cong", "≡": r"\equiv", "∼": r"\sim", "∝": r"\propto", "≍": r"\asymp",
    "≪": r"\ll", "≫": r"\gg", "«": r"\ll", "»": r"\gg", "≺": r"\prec", "≻": r"\succ", "⪯": r"\preceq", "⪰": r"\succeq",
    "≼": r"\preceq", "≽": r"\succeq", "≲": r"\stackrel{<}{\sim}", "≳": r"\stackrel{>}{\sim}", "≔": ":=",
    "≜": r"\stackrel{\triangle}{=}", "∈": r"\in", "∉": r"\notin", "∋": r"\ni", "⊂": r"\subset", "⊃": r"\supset",
    "⊆": r"\subseteq", "⊇": r"\supseteq", "∅": r"\emptyset", "∀": r"\forall", "∃": r"\exists", "∞": r"\infty",
    "∂": r"\partial", "∇": r"\nabla", "∆": r"\Delta", "√": r"\surd", "∑": r"\sum", "∏": r"\prod", "∫": r"\int",
    "∮": r"\oint", "⊥": r"\perp", "⊤": r"\top", "∠": r"\angle", "∣": r"\mid", "∥": r"\parallel", "‖": r"\|",
    "⟨": r"\langle", "⟩": r"\rangle", "⌈": r"\lceil", "⌉": r"\rceil", "⌊": r"\lfloor", "⌋": r"\rfloor",
    "→": r"\rightarrow", "←": r"\leftarrow", "↔": r"\leftrightarrow", "↑": r"\uparrow", "↓": r"\downarrow",
    "⇒": r"\Rightarrow", "⇐": r"\Leftarrow", "⇔": r"\Leftrightarrow", "↦": r"\mapsto", "↗": r"\nearrow",
    "↘": r"\searrow", "⟶": r"\longrightarrow", "⟹": r"\Longrightarrow", "⋯": r"\cdots", "′": "{}'", "°": r"{}^\circ",
    "ℓ": r"\ell", "ℏ": r"\hbar", "ℵ": r"\aleph", "†": r"\dagger", "‡": r"\ddagger", "§": r"\S", "¶": r"\P",
    "ℝ": r"\mathbf{R}", "ℕ": r"\mathbf{N}", "ℤ": r"\mathbf{Z}", "ℚ": r"\mathbf{Q}", "ℂ": r"\mathbf{C}",
    "𝔼": r"\mathbf{E}", "ℙ": r"\mathbf{P}", "𝒪": r"\mathcal{O}", "𝒩": r"\mathcal{N}", "ℒ": r"\mathcal{L}",
}
# The accent commands for Unicode's combining marks, in text mode and in math mode.
TEXT_ACCENTS = {
    "\u0300": r"\`", "\u0301": r"\'", "\u0302": r"\^", "\u0303": r"\~", "\u0304": r"\=", "\u0306": r"\u",
    "\u0307": r"\.", "\u0308": r"\"", "\u030a": r"\r", "\u030b": r"\H", "\u030c": r"\v", "\u0323": r"\d",
    "\u0326": r"\c", "\u0327": r"\c", "\u0331": r"\b",
}
MATH_ACCENTS = {
    "\u0300": r"\grave", "\u0301": r"\acute", "\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar",
    "\u0305": r"\overline", "\u0306": r"\breve", "\u0307": r"\dot", "\u0308": r"\ddot", "\u030a": r"\mathring",
    "\u030c": r"\check", "\u0342": r"\tilde", "\u20d7": r"\vec", "\u0338": r"\not",
}
# fmt: on
# The commands for raised and lowered characters, by the tag of their Unicode decomposition.
SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
# Unicode's combining class of the marks that stand above their letter.
ABOVE = 230


def to_latex(text: str) -> str:
    """Return LaTeX that typesets `text`. A character that LaTeX lacks is shown as its code point, such as [U+4E2D]."""
    clusters = list(_clusters(unicodedata.normalize("NFC", text)))
    pieces = []
    for k, cluster in enumerate(clusters):
        if k and cluster == clusters[k - 1] == "-":
            pieces.append("{}")  # Two hyphens would join into a dash.
        pieces.append(_translate_cluster(cluster))
    return "".join(pieces)


def _clusters(text: str) -> Iterator[str]:
    """Yield each character of `text` together with the combining marks that follow it."""
    start = 0
    for end in range(1, len(text) + 1):
        if end == len(text) or not unicodedata.combining(text[end]):
            yield text[start:end]
            start = end


def _translate_cluster(cluster: str) -> str:
    if cluster in MATH:
        return f"${MATH[cluster]}$"
    parts = unicodedata.normalize("NFD", cluster)
    base, marks = parts[0], parts[1:]
    plain = _translate_character(base)
    if plain is None:
        return "".join(f"{{[}}U+{ord(character):04X}]" for character in cluster)
    if not marks:
        return plain
    if len(marks) == 1 and marks[0] in TEXT_ACCENTS and base.isascii() and base.isalpha():
        is_above = unicodedata.combining(marks[0]) == ABOVE
        # An i or a j loses its dot under an accent.
        letter = f"\\{base}" if base in "ij" and is_above else base
        return f"{TEXT_ACCENTS[marks[0]]}{{{letter}}}"
    # Only math mode can stack accents, or put one on a symbol. Marks that it lacks are left off.
    formula = MATH.get(base, rf"\mbox{{{plain}}}")
    for mark in marks:
        if mark in MATH_ACCENTS:
            formula = f"{MATH_ACCENTS[mark]}{{{formula}}}"
    return f"${formula}$"


def _translate_character(character: str) -> str | None:
    """Return the LaTeX for one character without marks, or None if there is none."""
    if character in TEXT:
        return TEXT[character]
    if character in MATH:
        return f"${MATH[character]}$"
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if unicodedata.category(character) in ("Cc", "Cf"):  # Control and format characters are invisible.
        return ""
    # Unicode knows a plainer form of many characters: ² is a raised 2, µ is μ, and ﬁ is f and i.
    plainer = unicodedata.normalize("NFKC", character)
    if plainer == character:
        return None
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return f"{SCRIPTS[kind]}{{{to_latex(plainer)}}}" if kind in SCRIPTS else to_latex(plainer)
