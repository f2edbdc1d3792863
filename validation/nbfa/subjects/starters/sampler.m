% Poisson factor analysis with a fixed r, as a subject of the nbfa gate.
%
% Replace the declaration and the sweep with your own. docs/your-sampler.md lists every field.
% The state holds counts (V x J), phi (V x K), theta (K x J), r (K), p (J), eta and K.

function sampler()
  declaration.name = 'my sampler';
  declaration.model = 'gnbp-pfa';
  declaration.truncation = 'fixed';
  declaration.carries = {'p', 'phi', 'theta'};  % what the sweep updates; it only reads the rest

  addpath(getenv('NBFA_LOOPS'));  % the gate sets this variable
  nbfa_serve(declaration, @sweep);
end

function s = sweep(s, hyper)
  [V, J] = size(s.counts);
  by_covariate = zeros(V, s.K);
  by_sample = zeros(s.K, J);
  for place = reshape(find(s.counts), 1, [])
    [v, j] = ind2sub([V, J], place);
    edges = cumsum(s.phi(v, :) .* s.theta(:, j)');
    factors = 1 + sum(rand(s.counts(v, j), 1) * edges(end) > edges, 2);
    dealt = sum(factors == 1:s.K, 1);
    by_covariate(v, :) = by_covariate(v, :) + dealt;
    by_sample(:, j) = by_sample(:, j) + dealt';
  end
  odds = randg(hyper.p_a + sum(s.counts, 1)) ./ randg(hyper.p_b + sum(s.r), 1, J);
  s.p = odds ./ (1 + odds);
  s.theta = randg(max(s.r + by_sample, realmin)) .* s.p;
  s.phi = randg(s.eta + by_covariate);
  s.phi = s.phi ./ sum(s.phi, 1);
end
