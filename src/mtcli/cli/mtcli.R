# Runs mtcli on a data frame. It needs only base R, and the program mtcli on the PATH;
# if it lies elsewhere, set options(mtcli.path = "/path/to/mtcli").
#
#   res <- mtcli(res, "ihw", covariate_col = "baseMean", alpha = 0.1)
#   res[which(res$mt_rejected), ]
#
# data     a data frame, or anything that as.data.frame() takes, such as DESeq2's results
# command  "ihw", "genes", "adjust", "lfdr", "adapt" or "cars"
# ...      the command's options, with _ in place of -. TRUE gives a switch, and a vector repeats an option.
# all      FALSE to get only the discoveries
#
# It returns the rows of `data`, with their types and row names, and mtcli's columns added.
# Messages and warnings are R's own, and the attribute "guarantee" says what is promised.
mtcli <- function(data, command = "ihw", ..., all = TRUE) {
  # Numbers become text in R's usual way, whatever the session has set for printing them.
  settings <- options(OutDec = ".", scipen = 0)
  on.exit(options(settings))
  numeric_locale <- Sys.getlocale("LC_NUMERIC")
  on.exit(suppressWarnings(Sys.setlocale("LC_NUMERIC", numeric_locale)), add = TRUE)
  Sys.setlocale("LC_NUMERIC", "C")

  data <- as.data.frame(data)
  given <- list(..., all = all)
  if (!base::all(nzchar(names(given)))) stop("every option of mtcli() needs a name, as in alpha = 0.1", call. = FALSE)
  prefix <- if (is.null(given[["prefix"]])) "mt_" else given[["prefix"]]
  files <- tempfile(c("input", "output", "messages"), fileext = c(".csv", ".tsv", ".txt"))
  on.exit(unlink(files), add = TRUE)

  .mtcli_write(data, files[1])
  words <- c(command, files[1], "--sep", ",", "-o", files[2], unlist(Map(.mtcli_option, names(given), given)))
  program <- path.expand(getOption("mtcli.path", "mtcli"))
  status <- suppressWarnings(system2(program, shQuote(words), stderr = files[3], env = .mtcli_env()))
  said <- gsub(files[1], "the data frame", readLines(files[3], encoding = "UTF-8"), fixed = TRUE)
  if (status == 127) stop("the program mtcli was not found. Set options(mtcli.path = ...) to its path.", call. = FALSE)
  if (status != 0) stop(sub("^.*?error: ", "", paste(said, collapse = "\n")), call. = FALSE)
  for (line in said[!startsWith(said, "wrote ")]) {
    if (startsWith(line, "warning: ")) warning(substring(line, 10), call. = FALSE) else message(line)
  }

  result <- .mtcli_read(data, files[2], prefix)
  stated <- said[cumsum(startsWith(said, "guarantee: ")) > 0 & !startsWith(said, "wrote ")]
  attr(result, "guarantee") <- sub("^guarantee: ", "", paste(stated, collapse = "\n"))[length(stated) > 0]
  result
}

.mtcli_option <- function(name, value) {
  name <- gsub("[.-]", "_", sub("_$", "", name))
  flag <- paste0("--", gsub("_", "-", name))
  if (name == "symmetric" && isFALSE(value)) return("--no-symmetric")
  if (is.null(value) || isFALSE(value)) return(NULL)
  if (isTRUE(value)) return(flag)
  if (name %in% .mtcli_paths) value <- path.expand(as.character(value))
  if (name == "bed") value <- .mtcli_beds(unlist(value))
  is_one_list <- name %in% c("breaks", "mask", "sizes", "mean_cols", "sd_cols", "x_cols", "y_cols")
  if (is_one_list && !is.list(value)) value <- list(value)
  paste0(flag, "=", vapply(value, function(each) paste(.mtcli_text(each), collapse = ","), ""))
}

# No shell sees these, so R must expand their ~.
.mtcli_paths <- c("join", "permutations", "snps", "genes", "counts", "output", "variants", "loci", "weights",
                  "priors", "summary", "report", "tmpdir", "scheduler")

# They come as c(NAME = "FILE") or as "NAME=FILE".
.mtcli_beds <- function(beds) {
  if (!is.null(names(beds))) beds <- ifelse(nzchar(names(beds)), paste0(names(beds), "=", beds), beds)
  file <- sub("^[^=]*=", "", beds)
  paste0(substring(beds, 1, nchar(beds) - nchar(file)), path.expand(file))
}

# as.character() writes 100000 as 1e+05, which is no whole number to the program, and keeps only 15 digits.
.mtcli_text <- function(value) {
  if (!is.numeric(value)) return(as.character(value))
  short <- sprintf("%.15g", value)
  ifelse(is.finite(value) & as.numeric(short) != value, sprintf("%.17g", value), short)
}

# write.csv() keeps only 15 digits.
.mtcli_write <- function(data, file) {
  quoted <- function(text) paste0('"', gsub('"', '""', gsub("[\r\n]", " ", enc2utf8(text)), fixed = TRUE), '"')
  as_text <- function(column) {
    is_number <- is.double(column) && all(oldClass(column) %in% c("AsIs", "table"))
    text <- if (is_number) sprintf("%.17g", column) else quoted(as.character(column))
    ifelse(is.na(column), "NA", text)
  }
  # scale() gives a matrix of one column, and tapply() an array of one dimension.
  plain <- as.list(data)[vapply(data, function(column) is.atomic(column) && length(column) == nrow(data), TRUE)]
  rows <- do.call(paste, c(unname(lapply(plain, as_text)), list(seq_len(nrow(data)), sep = ",")))
  writeLines(c(paste(quoted(c(names(plain), "mtcli_input_row")), collapse = ","), rows), file, useBytes = TRUE)
}

# What follows the rows' numbers is mtcli's. It writes true and false, which R's readers take for text.
.mtcli_read <- function(data, file, prefix) {
  written <- utils::read.delim(file, colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8")
  numbered <- match("mtcli_input_row", names(written))
  result <- data[as.integer(written[[numbered]]), , drop = FALSE]
  for (name in names(written)[-seq_len(numbered)]) {
    text <- written[[name]]
    kind <- if (startsWith(name, prefix)) substring(name, nchar(prefix) + 1) else "joined"
    result[[name]] <- switch(kind,
      rejected = text == "true",
      bin = , variants = as.integer(text),
      fold = , gene = , each = text,
      joined = utils::type.convert(text, as.is = TRUE),
      as.numeric(text)
    )
  }
  result
}

# R puts its own folders on LD_LIBRARY_PATH. A Python from pyenv then loads the system's libpython, and fails.
.mtcli_env <- function() {
  script <- file.path(R.home("etc"), "ldpaths")
  current <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  if (!length(current) || !file.exists(script)) return(character())
  probe <- paste("unset LD_LIBRARY_PATH R_LD_LIBRARY_PATH; .", shQuote(script), '; echo "$LD_LIBRARY_PATH"')
  added <- unlist(strsplit(system(probe, intern = TRUE), ":", fixed = TRUE))
  paste0("LD_LIBRARY_PATH=", shQuote(paste(setdiff(current, added), collapse = ":")))
}
