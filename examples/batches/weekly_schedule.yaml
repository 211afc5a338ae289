cron: "30 6 * * mon"
timezone: Europe/London
batch: watson_table2.json
