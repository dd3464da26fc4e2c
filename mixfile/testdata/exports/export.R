# Writes mclust's exports, and its own log-density of each at a probe.
suppressMessages(library(mclust))
set.seed(1)
probe <- c(0.5, -0.25, 1)

blobs <- function(d) {
  blob <- function(j) matrix(rnorm((40 + 20 * j) * d), ncol = d) %*% matrix(rnorm(d * d), d) + j
  do.call(rbind, lapply(0:2, blob))
}

export <- function(name, G, d, model, digits = NA, ...) {
  fit <- Mclust(blobs(d), G, model, verbose = FALSE)
  name <- paste0("mclust-", name, ".json")
  jsonlite::write_json(fit$parameters, name, digits = digits, ...)
  density <- dens(matrix(probe[1:d], 1), fit$modelName, fit$parameters, logarithm = TRUE)
  cat(sprintf("%s %d %d %.17g\n", name, G, d, density))
}

for (model in c("VVV", "EEE", "VEV", "EII", "VVI")) export(model, 3, 3, model)
export("2x3-unboxed", 2, 3, "EVE", auto_unbox = TRUE)
export("one-component", 1, 3, "VVV")
export("rounded", 3, 3, "VVV", digits = 4)
export("1d-V", 3, 1, "V")
export("1d-E", 3, 1, "E")
export("1d-one-component", 1, 1, "V", auto_unbox = TRUE)

for (d in 1:2) {
  noisy <- Mclust(blobs(d), 2, initialization = list(noise = seq(1, 180, 9)), verbose = FALSE)
  jsonlite::write_json(noisy$parameters, sprintf("noise-%dd.json", d), digits = NA)
}
