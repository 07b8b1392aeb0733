"""A report as it is stored: the answer stays plain HTML, and the rest is deflated until a browser opens the file.

Every report continues one deflate stream, whose beginning is stored once, in the script that unpacks them. That
beginning holds the styles, the scripts and the templates' own wording, so a report pays only for what is its own.
"""

import base64
import hashlib
import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from faultloc.event import Event
from faultloc.files.atomic import write_atomically
from faultloc.reporting.report_files import write_report
from faultloc.reporting.templating import TEMPLATES, pages, script, styles

# The templates mark these parts. Text from a record cannot, since its `<` is escaped.
_PACKED = re.compile(r"<!--pack-->(.*?)<!--/pack-->", re.DOTALL)
_PREVIEW = re.compile(r"<!--preview-->.*?<!--/preview-->", re.DOTALL)  # only ever seen without scripts
_LINK = re.compile(rb' src="(\.\./\.\./shared/\w+\.js)">')
_BETWEEN = "<!--part-->"  # as in pages/unpack.js
_WORDING = ("report_protection.html", "report_data.html", "report_plots.html", "charts.html", "report.html")
_INLINE_ONLY = "script-src 'unsafe-inline'"


class _Packer:
    def __init__(self) -> None:
        self._common = styles("style.css"), styles("plots.css"), script("zoom.js", "inflate.js", "waves.js")
        wording = "".join((TEMPLATES / "pages" / name).read_text("utf-8") for name in _WORDING)
        self._stream = zlib.compressobj()
        begun = self._stream.compress(_BETWEEN.join((*self._common, wording, "")).encode())
        begun += self._stream.flush(zlib.Z_SYNC_FLUSH)
        call = f'unpackReport("{base64.b64encode(begun).decode()}", {len(self._common) + 1});'
        self.script = f"{script('inflate.js', 'unpack.js')}\n{call}\n"
        # Named by its content, so that an upgrade leaves the older reports theirs.
        self.script_name = f"shared/{hashlib.sha256(self.script.encode()).hexdigest()[:12]}.js"

    def packed(self, report: str) -> str:
        pieces = _PACKED.split(_PREVIEW.sub("", report))
        plain, own = "<template></template>".join(pieces[::2]), _BETWEEN.join(pieces[1::2])
        for number, text in enumerate(self._common):
            own = own.replace(text, f"<!--common {number}-->")
        stream = self._stream.copy()
        data = base64.b64encode(stream.compress(own.encode()) + stream.flush()).decode()
        unpacker = pages().get_template("unpacker.html").render(data=data, script_name=self.script_name)
        before, end, after = plain.replace(_INLINE_ONLY, f"{_INLINE_ONLY} 'self' file:", 1).rpartition("</main>")
        return before + unpacker + end + after


_packer = cache(_Packer)


def store_report(reports: Path, stem: Path, event: Event, html: str) -> None:
    """The stem is from the reports folder, by year and month."""
    packer = _packer()
    if not (reports / packer.script_name).exists():
        write_atomically(reports / packer.script_name, packer.script, durable=True)
    write_report(reports / stem, event, packer.packed(html))


def standing_alone(stored: bytes, folder: Path) -> bytes:
    """A report from that folder with its script put inside it. One of an earlier version needs none."""
    if link := _LINK.search(stored):
        with suppress(FileNotFoundError):  # the answer alone is still worth having
            return stored.replace(link[0], b">" + (folder / link[1].decode()).read_bytes())
    return stored
