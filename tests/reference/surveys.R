# Writes surveys.json: the awkward cases of public survey files. From the project's root:
#   Rscript tests/reference/surveys.R
# Needs survey and jsonlite, and the replicate factors in designs.json.
suppressMessages({library(survey); library(jsonlite)})
health <- read.csv("qualscale/datasets/health.csv", na.strings = "")
health$y <- match(health$health, c("poor", "fair", "good", "very good", "excellent"))
health <- health[complete.cases(health[c("y", "age", "income")]), ]
row <- seq_len(nrow(health)) - 1

linearised <- function(lonely, domain) {
  options(survey.lonely.psu = lonely)
  health$unit <- ifelse(health$stratum %in% c(90, 91, 92), 1, health$psu)
  health$population <- 4 + health$stratum %% 5
  design <- svydesign(~unit, strata = ~stratum, fpc = ~population, weights = ~weight, data = health, nest = TRUE)
  design <- design[domain, ]
  list(errors = unname(SE(svyglm(y ~ age + income, design))), df = degf(design))
}
domain <- !health$stratum %in% c(91, 95, 96)
values <- list(version = paste(R.version.string, "with survey", packageVersion("survey")))
for (lonely in c("certainty", "average")) {
  values[[lonely]] <- list(all = linearised(lonely, row >= 0), domain = linearised(lonely, domain))
}

cell <- as.integer(factor(health$stratum * 10 + pmin(health$psu, 2)))
factors <- fromJSON("tests/reference/designs.json")$replicates$brr$factors[cell, ]
full <- factors * health$weight

# glm() takes no negative weights, so the regressions are solved directly. After the coefficients
# come the slope of age for each answer's dummy, and each answer's share.
estimates <- function(w, data) {
  X <- cbind(1, data$age, data$income)
  dummies <- outer(data$y, sort(unique(data$y)), "==")
  B <- solve(crossprod(X, X * w), crossprod(X * w, cbind(data$y, dummies)))
  c(B[, 1], B[2, -1], colSums(w * dummies) / sum(w))
}
brr <- function(data, replicates, combined = TRUE, ...) {
  svrepdesign(data = data, weights = ~weight, repweights = replicates, type = "BRR", mse = TRUE,
              combined.weights = combined, ...)
}
replicated <- function(design) {
  list(errors = unname(SE(withReplicates(design, estimates))), df = degf(design))
}
rare <- transform(health, y = ifelse(row %in% row[cell == 1][1:2], 6, y))
with_rare <- function(weights) {
  replicates <- full
  replicates[rare$y == 6, 4] <- weights
  replicated(brr(rare, replicates))
}
values$factors <- replicated(brr(health, factors, combined = FALSE))
values$absent <- replicated(brr(rare, full))
values$negative <- with_rare(c(-400000, 10000))
values$cancelled <- with_rare(c(-400000, 400000))
zeroed <- transform(health, weight = ifelse(row %% 9 == 0, 0, weight))
values$zero <- replicated(brr(zeroed, full))
values$zero_within <- unname(SE(withReplicates(brr(zeroed, full), function(w, data) {
  coef(lm(y ~ age + income + factor(bmi > 30 & !is.na(bmi)) + factor(age %/% 20), data, weights = w))[2:3]
})))

design <- brr(health, full, degf = 9)
values$df <- unname(confint(svyglm(y ~ age + income, design), ddf = degf(design))["income", ])
write_json(values, "tests/reference/surveys.json", digits = I(15), auto_unbox = TRUE, pretty = TRUE)
