# Expected values of Cronbach's alpha, from the project's root:
#     Rscript tests/reference/reliability.R
# It needs psych and jsonlite.

items <- read.csv("qualscale/datasets/gums.csv")[c("birthweight", "gestation", "apgar1", "tartar")]
items <- transform(items, birthweight = birthweight / 500, gestation = gestation / 14)

measured <- function(rows) {
  found <- psych::alpha(rows, keys = "tartar", warnings = FALSE)
  list(
    alpha = found$total$raw_alpha, standardized_alpha = found$total$std.alpha,
    item_rest = found$item.stats$r.drop, alpha_if_dropped = found$alpha.drop$raw_alpha
  )
}

jsonlite::write_json(measured(na.omit(items)), "tests/reference/reliability.json", digits = NA)
