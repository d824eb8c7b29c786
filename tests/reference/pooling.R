# Expected values for qs.pool, from R's mice. Run from the repository's root:
#   Rscript tests/reference/pooling.R
# It imputes 240 rows of the health survey, and writes the stacked imputations as mice exports them,
# and the pooled regression of given scores on them.
library(mice)
library(jsonlite)

levels <- c("poor", "fair", "good", "very good", "excellent")
scores <- c(0, 0.2, 0.5, 0.8, 1)
health <- read.csv("qualscale/datasets/health.csv", na.strings = "")[1:240, ]
health <- health[c("health", "age", "income", "bmi", "sex")]
health$health <- factor(health$health, levels, ordered = TRUE)
health$sex <- factor(health$sex)

imputed <- mice(health, m = 4, seed = 1, printFlag = FALSE)
stacked <- complete(imputed, "long", include = TRUE)
write.csv(stacked, "tests/reference/pooling.csv", row.names = FALSE, quote = FALSE, na = "")

pooled <- pool(with(imputed, lm(scores[as.integer(health)] ~ sex + age + income + bmi)))
tests <- summary(pooled, conf.int = TRUE)
expected <- list(
  mice = as.character(packageVersion("mice")),
  params = tests$estimate,
  bse = tests$std.error,
  df = tests$df,
  pvalues = tests$p.value,
  lower = tests[["2.5 %"]],
  upper = tests[["97.5 %"]],
  missing_information = pooled$pooled$fmi,
  rsquared = pool.r.squared(pooled)[1, "est"]
)
write_json(expected, "tests/reference/pooling.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
