"""A forecast in plain words. Each sentence is drawn from the table and the map, so agrees with both."""

import numpy as np

from ...models.folds.terciles import CATEGORIES
from ..baselines import Baseline
from ..confidence import ESTABLISHED, MINOR_SHARE, NONE, TENTATIVE
from ..language import N_, _, listing, ngettext, number, per_cent
from ..outlook import ABSENT, LOCAL_SHARE, Outlook

_GAINS = {
    ESTABLISHED: N_("Overall, its chances scored {gain} better than {reference}."),
    TENTATIVE: N_(
        "Overall, its chances scored {gain} better than {reference}: probably skill, but not proven."
    ),
    NONE: N_("Overall, its chances scored {gain} better than {reference}, which could be luck."),
}


def headline(outlook: Outlook) -> str:
    whole, chances = outlook.whole, outlook.chances
    lines = outlook.regions + outlook.stations
    if outlook.has_come(whole) or ((chances.dry | chances.absent).all() and whole.standing == ABSENT):
        return outlook.verdict(whole)
    if not chances.verified:
        verdict = outlook.verdict(whole)
        verdict = verdict[0].lower() + verdict[1:]
        if not outlook.lone:
            verdict = _("{outcome} over the area as a whole", outcome=verdict)
        if chances.by_people:
            return _("Forecasters' outlook: {verdict}", verdict=verdict)
        return _("Unverified forecast: {verdict}", verdict=verdict)
    claims = {tercile: claim for tercile in range(3) if (claim := _claim(outlook, tercile))}
    if not claims:
        if whole.trusted or whole.skilful_share >= 1 / 2:
            return _("No clear lean overall")
        if outlook.baseline:
            return _baseline_headline(outlook, outlook.baseline)
        if any(line.trusted for line in lines) or chances.shown.any():
            return _("No reliable forecast for most of the area: plan for the usual range")
        return _("No reliable forecast: plan for the usual range")
    if list(claims) == [whole.lean] and _holds_widely(outlook):
        words, firm = _general(outlook), whole.standing == ESTABLISHED
    else:
        words = _(
            "The odds favour {outcome}", outcome=_(", and ").join(one for one, _firm in claims.values())
        )
        firm = any(firm for _words, firm in claims.values())
    return words if firm else _("{statement} (tentative)", statement=words)


def _baseline_headline(outlook: Outlook, baseline: Baseline) -> str:
    """Where the model adds nothing, the baseline may still say much: a low river stays low."""
    lean, words = outlook.whole.baseline_lean, outlook.unskilled
    if outlook.under_way:
        if lean is None:
            return _("The season so far favours no outcome")
        return _("The season so far favours {outcome}", outcome=_(outlook.subject.words.outcomes[lean]))
    if outlook.chances.shown.any():
        words = _("In most places, no better than {baseline}", baseline=baseline.name)
    if lean is None:
        return words
    outcome = _(outlook.subject.words.outcomes[lean])
    return _("{statement}. That alone favours {outcome}", statement=words, outcome=outcome)


def _forecast_area(outlook: Outlook) -> np.ndarray:
    """`(cell,)`: each one's share of the area that has a forecast."""
    area = outlook.cells["area"].to_numpy() * ~(outlook.chances.dry | outlook.chances.absent)
    return area / max(area.sum(), 1e-12)


def _holds_widely(outlook: Outlook) -> bool:
    """Whether the whole area's lean may be told without saying where."""
    share = _forecast_area(outlook) @ (outlook.chances.lean == outlook.whole.lean)
    everywhere = all(line.lean == outlook.whole.lean or line.standing == ABSENT for line in outlook.regions)
    return share >= (1 / 2 if everywhere else 3 / 4)


def _general(outlook: Outlook) -> str:
    whole, lean = outlook.whole, outlook.whole.lean or 0
    if headlines := outlook.subject.words.headlines:
        return _(headlines[3 * whole.likely + lean])
    outcome = _(outlook.subject.words.outcomes[lean])
    if whole.likely:
        return _("The odds strongly favour {outcome}", outcome=outcome)
    return _("The odds favour {outcome}", outcome=outcome)


