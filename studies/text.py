"""The one place where the bytes of a text file become text."""

import codecs
import re

from .errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# The code pages that Windows saves other scripts in. Latin ones cannot be told apart by a few names.
# Names are too short for letter counts, but in the right Cyrillic or Greek page their capitals come first.
_CASED_SCRIPTS = ("cp1251", "koi8_r", "cp1253")
_OTHER_SCRIPTS = ("cp1251", "cp1255", "cp1256", "cp874", "gb18030", "big5", "cp932", "cp949")


def decode(data: bytes, name: str) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or a code page.

    `name` is the file, for the error message.
    """
    return decode_naming(data, name, None)[0]


def decode_naming(data: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """As `decode`, in the user's `encoding` if there is one; and the code page, if that was a guess."""
    try:
        text, guessed = (data.decode(encoding), "") if encoding else _by_content(data)
    except UnicodeError as error:
        where = f"byte {error.start}" if isinstance(error, UnicodeDecodeError) else "its text"
        remedy = "Correct `encoding`, or save" if encoding else "Save"
        raise InputError(
            f"{name}: {where} is not valid {encoding or 'Unicode'}. {remedy} the file as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{name} holds binary data where text was expected. Check the path.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a"), guessed


def _by_content(data: bytes) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), ""
    head = data[:400]
    # Unmarked UTF-16 shows as a zero in every other byte.
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros and zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding), ""
    try:
        return data.decode("utf-8"), ""
    except UnicodeDecodeError:
        text = data.decode("utf-8", "surrogateescape")
    if page := _other_script(data, text):
        return data.decode(page, "replace"), page
    # Files joined or edited on two systems mix the two, so each byte that is not UTF-8 is taken singly.
    return text.translate(_WESTERN), "cp1252"


def _other_script(data: bytes, text: str) -> str | None:
    """The likeliest code page, where words are not Latin letters with an accent here and there."""
    runs = re.findall("[\udc80-\udcff]+", text[:5_000_000])
    # A rule of dashes is one byte many times.
    in_words = sum(len(run) for run in runs if len(set(run)) > 2)
    if 2 * in_words <= sum(map(len, runs)) or b"\0" in data:
        return None
    words = list(dict.fromkeys(re.findall(rb"[\x80-\xff]{3,}", data[:5_000_000])))[:2000]
    for page in _CASED_SCRIPTS:
        read = [word.decode(page, "replace") for word in words]
        spelled = sum(
            word.isalpha() and (word.istitle() or word.isupper() or word.islower()) for word in read
        )
        # Scripts without capitals come out in one case: lower in cp1251, and upper in the other pages.
        cased = any(word.istitle() or (word.isupper() and page == "cp1251") for word in read)
        if cased and spelled >= 0.9 * len(read):
            return page
    from charset_normalizer import from_bytes

    sample = b" ".join(list(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", data[:5_000_000])))[:2000])
    best = from_bytes(sample, cp_isolation=list(_OTHER_SCRIPTS), preemptive_behaviour=False).best()
    return best.encoding if best else None
