-- Grain: model, issue month, season, lead, threshold, and cell or region. The newest version of each issue.
select *
from threshold_forecast_versions
semi join (select model, issued, max(version) as version from issuances group by all)
    using (model, issued, version)
