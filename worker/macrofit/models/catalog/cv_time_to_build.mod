// Real business cycle model in which capital takes four quarters to build
//
// Source: Christiano and Vigfusson (1999), Maximum Likelihood in the Frequency Domain: A Time to
// Build Example, NBER Working Paper 7027, section 2.2.2. Quarterly. The weights are the paper's
// estimates; the other values are those of cv_rbc.

var dy (long_name='Output growth')
    y c x k  // relative to technology; x is projects begun, k is capital four quarters on
    p        // what a project costs in utility
    n g;     // hours, and technology's gross growth
varexo e;
parameters theta (long_name='Capital share')
    psi (long_name='Weight on leisure')
    delta (long_name='Depreciation rate')
    beta (long_name='Discount factor')
    mu (long_name='Drift of technology')
    sigma (long_name='Standard deviation of the technology shock')
    phi1 (long_name='Share of a project spent in its first quarter')
    phi2 (long_name='Share spent in its second quarter')
    phi3 (long_name='Share spent in its third quarter')
    phi4 (long_name='Share spent in its last quarter', constraint='phi4 >= 0');

theta = 0.344;
psi = 3.92;
delta = 0.021;
beta = 1.03^(-0.25);
mu = 0.004;
sigma = 0.0144;
phi1 = 0.01;
phi2 = 0.28;
phi3 = 0.48;
phi4 = 1 - phi1 - phi2 - phi3;

model;
[name='production']
y = (k(-4) / (g * g(-1) * g(-2) * g(-3)))^theta * n^(1 - theta);
[name='resources']
y = c + phi1 * x + (phi2 * x(-1) + (phi3 * x(-2) + phi4 * x(-3) / g(-2)) / g(-1)) / g;
[name='capital']
k = (1 - delta) * k(-1) / g + x;
[name='labour supply']
psi * c / (1 - n) = (1 - theta) * y / n;
[name='cost of a project']
p = phi1 / c + beta / g(+1) * (phi2 / c(+1) + beta / g(+2) * (phi3 / c(+2)
    + beta / g(+3) * phi4 / c(+3)));
[name='saving']
p = beta^4 * theta * y(+4) / (c(+4) * k) + beta * (1 - delta) * p(+1) / g(+1);
log(g) = mu + e;
dy = log(g * y / y(-1));
end;

steady_state_model;
g = exp(mu);
discount = beta / g;
cost = phi1 + discount * (phi2 + discount * (phi3 + discount * phi4));
spending = phi1 + (phi2 + (phi3 + phi4 / g) / g) / g;
output_per_capital = cost * (1 - discount * (1 - delta)) / (beta^4 * theta);
projects_per_capital = 1 - (1 - delta) / g;
consumed_share = 1 - spending * projects_per_capital / output_per_capital;
n = (1 - theta) / (1 - theta + psi * consumed_share);
k = n * (output_per_capital * g^(4 * theta))^(-1 / (1 - theta));
y = output_per_capital * k;
x = projects_per_capital * k;
c = consumed_share * y;
p = cost / c;
dy = mu;
end;

shocks;
var e; stderr sigma;
end;

varobs dy;
