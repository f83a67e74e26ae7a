"""A script for R and its package deSolve that prints a model's run as CSV."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from syneco.formats.scripts.parts import (
    MOST_ROUNDS,
    POINTS,
    RELATIVE_TOLERANCE,
    Breaks,
    ScriptPrinter,
    columns,
    listed,
    literal,
    tolerances,
)
from syneco.model.expression import Expression
from syneco.model.model import Model

_INDENT = "  "
_HELPERS = {
    "heav": "heav <- function(x) as.numeric(x >= 0)",
    "mod": "mod <- function(x, y) x %% y",
    "erf": "erf <- function(x) sign(x)*pchisq(2*x^2, 1)",
}

_MAP = """times <- 0:until
states <- matrix(start, until + 1, length(start), byrow = TRUE)
for (t in seq_len(until) - 1) states[t + 2, ] <- step(t, named(states[t + 1, ]))
"""
_MAP_PAST = """past <- function(name, t) {
  if (round(t) >= 0) named(states[round(t) + 1, ])[name] else history(t, start)[match(name, delayed)]
}
"""
_FLOW_PAST = """past <- function(name, t) {
  if (t > 0) lagvalue(t, match(name, names(start))) else history(t, start)[match(name, delayed)]
}
"""
_SLOPES = """slopes <- function(t, y, parms) list(rates(t, named(y)))
times <- seq(0, until, length.out = points)
sink(stderr())  # the solver prints its complaints
"""
_FLOW = """run <- ode(unname(start), times, slopes, NULL, rtol = rtol, atol = atol, tcrit = until, maxsteps = 1e5)
"""
_FLOW_IN_PIECES = """stops <- c(0, breaks[breaks > 0 & breaks < until*(1 - 1e-11)], until)
run <- rbind(c(0, unname(start)))
for (k in seq_along(stops)[-1]) {
  low <- stops[k - 1]*(1 + 1e-12)  # just inside the piece, so that a jump at either end is not felt
  high <- stops[k]*(1 - 1e-12)
  inside <- function(t, y, parms) slopes(min(max(t, low), high), y)
  wanted <- c(stops[k - 1], times[times > low & times < high], stops[k])
  piece <- ode(run[nrow(run), -1], wanted, inside, NULL, rtol = rtol, atol = atol, tcrit = stops[k], maxsteps = 1e5)
  run <- rbind(run, piece[-1, ])
  if (run[nrow(run), 1] < high) break
}
"""
_DELAYED = """run <- dede(unname(start), times, slopes, NULL, rtol = rtol, atol = atol, maxsteps = 1e5,
            hmax = min(delays, until/100), control = list(mxhist = 1e5))
"""
_DELAYED_IN_PIECES = """stops <- sort(c(0, %s))
stops <- c(stops[stops < until*(1 - 1e-11) & c(TRUE, diff(stops) > 1e-11*stops[-1])], until)
k <- 1  # the piece between two stops. Time is held just inside it, so that a jump at either end is not felt.
inside <- function(t, y, parms) slopes(min(max(t, stops[k]*(1 + 1e-12)), stops[k + 1]*(1 - 1e-12)), y)
restart <- list(time = stops, func = function(t, y, parms) { k <<- min(findInterval(t, stops), length(stops) - 1); y })
wanted <- sort(c(stops, times[findInterval(times*(1 + 1e-11), stops) == findInterval(times*(1 - 1e-11), stops)][-1]))
run <- dede(unname(start), wanted, inside, NULL, rtol = rtol, atol = atol, maxsteps = 1e5,
            hmax = min(delays, until/100), control = list(mxhist = 1e5), events = restart)
