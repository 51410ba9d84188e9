-- Grain: model, issue month, scenario, month, and cell or region. The newest version of each issue.
select *
from scenario_versions
semi join (select model, issued, max(version) as version from issuances group by all)
    using (model, issued, version)
