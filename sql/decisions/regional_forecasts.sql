-- Grain: model, issue month, season, lead and region. The newest version of each issue.
select *
from regional_forecast_versions
semi join (select model, issued, max(version) as version from issuances group by all)
    using (model, issued, version)
