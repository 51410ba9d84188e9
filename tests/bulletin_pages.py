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
        self.text = self._words(re.sub(r"(?s)<script.*?</script>", "", self.source.partition("<body>")[2]))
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

    @property
    def every_word(self):
        """Of the text and of the figures."""
        return " ".join([self.text, *(word for title, words in self.figures for word in (title, *words))])


# What a page of temperature or flow must never say, in the four languages.
OF_RAIN = re.compile(
    r"\b(mm|rain(?!house)\w*|pr[eé]cipita\w*|chuv\w*|plui\w*|pluvi\w*|lluvi\w*|wetter|drier)\b"
    r"|_mm\b",
    re.IGNORECASE,
)
# In pixels, on a phone.
LEAST_TEXT = 7.5
_ON_A_PHONE = """(() => {
    const outside = (element) => element.getBoundingClientRect().right > 360.5;
    const pictures = [...document.querySelectorAll("picture img")].map((image) => {
        const svg = atob(image.currentSrc.split(",")[1]);
        const sizes = [...svg.matchAll(/font(?:-size)?:[^;"]*?([\\d.]+)px/g)].map((one) => Number(one[1]));
        const scale = image.clientWidth / Number(svg.match(/viewBox="0 0 ([\\d.]+)/)[1]);
        return [image.alt, scale * Math.min(...sizes)];
    });
    const box = (name) => document.querySelector(name)?.getBoundingClientRect();
    const [logo, title] = [box("img.logo"), box("h1")];
    const texts = [...document.querySelectorAll("header *, h2, h3, h4, th, td, p, dd, select")];
    return {
        width: document.documentElement.scrollWidth,
        outside: texts.filter(outside).map((one) => one.textContent),
        pictures,
        header: logo ? [logo.height, title.top - logo.bottom, title.width] : null,
    };
})()"""


def check_on_a_phone(browser, file):
    """At 360 pixels nothing is cut off, every figure's text can be read, and a logo is above the title."""
    browser.open(file, width=360)
    found = browser.value(_ON_A_PHONE)
    assert (found["width"], found["outside"], browser.errors) == (360, [], []), (found, browser.errors)
    assert found["pictures"]
    assert [(title, size) for title, size in found["pictures"] if not LEAST_TEXT <= size < 20] == [], found
    if found["header"]:
        height, gap, title_width = found["header"]
        assert (20 < height < 80, gap >= 0, title_width > 200) == (True, True, True)


def check_in_print(browser, file):
    """The page and its PDF stay under 10 MB, and no table is wider than the paper. Gives the PDF's size."""
    browser.open(file, width=695)
    browser.call("Emulation.setEmulatedMedia", media="print")
    too_wide = "[...document.querySelectorAll('table, img')].filter((one) => one.offsetWidth > 696).length"
    assert browser.value(too_wide) == 0
    size = len(browser.printed())
    assert max(size, file.stat().st_size) < 10_000_000
    return size
