-- Clauses for a table of outcomes. Of each issue they keep the last version that was scored, provided that it
-- had the study's settings of the newest version, which is the one that pages show.
semi join (
    select model, issued, version
    from issuances
    qualify (settings ->> '$.study') = arg_max(settings ->> '$.study', version) over (partition by model, issued)
) using (model, issued, version)
qualify version = max(version) over (partition by model, issued)
