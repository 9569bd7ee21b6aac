# Times spc at its best. Usage: Rscript spc.R JOB POINTS.csv
# Prints the seconds for all the points and the worst relative error.
suppressMessages(library(spc))
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
points <- read.csv(arguments[2])

# A function of the node count that gives the ARL and the SADD, with its arguments bound beforehand.
run_lengths <- function(p) {
  theta <- p$theta; threshold <- p$threshold; h <- log(threshold); k <- theta / 2
  floor <- -theta^2 / 2 - 5.5 * theta
  switch(p$chart,
    cusum = function(r) c(xcusum.arl(k, h / theta, 0, r = r), xcusum.arl(k, h / theta, theta, r = r)),
    sr = function(r) c(xgrsr.arl(k, h, 0, zr = floor, MPT = TRUE, r = r),
                       xgrsr.arl(k, h, theta, zr = floor, MPT = TRUE, r = r)),
    ewma = ewma(p, sided = "two"),
    "two-sided CUSUM" = function(r) c(xcusum.arl(k, h / theta, 0, sided = "two", r = r),
                                      xcusum.arl(k, h / theta, theta, sided = "two", r = r)),
    "upper EWMA" = ewma(p, sided = "one", zr = 0),
    "EWMA, exact limits" = ewma(p, sided = "two", limits = "vacl"),
    "variance EWMA" = {
      l <- p$smoothing; top <- 1 + threshold * sqrt(l / (2 - l) * 2 / 4)
      function(r) c(sewma.arl(l, 0, top, 1, 4, r = r), sewma.arl(l, 0, top, theta, 4, r = r))
    },
    "Poisson EWMA" = {
      l <- p$smoothing
      function(r) sapply(c(10, 10 * theta), function(mean) {
        pois.ewma.arl(l, threshold, threshold, 10, 10, mean, N = 2 * r + 1)
      })
    },
    "runs rules" = function(unused) c(xshewhartrunsrules.arl(0, type = "13"),
                                      xshewhartrunsrules.arl(theta, type = "13")),
    variance = {
      k <- p$k; h <- p$h; df <- p$df
      function(r) c(scusum.arl(k, h, 1, df, r = r), scusum.arl(k, h, theta, df, r = r))
    })
}

ewma <- function(p, sided, zr = 0, limits = "fix") {
  l <- p$smoothing; limit <- p$threshold; theta <- p$theta
  function(r) c(xewma.arl(l, limit, 0, zr = zr, sided = sided, limits = limits, r = r),
                xewma.arl(l, limit, theta, zr = zr, sided = sided, limits = limits, r = r))
}

# The threshold for the point's ARL, then the SADD there.
thresholds <- function(p) {
  theta <- p$theta; k <- theta / 2; arl <- p$arl; floor <- -theta^2 / 2 - 5.5 * theta
  if (p$chart == "cusum") function(r) {
    h <- xcusum.crit(k, arl, r = r)
    c(exp(h * theta), xcusum.arl(k, h, theta, r = r))
  } else function(r) {
    h <- xgrsr.crit(k, arl, zr = floor, MPT = TRUE, r = r)
    c(exp(h), xgrsr.arl(k, h, theta, zr = floor, MPT = TRUE, r = r))
  }
}

best_ewma <- function(p) {
  theta <- p$theta; arl <- p$arl
  function(r) optimize(function(l) {
    xewma.arl(l, xewma.crit(l, arl, sided = "two", r = r), theta, sided = "two", r = r)
  }, c(0.01, 1))$objective
}

# Here the count is m, and k is rounded to a multiple of 1 / m.
counts <- function(p) {
  mean <- p$mean; changed <- p$mean * p$ratio; k <- p$k; h <- p$h
  function(m) c(pois.cusum.arl(mean, round(k * m), ceiling(h * m) - 1, m),
                pois.cusum.arl(changed, round(k * m), ceiling(h * m) - 1, m))
}

# One design at many times: a row for each, of which the first gives the design.
survival <- function(p) {
  k <- p$theta / 2; h <- log(p$threshold) / p$theta; n <- nrow(points)
  function(r) xcusum.sf(k, h, 0, n, r = r)
}

