# Writes designs.json: survey designs and absorbed effects. From the project's root:
#   Rscript tests/reference/designs.R
# Needs survey, numDeriv and jsonlite.
suppressMessages({library(survey); library(numDeriv); library(jsonlite)})
read <- function(name) read.csv(file.path("qualscale/datasets", name), na.strings = "")

health <- read("health.csv")
health$level <- match(health$health, c("poor", "fair", "good", "very good", "excellent"))
health$whole <- complete.cases(health[c("level", "age", "income", "bmi")])
health$population <- 4 + health$stratum %% 5
health$pair <- pmin(health$psu, 2)
Z <- with(health, cbind(1, age / 50, income, bmi / 25, outer(level, 2:5, "==")))
Z[!health$whole, ] <- 0
upper <- which(upper.tri(diag(8), diag = TRUE), arr.ind = TRUE)
products <- Z[, upper[, 1]] * Z[, upper[, 2]]

# Every estimate, from the totals of the cross-products: the coefficients, three scores and R²,
# then OGI's weights, L-scaling's, and OGI's raw weights for age, income and bmi.
estimates <- function(totals) {
  M <- matrix(0, 8, 8); M[upper] <- M[upper[, 2:1]] <- totals / totals[1]
  means <- M[1, -1]; S <- M[-1, -1] - outer(means, means); x <- 1:3; d <- 4:7; units <- c(50, 1, 25)
  found <- eigen(solve(S[d, d], S[d, x] %*% solve(S[x, x], S[x, d])))
  a <- Re(found$vectors[, 1] / found$vectors[4, 1])
  b <- solve(S[x, x], S[x, d] %*% a)
  R <- cov2cor(S[x, x]); w <- rep(1, 3)
  for (sweep in 1:60) for (i in x) { r <- sum(R[i, -i] * w[-i]); w[i] <- (sqrt(r^2 + 4) - r) / 2 }
  l <- solve(diag(3) - R / 3, rep(1, 3))
  c(sum(means[d] * a) - sum(means[x] * b), b / units, a[1:3], Re(found$values[1]), w, l / sum(l),
    w / sqrt(diag(S)[x]) / units)
}
linearised <- function(rows, ...) {
  design <- svydesign(weights = ~weight, data = cbind(health, row = seq_len(nrow(health))), nest = TRUE, ...)
  design <- design[rows & health$whole, ]
  totals <- svytotal(products[design$variables$row, ], design)
  size <- coef(totals)[1]
  J <- jacobian(estimates, coef(totals) / size, method.args = list(d = 1e-3, eps = 1e-3, r = 6)) / size
  list(estimates = estimates(coef(totals)), errors = sqrt(diag(J %*% vcov(totals) %*% t(J))),
       df = degf(design))
}
domain <- with(health, age >= 40 & !(stratum == 90 & psu == 1) & stratum != 91)
values <- list(
  version = paste(R.version.string, "with survey", packageVersion("survey")),
  strata = linearised(TRUE, ids = ~psu, strata = ~stratum),
  domain = linearised(domain, ids = ~psu, strata = ~stratum),
  fpc = linearised(TRUE, ids = ~psu, strata = ~stratum, fpc = ~population),
  rows = linearised(domain, ids = ~1, strata = ~stratum),
  weights = linearised(TRUE, ids = ~1)
)
options(survey.lonely.psu = "adjust")
health$unit <- ifelse(health$stratum == 90, 1, health$psu)
values$lonely <- linearised(TRUE, ids = ~unit, strata = ~stratum)

# Replicates are kept as a factor for each (stratum, pair), in that order.
set.seed(1)
health$cell <- health$stratum * 10 + health$pair
paired <- svydesign(ids = ~cell, strata = ~stratum, weights = ~weight, data = health)
replicated <- function(design) {
  found <- withReplicates(design, function(w, data) estimates(colSums(w * products)))
  factors <- (weights(design, "analysis") / health$weight)[match(sort(unique(health$cell)), health$cell), ]
  list(estimates = unname(coef(found)), errors = unname(SE(found)), df = degf(design),
       factors = unname(factors), rscales = design$rscales)
}
made <- function(design, ...) as.svrepdesign(design, mse = TRUE, ...)
fay <- made(paired, type = "Fay", fay.rho = 0.3)
values$replicates <- lapply(list(
  brr = made(paired, type = "BRR"), fay = fay, jkn = made(paired, type = "JKn"),
  jk1 = made(svydesign(ids = ~cell, weights = ~weight, data = health), type = "JK1"),
  bootstrap = made(paired, type = "subbootstrap", replicates = 20),
  sdr = svrepdesign(data = health, weights = ~weight, repweights = weights(fay, "analysis"),
                    type = "successive-difference", mse = TRUE)
), replicated)

# Absorbed effects: cancor on projected columns, for the first 150 workers.
workers <- read("workers.csv")[1:1200, ]
row <- seq_len(1200) - 1
workers$firm <- row %/% 600 * 10 + (row * row) %/% 7 %% 6
workers$shift <- row %/% 3 %% 5
within <- function(data, effects) {
  F <- qr(model.matrix(reformulate(sprintf("factor(%s)", effects)), data))
  X <- qr.resid(F, as.matrix(data[c("lwage", "union", "hours")]))
  D <- qr.resid(F, model.matrix(~occupation, data)[, -1])
  found <- cancor(X, D)
  a <- c(0, found$ycoef[, 1] / found$ycoef[1, 1])
  list(eigenvalues = found$cor^2, scores = unname(a), params = unname(c(qr.solve(X, D %*% a[-1]))),
       df = nrow(data) - F$rank - 3)
}
uneven <- workers[row %% 7 != 0 & row %% 11 != 0, ]
values$within <- list(
  `worker` = within(uneven, "worker"), `worker + year` = within(uneven, c("worker", "year")),
  `worker + firm` = within(uneven, c("worker", "firm")),
  `worker + year + shift` = within(uneven, c("worker", "year", "shift"))
)
write_json(values, "tests/reference/designs.json", digits = I(15), auto_unbox = TRUE)
