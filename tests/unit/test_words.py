"""What each heading and each kind of cell is taken to mean."""

import pytest

from smokecast.expectations import hints
from smokecast.inputs import reference
from smokecast.inputs.words import ages, headings, indicators, sexes, values
from smokecast.inputs.words.countries import Countries
from smokecast.inputs.words.indicators import Indicator
from smokecast.inputs.words.unclear import Unclear

# ruff: noqa: RUF001
NAMES = dict(reference.shipped("regions").select("country", "name").rows())


def countries(names=NAMES):
    codes = {code: code for code in names}
    return Countries(names, codes, reference.shipped("country_names").rows())


def assert_read(read_fn, expected):
    """`expected` gives each meaning, or kind of doubt, its cells with | between them."""
    wanted = {cell: meaning for meaning, cells in expected.items() for cell in cells.split("|")}
    found = {cell: read_fn(cell) for cell in wanted}
    assert {
        cell: each.doubt if isinstance(each, Unclear) else each for cell, each in found.items()
    } == wanted


def test_countries_are_known_by_their_usual_names_and_never_by_a_near_one():
    expected = {
        "cod": "Congo, Dem. Rep.|Democratic Republic of Congo|DRC|République démocratique du Congo",
        "cog": "Congo, Rep.|Republic of the Congo|Congo-Brazzaville",
        "kor": "Korea, Rep.|Korea (the Republic of)|South Korea|República de Corea",
        "prk": "Korea, Dem. People's Rep.|North Korea",
        "civ": "Cote d'Ivoire|CÔTE D’IVOIRE|Ivory Coast",
        "gbr": "UK|U.K.|United Kingdom of Great Britain and Northern Ireland",
        "nld": "Netherlands (Kingdom of the)|The Netherlands",
        "lca": "St. Lucia|St.Lucia",
        "egy": "Egypt, Arab Rep.|مصر|Égypte|Egipto|Египет|埃及",
        "lva": "Letonia",
        "abw": "Aruba",
        "ambiguous": "Congo|Congo (the)|Korea|Corée|RS|EL",
        "unknown": "Germny|Nigera|Austrlia|SRI|England|World|Sudan (former)|Kenya 2|Republic|?",
    }
    assert_read(countries().read, expected)


def test_congo_is_read_only_beside_the_other_congo():
    read = countries().read
    assert read("Congo", others=["Congo", "Ghana", "Congo, Dem. Rep."]) == "cog"
    assert read("Congo", others=["Congo", "Ghana"]).doubt == "ambiguous"
    assert read("Congo", others=["Congo", "Congo, Rep."]).doubt == "ambiguous"


def test_every_name_of_the_region_table_but_congo_gives_its_own_code():
    read = countries().read
    assert [code for code, name in NAMES.items() if read(name) != code] == ["cog"]


def test_two_letters_are_read_only_as_iso_codes():
    assert [countries().read(cell, True) for cell in ("RS", "na", "EL")] == ["srb", "nam", "grc"]


def test_a_users_own_names_come_first():
    own = countries({"ga": "Georgia", "c1": "Central", "c2": "Central", "cog": "Congo"})
    assert_read(own.read, {"ga": "georgia", "ambiguous": "Central", "cog": "Congo"})


def test_a_hint_names_only_a_country_or_sex_that_is_one_slip_away():
    def hint(cell):
        row = {"country": cell.lower(), "named_country": None, "wb_country_abv_cell": cell}
        return hints.Countries(NAMES).hint(row)

    assert hint("Kenay") == hint("KNE") == "Did you mean ken (Kenya)?"
    assert {hint(cell) for cell in ("SRI", "BAR", "MAD", "Nigera", "Austrlia", "Lettland")} == {
        None
    }
    assert hints.sex("femal") == "Did you mean female?"
    assert {hints.sex(cell) for cell in ("SEX_MLE", "Homme", "Mulher", "emale", None)} == {None}


