# limma's moderated t-test of the last column of a model matrix.
# Rscript limma.R LOG_AMOUNTS MODEL OUT [WEIGHTS COVARIATE]; the tables are tab-separated and have no header.
paths <- commandArgs(trailingOnly = TRUE)
read <- function(place) as.matrix(read.delim(paths[place], header = FALSE, blank.lines.skip = FALSE))
model <- read(2)
if (length(paths) > 3) {
  fit <- limma::eBayes(limma::lmFit(read(1), model, weights = read(4)), trend = as.vector(read(5)))
} else {
  fit <- limma::eBayes(limma::lmFit(read(1), model))
}
last <- ncol(model)
result <- data.frame(log2_ratio = fit$coefficients[, last], p_value = fit$p.value[, last])
write.table(result, paths[3], sep = "\t", row.names = FALSE, quote = FALSE, na = "")
