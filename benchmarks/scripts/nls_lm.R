# Rscript nls_lm.R MODEL RATES.csv BOUNDS.csv OUT.csv: a loop of minpack.lm::nls.lm from moment-based starts.
# RATES has the ages' midpoints as its first row. It prints the loop's seconds, and writes each schedule's parameters.
suppressMessages(library(minpack.lm))
arguments <- commandArgs(trailingOnly = TRUE)
table <- as.matrix(read.csv(arguments[2], header = FALSE))
bounds <- as.matrix(read.csv(arguments[3], header = FALSE))

hump <- function(x, level, shape, center) {
  r <- x / center
  level * shape / (center * sqrt(pi)) * r^-1.5 * exp(-shape^2 * (r + 1 / r - 2))
}
hump_start <- function(total, mean, sd) c(total, mean / (sd * sqrt(2)), mean)
models <- list(
  hadwiger = list(curve = function(x, p) hump(x, p[1], p[2], p[3]), start = hump_start),
  gamma = list(
    curve = function(x, p) p[1] * dgamma(x - p[4], shape = p[2], scale = p[3]),
    start = function(total, mean, sd) c(total, ((mean - 10) / sd)^2, sd^2 / (mean - 10), 10)
  ),
  hadwiger_mixture = list(
    curve = function(x, p) hump(x, p[1], p[2], p[3]) + hump(x, p[4], p[5], p[6]),
    start = function(total, mean, sd) {
      c(hump_start(0.3 * total, mean - sd, 0.55 * sd), hump_start(0.7 * total, mean + 0.43 * sd, 0.85 * sd))
    }
  )
)
model <- models[[arguments[1]]]

fit_one <- function(rates) {
  x <- table[1, !is.na(rates)]
  y <- rates[!is.na(rates)]
  mean <- weighted.mean(x, y)
  start <- model$start(sum(y), mean, sqrt(weighted.mean((x - mean)^2, y)))
  start <- pmin(pmax(start, bounds[1, ]), bounds[2, ])
  residuals <- function(p) model$curve(x, p) - y
  nls.lm(start, bounds[1, ], bounds[2, ], residuals, control = list(maxiter = 200))$par
}

dimnames(table) <- dimnames(bounds) <- NULL
invisible(replicate(3, fit_one(table[2, ])))  # R compiles a function on its first calls
began <- Sys.time()
fits <- suppressWarnings(apply(table[-1, , drop = FALSE], 1, fit_one))
cat(as.numeric(Sys.time() - began, units = "secs"))
write.table(t(fits), arguments[4], sep = ",", row.names = FALSE, col.names = FALSE)
