# Watson's measure of fit for the RBC model. Needs the packages httr2 and jsonlite.
library(httr2)

macrofit <- function(path, body = NULL) {
  call <- request(paste0(Sys.getenv("MACROFIT_URL", "http://127.0.0.1:8000"), path))
  call <- req_error(call, body = function(answer) resp_body_json(answer, check_type = FALSE)$detail)
  key <- Sys.getenv("MACROFIT_API_KEY")
  if (nzchar(key)) call <- req_auth_bearer_token(call, key)
  if (!is.null(body)) call <- req_body_json(call, body, digits = NA)
  resp_body_json(req_perform(req_retry(call, max_tries = 4)), simplifyVector = TRUE)
}

# Your own data: list(csv = paste(readLines("data.csv"), collapse = "\n"), series = ...)
job <- macrofit("/v1/jobs?wait=30", list(
  analysis = "watson",
  model = list(type = "catalog", name = "kpr_rbc"),
  data = list(
    dataset = "us_macro", start = "1950Q1", end = "2019Q4",
    series = list(dq = "diff(log(gdp / pop))", dc = "diff(log(consumption / pop))")
  )
))
while (job$status %in% c("queued", "running")) {
  job <- macrofit(paste0("/v1/jobs/", job$id, "?wait=30"))
}
if (job$status != "succeeded") stop("The job ", job$status, ". ", job$error$detail)

result <- macrofit(paste0("/v1/jobs/", job$id, "/result"))
writeLines(result$summary)
print(result$tables$rmsae)  # a data frame
