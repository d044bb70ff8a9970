# Prints the least seconds for one lme4::refit, and for one spatial fit by nlme.
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
columns <- grep("^w[0-9]+$", names(rows), value = TRUE)
best <- function(rounds, call) min(replicate(rounds, system.time(call())[["elapsed"]]))

fit <- lme4::lmer(reformulate(c(columns, "(1 | day)"), "v", intercept = FALSE), rows)
responses <- simulate(fit, 20, seed = 1)
cat(best(7, function() for (v in responses) lme4::refit(fit, v)) / length(responses), "")

# Straight-line distances between these points are chords.
north <- rows$latitude * pi / 180
east <- rows$longitude * pi / 180
rows[c("px", "py", "pz")] <- 6371 * cbind(cos(north) * cos(east), cos(north) * sin(east), sin(north))
cat(best(3, function() nlme::lme(
  reformulate(columns, "v", intercept = FALSE), rows, random = ~ 1 | day,
  correlation = nlme::corExp(c(10, 0.5), form = ~ px + py + pz | day, nugget = TRUE),
  control = nlme::lmeControl(apVar = FALSE)
)))
