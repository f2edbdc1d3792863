# Speaks the nbfa subject protocol for a sampler in R. It needs the package jsonlite.
#
#   nbfa_serve(declaration, sweep) answers the gate until it hangs up.
#
# declaration is a list with the fields of docs/your-sampler.md. Labels start at 1.
# sweep(state, hyper) takes two lists, runs one sweep and returns the state.
# declaration$updates, if given, is a named list of such functions.
# declaration$distributions is a named list of functions that take their parameters by name and
# return one draw.

nbfa_serve <- function(declaration, sweep = NULL) {
  if (!requireNamespace("jsonlite", quietly = TRUE)) {
    stop('the loop needs jsonlite: install.packages("jsonlite")', call. = FALSE)
  }
  kept <- list()

  # jsonlite's own conversions would cost more than most sweeps.
  numbers <- function(value) as.numeric(unlist(value))
  as_json <- function(value) {
    text <- sprintf("%.17g", as.numeric(value))
    text[!is.finite(value)] <- "null"
    if (is.matrix(value) && length(value)) {
      text <- paste0("[", apply(matrix(text, nrow(value)), 1, paste, collapse = ","), "]")
    }
    paste0("[", paste(text, collapse = ","), "]")
  }

  read_state <- function(fields) {
    state <- lapply(fields, numbers)
    if (is.null(fields[["counts"]])) {
      state <- c(state, kept)
    } else {
      state$counts <- matrix(state$counts, length(fields$counts), byrow = TRUE)
    }
    v_by_k <- c(nrow(state$counts), state$K)
    k_by_j <- c(state$K, ncol(state$counts))
    shapes <- list(phi = v_by_k, tables_vk = v_by_k, theta = k_by_j, tables_kj = k_by_j)
    for (name in intersect(names(shapes), names(state))) {
      state[[name]] <- matrix(state[[name]], shapes[[name]][1], shapes[[name]][2], byrow = TRUE)
    }
    state
  }

  # Each answer is the text of the reply's fields, after its id.
  answers <- list(
    hello = function(request) {
      own <- list(protocol = 1, first_index = 1, keeps_counts = TRUE)
      reply <- modifyList(declaration, own)
      reply$constants <- if (length(reply$constants)) as.list(reply$constants)
      for (name in c("updates", "distributions")) reply[[name]] <- names(reply[[name]])
      sub("^[{](.*)[}]$", ",\\1", jsonlite::toJSON(reply, auto_unbox = TRUE, digits = NA))
    },
    counts = function(request) {
      cells <- lapply(request[c("covariate", "sample", "count")], numbers)
      counts <- matrix(0, request$V, request$J)
      counts[cbind(cells$covariate, cells$sample)] <- cells$count
      kept <<- list(
        counts = counts,
        token_covariate = rep(cells$covariate, cells$count),
        token_sample = rep(cells$sample, cells$count)
      )
      ""
    },
    sweep = function(request) {
      step <- if (is.null(request$update)) sweep else declaration$updates[[request$update]]
      set.seed(request$seed)
      states <- lapply(request$states, read_state)
      started <- Sys.time()
      states <- lapply(states, function(state) {
        for (n in seq_len(request$sweeps)) {
          state <- step(state, request$hyper)
          if (!is.list(state)) stop("a sweep must return the state", call. = FALSE)
          state$K <- if (is.null(state[["r"]])) max(state$K, state$z) else length(state[["r"]])
        }
        state
      })
      seconds <- as.numeric(Sys.time() - started, units = "secs")
      written <- vapply(states, function(state) {
        wanted <- intersect(unlist(request$returns), names(state))
        paste(sprintf('"%s":%s', wanted, vapply(state[wanted], as_json, "")), collapse = ",")
      }, "")
      sprintf(',"seconds":%g,"states":[%s]', seconds, paste0("{", written, "}", collapse = ","))
    },
    draw = function(request) {
      draw <- declaration$distributions[[request$distribution]]
      parameters <- lapply(request$parameters, numbers)
      set.seed(request$seed)
      draws <- lapply(seq_len(request$count), function(i) as.vector(do.call(draw, parameters)))
      paste0(',"draws":', as_json(do.call(rbind, draws)))
    }
  )

  complaint <- function(error) {
    call <- conditionCall(error)
    text <- paste0(conditionMessage(error), if (!is.null(call)) paste("\n  in", deparse(call)[1]))
    paste0(',"error":', jsonlite::toJSON(text, auto_unbox = TRUE))
  }

  input <- file("stdin", open = "r")
  while (length(line <- readLines(input, n = 1))) {
    request <- jsonlite::parse_json(line)
    fields <- tryCatch(answers[[request$type]](request), error = complaint)
    # The sweep's own output may lack its line end.
    cat('\n{"id":', request$id, fields, "}\n", sep = "")
    flush(stdout())
  }
}
