function [x, stage] = stagewise(y, A, K, weakness)
% A stagewise weak pursuit. Each stage takes every atom whose correlation with the residual is at
% least `weakness` times the largest. The K atoms with the largest coefficients are kept in the end.
support = [];
residual = y;
for stage = 1:K
    correlations = abs(A' * residual);
    correlations(support) = 0;
    support = [support; find(correlations >= weakness * max(correlations))];
    [x, residual] = fit_support(A, y, support);
    fprintf('stage %d: %d atoms, residual %g\n', stage, numel(support), norm(residual));
    if numel(support) >= 2 * K || norm(residual) <= 1e-10 * norm(y)
        break
    end
end
[~, order] = sort(abs(x), 'descend');
x = fit_support(A, y, order(1:K));
end
