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

# Real detailed groups, under the Detailed DHC-A's rules and under plain noise. For these alone, add
# `--config papers=[]`. They are too slow for the small sizes.
evaluations:
  detailed_counties: &detailed
    table: ../shared/data/counties2000_detailed.csv
    credit: US Census Bureau counts for 2000, from a third-party copy
    id: geoid
    truth: # each with its major group, which the model knows as `major`
      asian_indian: {major: asian}
      japanese: {major: asian}
      vietnamese: {major: asian}
      native_hawaiian: {major: nhpi}
      samoan: {major: nhpi}
      cuban: {major: hispanic}
      mexican: {major: hispanic}
    aggregate: state
    share_by: major
    replicates: 3
    batch_size: 3
    accuracy: {rmse: 5}
    mechanisms:
      census: {release: ddhca}
      gaussian: {mechanism: discrete-gaussian, scale: [5, 25]}
    models:
      count: {covariates: "log1p(major), log1p(total)"}
    reference: true
    skip_in: [tiny, quick]
  tribes:
    <<: *detailed
    table: ../shared/data/counties_acs2020_tribes.csv
    credit: ACS 2016-2020 estimates, from a third-party copy, with some IDs model-matched
    truth: {cherokee: {major: aian}, sioux: {major: aian}}
  detailed_tracts:
    <<: *detailed
    table: ../shared/data/tracts2000_california_asian.csv
    truth: [bangladeshi, filipino, hmong, japanese, laotian, malaysian, thai, vietnamese]
    aggregate: county
    share_by: asian
    mechanisms:
      census: {release: ddhca}
    models:
      count: {covariates: "log1p(asian)"}

  # The count model against the paper's, in states whose AIAN counts had no part in developing it.
  # The paper's prior on the variance depends on the noise, so each noise has an evaluation.
  kept_aside_laplace: &kept_aside
    table: ../shared/data/counties_us_aian.csv
    credit: US Census Bureau counts for 2010 and 2000, from a third-party copy
    id: geoid
    truth: aian_2010
    leave_out:
      state: ["01", "04", "05", "06", "08", "09", "11", "13", "16", "18", "20", "22", "24", "26", "28", "29",
              "30", "32", "34", "35", "36", "38", "40", "42", "45", "47", "48", "49", "51", "54", "56"]
      geoid: ["02105", "02195", "02198", "02230", "02275"] # These did not exist in 2000.
    replicates: 3
    accuracy: {rmse: 10}
    mechanisms:
      laplace: {mechanism: laplace, scale: [100, 10, 2]}
    models:
      count: &count {covariates: "log1p(aian_2000)"}
      paper: &paper {<<: *count, latent: lognormal, beta_sd: 5, variance_prior: "gamma:10,10"}
    reference: true
    skip_in: [tiny, quick]
  kept_aside_gaussian:
    <<: *kept_aside
    mechanisms:
      gaussian: {mechanism: discrete-gaussian, scale: [100, 10, 2]}
    models:
      count: *count
      paper: {<<: *paper, variance_prior: "invgamma:2,10"}
