create or replace temp macro as_sex(cell) as
case
    when lower(cell) in ('male', 'males', 'm', 'men', 'man', 'mle') then 'male'
    when lower(cell) in ('female', 'females', 'f', 'women', 'woman', 'w', 'fmle') then 'female'
    when
        lower(cell) in ('both', 'both sexes', 'total', 'all', 'persons', 'b', 't', 'btsx')
        then 'both'
end
