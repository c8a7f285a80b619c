select *
from shares_files
inner join footing using (country, sex)
