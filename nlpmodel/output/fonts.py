"""Fonts for the letters of users' names, in scripts that the usual font lacks."""

import contextlib
import unicodedata
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

USUAL = "DejaVu Sans"


def covering(text: str) -> tuple[list[str], str]:
    """The font families that ``text`` needs, and its letters that none has."""
    seen = {c for c in text if not c.isascii() and unicodedata.category(c)[0] not in "CZ"}
    families, missing = _covering(frozenset(seen))
    return list(families), "".join(c for c in dict.fromkeys(text) if c in missing)


@cache
def _covering(letters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    usual = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    families, missing = [USUAL], letters - _among(FT2Font(str(usual)), letters)
    offers = []
    # The system is asked, since matplotlib's own list lacks any font that was installed after it.
    for path in sorted(font_manager.findSystemFonts()) if missing else ():
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # a broken or bitmap font
            font = FT2Font(path)
            boxes = font.family_name.replace(" ", "").strip(".").startswith("LastResort")
            if font.scalable and not boxes:
                plain = (font.style_name in ("Regular", "Book"), "Sans" in font.family_name)
                offers.append((_among(font, missing), plain, font.family_name, path))
    while offers and missing:
        has, _, family, path = max(offers, key=lambda offer: (len(offer[0] & missing), offer[1]))
        if not has & missing:
            break
        font_manager.fontManager.addfont(path)
        families.append(family)
        missing -= has
    return tuple(families), missing


def _among(font: FT2Font, letters: frozenset[str]) -> frozenset[str]:
    return frozenset(c for c in letters if font.get_char_index(ord(c)))
