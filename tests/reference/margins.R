# Expected values for average effects and the cluster jackknife, from the project's root:
#     Rscript tests/reference/margins.R
# It needs marginaleffects, sandwich, survey and jsonlite.

library(marginaleffects)
options(marginaleffects_safe = FALSE)

health <- na.omit(read.csv("qualscale/datasets/health.csv", na.strings = ""))
health$y <- c(poor = 0, fair = 1, good = 3, "very good" = 4, excellent = 6)[health$health]
health$fair <- as.numeric(health$health == "fair")
terms <- "income * sex + age * smoked + I(age^2) + log(bmi)"
ols <- lm(paste("y ~", terms), health)
fair <- lm(paste("fair ~", terms), health)
design <- survey::svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = health)
weighted <- survey::svyglm(as.formula(paste("y ~", terms)), design)
at <- function(model, ...) datagrid(model = model, ..., grid_type = "counterfactual")
ages <- at(ols, age = c(30, 60))
figures <- function(x) list(estimate = x$estimate, error = x$std.error)

# A step of 1e-4 keeps both the truncation and the rounding of R's derivative below 1e-6.
central <- list("fdcenter", eps = 1e-3)
slopes <- function(model, ...) avg_slopes(model, ..., eps = 1e-4, numderiv = central)
margins <- function(model, ...) avg_predictions(model, ..., numderiv = central)
found <- list(
  effects = figures(slopes(ols, vcov = "HC3")),  # age, bmi, income, sex, smoked
  by_sex = figures(slopes(ols, variables = "income", by = "sex", vcov = "HC3")),
  between_sexes = figures(
    slopes(ols, variables = "income", by = "sex", vcov = "HC3", hypothesis = "b1 - b2 = 0")
  ),
  at_age = figures(slopes(ols, variables = c("age", "smoked"), newdata = ages, by = "age", vcov = "HC3")),
  ten_years = figures(avg_comparisons(ols, variables = list(age = 10), vcov = "HC3")),
  margins = figures(margins(ols, newdata = ages, by = c("age", "sex"), vcov = "HC3")),
  classical = figures(margins(ols, by = "smoked")),
  fair = figures(slopes(fair, variables = c("income", "smoked"), by = "sex", vcov = "HC3")),
  fair_margins = figures(margins(fair, newdata = at(fair, age = c(30, 60)), by = "age", vcov = "HC3")),
  survey = figures(slopes(weighted, variables = "age", by = "sex", wts = "(weights)"))
)

workers <- read.csv("qualscale/datasets/workers.csv")[1:800, ]
workers$y <- findInterval(workers$hours, c(1800, 2100, 2500))
workers$team <- workers$worker %% 7
jackknife <- function(formula) {
  covariance <- sandwich::vcovJK(lm(formula, workers), cluster = ~team, center = "estimate")
  unname(sqrt(diag(covariance))[c("lwage", "union")])
}
found$jackknife <- list(
  plain = jackknife(y ~ lwage + union),
  years = jackknife(y ~ lwage + union + factor(year))
)

jsonlite::write_json(found, "tests/reference/margins.json", digits = NA, pretty = TRUE)
