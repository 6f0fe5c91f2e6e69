arguments <- commandArgs(trailingOnly = TRUE)
mode <- arguments[1]
page <- charToRaw(paste0("<r>", strrep("x", 2^22), "</r>"))
seen <- new.env()
# A finalizer that loads a package may find R halfway through loading another.
if (mode == "fork") for (package in c("xml2", "parallel")) loadNamespace(package)

garbage <- function(mib) {
  for (i in seq_len(mib / 4)) xml2::read_xml(page)
}

on_finalizing <- function(action) {
  for (i in 1:20) reg.finalizer(new.env(), function(object) action())
}

until_finalized <- function(action) {
  on_finalizing(function() {
    is_first <- is.null(seen$finalized)
    seen$finalized <- TRUE
    if (is_first) action()
  })
  for (i in 1:100) if (is.null(seen$finalized)) garbage(4)
  stopifnot(seen$finalized)
}

# The connection grows in a C loop that evaluates nothing, so R would run no finalizer halfway through.
grow_in_c <- function(connection) {
  text <- strrep("x", 2^12)
  on_finalizing(function() seen$sizes <- c(seen$sizes, length(rawConnectionValue(connection))))
  writeLines(rep(text, 2^12), connection, sep = "")
}

if (mode == "points") {
  connection <- rawConnection(raw(), "w")
  gc()
  grow_in_c(connection)
  garbage(40)
  stopifnot(length(seen$sizes) == 20, seen$sizes %in% c(0, 2^24))
  close(connection)
}
if (mode == "raise") {
  nowhere <- file(nullfile(), "w")
  sink(nowhere, type = "message") # R prints the error, and no handler of the program's sees it.
  tryCatch(until_finalized(function() stop("in a finalizer")), error = function(error) quit(status = 1))
  sink(type = "message")
  close(nowhere)
}
if (mode == "exit") until_finalized(function() invokeRestart("abort"))
if (mode == "fork") until_finalized(function() seen$process <- parallel:::mcfork())
garbage(as.integer(arguments[2]))

if (inherits(seen$process, "masterProcess")) parallel:::mcexit(send = "done")
if (mode == "fork") stopifnot(unserialize(parallel:::readChild(seen$process)) == "done")
cat("ok\n")
