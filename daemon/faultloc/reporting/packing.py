"""A report as it is stored: the answer stays plain HTML, and the rest is deflated until a browser opens the file."""

import base64
import re
import zlib

from faultloc.reporting.templating import pages

# The templates mark these parts. Text from a record cannot, since its `<` is escaped.
_PACKED = re.compile(r"<!--pack-->(.*?)<!--/pack-->", re.DOTALL)
_PREVIEW = re.compile(r"<!--preview-->.*?<!--/preview-->", re.DOTALL)  # only ever seen without scripts
_BETWEEN = "<!--part-->"


def packed(report: str) -> str:
    pieces = _PACKED.split(_PREVIEW.sub("", report))
    plain, parts = pieces[::2], pieces[1::2]
    data = base64.b64encode(zlib.compress(_BETWEEN.join(parts).encode())).decode()
    unpacker = pages().get_template("unpacker.html").render(data=data, between=_BETWEEN)
    before, end, after = "<template></template>".join(plain).rpartition("</main>")
    return before + unpacker + end + after