def _claim(outlook: Outlook, tercile: int) -> tuple[str, bool] | None:
    """Where the odds favour a tercile, if anywhere, and whether the skill behind that is established."""
    whole, outcome = outlook.whole, _(outlook.subject.words.outcomes[tercile])
    area = _forecast_area(outlook) * (outlook.chances.lean == tercile)
    on_map = area.sum() >= MINOR_SHARE
    # Among many stations, as among many cells, a few pass by luck.
    parts = outlook.regions[1:] or (outlook.stations if on_map else [])
    named = [line for line in parts if line.lean == tercile]
    named.sort(key=lambda line: (line.standing != ESTABLISHED, -max(line.chances)))
    if on_map:
        by_name = sum(area[line.cells].sum() for line in named) >= area.sum() / 2
    else:
        by_name = bool(named) and whole.lean != tercile
    if by_name:
        words = _("{outcome} in {places}", outcome=outcome, places=listing([line.name for line in named], 4))
        return words, sum(len(one.cells) * (1 if one.standing == ESTABLISHED else -1) for one in named) > 0
    if whole.lean == tercile:
        return _("{outcome} over the area as a whole", outcome=outcome), whole.standing == ESTABLISHED
    if on_map:
        firm = area @ outlook.chances.tentative < area.sum() / 2
        return _("{outcome} in parts of the area", outcome=outcome), bool(firm)
    return None


def answers(outlook: Outlook, *, gridded: bool) -> list[tuple[str, str]]:
    """Each of the reader's questions with its answer."""
    if outlook.has_come(outlook.whole):
        return []
    found = [
        (_("What we expect"), _expectation(outlook)),
        (_("The baseline"), _baseline(outlook)),
        (_("Where"), "" if outlook.lone else _where(outlook, gridded)),
        (_("How sure"), _sureness(outlook)),
        (_("Past record"), _record(outlook)),
        (_("What happened"), _outcome(outlook)),
    ]
    return [(question, answer) for question, answer in found if answer]


def _odds(outlook: Outlook, chances: tuple[int, ...]) -> str:
    """The likeliest first. A chance that rounds to 0 is small, not nil."""
    shares, outcomes = np.clip(np.array(chances) / 100, 0.001, 0.999), outlook.subject.words.outcomes
    order = sorted(range(3), key=lambda tercile: -chances[tercile])
    return listing(
        [_("{chance} for {outcome}", chance=per_cent(shares[n]), outcome=_(outcomes[n])) for n in order]
    )


def _baseline(outlook: Outlook) -> str:
    """What is known without the model, and how much of the forecast that is."""
    whole, subject = outlook.whole, outlook.subject
    if not (outlook.baseline and whole.baseline_chances):
        return ""
    sentences = [
        outlook.baseline.meaning,
        _("That alone gives {odds}.", odds=_odds(outlook, whole.baseline_chances)),
    ]
    known, trend = whole.row["baseline_value"], whole.row["trend_shift"]
    if known is not None and trend is not None:
        rest = whole.row["expected"] - known
        # The parts are rounded first, so that they add up as written.
        trend, rest = round(trend, 2), round(rest, 2)
        parts = {"total": trend + rest, "trend": trend, "rest": rest}
        message = N_(
            "Against the plain mean of the past years, the forecast is {total}: {trend} is trend, and {rest} "
            "is the model's own."
        )
        sentences.append(
            _(message, **{name: f"{number(one, signed=True)} {subject.unit}" for name, one in parts.items()})
        )
    elif known is not None:
        sentences.append(_("Its expected value is {amount}.", amount=subject.amount(known, outlook.target)))
    return " ".join(sentences)


