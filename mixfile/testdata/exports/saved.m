% Writes mixtures as Octave saves them, and the log-density of each at a probe.
randn("seed", 2);
function [p, mu, Sigma] = mixture(name, J, d)
  p = (1:J) / sum(1:J); mu = randn(J, d); Sigma = zeros(d, d, J); density = 0;
  for j = 1:J
    A = randn(d, d + 2); Sigma(:, :, j) = A * A'; r = [0.5, -0.25, 1](1:d) - mu(j, :);
    density += p(j) * exp(-r / (A * A') * r' / 2) / sqrt(det(2 * pi * A * A'));
  end
  printf("%s %d %d %.17g\n", name, J, d, log(density));
end

[ComponentProportion, mu, Sigma] = mixture("octave-v7.mat", 3, 3);
save("octave-v7.mat", "mu", "Sigma", "ComponentProportion", "-v7");

[p, mu, Sigma] = mixture("octave-v6-struct.mat", 3, 1);
gm = struct("ComponentProportion", p, "mu", mu, "Sigma", Sigma, "SharedCovariance", false, "CovarianceType", "full");
save("octave-v6-struct.mat", "gm", "-v6");

[Priors, Mu, Sigma] = mixture("octave-workspace.mat", 2, 3);
Mu = Mu'; S = speye(3); z = 1i; label = "run 4"; counts = int16([1 2; 3 4]);
save("octave-workspace.mat", "Priors", "Mu", "Sigma", "S", "z", "label", "counts", "-v7");

[w, mu, Sigma] = mixture("octave-cells.mat", 2, 2);
mus = {mu(1, :)', mu(2, :)'}; covs = {Sigma(:, :, 1), Sigma(:, :, 2)};
save("octave-cells.mat", "w", "mus", "covs", "-v7");

[w, mu, Sigma] = mixture("octave-components.mat", 2, 2);
parts = struct("weight", num2cell(w), "mean", {mu(1, :), mu(2, :)}, "cov", {Sigma(:, :, 1), Sigma(:, :, 2)});
save("octave-components.mat", "parts", "-v7");
