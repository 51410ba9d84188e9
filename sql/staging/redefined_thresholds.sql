-- Grain: model and threshold. Those of the issue $issued whose stored hindcasts are of another event. Format 2
-- kept no definition, so there the side and the usual chance in each region must agree.
with past as (
    select
        model, period, lead, threshold, region, any_value(definition) as definition, any_value(side) as side,
        min(climatology_probability) - 0.02 as least, max(climatology_probability) + 0.02 as most
    from threshold_hindcasts
    where region is not null
    group by all
)

select distinct own.model, own.threshold
from threshold_forecasts as own
inner join past
    on (own.model, own.period, own.threshold, own.region) = (past.model, past.period, past.threshold, past.region)
    and own.lead is not distinct from past.lead
where own.issued = $issued and coalesce(
    own.definition != past.definition,
    own.side != past.side or own.climatology_probability not between past.least and past.most
)
