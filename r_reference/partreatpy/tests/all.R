# One R session runs every file, since each session must start Python anew.
source(file.path("checks", "helpers.R"))
for (file in list.files("checks", "^test-", full.names = TRUE)) {
  source(file, local = new.env(), echo = TRUE, max.deparse.length = 200)
}
