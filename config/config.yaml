# The full replication, and the default of every key. See README.md in this folder.
run: full # results go to results/<run> and figures/<run>
seed: 1
papers: [irimata, raim, kazan, klein]
evaluations: {} # studies of your own table: see example.yaml and docs/evaluations.md
studies: {} # studies in your own Python: see docs/own-studies.md
# What each job asks of a cluster, in megabytes and minutes. A retry asks for as much again.
resources: {mem_mb: 1500, runtime: 30}

data:
  # auto: your own files if named below; else the Census API if CENSUS_API_KEY is set or earlier
  # downloads exist; else a simulated stand-in region. Or force one: files, api, simulated.
  source: auto
  # The smaller region of Table 17: the areas whose ID starts with the prefix. Quote the prefix.
  # null: there is none.
  subregion: {name: Oklahoma, prefix: "40"}
  files:
    counts: null # a table with one row per area
    adjacency: null # either Census format, an edge list, or GAL; only spatial models need it
    boundaries: null # GeoJSON or a zipped shapefile; without it there are no maps
    credit: null # the source that figures and tables name; by default the file's name
    id: geoid
    groups: [aian, asian, nhpi]
    # Each group's columns in the table of counts.
    columns:
      count_2010: "{group}_2010"
      count_2000: "{group}_2000"
      count_acs: "{group}_nh_acs2009"
    # For other data, these replace `columns`: the column of true counts, such as "{group}_2020",
    # and any number of covariates by name, such as {previous: "{group}_2010", income: income}.
    truth: null
    covariates: null
    # How figures and tables show a group, a covariate, or `truth`.
    labels: {aian: AIAN, asian: Asian, nhpi: NHPI}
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
  # A cell whose assumptions are no longer the paper's is not compared with the published one.
  mechanisms: [laplace, discrete_gaussian] # and gaussian, double_geometric
  epsilons: [0.01, 0.1, 0.5] # the noise scale is 1/ε
  level: 0.95 # of every interval
  car_rho: 0.95 # CAR's spatial dependence, in the simulated values and in the fits
  priors: # of the paper's models; the count model keeps its own
    beta_sd: 5
    variance: # on σ², under each noise: "gamma:SHAPE,RATE" or "invgamma:SHAPE,SCALE"
      laplace: "gamma:10,10"
      discrete_gaussian: "invgamma:2,10"
      gaussian: "invgamma:2,10"
      double_geometric: "gamma:10,10"
  # The true parameters of log y: IID's mean; the intercept and slopes of REG and CAR, each slope
  # with a covariate of its own; and σ². Add a scenario under any name, or drop one with null.
  scenarios:
    S1: {mu: 1, beta: [0.5, 0.5], sigma2: 1}
    S2: {mu: 2, beta: [0.5, 1.5], sigma2: 2}
    S3: {mu: 3, beta: [0.5, 2.5], sigma2: 3}
  synthetic: # Tables 1-14; also sizes `redrawn`, which repeats CAR with other covariates
    replicates: 100
    batch_size: 10
    scenarios: null # a list runs only those
    processes: [iid, reg, car]
    covariate: {mean: 1, sd: 1} # normal, and drawn once
    areas: 1000 # for IID and REG
    lattice_side: 10 # for CAR
    lattice_corners: true # whether cells that share only a corner are neighbours
  empirical: # Tables 15-19
    replicates: 100
    batch_size: 4
    most_groups: null # a number keeps only the first groups of the data
    # Terms such as [log1p(previous), log(population), sqrt(x), income]. null: log1p of each
    # covariate of the data.
    covariates: null
    processes: # for each mechanism, or one list for all
      laplace: [iid, reg, icar]
      discrete_gaussian: [iid, reg, car]
      gaussian: [iid, reg, car]
      double_geometric: [iid, reg, icar]
    subregion_processes: {laplace: [iid, reg]} # these are fitted to the sub-region too
  ddhca: # Table 21 and Figure 6: the same counts under the rules of the 2020 Detailed DHC-A
    replicates: 20
    batch_size: 2
    max_draws: null # null leaves it to `noisewise fit`
    share_by: null # the covariate by which a rival shares out withheld counts; null: the first
  # Table 20: two such chains of each sampler.
  side_by_side: {scenario: S2, epsilon: 0.1, warmup: 500, draws: 2000}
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
  # Section 5: log y = x'beta + error, with standard normal covariates and no intercept.
  sample_size: 200
  beta: [5, -1] # two or more; the figures show the first two
  # beta ~ N(0, beta_sd^2), and the error variance is inverse gamma.
  prior: { beta_sd: 10, variance_shape: 2, variance_scale: 10 }
  # Figures 6 and 9: simulated data sets a panel (the paper's number), and how many go in one job.
  replicates: 500
  batch_size: { fixed_covariates: 2000, noisy_covariate: 500 }
  # The outcome's noise has the scale -1/log(1 - rho). It may also be laplace, gaussian or
  # discrete_gaussian, and the first covariate's gaussian.
  mechanism: double_geometric
  covariate_mechanism: laplace
  # The outcome's noise, the error SDs of Figure 6, and the covariate's scales in Figure 9.
  rhos: [0.01, 0.1, 0.4]
  sigmas: [0.25, 1, 5]
  covariate_scales: [0.05, 0.1, 0.2]
  noisy_covariate_sigma: 1 # the error SD of Figures 7-9
  # The single data sets: two error SDs for Figures 4 and 5, and two scales for Figures 7 and 8.
  examples: { rho: 0.01, sigmas: [0.25, 5], covariate_scales: [0.05, 0.2] }
  # Figures 1-3. A target is a noisy value z, with a lognormal weight and double geometric noise.
  illustrations:
    knots:
      steps: 5
      targets: [{ z: 200000, mu: -2, variance: 8.5, rho: 0.01 }, { z: 2, mu: 0, variance: 1, rho: 0.1 }]
    basic_sampler: { target: { z: 10, mu: 3, variance: 2, rho: 0.7 }, degree: 100, draws: 1000 }
    customised_sampler: { z: [244388, -10], mu: 3.5, variance: 8.5, rhos: [0.7, 0.01], steps: 100, draws: 50000 }
  noise_free: { warmup: 1000, draws: 1000 } # the chain of Algorithm 4
  # The chain behind each noisy fit. A fit has converged at R-hat 1.05 and `effective_draws`; with
  # `draws: null` it runs until then. The examples (Figures 4, 5, 7, 8) are run as in the paper.
  chains:
    examples: { sampler: gibbs, warmup: 1000, draws: 1000, effective_draws: 50 }
    fixed_covariates: { sampler: direct, warmup: 200, draws: null, effective_draws: 100 }
    noisy_covariate: { sampler: direct, warmup: 150, draws: null, effective_draws: 50 }