"""
_EVENTS = """moment <- function(t) signif(t, 13)  # so that times which round differently are one
due <- lapply(events, function(event) {
  turns <- if (event$period > 0) event$period*(0:floor(until/event$period)) else 0
  moment(c(outer(event$times, turns, `+`)))
})
held <- sapply(events, function(event) !event$at_start)  # which conditions held just before
after_events <- function(t, y, is_on_time = TRUE) {
  x <- named(y)
  acts <- is_on_time & sapply(due, function(times) t %in% times)
  for (round in seq_len(most_rounds)) {
    now <- conditions(t, x) != 0
    acts <- acts | (now & !held)
    held <<- now
    if (!any(acts)) return(unname(x))
    before <- x
    for (event in events[acts]) x[event$sets] <- event$values(t, if (event$simultaneous) before else x)
    acts <- FALSE
  }
  stop("The events set each other off without end at t = ", t, call. = FALSE)
}
"""
_MAP_WITH_EVENTS = """times <- 0:until
states <- matrix(after_events(0, start), until + 1, length(start), byrow = TRUE)
for (t in seq_len(until) - 1) states[t + 2, ] <- after_events(t + 1, step(t, named(states[t + 1, ])))
"""
_FLOW_WITH_EVENTS = """stops <- sort(unique(moment(c(0, unlist(due), breaks, until))))
stops <- stops[stops >= 0 & stops <= moment(until)]
sides <- function(t, y, parms) (conditions(t, named(y)) != 0) - 0.5  # the solver stops where one changes
now <- 0
crowded <- 0
run <- rbind(c(0, after_events(0, start)))  # at an event's own time, a row has the state after it
while (now < moment(until) && crowded < most_rounds) {
  end <- stops[findInterval(now, stops) + 1]
  low <- now*(1 + 1e-12)  # just inside the piece, so that a jump at either end is not felt
  high <- end*(1 - 1e-12)
  inside <- function(t, y, parms) slopes(min(max(t, low), high), y)
  piece <- lsodar(run[nrow(run), -1], c(now, times[times > low & times < high], end), inside, NULL, rootfunc = sides,
                  rtol = rtol, atol = atol, tcrit = end, hmax = until/1000, maxsteps = 1e5)
  if (attr(piece, "istate")[1] < 0) break
  last <- nrow(piece)
  crowded <- if (piece[last, 1] < now*(1 + 1e-9)) crowded + 1 else 0
  now <- if (piece[last, 1] < high) piece[last, 1] else end
  piece[last, ] <- c(now, after_events(now, piece[last, -1], now == end))
  run <- rbind(run, piece[-1, ])
}
"""
_SAMPLED = """sink()
rows <- findInterval(times*(1 + 1e-11), run[, 1])
rows[run[rows, 1] < times*(1 - 1e-11)] <- NA  # the solver did not get there
states <- run[rows, -1, drop = FALSE]
"""
_PRINT = """writeLines(paste0('"', gsub('"', '""', columns), '"', collapse = ","), useBytes = TRUE)
for (k in seq_along(times)) {
  x <- named(states[k, ])
  if (!all(is.finite(x))) stop("The run has no finite value at t = ", times[k], call. = FALSE)
  writeLines(paste(c(times[k], x%s), collapse = ","))
}
"""


def write_r(model: Model, breaks: Breaks, troughs: Mapping[str, float]) -> str:
    printer = _RPrinter(model)
    functions = list(_functions(model, printer))
    head = "# Prints a model's run as CSV, time first. Written by syneco, which it does not need."
    numbers = "\n".join(_numbers(model, printer, breaks, troughs))
    helpers = [line for name, line in _HELPERS.items() if name in printer.functions]
    parts = [
        head if model.discrete else f"{head}\nlibrary(deSolve)",
        numbers,
        "\n".join([*helpers, "named <- function(y) setNames(y, names(start))"]),
        *functions,
        *_runner(printer, bool(breaks.times)),
        _PRINT % (", outputs(times[k], x)" if model.outputs else ""),
    ]
    return "\n\n".join(part.rstrip() for part in parts) + "\n"


def _runner(printer: ScriptPrinter, has_breaks: bool) -> list[str]:
    if printer.system.events:
        return [_EVENTS, _MAP_WITH_EVENTS if printer.model.discrete else _SLOPES + _FLOW_WITH_EVENTS + _SAMPLED]
    return [_MAP if printer.model.discrete else _SLOPES + _solver(printer, has_breaks) + _SAMPLED]


def _solver(printer: ScriptPrinter, has_breaks: bool) -> str:
    if printer.lags and has_breaks:
        return _DELAYED_IN_PIECES % "breaks, delays"
    if printer.lags:  # a history may jump to the start, which is felt one delay later
        return _DELAYED_IN_PIECES % "delays" if printer.model.history else _DELAYED
    return _FLOW_IN_PIECES if has_breaks else _FLOW


def _numbers(model: Model, printer: "_RPrinter", breaks: Breaks, troughs: Mapping[str, float]) -> Iterator[str]:
    def table(name: str, values: Mapping[str, Fraction]) -> Iterator[str]:
        # In c("name" = 1) the name would be a symbol, which R spoils where the locale lacks its letters.
        yield f"{name} <- numeric()"
        yield from (f"{name}[{printer.quoted(key)}] <- {literal(value)}" for key, value in values.items())

    def vector(name: str, items: Iterable[str]) -> str:
        return listed(items, f"{name} <- c(", ")", _INDENT)

    yield f"title <- {printer.quoted(model.title or model.name)}"
    yield from table("p", model.parameters)
    yield from table("start", model.initial)
    yield vector("columns", map(printer.quoted, columns(model)))
    yield f"until <- {literal(model.until)}"
    if printer.lags:
        yield vector("delayed", map(printer.quoted, printer.delayed))
    if model.discrete:
        return
    yield f"points <- {POINTS}"
    yield f"rtol <- {RELATIVE_TOLERANCE}"
    yield vector("atol", tolerances(model, troughs))
    if printer.lags:
        yield vector("delays", printer.lag_texts())
    if breaks.times:
        yield "# The solver restarts where the forcing jumps or peaks. These times are for the values above."
        yield vector("breaks", map(literal, breaks.times))
    elif model.system.events:
        yield "breaks <- numeric()"
    if breaks.period:
        yield f"breaks <- c(outer(breaks, seq(0, until, by = {literal(breaks.period)}), `+`))"


def _functions(model: Model, printer: "_RPrinter") -> Iterator[str]:
    def function(name: str, formulas: Iterable[Expression]) -> str:
        assignments, texts = printer.block(formulas)
        body = ["d <- numeric()"] if assignments else []
        body += [f"{left} <- {right}" for left, right in assignments]
        body += ["as.numeric(c(", *(f"{_INDENT}{text}," for text in texts[:-1]), _INDENT + texts[-1], "))"]
        return "\n".join([f"{name} <- function(t, x) {{", *(_INDENT + line for line in body), "}"])

    yield function("step" if model.discrete else "rates", model.system.equations.values())
    if model.outputs:
        yield function("outputs", model.outputs.values())
    if model.system.events:
        yield function("conditions", printer.conditions())
        for number, event in enumerate(model.system.events, 1):
            yield function(f"event_{number}", event.assignments.values())
        yield "\n".join(["events <- list(", ",\n".join(_events(printer)), ")", f"most_rounds <- {MOST_ROUNDS}"])
    if printer.lags:
        yield function("history", printer.histories())
        yield _MAP_PAST if model.discrete else _FLOW_PAST


def _events(printer: ScriptPrinter) -> Iterator[str]:
    for number, (event, (period, times)) in enumerate(zip(printer.system.events, printer.timings()), 1):
        fields = {
            "values": f"event_{number}",
            "sets": f"c({', '.join(map(printer.quoted, event.assignments))})",
            "period": period,
            "times": f"as.numeric(c({', '.join(times)}))",
            "at_start": str(event.at_start).upper(),
            "simultaneous": str(event.simultaneous).upper(),
        }
        yield listed((f"{key} = {value}" for key, value in fields.items()), f"{_INDENT}list(", ")", _INDENT)


class _RPrinter(ScriptPrinter):
    def quoted(self, text: str) -> str:
        """In ASCII, so that the script means the same in every locale."""
        return '"' + "".join(map(_escaped, text)) + '"'

    def function(self, name: str, args: tuple[Expression, ...]) -> str:
        return super().function("ifelse" if name == "if" else name, args)


def _escaped(letter: str) -> str:
    if letter in '"\\':
        return "\\" + letter
    return letter if " " <= letter <= "~" else f"\\U{{{ord(letter):x}}}"
