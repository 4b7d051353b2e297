"""Another NSSF's configuration as a network file: a reader for each core fills a draft, which is then written out."""
