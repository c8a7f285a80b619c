"""The R pipeline's files, the ArviZ files, and the macros for users' own questions."""

import arviz
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from smokecast import InputError
from smokecast.models.prevalence import coefficients as coef
from tests.support.commands import cli, query
from tests.support.world import HOSTILE_REGION

PREDICTIONS = (
    "Year Age_Midpoint Birth_Cohort Def_Type_Code Sex Country Prevalence lower_ci upper_ci"
)
FIT = "model_type model_name gender model_id"
COLUMNS = {
    "results/final_ac_predictions_nested": f"{PREDICTIONS} Has_Survey_Data",
    "results/final_predictions_country_specific": PREDICTIONS,
    "results/final_weighted_results_apc_post_selection": "Country Sex Year Def_Type_Code "
    "weighted_mean weighted_lower_ci weighted_upper_ci target_prevalence prob_achieving_target "
    "target_type target_value reduction_percentage Model_Type Selected_Model Has_Survey_Data",
    "results/target_prevalences_dual_evaluation": "Sex Country Def_Type_Code BaseYear "
    "BaseYearPrevalence BaseYearLower BaseYearUpper Model_Type TargetPrevalence "
    "ReductionPercentage TargetType TargetValue",
    "results/regional_aggregation/regional_full_summary_lancet": "Region Sex Def_Type_Code "
    "Base_Prevalence Target_Prevalence Projected_Prevalence Prob_Achievement Total_Countries "
    "Countries_High_Certainty High_Certainty_Pct",
    "evaluation/model_evaluation_by_country_sex": "Country Sex Total_Observations "
    "N_Indicators_Compared Global_Better_Count Country_Better_Count Mean_Global_RMSE "
    "Mean_Country_RMSE Final_Selected_Model",
    "evaluation/model_evaluation_summary": "Country Total_Observations Global_Better_Count "
    "Country_Better_Count Mean_Global_RMSE Mean_Country_RMSE Final_Selected_Model",
    "evaluation/model_selection_summary": "Country Sex Selected_Model",
    "diagnostics/tables/rhat_master": f"{FIT} parameter parameter_group head_type rhat ess mean sd "
    "q025 q500 q975 ci_width status ess_status timestamp",
    "diagnostics/tables/ess_master": f"{FIT} parameter parameter_group ess ess_status rhat "
    "timestamp",
    "diagnostics/tables/convergence_summary": f"{FIT} n_chains n_iter_per_chain n_params "
    "pct_rhat_above_1.1 max_rhat median_rhat worst_param mean_ess min_ess n_ess_below_100 "
    "convergence_grade timestamp",
    "country_priors/females/nor_regional_ac_priors_nested": "parameter mean sd",
}
SPELLINGS = {
    "Sex": {"males", "females"},
    "gender": {"males", "females"},
    "Has_Survey_Data": {"TRUE", "FALSE"},
    "Model_Type": {"Global", "Country"},
    "target_type": {"30% Reduction", "4% Target"},
    "TargetValue": {"30% reduction", "4% prevalence"},
    "reduction_percentage": {"30", "NA"},
    "head_type": {"cig", "smkextra", "anyextra", "shared"},
    "Def_Type_Code": {
        f"{definition}_user_{product}"
        for definition in ("daily", "current")
        for product in ("cigarettes", "any_smoked_tobacco", "any_tobacco_product")
    },
}
SERIES = {"Sex": "males", "Def_Type_Code": "current_user_any_smoked_tobacco"}
WHERE = "sex = 'male' and definition = 'current' and product = 'smoked'"


@pytest.fixture(scope="module")
def exports(copy_published):
    workspace = copy_published()
    status, out, _ = cli("export", "--workspace", workspace)
    assert (status, "SIMULATED DATA" in out) == (0, True)
    return workspace / "exports"


def read(exports, name, **options):
    (path,) = exports.rglob(f"{name}.csv")
    return pl.read_csv(path, glob=False, **{"null_values": "NA"} | options)


@pytest.mark.parametrize("name", COLUMNS)
def test_each_file_has_the_r_pipelines_columns_and_spellings(exports, name):
    table = read(exports, name, infer_schema=False, null_values=None)
    assert table.columns == COLUMNS[name].split()
    assert len(table) > 0
    for column in SPELLINGS.keys() & set(table.columns):
        assert set(table[column]) == SPELLINGS[column]
    assert "SIMULATED DATA" in (exports / name).with_name("README.txt").read_text()


def test_predictions_are_each_stages(exports, published):
    for name, stage in (
        ("final_ac_predictions_nested", "global"),
        ("final_predictions_country_specific", "country"),
    ):
        rows = read(exports, name).filter(Country="nor", Year=2020, **SERIES).sort("Age_Midpoint")
        where = f"{WHERE} and country = 'nor' and year = 2020 and stage = '{stage}'"
        expected = query(
            published,
            f"select 2020 - age, mean, upper from age_prevalence where {where} order by age",
        )
        np.testing.assert_allclose(
            rows["Birth_Cohort", "Prevalence", "upper_ci"], expected, rtol=1e-6
        )
    flags = read(exports, "final_ac_predictions_nested").filter(Country="dnk")
    assert set(flags["Sex", "Has_Survey_Data"].rows()) == {("males", True), ("females", False)}


