"""One loader for each bundled file, with its source and the meaning of its columns."""

from importlib.resources import files

import numpy as np
import pandas as pd

# The IAAF's points are floor(A |x - B|^C), for x in seconds or metres, or in centimetres
# for the jumps. Each event has A, B, C and the factor that gives x its unit.
_IAAF = {
    "run_100m": (25.4347, 18, 1.81, 1),
    "long_jump": (0.14354, 220, 1.4, 100),
    "shot_put": (51.39, 1.5, 1.05, 1),
    "high_jump": (0.8465, 75, 1.42, 100),
    "run_400m": (1.53775, 82, 1.81, 1),
    "hurdles_110m": (5.74352, 28.5, 1.92, 1),
    "discus": (12.91, 4, 1.1, 1),
    "pole_vault": (0.2797, 100, 1.35, 100),
    "javelin": (10.14, 7, 1.08, 1),
    "run_1500m": (0.03768, 480, 1.85, 1),
}


def _read(name: str, index: str | None = None, **ordered: list[str]) -> pd.DataFrame:
    dtypes = {column: pd.CategoricalDtype(x, ordered=True) for column, x in ordered.items()}
    with (files("qualscale.datasets") / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col=index, dtype=dtypes)


def load_labor() -> pd.DataFrame:
    """Load the work status of 753 married women in 1975 (real).

    Source: Mroz (1987), Econometrica 55, from the Panel Study of Income Dynamics, as in
    Wooldridge's textbook data.

    Returns
    -------
    DataFrame
        ``status`` is derived from the year's ``hours``: not working (0), part-time (under
        1,500) or full-time. ``educ``, ``exper`` and ``age`` are in years. ``kidslt6`` and
        ``kidsge6`` count children under six and of 6 to 18. ``nwifeinc`` is the family's
        other income in $1,000, ``huswage`` the husband's hourly wage, and ``city`` is 1 in
        a metropolitan area.

    Examples
    --------
    >>> qs.datasets.load_labor().shape
    (753, 10)
    """
    return _read("labor", status=["not working", "part-time", "full-time"])


def load_chile() -> pd.DataFrame:
    """Load 2,700 voting intentions before Chile's 1988 plebiscite (real, with gaps).

    Source: a FLACSO/Chile survey, as in Fox's R package carData 3.0-5 (GPL >= 2).

    Returns
    -------
    DataFrame
        ``vote`` on Pinochet is no, abstain, undecided or yes. ``statusquo`` measures support
        for the status quo. ``education`` is primary, secondary or post-secondary, ``income``
        is monthly, in pesos, and ``population`` is that of the respondent's community.
        ``region`` is C (central), M (metropolitan Santiago), N (north), S (south) or SA
        (the city of Santiago). ``sex`` and ``age`` complete the columns.
    """
    return _read(
        "chile",
        vote=["no", "abstain", "undecided", "yes"],
        education=["primary", "secondary", "post-secondary"],
    )


def load_teachers() -> pd.DataFrame:
    """Load 414 married teachers (synthetic: no one was surveyed).

    The records behind Rubinfeld (1982) were never published. These rows were invented,
    and tuned to the group sizes and to Scale 1 of the paper's Table 3.

    Returns
    -------
    DataFrame
        ``status`` is full-time, part-time or not working. ``wage`` is the paper's W(F),
        the wife's full-time wage; ``wage_part`` is W(S), her part-time wage; and
        ``wage_husband`` is W(H). These and ``assets`` are in $1,000. ``age`` is the
        household's, and ``kids`` counts children under six.
    """
    return _read("teachers", status=["full-time", "part-time", "not working"])


