# Pack R's vectors for Python. They cross as bytes, which is exact and quick, and needs nothing of
# NumPy from reticulate.

packed <- function(kind, values, ...) {
  list(partreat_kind = kind, bytes = writeBin(values, raw(), endian = "little"), ...)
}

# The values of a vector of any class, with NA wherever haven declares one missing.
plain_values <- function(x) {
  if (inherits(x, "integer64")) {
    return(bit64::as.double.integer64(x))
  }
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  values <- as.vector(unclass(x))
  declared <- attr(x, "na_values", exact = TRUE)
  if (!is.null(declared)) values[values %in% declared] <- NA
  range <- attr(x, "na_range", exact = TRUE)
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  values
}

is_time <- function(x) inherits(x, c("Date", "POSIXt"))

# Whether a column has one number, text or time in each row.
is_simple <- function(x) {
  inherits(x, "POSIXlt") || (is.atomic(x) && NCOL(x) == 1 && !is.raw(x) && !is.complex(x))
}

value_labels <- function(x) attr(x, "labels", exact = TRUE)

# The zone's name tells apart the two hours that share a time when the clocks go back.
time_text <- function(x) {
  if (inherits(x, "Date")) format(x) else format(x, "%Y-%m-%d %H:%M:%S %Z")
}

# Each row's place among the distinct values, and those values as text.
categories <- function(x, kind, as_text = as.character) {
  seen <- if (is.factor(x)) levels(x) else unique(x)
  seen <- seen[!is.na(seen)]
  places <- if (is.factor(x)) match(levels(x), seen)[x] else match(unclass(x), unclass(seen))
  packed(kind, as.double(places), levels = writeBin(enc2utf8(as_text(seen)), raw(), useBytes = TRUE))
}

# As in a file: an arm goes by its labels, and so does a covariate if most values have one.
labelled_column <- function(x, role) {
  values <- plain_values(x)
  labels <- value_labels(x)
  is_category <- role == "label" ||
    (role == "covariate" && isTRUE(mean(unique(values[!is.na(values)]) %in% labels) > 0.5))
  if (!is_category) {
    return(column(values))
  }
  categories(values, "factor", function(seen) {
    words <- names(labels)[match(seen, labels)]
    ifelse(is.na(words), plain_text(seen), words)
  })
}

time_column <- function(x, role) {
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  if (role == "label") {
    return(categories(x, "text", time_text))
  }
  values <- as.double(plain_values(x))
  if (role == "covariate") {
    return(packed("numbers", values))
  }
  if (inherits(x, "Date")) packed("seconds", 86400 * values) else packed("seconds", values, zone = zone_of(x))
}

zone_of <- function(x) {
  zone <- c(attr(x, "tzone"), "")[1]
  if (!nzchar(zone)) zone <- suppressWarnings(Sys.timezone())
  if (zone %in% OlsonNames()) zone else "UTC"
}

# The role says what a column is for: a "number", a "covariate", an "id", a "label" by which the
# user names rows, as of an arm or a segment, or to be "compared" in a filter.
column <- function(x, role = "number", name = "A column") {
  if (!is_simple(x)) {
    refuse(name, " is a list, a matrix, or raw or complex. Give each row one number or text.")
  }
  if (is.factor(x)) {
    return(categories(x, if (is.ordered(x)) "ordered" else "factor"))
  }
  if (!is.null(value_labels(x))) {
    return(labelled_column(x, role))
  }
  if (is_time(x)) {
    return(time_column(x, role))
  }
  if (inherits(x, "integer64") && role %in% c("id", "label", "compared")) {
    return(packed("integer64", as.vector(unclass(x))))
  }
  # Two arms' durations may be in different units.
  if (inherits(x, "difftime") && role == "covariate") units(x) <- "secs"
  if (is.character(x) || (is.logical(x) && role == "label")) {
    return(categories(plain_values(x), "text"))
  }
  packed("numbers", as.double(plain_values(x)))
}

# Whatever methods are loaded, the rows keep their column's class and labels.
first_rows <- function(x, rows) {
  if (is.na(rows) || length(x) <= rows) {
    return(x)
  }
  if (inherits(x, "POSIXlt")) x <- as.POSIXct(x)
  kept <- attributes(x)
  kept[c("names", "dim", "dimnames", "tsp")] <- NULL
  `attributes<-`(.subset(x, seq_len(rows)), if (!inherits(x, "ts")) kept)
}

# `rows` is NA for a column that is needed whole.
frame <- function(data, roles, rows = NA) {
  size <- unique(vapply(data, NROW, 0))
  if (length(size) > 1) refuse("The columns differ in length. Give each one value per row, and name several in quotes.")
  if (anyDuplicated(names(data))) refuse("Two columns have one name. Rename one of them.")
  columns <- Map(column, Map(first_rows, data, rows), roles, sprintf("Column '%s'", names(data)))
  list(partreat_kind = "frame", names = as.list(enc2utf8(names(data))), size = size, columns = unname(columns))
}

# A vector, a matrix, a list or a data frame of covariates.
covariate_frame <- function(x) {
  if (is.null(dim(x)) && is_simple(x)) x <- list(covariate = x)
  if (is.matrix(x) || is.null(names(x))) x <- as.data.frame(x)
  frame(as.list(x), "covariate")
}

# Numbers in full, since R writes 100000 as 1e+05.
plain_text <- function(x) {
  if (is.numeric(x)) vapply(x, format, "", digits = 15, scientific = FALSE) else as.character(x)
}
