import re
from datetime import date

import pytest
from altered_demos import EAST, WEST
from babel.messages import Catalog
from babel.messages.pofile import write_po
from bulletin_pages import Page
from product_messages import messages

from rainhouse.products import language
from rainhouse.products.bulletin.notes import check_name, source_name, term_name, translated
from rainhouse.products.language import _, ngettext, speaking
from rainhouse.products.language.messages import shipped
from rainhouse.products.places import longitude
from rainhouse.products.subjects import RAIN
from rainhouse.products.targets import Target
from rainhouse.studies.errors import InputError
from rainhouse.studies.study import Operation, load_study

pytestmark = pytest.mark.slow

MESSAGES = messages()
MONTHS_IN_SPANISH = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre"


@pytest.mark.parametrize("code", ["pt", "fr", "es"])
def test_every_message_is_translated_and_no_translation_is_left_over(code):
    assert len(MESSAGES) > 400
    assert set(shipped(code)) == {forms[0] for forms in MESSAGES}
    assert all(len(shipped(code)[forms[0]]) == len(forms) for forms in MESSAGES)
    copied = [forms for forms in MESSAGES if shipped(code)[forms[0]] == forms]
    assert [forms for forms in copied if len(re.findall(r"(?<!{)\b[a-z]{3,}", forms[0])) > 1] == []


def test_no_word_of_a_page_or_its_figures_bypasses_the_catalogue(demo_warehouse, tmp_path):
    """The user's corrections blank every message, so what is left is data or was never a message."""
    blanks = Catalog(locale="es")
    for forms in MESSAGES:
        blank = " ".join(["·", *re.findall(r"\{\w+\}", forms[-1])])
        blanks.add(forms, (blank, blank)) if len(forms) == 2 else blanks.add(forms[0], blank)
    with (tmp_path / "blanks.po").open("wb") as file:
        write_po(file, blanks)
    study = load_study(demo_warehouse / "inputs" / "study.toml")
    operation = Operation(language="es", translations=str(tmp_path / "blanks.po"))
    page = Page(study.model_copy(update={"operation": operation}), demo_warehouse, tmp_path)
    drawn = [
        word for title, words in page.figures for word in (title, *words) if "stroke-linejoin" not in word
    ]
    text = " ".join([page.text, *drawn]).replace(WEST, "").replace(EAST, "")
    data = [*study.models, *study.indices, *study.dynamical, *study.thresholds, study.name]
    # The names of the demo's files.
    text = re.sub(r"\w+\.(nc|data)\b", "", text)
    data += ["Scheuerer", "Torres"]
    data += MONTHS_IN_SPANISH.split()
    assert set(re.findall(r"(?<![\w])[A-Za-z][a-z]{2,}\b", text)) - set(data) == set()
    assert '<html lang="es">' in page.source
    assert not re.search(r"(?<![\d.])0\.\d\d?\b(?!\.)", text)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("en", "−1,234.5|40%|December 2015 to February 2016|5 Jul|DJF|38.5°W|2 days"),
        ("pt", "−1.234,5|40%|dezembro de 2015 a fevereiro de 2016|5 de jul.|DJF|38,5°O|2 dias"),
        ("fr", "−1 234,5|40 %|décembre 2015 à février 2016|5 juil.|DJF|38,5°O|2 jours"),
        ("es", "−1.234,5|40 %|diciembre de 2015 a febrero de 2016|5 jul|DEF|38,5°O|2 días"),
    ],
)
def test_numbers_and_dates_are_written_as_the_language_writes_them(code, expected):
    with speaking(code):
        written = [
            language.number(-1234.5, 1),
            language.per_cent(0.4),
            str(Target(date(2015, 12, 1), 3, "DJF", 1)),
            language.short_date(date(2016, 7, 5)),
            language.season_name("DJF"),
            longitude(-38.5),
            ngettext("{count} day", "{count} days", 2),
        ]
    assert re.sub(r"\s", " ", "|".join(written)) == expected


def test_a_models_note_is_translated_and_an_unknown_one_is_kept():
    with speaking("pt"):
        assert translated("missing tna for 2016-01; the run of cfs for 2016-02") == (
            "falta tna de 2016-01; a rodada de cfs de 2016-02"
        )
        assert translated("my own {note}") == "my own {note}"


def test_a_sentence_that_ends_in_a_short_month_has_one_stop():
    with speaking("pt"):
        day = language.short_date(date(2016, 2, 5))
        assert _("Expected: {amount}, against a usual {usual}.", amount=day, usual=day).endswith(" 5 de fev.")


def test_stored_checks_sources_and_terms_are_translated():
    with speaking("fr"):
        assert check_name("values from 0 to 30000") == "valeurs de 0 à 30000"
        assert [source_name(name, RAIN) for name in ("rainfall", "index tna")] == ["pluie", "indice tna"]
        assert [term_name(name, RAIN) for name in ("trend:eof1", "rain_lag3", "my_lagoon")] == [
            "tendance:eof1",
            "pluie, décalage 3",
            "my_lagoon",
        ]


def test_a_correction_replaces_one_message_in_its_own_language_only(tmp_path):
    file = tmp_path / "mine.po"
    file.write_bytes(
        'msgid ""\nmsgstr "Language: pt\\n"\n\nmsgid "Rainfall"\nmsgstr "Precipitação"\n'.encode("cp1252")
    )
    with speaking("pt", file):
        assert (_("Rainfall"), _("Where")) == ("Precipitação", "Onde")
    with speaking("fr", file):
        assert _("Rainfall") == "Pluie"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('msgid "Week {week}"\nmsgstr "Semana {semana}"', "line 1: .*placeholders"),
        ('msgid "Week {week}"\nmsgstr "Semana {week.real}"', "placeholders"),
        ('msgid "Week {week}"\nmsgstr "Semana {week"', "placeholders"),
        ("Week = Semana", "not a gettext catalogue"),
        (None, "No such file"),
    ],
)
def test_a_faulty_correction_is_refused_with_its_file_and_cause(tmp_path, text, cause):
    if text:
        (tmp_path / "mine.po").write_text(text)
    with pytest.raises(InputError, match=f"mine.po.*{cause}"), speaking("pt", tmp_path / "mine.po"):
        pass


def test_an_unknown_language_is_refused():
    with pytest.raises(InputError, match="no catalogue for 'de'"), speaking("de"):
        pass
