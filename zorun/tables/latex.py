"""Translating Unicode text into ASCII that pdfLaTeX can typeset without any package."""

import re
import unicodedata

from pylatexenc.latexencode import unicode_to_latex

# pylatexenc has many more characters, but its commands for them need packages or other fonts.
NEEDS_NO_PACKAGE = re.compile(
    "(?![«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų‑‚„])[ -~¡-žΆ-ΏΑ-ώϑϕϖϱϵ‐-•…‰′⁄⁰ⁱ⁴-₎€ℓ←-↙↦⇐⇒⇔∀∂∃∆∇∈∉∏∑−∓∗∘√∝∞∥∧-∫∼≃≈≠≡≤≥≪≫⊂⊃⊆⊇⊕⊗⊙⊤⊥⋅⋆⌈-⌋⟨⟩]"
)
# pylatexenc leaves these as they are. At the start of a row, [ and * would be taken for a part of the \\ before them.
ASCII = {"[": "{[}", "*": "{*}", "|": r"\textbar{}", "`": r"\`{}"}


def to_latex(text: str) -> str:
    """Return LaTeX that typesets `text`. A character that LaTeX lacks is shown as its code point, such as [U+4E2D]."""
    latex = re.sub(r"[^A-Za-z0-9 .,()=+-]", lambda found: _translate(found[0]), unicodedata.normalize("NFC", text))
    # Two hyphens would join into a dash.
    return re.sub("-(?=-)", "-{}", latex)


def _translate(character: str) -> str:
    if NEEDS_NO_PACKAGE.match(character):
        latex = ASCII.get(character) or unicode_to_latex(character, unknown_char_warning=False)
        if latex.isascii():
            return latex
    # Unicode knows a plainer form of many characters: ℝ is R, ﬁ is f and i, and ą is a with a mark.
    plain = "".join(part for part in unicodedata.normalize("NFKD", character) if not unicodedata.combining(part))
    return to_latex(plain) if plain not in ("", character) and plain.isascii() else f"{{[}}U+{ord(character):04X}]"
