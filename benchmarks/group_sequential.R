# rpact's answers for the designs of group_sequential.py, which passes their settings as JSON and reads a CSV table.
suppressMessages(library(rpact))
s <- jsonlite::fromJSON(commandArgs(trailingOnly = TRUE)[1])

design <- getDesignGroupSequential(
  informationRates = s$looks, alpha = s$error, sided = 1, typeOfDesign = "asOF",
  futilityBounds = s$futility_z, bindingFutility = FALSE
)
means <- getPowerMeans(
  design, groups = 2, normalApproximation = TRUE, alternative = s$differences, stDev = s$sigma,
  maxNumberOfSubjects = s$control + s$treated, allocationRatioPlanned = s$treated / s$control
)
survival <- list(
  design, hazardRatio = s$hazard_ratios, lambda2 = s$hazard, directionUpper = FALSE,
  accrualTime = c(0, s$accrual), maxNumberOfSubjects = 2 * s$per_arm,
  dropoutRate1 = s$dropout, dropoutRate2 = s$dropout, dropoutTime = 1
)
formulas <- do.call(getPowerSurvival, c(survival, maxNumberOfEvents = s$events))
simulated <- do.call(getSimulationSurvival, c(survival, list(
  plannedEvents = round(s$events * s$looks), maxNumberOfIterations = s$trials, seed = s$seed
)))

rows <- function(source, x, size, events = NA, duration = NA) {
  data.frame(source, success = x$overallReject, futility = x$futilityStop, mean_size = size, events, duration)
}
of_survival <- function(source, x) rows(source, x, x$expectedNumberOfSubjects, x$expectedNumberOfEvents, x$studyDuration)
message("rpact ", packageVersion("rpact"))
write.csv(
  rbind(rows("means", means, means$expectedNumberOfSubjects), of_survival("formulas", formulas), of_survival("simulated", simulated)),
  row.names = FALSE
)
