arguments <- commandArgs(trailingOnly = TRUE)
mode <- arguments[1]
mib <- as.integer(arguments[2])
page <- charToRaw(paste0("<r>", strrep("x", 2^20), "</r>"))

garbage <- function() {
  for (i in seq_len(mib)) xml2::read_xml(page)
}

# The usual way to watch R's collector: a finalizer that registers itself again.
collections <- 0
watch <- function(...) {
  collections <<- collections + 1
  reg.finalizer(new.env(), watch)
}

if (mode == "hooks") {
  watch()
  invisible(gctorture2(1e9))
}
garbage()
if (mode == "hooks") {
  seen <- collections
  gc()
  stopifnot(seen > 3, collections > seen, gctorture2(0) == 1e9)
}
if (mode == "own") {
  for (i in 1:10) {
    gc()
    lapply(1:2000, identity) # Some builds let gcpace in only once in a thousand evaluations.
  }
}
if (mode == "fork") {
  child <- parallel::mcparallel({
    garbage()
    "done"
  })
  stopifnot(parallel::mccollect(child) == "done")
}
cat("ok\n")
