# Poisson factor analysis with a fixed r, as a subject of the nbfa gate.
#
# Replace the declaration and the sweep with your own. docs/your-sampler.md lists every field.
# The state holds counts (V x J), phi (V x K), theta (K x J), r (K), p (J), eta and K.

source(file.path(Sys.getenv("NBFA_LOOPS"), "nbfa_serve.R"))  # the gate sets this variable

declaration <- list(
  name = "my sampler",
  model = "gnbp-pfa",
  truncation = "fixed",
  carries = c("p", "phi", "theta")  # what the sweep updates; it only reads the rest
)

sweep_once <- function(s, hyper) {
  by_covariate <- 0 * s$phi
  by_sample <- 0 * s$theta
  for (j in seq_len(ncol(s$counts))) {
    for (v in which(s$counts[, j] > 0)) {
      dealt <- rmultinom(1, s$counts[v, j], s$phi[v, ] * s$theta[, j])[, 1]
      by_covariate[v, ] <- by_covariate[v, ] + dealt
      by_sample[, j] <- by_sample[, j] + dealt
    }
  }
  s$p <- rbeta(ncol(s$counts), hyper$p_a + colSums(s$counts), hyper$p_b + sum(s$r))
  s$theta[] <- rgamma(length(by_sample), s$r + by_sample, scale = rep(s$p, each = s$K))
  s$phi[] <- rgamma(length(by_covariate), s$eta + by_covariate)
  s$phi <- proportions(s$phi, 2)
  s
}

nbfa_serve(declaration, sweep_once)
