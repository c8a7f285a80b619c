-- One row for each change, with what happened and what a log-linear line foretold, in percent.
with changes as (
    select
        row_number() over (
            order by split, country, sex, survey, definition, product, year
        )::integer as change_id,
        split,
        cutoff,
        country,
        sex,
        survey,
        definition,
        product,
        base_year,
        year,
        min(title) as title,
        count(*)::integer as num_bands,
        weighted_avg(base_prevalence, people) as base_value,
        weighted_avg(later_prevalence, people) as later_value,
        string_agg(distinct source_file, '; ' order by source_file) as source_file
    from change_bands
    group by split, cutoff, country, sex, survey, definition, product, base_year, year
),

-- The waves up to the cutoff that have all of the change's bands. A value of 0 has no logarithm.
earlier_waves as (
    select
        changes.change_id,
        earlier.year,
        weighted_avg(earlier.prevalence, change_bands.people) as wave_value
    from changes
    inner join change_bands using (split, country, sex, survey, definition, product, year)
    inner join backtest_rows as earlier
        using (country, sex, survey, definition, product, start_age, end_age)
    where earlier.year <= changes.cutoff
    group by changes.change_id, changes.num_bands, earlier.year
    having count(*) = changes.num_bands and wave_value > 0
),

trends as (
    select
        change_id,
        count(*)::integer as num_line_waves,
        if(count(*) > 1, regr_slope(ln(wave_value), year), 0) as slope
    from earlier_waves
    group by change_id
)

-- Rounding makes a fall from 20% to 18% one of exactly 10%, which floating point does not.
select
    changes.*,
    trends.num_line_waves,
    round(100 * (changes.later_value / changes.base_value - 1), 9) as observed,
    round(100 * (exp(trends.slope * (changes.year - changes.base_year)) - 1), 9) as line_forecast
from changes
inner join trends using (change_id)
