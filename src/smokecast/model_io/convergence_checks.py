"""Turns the candidate warehouse's convergence diagnostics into warnings."""

from smokecast import sql
from smokecast.core.formatting import name_some
from smokecast.core.settings import Settings
from smokecast.models.inference.mcmc.sampling import SECONDARY_MODE_MARGIN

# A secondary mode within this much log posterior mass of the main one draws a warning. The Laplace
# approximation of that mass is good to a few units.
MIN_MODE_MARGIN = 10


def fit_warnings(connection: sql.Connection) -> list[str]:
    """Warn of fits that failed, miss the convergence criteria, or have a secondary mode."""
    warnings = []
    global_fits = """
        select sex, meets_standard, max_rhat, min_ess, worst_parameter, divergences, transitions,
            mode_margin
        from convergence where stage = 'global' order by sex desc
    """
    for fit in connection.execute(global_fits).fetchall():
        sex, is_converged, rhat, ess, worst, divergent, total, margin = fit
        if not is_converged:
            warnings.append(
                f"The global fit ({sex}) misses the convergence criteria: R-hat up to {rhat:.3f} "
                f"({worst}), ESS down to {ess:.0f}, {divergent} of {total} transitions divergent."
            )
        if margin is not None and _is_mode_in_doubt(margin, is_converged):
            warnings.append(
                f"The global fit ({sex}) has two posterior modes of similar mass, so its credible "
                "intervals may be unreliable. See convergence.mode_margin."
            )
    country_fits = "select country || ' ' || sex from convergence where stage = 'country' and "
    if names := sql.column(connection, country_fits + "failure is not null"):
        warnings.append(f"These country fits failed, and use the global stage: {name_some(names)}.")
    if names := sql.column(connection, country_fits + "failure is null and not meets_standard"):
        warnings.append(f"These country fits miss the convergence criteria: {name_some(names)}.")
    return warnings


def _is_mode_in_doubt(margin: float, is_converged: bool) -> bool:
    """Return whether a secondary mode may matter. It does not if chains from it joined the rest."""
    has_own_chains = margin < SECONDARY_MODE_MARGIN
    return margin < MIN_MODE_MARGIN and not (has_own_chains and is_converged)


def series_warnings(connection: sql.Connection) -> list[str]:
    """Warn of published series whose draws have not converged."""
    areas = sql.column(connection, "select area from series_convergence where not is_converged")
    if not areas:
        return []
    verb = "has" if len(areas) == 1 else "have"
    return [
        f"{len(areas):,} published series {verb} is_converged = false, "
        f"in {name_some(sorted(set(areas)))}."
    ]


def unconverged(connection: sql.Connection, settings: Settings) -> str | None:
    """Return why the run fails the convergence gate, or None if it passes."""
    gate = settings.gate
    total = sql.value(connection, "select count(*) from country_convergence")
    query = "select country from country_convergence where max_rhat > ? order by country"
    countries = sql.column(connection, query, gate.max_rhat)
    if len(countries) / total <= gate.max_share:
        return None
    return (
        f"{len(countries)} of {settings.areas.nouns.counted(total)} have R-hat above "
        f"{gate.max_rhat}: {name_some(countries)}."
    )