def test_probabilities_are_the_warehouses(exports, published):
    rows = read(exports, "final_weighted_results_apc_post_selection").filter(**SERIES)
    assert len(rows) == 2 * 8 * len(published.inputs.years)
    targets = query(published, f"from targets where {WHERE} and weighting = 'crude' order by area")
    for kind, year, name in (
        ("30% Reduction", 2030, "reduction_30"),
        ("4% Target", 2040, "below_4"),
    ):
        ours = rows.filter(target_type=kind, Year=year).sort("Country")["prob_achieving_target"]
        assert (
            ours.to_list()
            == targets.filter(level="country", target=name, year=year)["probability"].to_list()
        )
    base = rows.filter(target_type="30% Reduction", Year=2010)
    np.testing.assert_allclose(base["target_prevalence"], 0.7 * base["weighted_mean"])

    regions = read(exports, "regional_full_summary_lancet").filter(**SERIES)
    assert f"'{HOSTILE_REGION}" in regions["Region"]
    north, probabilities = regions.filter(Region="Northern Europe"), targets.filter(year=2025)
    assert (
        north["Prob_Achievement"].item()
        == probabilities.filter(area="Northern Europe")["probability"].item()
    )
    members = probabilities.filter(pl.col("area").is_in(["dnk", "isl", "nor", "swe"]))
    assert north["Total_Countries", "Countries_High_Certainty"].row(0) == (
        4,
        members["is_on_track"].sum(),
    )


def test_priors_and_logs(exports):
    assert tuple(read(exports, "females/nor_regional_ac_priors_nested")["parameter"]) == coef.NAMES
    log = (exports / "diagnostics" / "logs" / "global_males_diagnostics.log").read_text()
    assert "SIMULATED DATA" in log
    assert "\ncountry_age " in log


def test_arviz_opens_the_posteriors_and_finds_the_stored_draws(exports, published):
    assert len(list(exports.glob("posteriors/**/*.nc"))) == 2 + 9
    posterior = arviz.from_netcdf(exports / "posteriors" / "global_male.nc").posterior
    assert posterior.attrs["caveat"] == "SIMULATED DATA"
    stored = "from parameter_draws where country = 'nor' and sex = 'male' and stage = 'global'"
    expected = (
        query(published, stored).sort("draw")["smkextra_age_spline_3"].to_numpy().reshape(4, -1)
    )
    np.testing.assert_array_equal(
        posterior["region_age"].loc[:, :, "Northern Europe", "smkextra", "3"], expected
    )
    assert (
        len(arviz.summary(arviz.from_netcdf(exports / "posteriors/countries/nor_male.nc"), "age"))
        == 12
    )


def test_own_target_repeats_a_stored_one(published):
    columns = "select area, sex, weighting, probability from"
    ours = query(
        published, f"{columns} own_target(2010, 2030, 0.3, of_product := 'smoked') order by all"
    )
    where = "year = 2030 and definition = 'current' and product = 'smoked'"
    stored = f"{columns} targets where {where} order by all"
    # A run works in single precision, which can decide one of the 200 draws that is on the line.
    stored = query(published, stored)
    assert_frame_equal(ours, stored, abs_tol=1.01 / 200)
    assert (ours["probability"] != stored["probability"]).sum() <= 1
    assert set(query(published, "from own_target(2012, 2033, 0.25, 'NOR')")["area"]) == {"nor"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("2010, 2030, 30", "proportion"),
        ("2030, 2010, 0.3", "base year first"),
        ("2010, 2090, 0.3", "outside"),
    ],
)
def test_own_target_refuses_a_slip(published, arguments, message):
    with pytest.raises(InputError, match=message):
        query(published, f"from own_target({arguments}, 'nor')")


def test_reductions_and_counts_equal_numpy(published):
    draws = query(
        published,
        "from area_draws([2010, 2030]) where sex = 'both' and weighting = 'crude'",
    ).sort("area", "year", "draw")
    countries = (
        draws.filter(pl.col("area").str.len_chars() == 3)["prevalence"].to_numpy().reshape(8, 2, -1)
    )
    reductions = 1 - countries[:, 1] / countries[:, 0]
    where = "year = 2030 and sex = 'both' and weighting = 'crude'"
    where += " and definition = 'current' and product = 'any'"
    stored = query(published, f"from targets where level = 'country' and {where} order by area")
    ends, means = np.quantile(reductions, [0.025, 0.975], axis=1), countries.mean(axis=-1)
    np.testing.assert_allclose(stored["reduction_lower", "reduction_upper"], ends.T, atol=1e-5)
    np.testing.assert_allclose(stored["reduction"], 1 - means[:, 1] / means[:, 0], atol=1e-6)

    meeting = (reductions > 0.3).sum(axis=0)
    counts = query(published, f"from target_counts where area = 'World' and {where}").row(
        0, named=True
    )
    assert counts["expected"] == pytest.approx(meeting.mean())
    ordered = np.sort(meeting)
    assert ordered[4] <= counts["lower"] <= ordered[5]
    assert ordered[194] <= counts["upper"] <= ordered[195]
    assert (counts["countries"], counts["without_surveys"]) == (8, 3)
    assert (
        counts["on_track"]
        == counts["likely"] + counts["very_likely"]
        == np.sum((reductions > 0.3).mean(axis=1) > 0.6)
    )
