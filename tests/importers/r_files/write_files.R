# Writes one made-up list in every form that R has. Usage: Rscript write_files.R FOLDER [all]
# Without "all", it writes only the few files that are kept in written_by_r/.
arguments <- commandArgs(TRUE)
setwd(arguments[1])
setClass("Quantity", contains = "array", representation(units = "character"))
setClass("Holder", representation(values = "Quantity", nothing = "NULL"))
shared <- new.env()
shared$inside <- c(7, 8)
shared$itself <- shared
loop <- function(x, ...) {
  for (i in x) if (i > 1) stop("never run", i) else x <- c(x, i + 1, i + 1)
  function(y) y + sum(x)
}
delayedAssign("later", stop("never run"), assign.env = shared)
latin <- "torsk \xf8st"
Encoding(latin) <- "latin1"
kinds <- list(
  compiled = compiler::cmpfun(loop), plain = loop, builtin = sum, special = `if`, call = quote(f(a, b = 2)),
  formula = y ~ x, expression = expression(1 + 2), namespace = asNamespace("stats"), pointer = new("externalptr"),
  environment = shared, again = shared, raw = as.raw(1:3), complex = 1i, pairs = pairlist(a = 1, b = "two"),
  reals = c(1.5, NA, NaN, Inf, -1e-300), integers = c(1L, NA, -3L), logicals = c(TRUE, NA, FALSE),
  sequence = 1963:1967, falling = 3:1, real_sequence = as.numeric(5:8), sorted = sort(c(3, 1, 2)),
  deferred = as.character(2001:2003), texts = c("two words", "", NA, "l\u00fd\u00dfa", latin, "a\n\"b\"\\"),
  matrix = matrix(1:6 / 2, 2, dimnames = list(age = c("1", "2"), year = 2001:2003)),
  s4 = new("Holder", values = new("Quantity", array(1:4 / 4, c(2, 2)), units = "kg")),
  last = "the end"
)
saveRDS(kinds, "version_3.rds")
save(kinds, latin, file = "version_2.RData", version = 2, compress = "xz")
saveRDS(kinds, "ascii.rds", ascii = TRUE, compress = "bzip2")
if (length(arguments) > 1) {
  # R's own functions are far larger, and their byte code shares many cells.
  kinds <- c(list(large = list(lm, nls, optim, stats:::plot.lm, methods::setClass)), kinds)
  for (version in 2:3) {
    for (compress in list(FALSE, "gzip", "bzip2", "xz")) {
      saveRDS(kinds, sprintf("%s_%s.rds", compress, version), version = version, compress = compress)
      save(kinds, file = sprintf("%s_%s.rda", compress, version), version = version, compress = compress)
    }
    save(kinds, file = sprintf("ascii_%s.rda", version), version = version, ascii = TRUE)
    saveRDS(kinds, sprintf("hexadecimal_%s.rds", version), version = version, ascii = NA, compress = FALSE)
    writeBin(serialize(kinds, NULL, xdr = FALSE, version = version), sprintf("native_%s.rds", version))
  }
  saveRDS(list(long = 1:2e9, last = "the end"), "long.sequence")
  dput(kinds[c("reals", "integers", "logicals", "sequence", "falling", "matrix", "last")], "dput.text")
}