kazan:
  # Figures 2, 8, 9 and 12: truncated normal data on [0, 1].
  sample_sizes:
    [10, 13, 16, 20, 25, 32, 40, 50, 63, 79, 100, 126, 158, 200, 251, 316, 398, 501, 631, 794, 1000]
  means: [0.1, 0.5]
  # With other values of these five, the curves are not compared with the published ones.
  sd_over_mean: 0.4 # σ/μ
  mean_share: 0.5 # of the budget; the variance gets the rest
  prior: flat # or conjugate, such as {mu0: 0.5, sigma0: 0.2, kappa0: 1, nu0: 1}
  cap_variance: true # the authors' cap on σ²
  level: 0.95
  # Total budgets. Figure 9 uses the light noise.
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
  # The single releases. `confidential` only marks the true mean and SD, or sums, in the figure.
  examples:
    blood_lead: # Figures 1, 3 and 4; the prior is that of Figure 1
      release:
        n: 43
        mean: 34.30268
        variance: 2224.8004134841
        bounds: [0, 100]
        epsilon_mean: 0.25
        epsilon_variance: 0.25
      prior: {mu0: 12.5, sigma0: 3.8, kappa0: 1, nu0: 1}
      confidential: [32.08, 16.98]
    cirrhosis: # Figure 5: the noisy sums of x, x², y, xy and y², and of the powers of x
      release:
        n: 46
        sums: [9.5667, 3.9422, 18.6849, -3.9208, 3.6187]
        powers: [6.1544, 7.4394, 0.9929, 5.2798]
        scale: 10
      prior: {intercept: 1, slope: 0, precision: 0.25, shape: 20, scale: 0.5}
      confidential: [12.2313, 4.8042, 16.0226, 5.7357, 7.9637]
    gamma_mixture: {alpha: 2, beta: 2, lambda: 1, tau: 1} # Figure 6
    central: # Figure 10
      release:
        {n: 50, mean: 0.426782, variance: 0.077018, bounds: [0, 1], epsilon_mean: 0.25, epsilon_variance: 0.25}
      confidential: [0.5, 0.2]
    near_a_bound: # Figure 11
      release:
        {n: 50, mean: -1.330438, variance: 23.176483, bounds: [0, 25], epsilon_mean: 0.25, epsilon_variance: 0.25}
      confidential: [0.5, 0.2]

klein:
  # Tables 1-4: simulated samples a cell (the paper's number), and how many go in one job.
  replicates: 5000
  batch_size: 5000
  # Noise is uniform on (1 - epsilon, 1 + epsilon), or lognormal with the same variance.
  epsilons: [0.1, 0.2, 0.5]
  sample_size: 100
  # The mean and variance of the normal population, and of the lognormal one's logarithm.
  mu: 0
  sigma2: 1
  percentile: 95 # of the lognormal population, which Tables 2 and 4 estimate
  level: 0.95 # of every interval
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