def test_sexes():
    expected = {
        "male": "Men|M|H|SEX_MLE|Homme|Hombres|Varón|Мужчины|ذكور|男性|Masculino",
        "female": "Women|F|SEX_FMLE|Féminin|Mujer|Mulheres|Женский|إناث|أنثى|女",
        "both": "Both sexes|Total|Men and women|Ensemble|Ambos sexos|Оба пола|كلا الجنسين|男女",
        "unknown": "1|2|mael|other|male/female|pregnant women|-",
    }
    assert_read(sexes.read, expected)


@pytest.mark.parametrize(
    ("cells", "surroundings", "is_doubtful"),
    [
        ("H M", "", True),
        ("V M", "", True),
        ("Hombre M F", "", True),
        ("M", "H", True),
        ("M", "Sexo", True),
        ("M F", "Sexo H", False),
        ("M", "Sex F", False),
    ],
)
def test_m_may_be_mujer(cells, surroundings, is_doubtful):
    assert sexes.is_m_doubtful(cells.split(), surroundings.split()) == is_doubtful


def test_age_bands():
    expected = {
        (19, 29): "19-29|19 - 29|19–29 years|19 to 29|Aged 19-29|de 19 à 29 ans|19-29岁|Y19-29",
        (45, 100): "45+|45 + years|≥45|>= 45|45 and over|45 ans ou plus|45 y más|45 и старше"
        "|Total (45+)|45-99+|Y_GE45|45 سنة فأكثر",
        (0, 14): "<15|under 15",
        "ambiguous": ">45|over 45|<25|25|3|All ages|Total",
        "unknown": "Oct-14|14-Oct|2026-10-14|15.5-24|15-24¹|45-|15-24-34|young|18:02|15-24 months",
    }
    assert_read(ages.read, expected)
    assert ages.read("25", {"24", "25"}) == (25, 25)
    assert ages.read("25", {"15", "25", "35"}).doubt == ages.read("2", {"1", "2"}).doubt


def indicator(*cells):
    parts = [indicators.read(cell) if cell else Indicator() for cell in (*cells, "", "", "")[:4]]
    unclear = [part for part in parts if isinstance(part, Unclear)]
    return unclear[0] if unclear else indicators.combine(*parts)


def test_indicators_in_one_cell():
    expected = {
        ("current", "smoked"): "Current smoker|Currently smokes tobacco|Daily or occasional smoking"
        "|Current smoking (daily and non-daily)|Smoked in the past 30 days|Tabagisme actuel"
        "|Prevalence of current smoking among adults (%)|Current users of smoked tobacco",
        ("daily", "smoked"): "Daily smoking|Current daily smokers|Fumadores diarios",
        ("daily", "cigarettes"): "Daily cigarette smoking|Share of daily smokers of cigarettes",
        ("current", "any"): "Current tobacco use|Current tobacco use (smoked or smokeless)",
        ("other", None): "Former daily smoker|Ex-smokers|Ever smoked daily|Never smoked|Non-smoker"
        "|Not currently smoking|Non-daily smoking|Daily exposure to second-hand smoke|Past smoker"
        "|Current smokers who tried to quit|Current non-cigarette tobacco use|Doesn't smoke daily",
        (None, "other"): "Current e-cigarette use|Daily use of electronic cigarettes|Daily vaping"
        "|Current smokeless tobacco use|Current waterpipe smoking|Current heated tobacco use",
        "ambiguous": "Smoking|Tobacco use|Current use|Daily smokers (% of current smokers)"
        "|Percentage of smokers who smoke daily|Daily, in tobacco users"
        "|Current smoking, excluding e-cigarettes|Current smoking (cigarettes, cigars or pipes)"
        "|Current use of smoked and smokeless tobacco",
        "unknown": "Regular smoking|Cigarettes per day|Daily smokers among smokers"
        "|Daily smoking ≥20"
        "|Current or daily smoking|Current smoking, age-standardised|Curent smoking"
        "|Current smoking of manufactured cigarettes|Current smoking in pregnancy",
    }
    assert_read(indicator, expected)