def load_voters() -> pd.DataFrame:
    """Load votes on Michigan's 1978 tax limit, as 15 cells (reconstructed).

    The counts were fitted to Table 5 of Rubinfeld (1982); they are not the survey's.

    Returns
    -------
    DataFrame
        ``vote`` is no, not voted or yes. ``spending`` is the public spending wanted, with
        "same" first. ``count`` sums to 1,965, and serves as ``freq_weights``.
    """
    voters = _read("voters", vote=["no", "not voted", "yes"])
    wishes = ["same", "more", "less", "don't know", "no answer"]
    return voters.astype({"spending": pd.CategoricalDtype(wishes)})


def load_health() -> pd.DataFrame:
    """Load the self-rated health of 5,319 US adults in 2011-12 (real, with gaps).

    Source: the National Health and Nutrition Examination Survey of the CDC, a US federal work,
    as in the R package NHANES 2.1.0.

    Returns
    -------
    DataFrame
        ``health`` is poor, fair, good, very good or excellent, and ``education`` has five ordered
        levels. ``income`` is the family's over the poverty line, capped at 5, and ``age`` is
        capped at 80. ``smoked`` says whether one has had 100 cigarettes, and ``active`` whether
        one does sport; ``sex`` and ``bmi`` follow. The design is ``stratum``, ``psu`` (numbered
        within strata) and ``weight``.
    """
    return _read(
        "health",
        health=["poor", "fair", "good", "very good", "excellent"],
        education=["under 9th grade", "9th-11th grade", "high school", "some college", "college"],
    )


def load_workers() -> pd.DataFrame:
    """Load a panel of 545 young US men, in each year from 1980 to 1987 (real).

    Source: Vella and Verbeek (1998), Journal of Applied Econometrics 13, from the National
    Longitudinal Survey of Youth, as in Wooldridge's textbook data.

    Returns
    -------
    DataFrame
        A row for each ``worker`` and ``year``. ``occupation`` has nine levels in no order.
        ``lwage`` is the log hourly wage and ``hours`` are yearly; ``exper`` and ``educ`` are in
        years; ``union``, ``married`` and ``poor_health`` are 0 or 1.
    """
    return _read("workers")


def load_marriage() -> pd.DataFrame:
    """Load a panel of 1,968 young US working women, from 1968 to 1988 (real).

    Source: the National Longitudinal Survey of Young Women, as in ``nlswork`` of the R package
    sampleSelection (GPL >= 2). These are the women who had never married when first observed.

    Returns
    -------
    DataFrame
        A row for each ``woman`` and survey ``year`` in which she worked, with her ``age`` and
        usual weekly ``hours``. ``schedule`` groups the hours as short (under 20), part-time and
        full-time (35 or more). ``wedding`` is the first year in which she is observed to have
        married, and is missing if she never is.
    """
    women = _read("marriage")
    schedules = ["short", "part-time", "full-time"]
    women["schedule"] = pd.cut(women["hours"], [0, 20, 35, np.inf], right=False, labels=schedules)
    return women


def load_framing() -> pd.DataFrame:
    """Load a survey experiment on news about immigration, with 265 US adults (real).

    Source: Brader, Valentino and Suhay (2008), American Journal of Political Science 52, as in the
    R package mediation (GPL >= 2).

    Returns
    -------
    DataFrame
        Each respondent read a news story whose tone was ``negative`` or positive, about a
        ``latino`` or a European immigrant, both at random. ``treat`` is 1 if the story was both
        negative and about a Latino. The outcome is ``opposition`` to more immigration, from 1 to 4.
        ``age``, ``sex``, ``education`` and ``income``, in 19 bands, describe the respondent.
    """
    schooling = [
        "less than high school",
        "high school",
        "some college",
        "bachelor's degree or higher",
    ]
    return _read("framing", education=schooling)


