# Writes poll.rds and poll.RData, a made-up table with each kind of column that R users have.
# Run from the project's root: Rscript tests/reference/r_files.R
poll <- data.frame(
  grade = factor(c("high", "low", NA), c("low", "middle", "high"), ordered = TRUE),
  side = factor(c("west", "east", "west"), c("west", "east")),
  id = 1:3,
  children = c(2L, NA, 0L),
  income = c(1.5, NA, 9),
  voted = c(TRUE, NA, FALSE),
  town = c("Bogot\u00e1", NA, iconv("K\u00f6ln", "UTF-8", "latin1")),
  seen = as.Date(c("2020-01-31", NA, "1650-06-01")),
  called = as.POSIXct(c("2020-07-01 12:00", NA, NA), tz = "Europe/Paris"),
  waited = as.difftime(c(30, NA, 6), units = "hours"),
  row.names = c("Ann", "Bob", "Cy")
)
attr(poll$income, "label") <- "Yearly income"
# As haven brings a column from SPSS.
poll$trust <- structure(
  c(2, 9, 1),
  labels = c(none = 1, much = 2, refused = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
# As bit64 keeps 2^60 + 1, NA and 2.
bytes <- as.raw(c(1, rep(0, 6), 16, rep(0, 7), 128, 2, rep(0, 7)))
poll$long <- structure(readBin(bytes, "double", 3, endian = "little"), class = "integer64")
saveRDS(poll, "tests/reference/poll.rds")

nested <- structure(
  list(x = c(1, 2), parts = list(1, 1:2)),
  row.names = c(NA, -2L), class = c("tbl_df", "tbl", "data.frame")
)
note <- "no table"
save(note, poll, nested, file = "tests/reference/poll.RData", compress = "xz", version = 2)
