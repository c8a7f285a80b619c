select *
from fits_files
order by region, sex
