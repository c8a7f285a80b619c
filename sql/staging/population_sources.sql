-- Each population table as a whole.
with sizes as (
    select
        source_id,
        count(distinct country) as num_countries,
        -- The countries whose size is known have a better check.
        median(adults) filter (
            where country in (
                select population_sizes.country from population_sizes
                where population_sizes.inhabitants is null
            )
        ) as median_adults,
        max(adults) as most_adults
    from population_years
    group by source_id
),

contents as (
    select
        source_id,
        bool_or(is_known) as has_countries,
        list(distinct variant order by variant) as variants
    from population_contents
    group by source_id
),

units as (
    select
        source_id,
        min(unit) as unit,
        bool_and(is_unit_stated) as is_unit_stated
    from count_columns
    group by source_id
)

select
    source_id,
    null::integer as source_row,
    coalesce(contents.has_countries, false) as has_countries,
    contents.variants,
    bool_or(list_contains(contents.variants, $variant)) over ()
    or ($variant = 'medium' and contents.variants = ['estimates']) as has_variant,
    case when sizes.num_countries >= 5 then sizes.most_adults / units.unit end as largest_total,
    case when not units.is_unit_stated then sizes.median_adults end as median_adults
from units
left join contents using (source_id)
left join sizes using (source_id)
order by source_id
