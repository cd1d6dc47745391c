# The full replication, and the default of every key. See README.md in this folder.
run: full # results go to results/<run> and figures/<run>
seed: 1
papers: [irimata, klein]

data:
  # auto: your own files if named below; else the Census API if CENSUS_API_KEY is set or earlier
  # downloads exist; else a simulated stand-in region. Or force one: files, api, simulated.
  source: auto
  # The smaller region of Table 17: the areas whose ID starts with the prefix. Quote the prefix.
  subregion: {name: Oklahoma, prefix: "40"}
  files:
    counts: null # a table with one row per area
    adjacency: null # either Census format, an edge list, or GAL
    boundaries: null # GeoJSON or a zipped shapefile
    id: geoid
    groups: [aian, asian, nhpi]
    # Each group's columns in the table of counts.
    columns:
      count_2010: "{group}_2010"
      count_2000: "{group}_2000"
      count_acs: "{group}_nh_acs2009"
    labels: {aian: AIAN, asian: Asian, nhpi: NHPI} # how figures and tables show a group
    reading: {} # encoding, decimal (point or comma) or sheet, where the table is ambiguous
  api:
    states: ["05", "08", "20", "29", "35", "40", "48"] # AR, CO, KS, MO, NM, OK, TX
    # Each variable's label in the API must name the group's label. Set a group to null to drop it.
    groups:
      cherokee: {label: Cherokee, count_2010: PCT001008, count_2000: PCT001005, count_acs: B02005_005E}
      choctaw: {label: Choctaw, count_2010: PCT001012, count_2000: PCT001009, count_acs: B02005_009E}
      sioux: {label: Sioux, count_2010: PCT001036, count_2000: PCT001032, count_acs: B02005_031E}
    datasets: {count_2010: 2010/dec/sf1, count_2000: 2000/dec/sf1, count_acs: 2009/acs/acs5}
    base_url: https://api.census.gov/data
    adjacency_url: https://www2.census.gov/geo/docs/reference/county_adjacency/county_adjacency2010.txt
    boundaries_url: https://www2.census.gov/geo/tiger/GENZ2010/gz_2010_us_050_00_20m.zip
    downloads: data/raw
    timeout_seconds: 60
    attempts: 5
    first_wait_seconds: 2 # doubles after each failed attempt
  simulated:
    seed: 2010

irimata:
  epsilons: [0.01, 0.1, 0.5] # the noise scale is 1/ε
  synthetic: # Tables 1-14
    replicates: 100
    batch_size: 10
    scenarios: [S1, S2, S3]
    areas: 1000 # for IID and REG
    lattice_side: 10 # for CAR
  empirical: # Tables 15-19
    replicates: 100
    batch_size: 4
    most_groups: null # a number keeps only the first groups of the data
  sampling:
    sampler: auto # or direct, or published: direct where the paper used it and auto elsewhere
    chains: 2
    lengths: adaptive # or published: the paper's fixed lengths, in place of the four keys below
    warmup: null # null leaves it to the sampler
    rhat: 1.05 # chains are extended until every parameter meets rhat and ess
    ess: 100
    max_draws: 20000

klein:
  # Tables 1-4: simulated samples a cell (the paper's number), and how many go in one job.
  replicates: 5000
  batch_size: 5000
  # Noise is uniform on (1 - epsilon, 1 + epsilon), or lognormal with the same variance.
  epsilons: [0.1, 0.2, 0.5]
  sample_size: 100
  imputations: 5
  # Steps of data augmentation behind each Type A imputation.
  sweeps: 50
  # Tables 3 and 4 multiply only the values above this quantile of the population.
  threshold_quantile: 0.9
  # Tables 5-7: these originals are placed in one lognormal sample, and their imputations summarised.
  disclosure:
    imputations: [5, 5000]
    originals: [0.26, 0.96, 2.98, 8.95, 18.21]
    mixture:
      threshold: 3.6
      originals: [5.71, 3.75, 3.56]
      # The noise of this original is drawn so as to take it below the threshold.
      crossing: 3.75
