# Writes reference.json, the values that the tests expect. From the project's root:
#   Rscript tests/reference/reference.R
# Needs MASS, car, robustbase, survey and jsonlite.
suppressMessages({library(MASS); library(car); library(robustbase); library(survey); library(jsonlite)})

read <- function(name) read.csv(file.path("qualscale/datasets", name), na.strings = "",
                                stringsAsFactors = TRUE)
labor <- read("labor.csv")
labor$status <- factor(labor$status, c("not working", "part-time", "full-time"))
labor$band <- factor(findInterval(labor$hours, c(1, 500, 1000, 1500, 1900, 2100)))
chile <- read("chile.csv")
chile$vote <- factor(chile$vote, c("no", "abstain", "undecided", "yes"))
chile$education <- factor(chile$education, c("primary", "secondary", "post-secondary"))

groupscale <- function(formula, data) {
  frame <- model.frame(formula, data)
  group <- model.response(frame)
  x <- model.matrix(formula, frame)[, -1, drop = FALSE]
  dummies <- model.matrix(~group)[, -1]
  fit <- lda(x, group)
  centroids <- scale(fit$means, colMeans(x), FALSE) %*% fit$scaling
  scores <- centroids[, 1] * sign(centroids[nlevels(group), 1] - centroids[1, 1])
  scores <- (scores - min(scores)) / diff(range(scores))
  ols <- summary(lm(scores[group] ~ x))
  overall <- sapply(c("Wilks", "Pillai", "Hotelling-Lawley"),
                    function(test) summary(manova(x ~ group), test = test)$stats[1, -1])
  rows <- data[rownames(frame), ]
  rows$dummies <- dummies
  anova <- Anova(lm(update(formula, dummies ~ .), rows), test.statistic = "Wilks")
  terms <- sapply(anova$terms, function(term) {
    roots <- Re(eigen(solve(anova$SSPE, anova$SSP[[term]]))$values)
    stats:::Wilks(roots, anova$df[[term]], anova$error.df)
  })
  equal <- rep(1, nlevels(group)) / nlevels(group)
  counts <- function(class) unname(unclass(table(group, class)))
  # max.col, which lda uses, breaks near-ties at random.
  likeliest <- function(p) factor(levels(group)[max.col(p, "first")], levels(group))
  within <- x - fit$means[group, ]
  list(
    names = colnames(x), scores = unname(scores), eigenvalues = cancor(x, dummies)$cor^2,
    explained = fit$svd^2 / sum(fit$svd^2), params = unname(ols$coefficients[, 1]),
    bse = unname(ols$coefficients[, 2]), rsquared = ols$r.squared, sigma = ols$sigma,
    overall = unname(t(overall)), terms = unname(t(terms)), term_names = anova$terms,
    scaling = unname(fit$scaling), centroids = unname(centroids),
    structure = unname(cor(within, within %*% fit$scaling)),
    lda = unname(predict(fit, x[1:10, ])$posterior),
    bayes = unname(predict(fit, x[1:10, ], dimen = 1)$posterior),
    lda_equal = unname(predict(lda(x, group, prior = equal), x[1:10, ])$posterior),
    counts = counts(likeliest(predict(fit, x)$posterior)),
    loo = counts(likeliest(lda(x, group, CV = TRUE)$posterior))
  )
}

# A weighted, clustered regression on given scores.
labor$weight <- 1 + labor$kidsge6
labor$score <- c(0, 0.6, 1)[labor$status]
design <- svydesign(ids = ~age, weights = ~weight, data = labor)
weighted <- svyglm(score ~ educ + exper, design)

judges <- read("judges.csv")[, -1]
total <- rowSums(judges[, c("CONT", "INTG")])
total <- (total - mean(total)) / sqrt(mean((total - mean(total))^2))

values <- list(
  version = paste(R.version.string, "with MASS", packageVersion("MASS"), "and car",
                  packageVersion("car")),
  labor = groupscale(status ~ educ + exper + nwifeinc + age + kidslt6, labor),
  chile = groupscale(vote ~ region + sex + education + age + log(income) + statusquo, chile),
  bands = groupscale(band ~ educ + exper + nwifeinc + age + kidslt6 + kidsge6 + huswage, labor),
  narrow = groupscale(band ~ educ + exper, labor),
  survey = list(params = unname(coef(weighted)), bse = unname(SE(weighted))),
  spread = list(values = unname(total), MAD = mad(total, constant = 1 / qnorm(0.75)),
                Qn = Qn(total, constant = 1 / (sqrt(2) * qnorm(5 / 8)), finite.corr = FALSE),
                Sn = Sn(total, finite.corr = FALSE))
)
write_json(values, "tests/reference/reference.json", digits = I(15), auto_unbox = TRUE, pretty = TRUE)
