"""The random effects of survey titles, series and waves on the logit of every indicator.

A series and a wave each have an effect that the sexes share, and a difference between the sexes.
"""

from collections.abc import Mapping

import numpy as np

from smokecast.core.settings import ExtendedSettings
from smokecast.models import Array
from smokecast.models.inference.priors.hierarchy import HierarchyBuilder, Parameters
from smokecast.models.prevalence.extended import survey_series
from smokecast.models.prevalence.extended.effects import DIFFERENCE, SURVEY_DIFFERENCE
from smokecast.models.prevalence.extended.joint_rows import JointRows
from smokecast.models.prevalence.extended.period_curves import Area
from smokecast.models.prevalence.naming import Variable


class SurveyEffects:
    """Declares the survey effects, each in the block of the smallest area that holds its rows."""

    def __init__(
        self,
        builder: HierarchyBuilder,
        scales_at: Mapping[str, int],
        surveys: JointRows,
        region_of: Mapping[str, str],
        settings: ExtendedSettings,
    ) -> None:
        """Label the rows' titles, series and waves, and declare the sds of the waves."""
        rows = surveys.rows
        labels = {
            "survey": rows.survey,
            "series": survey_series.series_of(rows),
            "wave": survey_series.waves_of(rows),
        }
        self._builder, self._labels, self._of_row, first = builder, {}, {}, {}
        for kind, each in labels.items():
            self._labels[kind], first[kind], self._of_row[kind] = np.unique(
                each, return_index=True, return_inverse=True
            )
        self.regularity = survey_series.regularity(
            rows, self._labels["wave"], settings.regular_waves
        )
        self._wave_sd_at = builder.sds(settings.wave_sd, len(survey_series.REGULARITIES))
        self._groups = {
            "survey": np.full(len(first["survey"]), scales_at["title_sd"]),
            "series": np.full(len(first["series"]), scales_at["series_sd"]),
            "wave": self._wave_sd_at[self.regularity[first["wave"]]],
        }

        self._members: dict[tuple[str, Area], list[int]] = {}
        for kind, of_row in self._of_row.items():
            countries: list[set[str]] = [set() for _ in first[kind]]
            for index, code in zip(of_row, rows.country.tolist(), strict=True):
                countries[index].add(code)
            for index, codes in enumerate(countries):
                regions = {region_of[code] for code in codes}
                area = tuple(name for each in (regions, codes) if len(each) == 1 for name in each)
                self._members.setdefault((kind, area), []).append(index)
        # (labels, parts): the shared effect and, except for a title, the sex difference.
        self._at = {
            kind: np.empty((len(each), 1 if kind == "survey" else 2), int)
            for kind, each in first.items()
        }
        difference = surveys.sex_weights @ DIFFERENCE
        ones = np.ones(len(difference))
        self.loadings = np.column_stack([ones, ones, difference, ones, difference])

    @property
    def at(self) -> Array:
        """Return the latents of each row's effects, in the order of `loadings`: (rows, 5)."""
        return np.hstack([self._at[kind][of_row] for kind, of_row in self._of_row.items()])

    def declare(self, area: Area) -> None:
        """Declare the effects whose rows all lie in this area, and in no smaller one."""
        for kind, at in self._at.items():
            members = self._members.get((kind, area), [])
            at[members] = self._builder.normals(
                at[members].shape,
                sd=np.array([1, SURVEY_DIFFERENCE])[: at.shape[1]],
                group=self._groups[kind][members, None],
            )

    def variables(self, draws: Parameters, sex: int) -> dict[str, Variable]:
        """Return the effects on one sex, and the sds of the waves' shared effects."""
        loadings = np.array([1, DIFFERENCE[sex]], draws.latent.dtype)
        wave_sd = np.exp(-draws.log_precision[..., self._wave_sd_at] / 2)
        return {"wave_sd": Variable(wave_sd, survey_series.REGULARITIES)} | {
            kind: Variable(draws.latent[..., at] @ loadings[: at.shape[1]], self._labels[kind])
            for kind, at in self._at.items()
        }
