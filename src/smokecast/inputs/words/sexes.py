"""The words for the sexes, in the UN's six languages and in Portuguese."""

from collections.abc import Collection

from smokecast.core.spelling import glossary, squeeze
from smokecast.inputs.words.unclear import Unclear

# ruff: noqa: RUF001
# Beside any of these, M is as likely to be mujer or mulher as male.
_IBERIAN_MEN = "h, v, hombre, hombres, varón, varones, homem, homens"
SEXES = glossary(
    {
        "male": f"male, males, m, men, man, men's, boys, mle, sex_mle, {_IBERIAN_MEN}, masculino,"
        "homme, hommes, masculin, masc, мужчины, мужчина, мужской, муж, м,"
        "ذكر, ذكور, الذكور, رجل, رجال, الرجال, 男, 男性, 男子",
        "female": "female, females, f, women, woman, women's, w, girls, fmle, sex_fmle, fem,"
        "femme, femmes, féminin, mujer, mujeres, femenino, mulher, mulheres, feminino,"
        "женщины, женщина, женский, жен, ж,"
        "أنثى, إناث, الإناث, امرأة, نساء, النساء, 女, 女性, 女子",
        "both": "both, both sexes, both genders, total, all, all sexes, persons, all persons,"
        "overall, b, t, btsx, sex_btsx, men and women, women and men, male and female,"
        "males and females, ensemble, deux sexes, les deux sexes, tous, hommes et femmes,"
        "ambos, ambos sexos, ambos os sexos, ambos los sexos, todos, hombres y mujeres,"
        "оба пола, всего, все, كلا الجنسين, الجنسين, كلاهما, المجموع, الإجمالي,"
        "两性, 男女, 男女合计, 合计, 总计",
    }
)
_SIGNS_OF_MUJER = {*map(squeeze, _IBERIAN_MEN.split(",")), "sexo", "genero"}


def read(cell: str, is_m_doubtful: bool = False) -> str | Unclear:
    """Return male, female or both."""
    word = squeeze(cell)
    if word == "m" and is_m_doubtful:
        hint = 'It may be mujer or mulher. Write it out, or give M = "female" or M = "male"'
        return Unclear("ambiguous", f"{hint} under [inputs.words.sex].")
    return SEXES.get(word) or Unclear("unknown")


def is_m_doubtful(cells: Collection[str], surroundings: Collection[str]) -> bool:
    """Return whether a table's M may mean women.

    It may beside H. In a table that has no other word for women, it also may if the `surroundings`
    (the column's heading, and the cells of other tables) are Spanish or Portuguese.
    """
    own = set(map(squeeze, cells))
    if all(SEXES.get(word) != "female" for word in own):
        own |= set(map(squeeze, surroundings))
    return not own.isdisjoint(_SIGNS_OF_MUJER)
