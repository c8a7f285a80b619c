-- Each survey row's prevalence in percent, and the sample size that its precision is worth.
with scaled as (
    select
        *,
        if(is_proportion and not ends_with(value, '%'), 100, 1) as scale
    from meanings
),

parsed as (
    select
        row_id,
        not is_missing(value) as has_prevalence,
        round(as_percent(value) * scale, 10) as percent,
        -- Without its sign, 0.3 might be 30%.
        percent > 0 and not ends_with(value, '%') and not is_proportion as is_unmarked,
        as_percent(lower) * scale as lower_limit,
        as_percent(upper) * scale as upper_limit,
        as_percent(standard_error) * scale as given_error,
        as_percent(margin) * scale as given_margin,
        case coalesce(level, '95')
            when '80' then 1.281552
            when '90' then 1.644854
            when '95' then 1.959964
            when '99' then 2.575829
        end as quantile,
        not is_missing(lower) or not is_missing(upper) or not is_missing(standard_error)
        or not is_missing(margin) or not is_missing(spread) as has_precision
    from scaled
),

errors as (
    select
        *,
        case
            when not percent between lower_limit - 1e-9 and upper_limit + 1e-9 then null
            -- An interval that was cut off at 0 or 100 keeps its width on the other side.
            when lower_limit = 0 then upper_limit - percent
            when upper_limit = 100 then percent - lower_limit
            else (upper_limit - lower_limit) / 2
        end as half_width,
        coalesce(given_error, half_width / quantile, given_margin / quantile) as error
    from parsed
),

sizes as (
    select
        *,
        round(case
            when error <= 0 then null
            -- At 0 and 100 the binomial variance vanishes, so Wilson's interval is inverted.
            when percent in (0, 100) then quantile ** 2 * (100 / nullif(half_width, 0) - 1)
            else percent * (100 - percent) / error ** 2
        end) as size
    from errors
)

select
    row_id,
    has_prevalence,
    percent,
    is_unmarked,
    -- A standard error that is a proportion, beside a percentage, is worth millions.
    if(size between 1 and 1000000, size, null) as effective_size,
    has_precision and effective_size is null and percent not in (0, 100) as is_precision_unusable
from sizes