def _expectation(outlook: Outlook) -> str:
    whole, subject = outlook.whole, outlook.subject
    if whole.standing == ABSENT:
        if outlook.chances.shown.any():
            return _("No chances can be given for the area as a whole.")
        return _("No chances can be given for this period.")
    order = sorted(range(3), key=lambda tercile: -whole.chances[tercile])
    odds = _odds(outlook, whole.chances)
    if whole.standing == NONE and outlook.baseline:
        message = N_("The model gives {odds}, but has not been shown to beat {baseline}. Go by the baseline.")
        return _(message, odds=odds, baseline=outlook.baseline.name)
    if whole.standing == NONE:
        if outlook.lone:
            return _(
                "The model has not shown skill here. Its chances ({odds}) should not be acted on.", odds=odds
            )
        return _(
            "The model has not shown skill over the area as a whole. Its chances there ({odds}) should not "
            "be acted on.",
            odds=odds,
        )
    if outlook.lone:
        sentences = [_("The chances are {odds}.", odds=odds)]
    elif outlook.own:
        sentences = [_("For the mean over the whole area, the chances are {odds}.", odds=odds)]
    else:
        sentences = [_("Averaged over all places, the local chances are {odds}.", odds=odds)]
    if max(whole.usual) <= 34:
        sentences.append(_("Ordinarily each is 33%."))
    else:
        usual = listing([per_cent(whole.usual[n] / 100) for n in order])
        sentences.append(_("Ordinarily they are {chances}.", chances=usual))
    if whole.trusted and not whole.doubtful_amount:
        amount, usual = (subject.amount(whole.row[name], outlook.target) for name in ("expected", "usual"))
        sentences.append(_("Expected: {amount}, against a usual {usual}.", amount=amount, usual=usual))
    return " ".join(sentences)


def _shares(outlook: Outlook, kinds: list[tuple[str, dict, np.ndarray]]) -> str:
    """`kinds` are each a message with its values, and a mask of the cells of which it is true."""
    area = outlook.cells["area"].to_numpy() * np.any([cells for *_rest, cells in kinds], axis=0)
    parts = [
        _(message, share=per_cent(area @ cells / area.sum()), **values)
        for message, values, cells in kinds
        if cells.any()
    ]
    return listing(parts, len(parts))


def _where(outlook: Outlook, gridded: bool) -> str:
    chances, area = outlook.chances, outlook.cells["area"].to_numpy()
    kinds = [
        (N_("{share} leans towards {outcome}"), {"outcome": _(outcome)}, chances.lean == tercile)
        for tercile, outcome in enumerate(outlook.subject.words.outcomes)
    ]
    kinds.sort(key=lambda kind: -(area @ kind[2]))
    unskilled = N_("{share} has no demonstrated skill"), {}
    if outlook.baseline:
        unskilled = N_("{share} does no better than {baseline}"), {"baseline": outlook.baseline.name}
    kinds += [
        (N_("{share} has no clear lean"), {}, chances.shown & (chances.lean < 0)),
        (*unskilled, chances.masked & ~chances.dry & ~chances.absent),
        (N_("{share} is too dry to forecast"), {}, chances.dry),
        (N_("{share} has no forecast"), {}, chances.absent),
    ]
    opening = N_("Of the area, {shares}.") if gridded else N_("Of the network, {shares}.")
    sentences = [_(opening, shares=_shares(outlook, kinds))]
    parts = outlook.regions[1:] or outlook.stations
    names = [line.name for line in parts if line.standing == NONE and line.skilful_share < LOCAL_SHARE]
    if 0 < len(names) < len(parts) and not outlook.baseline:
        sentences.append(_("There is no reliable overall forecast for {places}.", places=listing(names, 4)))
    if any(line.trusted and line.skilful_share < 1 / 2 for line in outlook.regions):
        sentences.append(_("A region as a whole can be predictable where single places are not."))
    return " ".join(sentences)


