"""Fonts for keys in scripts that matplotlib's own font lacks."""

import contextlib
import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..errors import notices

REGULAR_WEIGHT = 400


def use_installed_fonts(figure: Figure) -> None:
    """Let the figure's texts fall back on installed fonts, and say which characters none of them has."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    written = {char for text in texts for char in text.get_text() if char.isprintable()}
    missing = written - _held_by(font_manager.findfont(font_manager.FontProperties()), written)
    families = []
    for font in _installed_fonts() if missing else ():
        if held := _held_by(font.fname, missing):
            families.append(font.name)
            missing -= held
        if not missing:
            break
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if missing:
        notices.warning(
            f"No installed font has the characters {' '.join(sorted(missing)[:8])}, so they are drawn as "
            "boxes. Install a font for their script, such as one of the Noto family."
        )


def _held_by(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return set()
    return {char for char in characters if font.get_char_index(ord(char))}


@functools.cache
def _installed_fonts() -> list[font_manager.FontEntry]:
    """Plain sans-serif ones first. matplotlib's own list lacks those installed since it was made."""
    manager = font_manager.fontManager
    installed = set(font_manager.findSystemFonts())
    for path in installed - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, NotImplementedError):  # damaged, or bitmaps only
            manager.addfont(path)
    # Apple's LastResort has a box for every character.
    fonts = [font for font in manager.ttflist if font.fname in installed and "Resort" not in font.name]
    return sorted(
        fonts,
        key=lambda font: (
            font.style != "normal",
            font.weight != REGULAR_WEIGHT,
            "Sans" not in font.name,
            font.name,
        ),
    )
