-- A total that two files repeat counts once.
select distinct on (country, sex, year, survey, start_age, end_age, definition, product)
    source_file,
    country,
    sex,
    year,
    title,
    survey,
    start_age,
    end_age,
    age,
    definition,
    product,
    percent / 100 as prevalence,
    ln(greatest(percent, 0.1) / greatest(100 - percent, 0.1)) as logit,
    sample_size
from sorted_rows
where $has_areas and reason = 'total beside age bands' and sex != 'both'
order by row_id
