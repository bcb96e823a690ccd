"""Find installed fonts for the letters in users' names that the default font lacks."""

import contextlib
import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


def covering(text: str) -> tuple[list[str], str]:
    """Return the font families that ``text`` needs, and the letters that no font has."""
    letters = {c for c in text if not c.isascii() and unicodedata.category(c)[0] not in "CZ"}
    families, missing = _covering(frozenset(letters))
    return list(families), "".join(c for c in dict.fromkeys(text) if c in missing)


@cache
def _covering(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Add fonts greedily: each time the one with most missing letters, and then the plainest."""
    usual = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    families, missing = ["DejaVu Sans"], letters - _letters_in(FT2Font(str(usual)), letters)
    fonts = []
    # The system is asked, since matplotlib's own list lacks any font that was installed after it.
    for path in sorted(font_manager.findSystemFonts()) if missing else ():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # a broken or bitmap font
            font = FT2Font(path)
            placeholder = font.family_name.replace(" ", "").strip(".").startswith("LastResort")
            if font.scalable and not placeholder:
                plain = (font.style_name in ("Regular", "Book"), "Sans" in font.family_name)
                fonts.append((_letters_in(font, missing), plain, font.family_name, path))
    while fonts and missing:
        covered, _, family, path = max(fonts, key=lambda entry: (len(entry[0] & missing), entry[1]))
        if not covered & missing:
            break
        font_manager.fontManager.addfont(path)
        families.append(family)
        missing -= covered
    return tuple(families), missing


def _letters_in(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(c for c in letters if font.get_char_index(ord(c)))
