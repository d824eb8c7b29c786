# Expected values for two-stage least squares on given scores, from the project's root:
#     Rscript tests/reference/instruments.R
# It needs fixest, survey, AER and jsonlite.

library(fixest)

workers <- read.csv("qualscale/datasets/workers.csv")[1:2400, ]
workers$y <- c(0, 1, 3, 6)[findInterval(workers$hours, c(1800, 2100, 2500)) + 1]
workers$w <- 1 + workers$worker %% 3
workers$team <- workers$worker %% 23

fitted <- function(formula, vcov, ...) {
  fit <- feols(formula, workers, vcov = vcov, ssc = ssc(G.df = "min"), ...)
  stats <- function(name) unname(sapply(fitstat(fit, name), function(x) x$stat))
  list(
    params = unname(coef(fit)), bse = as.vector(se(fit)), pvalues = as.vector(pvalue(fit)),
    F = stats("ivwald"), sargan = fit$iv_sargan$stat
  )
}

found <- list(
  classical = fitted(y ~ married | lwage ~ union + educ, "iid"),
  robust = fitted(y ~ married | lwage ~ union + educ, "hetero"),
  alone = fitted(y ~ 1 | lwage ~ union, "hetero"),
  weighted = fitted(y ~ married | lwage ~ union + educ, "hetero", weights = ~w),
  absorbed = fitted(y ~ married | worker + year | lwage ~ union, ~worker),
  absorbed_classical = fitted(y ~ 1 | year | lwage ~ union + educ + exper, "iid"),
  two_way = fitted(y ~ married | lwage ~ union + educ, ~ team + year),
  interacted = fitted(y ~ married | lwage + lwage:married ~ educ + educ:married, ~worker),
  factor = fitted(y ~ married | lwage ~ factor(year), "hetero")
)

design <- survey::svydesign(~worker, strata = ~w, weights = ~w, data = workers)
fit <- survey::svyivreg(y ~ lwage + married | union + educ + married, design)
found$survey <- list(params = unname(coef(fit)), bse = unname(survey::SE(fit)))

jsonlite::write_json(found, "tests/reference/instruments.json", digits = NA, pretty = TRUE)
