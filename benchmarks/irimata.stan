// Irimata et al.'s IID and REG models. The authors' own programs are not published. Their starting
// values are logarithms, so we infer that they sampled log y, centred.
data {
  int<lower=1> areas;
  int<lower=1> terms;
  matrix[areas, terms] design;
  vector[areas] observed;
  real<lower=0> scale;
  int<lower=0, upper=1> laplace_noise;
  int<lower=0, upper=1> flat_prior;
  int<lower=0, upper=1> gamma_prior;
}
parameters {
  vector[terms] coefficients;
  real<lower=0> sigma2;
  vector[areas] log_y;
}
model {
  if (!flat_prior) coefficients ~ normal(0, 5);
  if (gamma_prior) sigma2 ~ gamma(10, 10);
  else sigma2 ~ inv_gamma(2, 10);
  log_y ~ normal(design * coefficients, sqrt(sigma2));
  if (laplace_noise) observed ~ double_exponential(exp(log_y), scale);
  else observed ~ normal(exp(log_y), scale);
}
