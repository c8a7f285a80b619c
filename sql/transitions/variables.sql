select *
from variables_files
