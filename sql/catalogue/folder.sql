-- An expression: the warehouse's folder, as a glob. A view cannot ask where its own file lies, but a client
-- that has opened `warehouse.duckdb` names its temporary folder after it, with `.tmp` at the end or before a
-- question mark. One that attaches the file gets the folder in which it was built, unless it names another
-- with `set variable warehouse = 'FOLDER'`.
coalesce(
    regexp_replace(
        coalesce(
            cast(getvariable('warehouse') as varchar) || '/',
            nullif(
                regexp_extract(
                    regexp_replace(current_setting('temp_directory'), '\.tmp(\?|$)', '\1'),
                    '^(.*[/\\])warehouse\.duckdb$', 1
                ),
                ''
            )
        ),
        '([*?\[])', '[\1]', 'g'
    ),
    {built_in}
)
