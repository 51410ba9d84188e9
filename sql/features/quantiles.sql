-- Macros that read a forecast's distribution from its stored quantiles, by linear interpolation. Beyond the
-- first and last quantile, they give the end's value.
-- None calls another, since in an attached warehouse DuckDB would not find it. So each lists the levels.
-- `list_transform([...], lambda s: ...)[1]` names a formula's values: the argument x, the quantiles q, the
-- levels p, and how many of them lie under x, i.
create or replace macro quantile_levels() as cast([
    0.001, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999
] as double[]);

create or replace macro chance_below(quantiles, mm) as list_transform(
    [{
        'x': mm,
        'q': quantiles,
        'i': len(list_filter(quantiles, lambda q: q < mm)),
        'p': cast([
            0.001, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
            0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999
        ] as double[])
    }],
    lambda s: case
        when s.x is null then null
        when s.x <= 0 and s.q[1] >= 0 then 0.0
        when s.i in (0, len(s.p)) then s.p[greatest(s.i, 1)]
        else s.p[s.i] + (s.p[s.i + 1] - s.p[s.i]) * (s.x - s.q[s.i]) / (s.q[s.i + 1] - s.q[s.i])
    end
)[1];

create or replace macro chance_above(quantiles, mm) as 1 - list_transform(
    [{
        'x': mm,
        'q': quantiles,
        'i': len(list_filter(quantiles, lambda q: q <= mm)),
        'p': cast([
            0.001, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
            0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999
        ] as double[])
    }],
    lambda s: case
        when s.x is null then null
        when s.i in (0, len(s.p)) then s.p[greatest(s.i, 1)]
        else s.p[s.i] + (s.p[s.i + 1] - s.p[s.i]) * (s.x - s.q[s.i]) / (s.q[s.i + 1] - s.q[s.i])
    end
)[1];

create or replace macro quantile_mm(quantiles, level) as list_transform(
    list_transform(
        [{'x': level, 'q': quantiles, 'p': cast([
            0.001, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
            0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.999
        ] as double[])}],
        lambda given: struct_insert(given, i := len(list_filter(given.p, lambda p: p < given.x)))
    ),
    lambda s: case
        when s.x is null then null
        when s.x not between 0 and 1 then error('quantile_mm takes a level between 0 and 1, as in 0.9')
        when s.i in (0, len(s.p)) then s.q[greatest(s.i, 1)]
        else s.q[s.i] + (s.q[s.i + 1] - s.q[s.i]) * (s.x - s.p[s.i]) / (s.p[s.i + 1] - s.p[s.i])
    end
)[1];
