"""The likelihood row by row, with its slopes, for the Gauss-Newton steps that set up a fit."""

import numpy as np
from scipy import sparse

from smokecast.models import Array
from smokecast.models.prevalence import coefficients as coef
from smokecast.models.prevalence.design import Design, Rows
from smokecast.models.prevalence.likelihood import Placement

NUM_HEADS = len(coef.HEADS)


class RowLeastSquares:
    def __init__(self, rows: Rows, design: Design, placement: Placement, num_latents: int) -> None:
        self.num_rows = len(rows.logit)
        self._rows = rows
        self._root_weight = np.sqrt(rows.weight)[:, None]
        matrices = design.matrices(rows.year, rows.age, rows.definition).swapaxes(0, 1)
        row, head, term = np.nonzero(matrices)
        values = np.r_[matrices[row, head, term], np.ones(len(matrices))]
        predictor = np.r_[NUM_HEADS * row + head, NUM_HEADS * np.arange(len(matrices))]
        latent = np.r_[placement.coefficients[placement.country[row], term], placement.survey]
        # From the latents to each row's three predictors: (rows * heads, latents)
        self._matrix = sparse.csr_array(
            (values, (predictor, latent)), shape=(NUM_HEADS * len(matrices), num_latents)
        )

    def residuals(self, latent: Array) -> Array:
        return self._linearise(latent)[0]

    def score(self, latent: Array) -> Array:
        residuals, slopes = self._linearise(latent[:, None])
        return self._matrix.T @ (slopes * residuals[:, None]).ravel()

    def information(self, latent: Array) -> sparse.csr_array:
        _, slopes = self._linearise(latent)
        by_row = slopes @ slopes.mT / latent.shape[1]  # (rows, heads, heads)
        diagonal = sparse.bsr_array((by_row, np.arange(len(by_row)), np.arange(len(by_row) + 1)))
        return sparse.csr_array(self._matrix.T @ (diagonal.tocsr() @ self._matrix))

    def _linearise(self, latent: Array) -> tuple[Array, Array]:
        """Weighted residuals (rows, points), and the fit's slopes (rows, heads, points)."""
        predictors = (self._matrix @ latent).reshape(-1, NUM_HEADS, latent.shape[1])
        # A product's share of non-users is the product of its heads' shares of non-users.
        is_used = (np.arange(NUM_HEADS) <= self._rows.product[:, None])[:, :, None]
        hazards = np.logaddexp(0, predictors) * is_used
        hazard = hazards.sum(axis=1)
        prevalence = -np.expm1(-hazard)
        logit = np.log(prevalence) + hazard
        slopes = -np.expm1(-hazards) * (self._root_weight / prevalence)[:, None]
        return self._root_weight * (self._rows.logit[:, None] - logit), slopes
