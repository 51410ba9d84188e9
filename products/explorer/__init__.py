"""The explorer of `rainhouse report --interactive`: a place's forecast, any amount's chance, and past years.

The data, the script and the style are all in the page. The section stays hidden without script, and in print.
"""

import json
from datetime import date
from importlib.resources import files
from math import ceil, isfinite

from babel.numbers import get_decimal_symbol, get_group_symbol
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from ...warehouse.views import Connection, frame
from ..figures.cell_map import Atlas
from ..language import _, current_language, number
from ..outlook import Outlook
from ..page.blocks import Widget
from .periods import bytes_a_place, period_data
from .places import chosen_places, map_data
from .words import script_words

MOST_BYTES = 4_000_000
"""About how much the places' forecasts may add to the page. Past it, the explorer has a sample of them."""


def explorer(
    con: Connection, atlas: Atlas, outlooks: list[Outlook], model: str, issued: date, name: str = "explorer"
) -> Widget | None:
    """None if the issue has no forecast. `name` tells the explorers of one page apart."""
    if not outlooks:
        return None
    places, subject = atlas.places, outlooks[0].subject
    years = frame(
        con, "select count(distinct year) from skill_by_year where model = $model", {"model": model}
    )
    chosen = chosen_places(atlas, max(1, MOST_BYTES // (len(outlooks) * bytes_a_place(years.item()))))
    locale, least = current_language().locale, subject.quantity.least
    data = {
        "locale": str(locale).replace("_", "-"),
        "decimal": get_decimal_symbol(locale),
        "thousands": get_group_symbol(locale),
        "decimalsUnder": subject.words.decimals_under,
        "least": least if isfinite(least) else None,
        "kind": "date" if subject.quantity.is_date else "days" if subject.whole else "amount",
        "levels": frame(con, "select quantile_levels()").item().to_list(),
        "words": script_words(outlooks[0]),
        "places": {
            "names": [places.labels[int(at)] for at in chosen.at],
            "ids": [str(cell) for cell in places.id[chosen.at]],
            "listed": not (places.gridded and atlas.mapped),
        },
        "map": map_data(atlas, chosen) if atlas.mapped else None,
        "periods": [period_data(con, one, places.id, chosen.at, model, issued) for one in outlooks],
    }
    template = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(
        _file("explorer.html")
    )
    html = template.render(
        _=_,
        name=name,
        subject=subject,
        several=len(outlooks) > 1,
        mapped=atlas.mapped,
        one_in=number(ceil(len(places) / len(chosen.at)), 0) if len(chosen.at) < len(places) else None,
        averaged=not all(one.own or one.lone for one in outlooks),
        # Inside a script element, only `<` can end the data or begin a comment.
        data=Markup(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")),
    )
    return Widget(html, _file("explorer.css"), _file("explorer.js"))


def _file(name: str) -> str:
    return files(__name__).joinpath(name).read_text(encoding="utf-8")