def _sureness(outlook: Outlook) -> str:
    whole, chances = outlook.whole, outlook.chances
    if not chances.verified:
        return ""
    leaning = [line for line in (outlook.regions[1:] or outlook.stations) if line.lean is not None]
    line = whole if whole.lean is not None else max(leaning, key=lambda one: max(one.chances), default=None)
    sentences = []
    if line is None and _forecast_area(outlook) @ (chances.lean >= 0) < MINOR_SHARE:
        return (
            _("These are odds, not a promise.")
            if outlook.baseline
            else _("All three outcomes remain plausible.")
        )
    sentences.append(_("These are odds, not a promise."))
    if line is not None:
        chance = min(max(line.chances) / 100, 0.999)
        values = {
            "chance": per_cent(chance),
            "outcome": _(outlook.subject.words.outcomes[line.lean or 0]),
            "rest": per_cent(1 - chance),
        }
        if line is whole:
            sentences.append(
                _("A chance of {chance} for {outcome} leaves {rest} for another outcome.", **values)
            )
        else:
            message = N_(
                "The strongest lean, in {place}, is {chance} for {outcome}, which leaves {rest} for another."
            )
            sentences.append(_(message, place=line.name, **values))
    if line is not None and line.standing == TENTATIVE:
        sentences.append(_("The skill behind it is tentative, so give it less weight."))
    elif not outlook.lone and (chances.tentative & chances.shown).any():
        sentences.append(_("Where there are stripes, the skill is tentative."))
    return " ".join(sentences)


def _record(outlook: Outlook) -> str:
    whole = outlook.whole
    if outlook.chances.by_people:
        return _("People made this outlook, so it has no hindcasts. No model's skill applies to it.")
    if not outlook.chances.verified:
        return _("Unknown. The system that made this forecast has not been tested on past years.")
    row = whole.row
    if row["rpss_baseline"] is None:
        return _("There are too few past cases to score the area as a whole.")
    sentences = [
        ngettext(
            "The model was tested on {count} past year that it had not learned from.",
            "The model was tested on {count} past years that it had not learned from.",
            row["years"],
        )
    ]
    reference = outlook.baseline.name if outlook.baseline else _("the usual odds")
    if row["rpss_baseline"] < 0.005 and not whole.trusted:
        sentences.append(_("Overall, its chances did no better than {reference}.", reference=reference))
    else:
        message = _GAINS.get(whole.standing, _GAINS[NONE])
        sentences.append(_(message, gain=per_cent(row["rpss_baseline"]), reference=reference))
    if outlook.baseline and row["rpss"] >= row["rpss_baseline"] + 0.01 and row["rpss"] >= 0.01:
        message = N_(
            "They scored {gain} better than the usual odds, but the baseline earns part or all of that."
        )
        sentences.append(_(message, gain=per_cent(row["rpss"])))
    if whole.standing != ESTABLISHED and (row["low"] or 0) > 0:
        sentences.append(_("Its interval flatters it, as the years are few or persist from one to the next."))
    if whole.trusted and row["groc"] is not None and not outlook.baseline:
        message = N_("It put two unlike years in the right order {share} of the time; guessing gets 50%.")
        sentences.append(_(message, share=per_cent(row["groc"])))
    if outlook.own:
        sentences.append(_("That is for the area's mean: single places are scored under Verification."))
    return " ".join(sentences)


def _outcome(outlook: Outlook) -> str:
    cells, subject = outlook.cells, outlook.subject
    category = cells["observed_category"]
    if category.is_null().all():
        return ""
    if outlook.lone:
        amount = subject.amount(cells["observed_value"][0], outlook.target)
        outcome = _(subject.words.outcomes[CATEGORIES.index(category[0])])
        result = _("It brought {outcome}: {amount}.", outcome=outcome, amount=amount)
    else:
        kinds = [
            (N_("{share} had {outcome}"), {"outcome": _(outcome)}, category.eq_missing(name).to_numpy())
            for name, outcome in zip(CATEGORIES, subject.words.outcomes, strict=True)
        ]
        kinds.sort(key=lambda kind: -(cells["area"].to_numpy() @ kind[2]))
        result = _("Of the places scored, {shares}.", shares=_shares(outlook, kinds))
    return " ".join(
        [
            _("The period has since been observed."),
            result,
            _("One outcome neither proves nor disproves the odds."),
        ]
    )
