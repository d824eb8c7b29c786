# Writes papers.json: the papers' examples where our data cannot give the printed figures, and
# robust screening. From the project's root:  Rscript tests/reference/papers.R
# The teachers are synthetic, and the voter counts reconstructed. Needs MASS, robustbase, jsonlite.
suppressMessages({library(MASS); library(robustbase); library(jsonlite)})
read <- function(name) read.csv(file.path("qualscale/datasets", name))

# Rubinfeld's regressions, by lm alone. Scores are M b, with the first level at 0 and the last at 1.
scored <- function(x, g, b) { a <- tapply(x %*% b, g, mean); (a - a[1]) / (a[3] - a[1]) }
step <- function(x, g, a) scored(x, g, coef(lm(a[g] ~ x))[-1])
oqdv <- function(x, g, zero, one) {
  scored(x, g, coef(lm(I(g == one) ~ x + I(g != zero & g != one)))[1 + seq_len(ncol(x))])
}
limit <- function(x, g) Reduce(function(a, i) step(x, g, a), 1:200, c(0, 0.5, 1))
teachers <- read("teachers.csv")
g <- match(teachers$status, c("full-time", "part-time", "not working"))
x <- as.matrix(teachers[c("wage_part", "wage", "wage_husband", "age", "assets", "kids")])
best <- limit(x, g)
nearest <- apply(abs(outer(fitted(lm(best[g] ~ x)), best, "-")), 1, which.min)
described <- function(a) with(summary(lm(a[g] ~ x)), unname(c(a[2], r.squared, sigma)))
values <- list(
  version = paste(R.version.string, "with robustbase", packageVersion("robustbase")),
  accuracy = mean(nearest == g),
  oqdv = lapply(list(1:2, c(3, 1), 2:3), function(p) described(oqdv(x, g, p[1], p[2]))),
  steps = sapply(c(0.399, 0.699), function(s) unname(step(x, g, c(0, s, 1))[2]))
)
voters <- read("voters.csv")
voters <- voters[rep(seq_len(nrow(voters)), voters$count), ]
g <- match(voters$vote, c("no", "not voted", "yes"))
x <- model.matrix(~ factor(spending, c("same", "more", "less", "don't know", "no answer")), voters)[, -1]
final <- lm(limit(x, g)[g] ~ x)
values$voters <- unname(c(coef(final), summary(final)$r.squared))
iterates <- Reduce(function(a, i) step(x, g, a), 1:2, oqdv(x, g, 1, 3), accumulate = TRUE)
values$voter_steps <- sapply(iterates, function(a) unname(a[2]))

# Sei's coordinate descent (his Table 2).
descend <- function(S, nu = 1) {
  w <- 1 / sqrt(diag(S))
  while (max(abs(w * S %*% w / nu - 1)) > 1e-13) for (i in seq_along(w)) {
    b <- sum(S[i, -i] * w[-i])
    w[i] <- 2 * nu / (b + sqrt(b^2 + 4 * S[i, i] * nu))
  }
  unname(w)
}
d <- abs(outer(1:100, 1:100, "-")) / 100
kernels <- list(exp(-d), (1 + d) * exp(-d), (1 + d + d^2 / 3) * exp(-d))
values$matern <- lapply(kernels, function(S) 100 * descend(S, 0.01))
values$judges <- descend(cor(read("judges.csv")[-1]))
results <- round(sweep(as.matrix(read("decathlon.csv")[2:11]), 2, c(1, 100, 1, 100, 1, 1, 1, 100, 1, 1), "*"), 2)
A <- c(25.4347, 0.14354, 51.39, 0.8465, 1.53775, 5.74352, 12.91, 0.2797, 10.14, 0.03768)
B <- c(18, 220, 1.5, 75, 82, 28.5, 4, 100, 7, 480)
C <- c(1.81, 1.4, 1.05, 1.42, 1.81, 1.92, 1.1, 1.35, 1.08, 1.85)
values$points <- descend(cov(t(floor(A * abs(t(results) - B)^C))) * 40 / 41)

# Screening: distances on some samples, and the share flagged in clean normal ones.
set.seed(1)
values$mcd <- lapply(list(c(30, 2), c(50, 5), c(60, 3)), function(size) {
  x <- matrix(round(rnorm(prod(size)), 3), size[1])
  x[1:3, ] <- x[1:3, ] + 6
  list(x = x, squared = covMcd(x, nsamp = 5000)$mah)
})
flagged <- function(fit, x) mean(mahalanobis(x, fit$center, fit$cov) > qchisq(0.975, ncol(x)))
shares <- replicate(1000, {
  x <- matrix(rnorm(250), 50)
  c(flagged(covMcd(x), x), flagged(cov.rob(x, method = "mve"), x))
})
values$flagged <- list(mcd = mean(shares[1, ]), mve = mean(shares[2, ]))
write_json(values, "tests/reference/papers.json", digits = I(15), auto_unbox = TRUE)
