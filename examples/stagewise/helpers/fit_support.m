function [x, residual] = fit_support(A, y, support)
% Least squares on some columns of A, with zeros elsewhere.
x = zeros(size(A, 2), 1);
x(support) = A(:, support) \ y;
residual = y - A * x;
end