def test_codes_that_are_mistyped_never_pass_for_other_codes():
    expected = {
        ("current", None): "cd.0112|CD.0112",
        ("other", None): "cd.0200",
        "code": "cd.O112|cd.0121|cd.1012|cd_0112|cd0112|cd. 0112|dc.0112|cd.112|cd.01122"
        "|112|tt.002",
    }
    assert_read(lambda cell: indicators.read(cell, "cd"), expected)
    assert_read(lambda cell: indicators.read(cell, "tt"), {"code": "t.002|tt.020|tt.OO2|tt.2|2"})


def test_columns_may_narrow_an_indicator_but_not_contradict_it():
    # The cells are the indicator, the definition, the product and the value's heading.
    expected = {
        ("daily", "cigarettes"): ";Daily smoking;Cigarettes|Current smoking;Daily;tt.003"
        "|Daily;;;Cigarette smoking|Cigarettes;;;daily",
        ("current", "any"): "Current tobacco use;;;smoking|;Current;Tobacco",
        ("current", "smoked"): "Current;;;smoking|;Current smoker;Tobacco",
        (None, "other"): ";Daily smoking;E-cigarettes|Daily smoking;;;smokeless",
        "contradiction": ";Daily cigarette smoking;tt.001|Daily smoking;Current"
        "|Current tobacco use;;;cigarette smoking",
    }
    assert_read(lambda cells: indicator(*cells.split(";")), expected)


def test_values_part_from_their_intervals_and_errors():
    expected = {
        values.Value(
            "44.2", "41.0", "47.5"
        ): "44.2 (41.0-47.5)|44.2 [41.0,47.5]|44.2(41.0 to 47.5)",
        values.Value("44,2", "41,0", "47,5"): "44,2 (41,0–47,5)|44,2 [41,0 ; 47,5]",
        values.Value("44.2", "41", "47", "90"): "44.2 (90% CI: 41-47)|44.2, 90% CI 41-47",
        values.Value("44.2", standard_error="1.2"): "44.2 (SE 1.2)|44.2 (s.e. = 1.2)",
        values.Value("44.2", spread="1.2"): "44.2 (1.2)|44.2 ± 1.2|44.2 +/- 1.2",
        values.Value("37.8%"): "３７.８％|37.8% (-)",
    }
    assert_read(values.read, expected)
    for cell in ("45 (23.5)", "12.5 (23.5%)", "41-47", "4¹", "44.2*", "<0.1 (0-0.2)", "(44.2)"):
        assert values.read(cell) == values.Value(cell)
    assert values.read("45 (2.3)", has_spread=True) == values.Value("45", spread="2.3")


def test_headings():
    def column(cell):
        heading = headings.read(cell)
        return heading and " ".join([heading.column, *filter(None, heading.facets)])

    expected = {
        "wb_country_abv": "Country|ISO3|Country or area|País|国家",
        "age": "Age|Age group (years)|AgeBand",
        "start_age": "Age_from|Min age",
        "prevalence": "Prevalence(%)|%|Weighted %|Estimate|Prévalence",
        "prevalence men": "Men|Men (%)|Prevalence among men|prev_men",
        "prevalence women 65+": "Women, 65+ (%)",
        "prevalence current smoking": "Current smoking (%)",
        "interval": "95% CI|Confidence interval",
        "lower": "Lower 95% CI|ci_low|LCL95",
        "standard_error": "SE|Std. error|prevalence_se",
        "sample_size": "N|Sample size (n)|No. of respondents",
        None: "n (%)|Daily smokers (n)|Weighted n|Number of smokers|Rate per 1000|RSE|Urban men"
        "|Age-standardised prevalence|Male:female|Total population|Prevalence ratio|Prevalance",
    }
    assert_read(column, expected)
