# stochvol's samplers with their default lengths: four chains in turn for each seed. Like the Python workers,
# this reads a JSON request on standard input and answers on standard output.
#
# The priors are those of phmc's volatility models, except that sigma^2 may instead have stochvol's own
# Gamma(1/2, rate) prior, with the same mean. Only the last state is stored, which saves stochvol time.

library(stochvol)

request <- jsonlite::fromJSON(file("stdin"))
shape <- 2.5
scale <- 0.025
priors <- specify_priors(
  mu = sv_normal(0, sqrt(10)),
  phi = sv_beta(20, 1.5),
  sigma2 = if (request$own_prior) sv_gamma(0.5, 0.5 * (shape - 1) / scale) else sv_inverse_gamma(shape, scale),
  rho = if (request$leverage) sv_beta(4, 4) else sv_constant(0)
)
sampler <- if (request$leverage) svlsample else svsample
parameters <- c("mu", "phi", "sigma", if (request$leverage) "rho")

run <- function(seed) {
  set.seed(seed)
  clock <- system.time(
    chains <- lapply(1:4, function(chain) sampler(request$y, priorspec = priors, keeptime = "last", quiet = TRUE))
  )
  by_chain <- function(name) lapply(chains, function(fit) as.numeric(para(fit)[, name]))
  list(
    seconds = clock[["user.self"]] + clock[["sys.self"]],
    settings = sprintf("4 chains of %d draws", nrow(para(chains[[1]]))),
    draws = sapply(parameters, by_chain, simplify = FALSE)
  )
}

answer <- list(
  runs = lapply(request$seeds, run),
  versions = list(stochvol = format(packageVersion("stochvol")), R = format(getRversion()))
)
cat(jsonlite::toJSON(answer, auto_unbox = TRUE, digits = NA))
