# Builds a large heap that stays alive, and computes with vectors that R counts and frees by itself.
# usage: r_live.R RECORDS
count <- as.integer(commandArgs(trailingOnly = TRUE))
records <- lapply(seq_len(count), function(i) list(id = i, name = paste("record", i)))
total <- 0
for (i in 1:100) total <- total + sum(sqrt(seq_len(count) * i))
cat(length(records), round(total), "\n")
