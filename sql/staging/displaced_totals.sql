-- The all-ages totals that give way to age bands, which together hold every age from 21 to 49.
with in_scope as (
    select * from scoped_rows
    where scope_reason is null
),

banded as (
    select
        country,
        sex,
        year,
        definition,
        product
    from in_scope
    cross join generate_series(21, 49) as core (core_age)
    where not in_scope.is_total and core.core_age between in_scope.start_age and in_scope.end_age
    group by country, sex, year, definition, product
    having count(distinct core.core_age) = 49 - 21 + 1
)

select in_scope.row_id
from in_scope
inner join banded using (country, sex, year, definition, product)
where in_scope.is_total
