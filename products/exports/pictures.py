"""The bulletin's map of one period as a picture that can stand alone, as on a slide."""

from pathlib import Path

from ...studies.errors import InputError
from ..language import _
from ..names import issue_name
from ..normals import issued_settings, normal_in_words
from ..outlook import outlooks
from ..targets import use_issued_target
from .issue import Issue

_DOTS_AN_INCH = 300


def write_png(issue: Issue, file: Path) -> None:
    file.write_bytes(_picture(issue, "png"))


def write_svg(issue: Issue, file: Path) -> None:
    file.write_bytes(_picture(issue, "svg"))


def _picture(issue: Issue, form: str) -> bytes:
    # Matplotlib is slow to load, and the other formats do without it.
    from ..figures.cell_map import Atlas
    from ..figures.geography import read_outlines
    from ..figures.maps import tercile_map
    from ..figures.sheet import house_style

    con, study, model = issue.con, issue.study, issue.rows["model"][0]
    assert issue.issued is not None
    if issue.rows["p_below"].is_null().all() and not issue.rows["dry"].any():
        raise InputError(f"--model: '{model}' gives no probabilities, so it has no map of terciles.")
    use_issued_target(con, issue.issued, model)
    found = outlooks(con, issue.places, model, issue.issued, outcomes=False)
    (outlook,) = (one for one in found if one.target in issue.targets)
    atlas = Atlas(issue.places, read_outlines(study.domain), borders=study.operation.borders)
    origin = (study.operation.centre, study.title or study.name, _("Model {model}", model=model))
    credit = [*origin, issue_name(study, issue.issued)]
    settings = issued_settings(con, model, issue.issued)
    credit.append(normal_in_words(con, settings, outlook.target, study.observed.delay or 0))
    with house_style():
        sheet = tercile_map(atlas, outlook, credit=" · ".join(filter(None, credit)))
        return sheet.save(form, synthetic=issue.synthetic, dpi=_DOTS_AN_INCH)
