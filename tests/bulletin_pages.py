"""A bulletin as its reader sees it."""

import base64
import html
import re
from xml.etree import ElementTree

from rainhouse.products.bulletin import write_bulletin


class Page:
    """`text` is what a reader sees, and `figures` the words in each figure, by its title."""

    def __init__(self, study, warehouse, folder, **options):
        write_bulletin(study, warehouse, folder / "bulletin.html", **options)
        self.source = (folder / "bulletin.html").read_text(encoding="utf-8")
        self.text = self._words(self.source.partition("<body>")[2])
        self.figures = [
            (html.unescape(title), list(ElementTree.fromstring(base64.b64decode(data)).itertext()))
            for data, title in re.findall(
                r'<img src="data:image/svg\+xml;base64,(.*?)" alt="(.*?)"', self.source
            )
        ]

    @staticmethod
    def _words(source):
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())

    def row(self, name):
        return next(row for row in map(self._words, self.source.split("<tr")) if f"> {name} " in row)
