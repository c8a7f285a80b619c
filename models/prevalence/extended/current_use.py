"""Describes the current-use effects to the sampler, for which they are the main nonlinearity."""

import numpy as np

from smokecast.models.inference.priors.products import NO_PRODUCTS, Products
from smokecast.models.prevalence.extended.date_terms import SOFTNESS
from smokecast.models.prevalence.extended.design import CURRENT_USE, ExtendedDesign
from smokecast.models.prevalence.extended.likelihood import Additions

# `date_terms.current_effects`, as weights of the terms of CURRENT_USE: (products, terms).
POSITIVE = np.array([[1, 0, -0.5, 0]] * 2 + [[1, 0, 0.5, 0]] * 2)
EXPONENT = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 1.0]])


def products(additions: Additions, design: ExtendedDesign) -> Products:
    """Return the men's four effects and then the women's, in the countries that sample them all."""
    columns = np.concatenate([design.columns[term] for term in CURRENT_USE])
    term, part = np.nonzero(additions.loadings[:, columns].any(axis=0))
    at = additions.parts[:, columns[term], part]
    at = at[(at >= 0).all(axis=1)]
    if not len(at):
        return NO_PRODUCTS
    # Each term's weights of the inputs and of a 1: (sexes, terms, inputs + 1).
    weights = np.zeros((len(additions.loadings), len(columns), len(term) + 1))
    weights[:, term, range(len(term))] = additions.loadings[:, columns[term], part]
    weights[..., -1] = additions.means[columns]
    positive, exponent = (np.vstack(list(form @ weights)) for form in (POSITIVE, EXPONENT))
    return Products(np.ascontiguousarray(at), positive, exponent, np.array([SOFTNESS]))
