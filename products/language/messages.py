"""Messages from gettext catalogues: every `catalogues/LANGUAGE/*.po`, and then the user's corrections."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from string import Formatter

from babel import Locale
from babel.messages.pofile import PoFileError, read_po
from babel.numbers import format_decimal

from ...studies.errors import InputError, suggest
from ...studies.study import Study
from ...studies.text import decode

# Each language with the Babel locale that writes its numbers and dates.
LANGUAGES = {"en": "en_GB", "pt": "pt_BR", "fr": "fr", "es": "es"}
CATALOGUES = Path(__file__).parent / "catalogues"

# An English message, to its translation or to its singular and plural.
Translations = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Language:
    code: str
    locale: Locale
    translations: Translations


_ENGLISH = Language("en", Locale.parse(LANGUAGES["en"]), {})
_CURRENT = ContextVar("language", default=_ENGLISH)


def current_language() -> Language:
    """English, outside `speaking`."""
    return _CURRENT.get()


@contextmanager
def speaking(language: str, corrections: Path | None = None) -> Iterator[None]:
    """Write in `language` within the block. The messages of the file `corrections` replace ours."""
    code = language.strip().lower()
    if code not in LANGUAGES:
        raise InputError(f"--language: there is no catalogue for '{language}'. {suggest(code, LANGUAGES)}")
    translations = shipped(code) | (read_catalogue(corrections, code) if corrections else {})
    token = _CURRENT.set(Language(code, Locale.parse(LANGUAGES[code]), translations))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def speaking_for(study: Study, language: str | None = None) -> AbstractContextManager[None]:
    """With the study's corrections, and by default in its language."""
    operation = study.operation
    corrections = Path(operation.translations) if operation.translations else None
    return speaking(language or operation.language, corrections)


def _(message: str, /, **values: object) -> str:
    """The message in the current language, with its `{placeholders}` filled from `values`."""
    text = current_language().translations.get(message, (message,))[0]
    for name, value in values.items():
        if str(value).endswith("."):
            # The stop of a short month's name also ends the sentence.
            text = text.replace(f"{{{name}}}.", f"{{{name}}}")
    return text.format(**values)


def ngettext(singular: str, plural: str, count: int, /, **values: object) -> str:
    """As `_`, in the form that suits `count`, which fills `{count}`."""
    language = current_language()
    forms = language.translations.get(singular, (singular, plural))
    form = forms[0] if language.locale.plural_form(count) == "one" else forms[-1]
    return form.format(count=format_decimal(count, locale=language.locale), **values)


def N_(message: str) -> str:
    """Mark a constant as a message. Pass it to `_` where it is used."""
    return message


@cache
def shipped(code: str) -> Translations:
    files = sorted((CATALOGUES / code).glob("*.po"))
    return {message: forms for file in files for message, forms in read_catalogue(file, code).items()}


def read_catalogue(file: Path, code: str) -> Translations:
    """The finished entries of a PO file. One whose header names another language has none for `code`."""
    try:
        catalogue = read_po(io.StringIO(decode(file.read_bytes(), str(file))), abort_invalid=True)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Check `translations` in [operation].") from None
    except (PoFileError, ValueError, LookupError) as error:
        raise InputError(f"{file} is not a gettext catalogue: {error}.") from None
    if catalogue.locale and catalogue.locale.language != code:
        return {}
    translations = {}
    for entry in catalogue:
        english, forms = (
            (text,) if isinstance(text, str) else tuple(text or ()) for text in (entry.id, entry.string)
        )
        forms = forms[: len(english)]
        if entry.id and forms and all(forms) and not entry.fuzzy:
            wanted = _placeholders(english[-1])
            if wanted is None or any(_placeholders(form) != wanted for form in forms):
                names = ", ".join(f"{{{name}}}" for name, *_rest in sorted(wanted or ())) or "none"
                raise InputError(
                    f"{file}, line {entry.lineno}: the translation of '{english[0]}' must keep the "
                    f"placeholders of the English, untranslated: {names}."
                )
            translations[english[0]] = forms
    return translations


def _placeholders(message: str) -> set[tuple] | None:
    """None if the braces do not pair."""
    try:
        return {tuple(field) for _text, *field in Formatter().parse(message) if field[0] is not None}
    except ValueError:
        return None
