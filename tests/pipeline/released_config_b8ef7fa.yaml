# The full replication, and the default of every key. See README.md in this folder.
run: full # results go to results/<run> and figures/<run>
seed: 1
papers: [irimata, raim, kazan, klein]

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
    credit: null # the source that figures and tables name; by default the file's name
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
    # If a year's label there is wrong, accept it with, say, accept_labels: {count_2000: Arapaho}.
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
  synthetic: # Tables 1-14; also sizes `redrawn`, which repeats CAR with other covariates
    replicates: 100
    batch_size: 10
    scenarios: [S1, S2, S3]
    areas: 1000 # for IID and REG
    lattice_side: 10 # for CAR
  empirical: # Tables 15-19
    replicates: 100
    batch_size: 4
    most_groups: null # a number keeps only the first groups of the data
  ddhca: # Table 21 and Figure 6: the same counts under the rules of the 2020 Detailed DHC-A
    replicates: 20
    batch_size: 2
    max_draws: null # null leaves it to `noisewise fit`
  side_by_side: {warmup: 500, draws: 2000} # Table 20: two such chains of each sampler
  sampling:
    # For the paper's models: direct, gibbs, auto, or published (gibbs where the paper used its Gibbs
    # sampler, and direct where it used Stan). The count model always uses auto.
    sampler: direct
    chains: 2
    lengths: adaptive # or published: the paper's fixed lengths, in place of the four keys below
    warmup: null # null leaves it to the sampler
    rhat: 1.05 # chains are extended until every parameter meets rhat and ess
    ess: 100
    max_draws: 100000

raim:
  # Section 5: log y = x'beta + error, with two standard normal covariates and no intercept.
  sample_size: 200
  beta: [5, -1]
  # beta ~ N(0, beta_sd^2), and the error variance is inverse gamma.
  prior: { beta_sd: 10, variance_shape: 2, variance_scale: 10 }
  # Figures 6 and 9: simulated data sets a panel (the paper's number), and how many go in one job.
  replicates: 500
  batch_size: { fixed_covariates: 2000, noisy_covariate: 500 }
  # The outcome's double geometric noise, the error SDs of Figure 6, and the covariate's Laplace
  # scales in Figure 9.
  rhos: [0.01, 0.1, 0.4]
  sigmas: [0.25, 1, 5]
  covariate_scales: [0.05, 0.1, 0.2]
  # The chain behind each noisy fit. A fit has converged at R-hat 1.05 and `effective_draws`; with
  # `draws: null` it runs until then. The examples (Figures 4, 5, 7, 8) are run as in the paper.
  chains:
    examples: { sampler: gibbs, warmup: 1000, draws: 1000, effective_draws: 50 }
    fixed_covariates: { sampler: direct, warmup: 200, draws: null, effective_draws: 100 }
    noisy_covariate: { sampler: direct, warmup: 150, draws: null, effective_draws: 50 }

kazan:
  # Figures 2, 8, 9 and 12: truncated normal data on [0, 1], with σ = 0.4 μ.
  sample_sizes:
    [10, 13, 16, 20, 25, 32, 40, 50, 63, 79, 100, 126, 158, 200, 251, 316, 398, 501, 631, 794, 1000]
  means: [0.1, 0.5]
  # Total budgets, split equally between the mean and the variance. Figure 9 uses the light noise.
  epsilon:
    heavy: 0.2
    light: 2
  # The paper's posteriors. Nearly all of auto's draws are exact and independent, so it needs few;
  # gibbs runs the published updates alone. docs/bounded.md gives the bias of this chain length.
  moments:
    replicates: 10000
    sampler: auto
    warmup: 20
    draws: 2500
    max_draws: 2500 # a chain that has not converged is run again, twice as long, up to this
  # Figure 12's record-wise sampler, whose cost grows with n.
  records:
    replicates: 1000
    sampler: auto
    warmup: 50
    draws: 1000
    max_draws: 16000
  # A CSV file of the points in the paper's figures, which is not distributed, with the columns
  # fig,eps,metric,mu,method,n,value. Without it, this paper has no rows in comparison.csv.
  published_curves: null
  # With that file, the paper's own procedures are run too, faults included, to test the errata.
  published_procedure: {replicates: 50, draws: 20000}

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
