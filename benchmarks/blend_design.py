"""The blend's design beside its alternatives, in synthetic worlds from no signal to a strong one.

    python benchmarks/blend_design.py

Each world trains on 22 to 42 years and tests on 120 others. The figures are mean RPSS. The design was chosen
on the seeds 0 to 29; these worlds have other seeds.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from predictable_worlds import STRENGTHS, SYSTEMS, World, make_world, print_table, rpss
from threadpoolctl import threadpool_limits

from rainhouse.models.combined.blend import Blend, signals_of
from rainhouse.models.combined.stacking import Design, learn_stack, stack
from rainhouse.models.distributions import NormalScores
from rainhouse.models.registry import build_model

SEEDS = range(100, 110)
CALIBRATED = {f"{name}_calibrated": {"kind": "calibrated", "dynamical": name} for name in SYSTEMS}
MEMBERS = {"mlr": {}, "mnlr": {}, "eof_lasso": {}, **CALIBRATED}
TEAMS = {"Hybrid": ["mlr", *CALIBRATED], "Statistical": ["mlr", "mnlr", "eof_lasso"]}
DESIGNS = {
    "blend": Design(),
    "... weights adding up as in a mean": Design(independence=False),
    "... no smoothing of signals": Design(smoothing=0),
    "... the same weights everywhere": Design(local_evidence=0, domain_evidence=1),
    "... no evidence from the whole domain": Design(domain_evidence=0),
    "... the prior alone": Design(domain_evidence=0, local_evidence=0),
    "... neighbourhoods twice as wide": Design(width=1),
}


def scores(world: World) -> Iterator[tuple[str, str, float]]:
    """The RPSS of each team under each way of combining it. The members are fitted once for all."""
    training, cases, category = world.split()
    blend = build_model(world.study, "blend")
    assert isinstance(blend, Blend)
    hindcasts, observed, year = blend.inner_hindcasts(training)
    blend.state = blend.fit_members(training)
    forecasts, climate = blend.member_forecasts(cases), cases.climate
    signals = signals_of(forecasts, climate)
    for team, names in TEAMS.items():
        own = [list(forecasts).index(name) for name in names]
        chances = np.stack([forecasts[name].terciles(climate) for name in names])
        yield team, "best member, with hindsight", max(rpss(one, category) for one in chances)
        yield team, "equal weights (mme)", rpss(chances.mean(axis=0), category)
        for label, design in DESIGNS.items():
            state = learn_stack(hindcasts[own], observed, year, cases.cells, design)
            stacked = stack(state, signals[own], cases.cells, design)
            forecast = NormalScores(stacked.centre, stacked.scale, climate)
            yield team, label, rpss(forecast.terciles(climate), category)


def main() -> None:
    results = {team: defaultdict(list) for team in TEAMS}
    for strength in STRENGTHS:
        for seed in SEEDS:
            world = make_world(strength, seed, MEMBERS | {"blend": {"members": list(MEMBERS)}})
            for team, label, score in scores(world):
                results[team][label].append(score)
    for team, rows in results.items():
        print_table(f"{team} members (synthetic)", rows)

    models = {name: MEMBERS[name] for name in TEAMS["Hybrid"]} | {"blend": {"members": TEAMS["Hybrid"]}}
    noise = [make_world(0, seed, models, split=False).left_out_rpss("blend") for seed in SEEDS]
    print(
        f"Pure noise, hybrid members, leave-one-year-out (synthetic): mean {np.mean(noise):.3f}, "
        f"from {min(noise):.3f} to {max(noise):.3f} in {len(noise)} worlds"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
