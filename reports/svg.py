"""matplotlib's SVG with real text, and without touching its global settings."""

import io
import re
from typing import Any

from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from reports.style import FONT_PT, INK, text_width_pt

_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


class _Renderer(RendererSVG):
    """Leaves glyphs to the browser and to typst, which have fonts for scripts that matplotlib lacks."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        return text_width_pt(s), FONT_PT, 0.22 * FONT_PT

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        anchor, share = _ANCHORS[mtext.get_horizontalalignment() if mtext else "left"]
        place = {"x": f"{x + share * text_width_pt(s):.1f}", "y": f"{y:.1f}", "text-anchor": anchor}
        self.writer.element("text", s, attrib=place | {"style": f"fill: {INK}"})  # type: ignore[no-untyped-call]

    def open_group(self, s: str, gid: str | None = None) -> None:
        pass

    def close_group(self, s: str) -> None:
        pass


def to_svg(figure: Figure) -> str:
    """The figure must have 72 dots per inch, so that a dot is a point."""
    width_pt, height_pt = figure.bbox.size
    written = io.StringIO()
    renderer = _Renderer(width_pt, height_pt, written, metadata=_NO_METADATA)  # type: ignore[no-untyped-call]
    figure.draw(renderer)
    renderer.finalize()  # type: ignore[no-untyped-call]
    body = written.getvalue().partition("<svg")[2].partition(">")[2]
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)  # it would style the whole page
    body = re.sub(r"<[^>]*>", lambda tag: _compact(tag[0]), body)
    return rename_ids(
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'viewBox="0 0 {width_pt:g} {height_pt:g}" font-family="DejaVu Sans" font-size="{FONT_PT}" '
        f'stroke-linejoin="round">{body}',
        "i",
    )


def _compact(tag: str) -> str:
    if tag.startswith("<image"):
        return tag
    return re.sub(r"(\.\d\d)\d+", r"\1", re.sub(r"\s+", " ", tag))


def rename_ids(svg: str, prefix: str) -> str:
    """matplotlib's ids are random, and those of several pictures must not meet in one page."""
    names: dict[str, str] = {}

    def renamed(found: re.Match[str]) -> str:
        return found[1] + names.setdefault(found[2], f"{prefix}{len(names)}")

    return re.sub(r"<[^>]*>", lambda tag: re.sub(r'( id="|href="#|url\(#)([\w-]+)', renamed, tag[0]), svg)
