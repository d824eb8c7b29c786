# Write formulas.json, R's and fixest's fits with given scores: Rscript tests/reference/formulas.R
library(fixest)
library(jsonlite)
setFixest_notes(FALSE)

# The tests make the same columns, in tests/panel.py.
d <- read.csv("qualscale/datasets/workers.csv")[1:1200, ]
row <- seq_len(nrow(d)) - 1
d$y <- nchar(d$occupation)
d$y[row %% 13 == 0] <- NA
d$hours <- d$hours / 1000
d$hours[row %% 17 == 5] <- NA
d$state <- d$worker %% 7
d$region <- c("east", "north", "south")[d$worker %% 3 + 1]
d$treat <- d$worker %% 2
d$post <- as.integer(d$year >= 1984)
d$did <- d$treat * d$post
d$treated <- d$treat == 1
d$later <- d$post == 1
d$event <- ifelse(d$treat == 1, d$year - 1983 - d$worker %% 3, -1000)
d$shift <- row %/% 3 %% 5

ols <- function(formula, ...) {
  fit <- lm(as.formula(paste("y ~", formula)), d, ...)
  found <- coef(summary(fit))
  list(params = unname(found[, 1]), bse = unname(found[, 2]), df = fit$df.residual)
}
plain <- c(
  "log(hours) + sqrt(exper) + exp(lwage) + log10(educ) + log1p(exper^2)",
  "log(hours, 2) + log(educ, base = 10)",
  "exper + I(exper^2/100) + I(-lwage^2 + 2^union)",
  "(exper + union + hours)^2",
  "factor(state) + relevel(factor(region), ref = 'north') + lwage",
  "relevel(factor(year), ref = '1983') + as.factor(union)",
  "relevel(factor(region), ref = 3)",
  "factor(region, levels = c('south', 'east', 'north'))",
  "poly(exper, 3) + poly(lwage, degree = 2)",
  "poly(year, 5) + hours",
  "poly(exper, 2, raw = TRUE) + ifelse(educ > 12, lwage, 0) + pmin(hours, 2)",
  "I(exper > 5 & union) + I(year == 1981 | year == 1985)",
  "I(treated + later) + I(treated - (exper > 4))"
)
subset_fit <- lm(y ~ poly(exper, 2), d, subset = year > 1982)

# K.exact counts the rank of the effects, which fixest's default only bounds.
within <- function(formula) {
  fit <- feols(as.formula(paste("y ~", formula)), d, panel.id = ~ worker + year, fixef.tol = 1e-11)
  exact <- ssc(K.exact = TRUE)
  list(
    names = I(names(coef(fit))), params = I(unname(coef(fit))),
    bse = I(as.vector(se(fit, vcov = "iid", ssc = exact))),
    clustered = I(as.vector(se(fit, vcov = ~worker))),
    df = degrees_freedom(fit, "resid", vcov = "iid", ssc = exact)
  )
}
panels <- c(
  "i(year, ref = 1983) + lwage",
  "i(region) + i(year, lwage)",
  "i(year, treat, ref = 1983) | worker + year",
  "i(year, treated, 1983) + lwage | worker + year",
  "i(year, treat, ref = c(1980, 1983)) | worker + year",
  "i(year, treat, keep = c(1985, 1986)) | worker + year",
  "i(year, region, ref = 1983, ref2 = 'north') | worker + year",
  "i(year, i.treat, ref = 1983, ref2 = 0) | worker + year",
  "i(year, ref = 1983):treat | worker + year",
  "i(event, ref = c(-1, -1000)) | worker + year",
  "i(event, treat, ref = -1) | worker + year",
  "i(year, treat, ref = 1980) | worker + year",
  "treat * post | worker + year",
  "union * treat * post | worker + year",
  "did + treat + post + educ | worker + year",
  "poly(exper, 2) + lwage | worker + year",
  "lwage | state^year",
  "lwage | worker + state^year",
  "lwage | worker + year + state^year",
  "lwage | state^year + region^year + shift",
  "lwage | state^year + region^year + state^region",
  "l(hours, 1) | worker + year",
  "d(hours) + f(lwage, 1) | worker + year"
)
write_json(
  list(
    fixest = as.character(packageVersion("fixest")),
    plain = sapply(plain, ols, simplify = FALSE),
    subset = unname(coef(subset_fit)),
    poly = unclass(predict(poly(d$exper, 3), c(0, 2.5, 30)))[, ],
    panels = sapply(panels, within, simplify = FALSE)
  ),
  "tests/reference/formulas.json", digits = 13, auto_unbox = TRUE
)
