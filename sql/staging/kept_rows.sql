-- The survey rows that will be fitted, with any rows that they overlap or are inconsistent with.
with kept as (
    select
        *,
        is_total or (start_age between 16 and 21 and end_age >= 99) as is_all_ages
    from sorted_rows
    where reason is null
)

select
    *,
    given_size is null and not is_missing(sample_size_cell) as is_size_unread,
    case
        -- A total and one band within it are two findings. With more bands, the total may be a
        -- band whose end was left blank.
        when count(*) over bands = 2 and count_if(is_all_ages) over bands = 1 then null
        -- A download's bands are chosen as it is read, and its total stays only beside a gap.
        when is_download then null
        when start_age <= max(end_age) over younger then arg_max(row_id, end_age) over younger
    end as overlapped_id,
    any_value(row_id) filter (where definition = 'current') over definitions as current_id,
    any_value(row_id) filter (where product = 'smoked') over products as smoked_id,
    any_value(row_id) filter (where product = 'any') over products as any_id,
    percent - any_value(percent) filter (where definition = 'current') over definitions
        as above_current,
    (product = 'cigarettes')::integer
    * (percent - any_value(percent) filter (where product = 'smoked') over products)
        as above_smoked,
    percent - any_value(percent) filter (where product = 'any') over products as above_any
from kept
window
    bands as (partition by country, sex, year, survey, definition, product, is_download),
    younger as (
        bands order by start_age, end_age rows between unbounded preceding and 1 preceding
    ),
    definitions as (partition by country, sex, year, survey, start_age, end_age, product),
    products as (partition by country, sex, year, survey, start_age, end_age, definition)
order by row_id
