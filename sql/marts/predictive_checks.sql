select
    sex,
    drawn_from,
    bin_start,
    observed,
    lower,
    median,
    upper,
    coverage
from predictive_files
