# Times ranger on one thread and prints seconds. Starting R and reading files are not counted.
# Usage: ranger.R TASK TRAINING.csv SETTINGS.csv [CELLS.csv]
suppressMessages(library(ranger))
args <- commandArgs(trailingOnly = TRUE)
features <- function(table) as.matrix(table[, -(1:3)])
training <- read.csv(args[2])
settings <- read.csv(args[3])
x <- features(training)
y <- training$cycle_life

# ranger bounds the draws in a node that is split, not the distinct cells in a leaf. A node of fewer than
# 2 * min_leaf cells cannot be split, and a cell in the bag is drawn 1.58 times on average.
grow <- function(s, rows = seq_along(y), oob = TRUE) {
  size <- if (s$min_leaf == 1) 1 else round(1.58 * (2 * s$min_leaf - 1))
  ranger(x = x[rows, ], y = y[rows], num.trees = s$trees, mtry = s$mtry, min.node.size = size,
         quantreg = TRUE, oob.error = oob, num.threads = 1, verbose = FALSE, seed = 1)
}
ranges <- function(forest, cells) {
  predict(forest, cells, type = "quantiles", quantiles = c(0.025, 0.5, 0.975), num.threads = 1)
}
timed <- function(work) system.time(work)[["elapsed"]]

invisible(ranges(grow(list(trees = 10, mtry = 1, min_leaf = 1)), x)) # loads what R loads lazily
cat(switch(args[1],
  train = timed(grow(settings)),
  predict = {
    forest <- grow(settings)
    cells <- features(read.csv(args[4]))
    timed(ranges(forest, cells))
  },
  # One left-out cell for each trial. The caller multiplies by the number of cells.
  fold = timed(for (i in seq_len(nrow(settings))) {
    out <- (i - 1) %% length(y) + 1
    ranges(grow(settings[i, ], -out, oob = FALSE), x[out, , drop = FALSE])
  })
))
