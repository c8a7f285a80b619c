select
    country,
    sex,
    year::integer as year,
    age::integer as age,
    definition,
    product,
    stage,
    is_selected,
    mean,
    lower,
    upper
from ages_files
