# An example of naming your own files. These lie beside the checkout and are not distributed:
#   snakemake --cores 2 --configfile config/shared-data.yaml
data:
  source: files
  files:
    counts: ../shared/data/counties723_race.csv
    adjacency: ../shared/data/county_adjacency.txt
    boundaries: ../shared/data/counties723_2010.geojson
    credit: >-
      US Census Bureau counts for 2010 and 2000, from third-party copies;
      2005-2009 ACS estimates model-transcribed

kazan:
  published_curves: ../shared/published/kazan_reiter_curves.csv
