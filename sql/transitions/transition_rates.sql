select *
from rates_files
inner join footing using (country, sex)
