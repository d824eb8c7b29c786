# Writes towns.sas7bdat, a made-up table, since no Python library writes SAS's own format.
# Run from the project's root: Rscript tests/reference/sas_file.R
towns <- data.frame(
  town = c("Bogot\u00e1", "Cali", "Pasto"),
  rent = c(9.5, NA, 7.25),
  size = c(2, 1, 1),
  seen = as.Date(c("2020-01-31", "2021-06-01", NA))
)
attr(towns$rent, "label") <- "Rent per square metre"
attr(towns$size, "format.sas") <- "SIZE"
suppressWarnings(haven::write_sas(towns, "tests/reference/towns.sas7bdat"))