def load_gums() -> pd.DataFrame:
    """Load a trial of treating gum disease in pregnancy, with 823 US women (real).

    Source: Michalowicz and others (2006), New England Journal of Medicine 355, as in the R package
    medicaldata (MIT).

    Returns
    -------
    DataFrame
        ``treat`` was assigned at random within each ``clinic``. Six signs of disease were measured
        at the last visit, and less of each is better: ``inflammation``, ``bleeding``,
        ``pocket_depth``, ``attachment_loss``, ``tartar`` and ``plaque``. Two were also measured at
        the start, as ``bleeding_before`` and ``pocket_depth_before``. The birth is described by
        ``birthweight`` in grams, ``gestation`` in days, and ``apgar1`` and ``apgar5``, the baby's
        Apgar scores after one and five minutes. Some values are missing.
    """
    return _read("gums")


def load_jobs() -> pd.DataFrame:
    """Load an experiment on job-search workshops, with 899 unemployed US workers (real).

    Source: JOBS II (Vinokur and Schul 1997), as in the R package mediation (GPL >= 2). This extract
    serves to illustrate methods, and not to judge the programme.

    Returns
    -------
    DataFrame
        Workers were ``invited`` to the workshops at random, and some of those ``attended``. The
        outcome is ``confidence`` in one's job search, from 1 to 4. ``depression``, economic
        ``hardship``, ``age``, ``female`` and ``education`` were recorded before the invitation.
    """
    schooling = ["less than high school", "high school", "some college", "bachelor's degree"]
    return _read("jobs", education=[*schooling, "graduate work"])


def load_counties() -> pd.DataFrame:
    """Load 16 measures of social vulnerability for 3,144 US counties (real).

    Source: the CDC/ATSDR Social Vulnerability Index 2022, a US federal work.

    Returns
    -------
    DataFrame
        By ``county``, percentages in four pillars: the first five columns are socioeconomic
        status, the next five households, then ``minority``, and the next five housing and
        transport. ``official`` is the published percentile.
    """
    return _read("counties", "county")


def load_cost_of_living() -> pd.DataFrame:
    """Load three price indices of 15 US cities in 1988 (real).

    Source: Statistical Abstract of the United States 1990, as printed in Table 1 of
    Blankmeyer (1996).

    Returns
    -------
    DataFrame
        ``food``, ``apparel`` and ``entertainment``, with 1982-84 at 100, by ``city``.
    """
    return _read("cost_of_living", "city")


def load_exam() -> pd.DataFrame:
    """Load the marks of 26 students in two exams (real).

    Source: Hibi (2013), as printed in Table 3 of Sei (2015).

    Returns
    -------
    DataFrame
        ``geometry`` and ``probability``, each ordered 1-, 2, 3, 4, 5.
    """
    marks = ["1-", "2", "3", "4", "5"]
    return _read("exam", geometry=marks, probability=marks)


def load_judges() -> pd.DataFrame:
    """Load lawyers' ratings of 43 judges of a US state's Superior Court (real).

    Source: New Haven Register, 14 January 1977, as in R's ``USJudgeRatings``.

    Returns
    -------
    DataFrame
        By ``judge``: contacts with the lawyer (``CONT``), integrity (``INTG``), demeanour
        (``DMNR``), diligence (``DILG``), case flow (``CFMG``), prompt decisions (``DECI``),
        preparation (``PREP``), familiarity with the law (``FAMI``), oral and written
        rulings (``ORAL``, ``WRIT``), physical ability (``PHYS``) and worthiness of
        retention (``RTEN``).
    """
    return _read("judges", "judge")


def load_decathlon(points: bool = False) -> pd.DataFrame:
    """Load 41 decathlon results from the 2004 Olympic Games and Décastar (real).

    Source: the R package FactoMineR 2.7 (GPL >= 2). Sei (2015) uses another sample.

    Parameters
    ----------
    points : bool
        Give the ten events in IAAF points, in place of seconds and metres.

    Returns
    -------
    DataFrame
        By ``athlete``: the ten events, then the official ``rank``, total ``points`` and
        ``competition``.
    """
    results = _read("decathlon", "athlete")
    if points:
        for event, (a, b, c, unit) in _IAAF.items():
            margin = ((results[event] * unit).round(2) - b).abs()
            results[event] = np.floor(a * margin**c).astype(int)
    return results
