# The defaults of `snakemake release`, which estimates every county's true count from the 2020
# Detailed DHC-A. See docs/pipeline.md. Downloads use the address and patience of `data.api`.
release:
  name: ddhca # the product, as for `noisewise fit --release`
  groups: [1706, 1723, 2120] # Cherokee, Choctaw and Sioux alone; or all
  # auto: your own file if named; else the bulk file for all groups, and the API for a list.
  source: auto # or api, or bulk
  file: null # a data.census.gov download, an API reply or the bulk file; or a list of them
  # A table of every area, with its covariates. null: the 2020 counties, with the columns
  # `population` and `major_race`, from the Census API.
  areas: null
  states: null # where `areas` is null, such as ["40", "48"]; null is the 50 states and DC
  covariates: null # terms, as for `noisewise fit`; null: log1p(population), log1p(major_race)
  adjacency: null # a file, for a spatial model
  boundaries: null # a file; null: the Bureau's 2020 counties
  maps: auto # true, false, or auto: true unless you name `areas` and no `boundaries`
  fit: {} # further keywords of noisewise.fit, such as {level: 0.9, draws: 500}
  batch_size: 10 # groups in one job
  census:
    bulk_url: null # null: the Bureau's
    boundaries_url: https://www2.census.gov/geo/tiger/GENZ2020/shp/cb_2020_us_county_20m.zip
    # The default covariates. Each variable's label in the API must hold the words given here.
    dataset: 2020/dec/dhc
    variables:
      population: {variable: P1_001N, label: Total}
      white_alone: {variable: P3_002N, label: White alone}
      black_alone: {variable: P3_003N, label: Black or African American alone}
      aian_alone: {variable: P3_004N, label: American Indian and Alaska Native alone}
      asian_alone: {variable: P3_005N, label: Asian alone}
      nhpi_alone: {variable: P3_006N, label: Native Hawaiian and Other Pacific Islander alone}
      other_alone: {variable: P3_007N, label: Some Other Race alone}
      white_any: {variable: P6_002N, label: White alone or in combination}
      black_any: {variable: P6_003N, label: African American alone or in combination}
      aian_any: {variable: P6_004N, label: Alaska Native alone or in combination}
      asian_any: {variable: P6_005N, label: Asian alone or in combination}
      nhpi_any: {variable: P6_006N, label: Pacific Islander alone or in combination}
      other_any: {variable: P6_007N, label: Some Other Race alone or in combination}
      hispanic_alone: {variable: P4_003N, label: Hispanic or Latino}
