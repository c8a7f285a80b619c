create or replace temp macro r_sex(sex) as sex || 's'
