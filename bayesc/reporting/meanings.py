"""A line on what each statistic means, for the page. Columns go by their names, and checks by their keys."""

import pandas as pd

_OF_COLUMN = {
    "lower": "The median is the best estimate, and the interval is its uncertainty, given the model and the data.",
    "plot_lower": "The plot range is for one new plot, and so includes the residual error.",
    "mcse": "MCSE is how far the mean would move with another random seed.",
    "ess_bulk": "ESS is how many independent draws the sample is worth; 400 is enough.",
    "r_hat": "R-hat compares the sampler's chains; at 1.01 or less they agree.",
    "p_sink": "P(sink) is the probability that the land gains carbon.",
    "p_greater": "P(greater) is the probability of a ratio above 1, or of a difference above 0.",
    "p_fast": "P(fast) is the probability of the faster of two turnover times that fit one measurement.",
    "p_wrong": "P(unexplained) is the probability that the model does not account for the measurement.",
    "S1": "S1, the first-order Sobol index, is the share of the variance that knowing this input alone would remove.",
    "ST": "ST, the total Sobol index, is the share of the variance that would remain if all other inputs were known.",
    "S2": "S2 is the share of the variance that is due to two inputs acting together.",
    "S1_conf": "± is the half-width of an index's 95% interval.",
    "evidence": "Evidence says whether an input's uncertainty comes from data, from a prior, or from both.",
    "prior_share": "The prior share is how much of an input's variance comes from priors alone.",
    "leading_index": "The leading index is the largest total Sobol index: that input's share of the variance.",
    "p_short": "P(short) is the probability that too little land qualifies for the planned area.",
    "pawn": "The PAWN index is how far fixing an input shifts the distribution of the result, from 0 to 1.",
    "elpd": "elpd scores how well each row is predicted from the others; higher is better.",
    "sd_ratio": "The SD ratio is the posterior SD over the prior SD; near 1, the data add little.",
    "shift": "The shift is how far the data moved the estimate, in prior SDs.",
    "moved": "A parameter counts as moved if its SD fell by 15%, or its centre shifted by half a prior SD.",
    "likelihood": "Each figure is how far an estimate moves when the prior or the likelihood is raised to a power.",
    "kept": "Each row is one run of the sampler. The best was kept.",
    "divergences": "A divergence is a step that the sampler could not follow; there should be none.",
    "width": "The width is that of the interval to expect after the new plots are measured.",
    "uniformity_p": "A low uniformity p means that the true values fell unevenly in their posteriors.",
}
OF_CHECK = {
    "convergence": "Did the sampler's independent chains reach the same answer?",
    "convergence_of_derived_quantities": "Are there enough draws for the quantities computed from the fits?",
    "effective_draws": "Are there enough independent draws for the intervals to be steady?",
    "monte_carlo_error": "Would another random seed change the answer?",
    "energy": "Could the sampler reach the tails of the posterior?",
    "prior_predictive": "Do the priors allow for values like the measured ones?",
    "posterior_predictive": "Do data simulated from the fit look like the real data?",
    "totals": "Does the fit give the same total as the measurements?",
    "scatter": "Is the residual error of the right size at all ages?",
    "plain_means": "Does the fitted curve pass through the sample means?",
    "course": "Does the fitted system follow each series through time?",
    "form": "Would another form of curve fit clearly better?",
    "outliers": "Does the answer hinge on a few unusual rows?",
    "prior_beside_posterior": "Which estimates did the data inform, and which repeat their priors?",
    "prior_sensitivity": "Would slightly different priors change the estimates?",
    "leave_one_out_cross_validation": "How well is each row predicted from the others?",
    "trade_offs": "Which parameters can make up for each other, so that their errors are not independent?",
    "identifiability": "Which parameters can these data determine?",
    "residue": "Do the default disturbances leave as much dead carbon as the plots began with?",
    "held_fixed": "Which inputs have no error?",
    "plateau": "Do the data reach the age at which the stock levels off?",
    "few_groups": "Are there enough groups to estimate how much groups differ?",
}


def of_columns(frame: pd.DataFrame) -> list[str]:
    """What the statistics in a table mean."""
    return [_OF_COLUMN[name] for name in frame.columns if name in _OF_COLUMN]
