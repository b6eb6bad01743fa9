# mgcv's bam, as the peer of pool(over="year"). Usage: Rscript bam.R COUNTS.csv RATES.csv
suppressMessages(library(mgcv))
files <- commandArgs(trailingOnly = TRUE)
counts <- read.csv(files[1])
counts$area <- factor(counts$area)
counts$yearF <- factor(counts$year)

# A basis cannot have more functions than there are ages or years.
a <- function(k) min(k, length(unique(counts$age)))
y <- function(k) min(k, length(unique(counts$year)))
formula <- births ~ offset(log(E)) + s(age, k = a(15)) + s(year, k = y(15)) + s(yearF, bs = "re") +
  ti(age, year, k = c(a(8), y(10)))
if (nlevels(counts$area) > 1) {
  formula <- update(formula, . ~ . + s(area, bs = "re") +
    ti(age, area, k = a(6), bs = c("cr", "re")) + ti(year, area, k = y(8), bs = c("cr", "re")) +
    ti(age, year, area, k = c(4, y(4)), bs = c("cr", "cr", "re")))
}
model <- bam(formula, family = poisson, data = counts, discrete = TRUE)
write.csv(data.frame(rate = fitted(model) / counts$E), files[2], row.names = FALSE)
