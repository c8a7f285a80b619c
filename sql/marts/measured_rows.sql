-- Every survey row in the form of an observation, whether it is fitted or not.
select
    source_file,
    source_sheet,
    source_row,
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
    case percent
        when 0 then ln(0.001 / 0.999)
        when 100 then ln(0.999 / 0.001)
        else ln(percent / (100 - percent))
    end as logit,
    sample_size,
    flag,
    row_id,
    reason
from sorted_rows
