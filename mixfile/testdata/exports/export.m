% Writes Octave's exports, and its own log-density of each at a probe.
pkg load statistics
warning("off", "all");
randn("seed", 1); rand("seed", 1);
probe = [0.5, -0.25, 1];

% name, J, d, covariance type, shared
cases = {"full", 3, 3, "full", false; "shared", 3, 3, "full", true;
         "diagonal", 3, 3, "diagonal", false; "shared-diagonal", 3, 3, "diagonal", true;
         "full-2x3", 2, 3, "full", false; "one-component", 1, 3, "full", false;
         "one-diagonal", 1, 3, "diagonal", false; "1d", 3, 1, "full", false;
         "1d-shared", 3, 1, "full", true; "1d-one-component", 1, 1, "full", false};
for c = cases'
  [name, J, d, type, shared] = c{:};
  X = [randn(40, d) * randn(d); randn(60, d) * randn(d) + 1; randn(80, d) * randn(d) + 2];
  gm = fitgmdist(X, J, "CovarianceType", type, "SharedCovariance", shared);
  name = ["octave-" name ".json"];
  file = fopen(name, "w");
  fputs(file, jsonencode(gm));
  fclose(file);
  printf("%s %d %d %.17g\n", name, J, d, log(pdf(gm, probe(1:d))));
end