delays <- function(p) {
  theta <- p$theta; h <- log(p$threshold); floor <- -theta^2 / 2 - 5.5 * theta; n <- nrow(points)
  function(r) xgrsr.arl(theta / 2, h, theta, zr = floor, MPT = TRUE, q = n, r = r)
}

# The delay alone, by spc's default method or by its quickest.
drift <- function(p, mode = "Gan") {
  k <- p$theta / 2; h <- p$h; rate <- p$drift
  function(r) xDcusum.arl(k, h, rate, mode = mode, r = r)
}
drift_knoth <- function(p) drift(p, "Knoth")

# Without its change of variable, which is the quicker here.
student <- function(p) {
  l <- p$smoothing; limit <- p$threshold; theta <- p$theta
  function(r) c(xtewma.arl(l, limit, 5, 0, mode = "identity", r = r),
                xtewma.arl(l, limit, 5, theta, mode = "identity", r = r))
}

mewma <- function(p) {
  l <- p$smoothing; limit <- p$threshold; dimension <- p$dimension; delta <- p$theta^2
  function(r) c(mewma.arl(l, limit, dimension, r = r), mewma.arl(l, limit, dimension, delta, r = r))
}

# With its own defaults.
prerun <- function(p) {
  l <- p$smoothing; arl <- p$arl; m <- p$baseline
  function(unused) xewma.crit.prerun(l, arl, 0, size = m, df = m - 1, estimated = "both")
}

ladder <- unique(c(8:64, ceiling(64 * 1.05^(1:75))))
worst <- function(found, truth) max(abs(found / truth - 1))
least_nodes <- function(f, truth, from = 16) {
  wanted <- if (identical(points$chart[1], "Poisson EWMA")) 1e-3 else 1e-6
  for (r in ladder[ladder >= max(from, if (job == "mewma") 8 else 16)]) if (isTRUE(worst(f(r), truth) <= wanted)) return(r)
  stop("spc does not reach ", wanted)
}

is_curve <- job %in% c("survival", "delays")
rows <- if (is_curve) list(points[1, ]) else split(points, seq_len(nrow(points)))
calls <- lapply(rows, get(job))
truths <- lapply(rows, function(p) switch(job,
  run_lengths = , student = , mewma = , counts = c(p$arl, p$sadd), thresholds = c(p$threshold, p$sadd),
  best_ewma = , drift = , drift_knoth = p$sadd, prerun = p$threshold, points$value))
# The search for a threshold needs the nodes that the ARL at that threshold needs.
# The counts are kept beside the points, for the next round of timing.
kept <- paste0(arguments[2], ".nodes")
if (!file.exists(kept)) saveRDS(file = kept, sapply(rows, function(p) {
  if (!is.null(p$default_nodes)) return(p$default_nodes)
  if (job == "counts") {
    for (m in c(10, 100)) if (worst(counts(p)(m), c(p$arl, p$sadd)) <= 1e-4) return(m)
    return(1000)
  }
  if (is_curve) return(least_nodes(calls[[1]], points$value, p$from))
  if (job == "student") return(least_nodes(student(p), c(p$arl, p$sadd)))
  if (job == "mewma") return(least_nodes(mewma(p), c(p$arl, p$sadd), 1.5 * p$radius))
  if (startsWith(job, "drift")) return(least_nodes(get(job)(p), p$sadd))
  from <- if (is.null(p$spc_nodes)) 16 else 0.75 * p$spc_nodes
  least_nodes(run_lengths(p), c(p$arl, p$sadd), from)
}))
nodes <- readRDS(kept)

# Reading the clock takes as long as one quick question.
repeats <- if (nrow(points) == 1) 100 else 1
seconds <- c()
while (sum(seconds) < 1) {
  found <- vector("list", length(calls))
  started <- Sys.time()
  for (i in rep(seq_along(calls), repeats)) found[[i]] <- calls[[i]](nodes[i])
  seconds <- c(seconds, as.numeric(Sys.time() - started, units = "secs"))
}
cat(median(seconds) / repeats, max(mapply(worst, found, truths)), "\n")
