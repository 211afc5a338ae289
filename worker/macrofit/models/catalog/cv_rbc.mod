// Real business cycle model with random-walk technology
//
// Source: Christiano and Vigfusson (1999), Maximum Likelihood in the Frequency Domain: A Time to
// Build Example, NBER Working Paper 7027, section 2.2.1. Quarterly. The paper gives no drift, so mu
// is that of King, Plosser and Rebelo; sigma is the estimate in the last row of its Table 1.

var dy (long_name='Output growth')
    y c k  // relative to technology; k is next period's capital
    n g;   // hours, and technology's gross growth
varexo e;
parameters theta (long_name='Capital share')
    psi (long_name='Weight on leisure')
    delta (long_name='Depreciation rate')
    beta (long_name='Discount factor')
    mu (long_name='Drift of technology')
    sigma (long_name='Standard deviation of the technology shock');

theta = 0.344;
psi = 3.92;
delta = 0.021;
beta = 1.03^(-0.25);
mu = 0.004;
sigma = 0.0144;

model;
[name='production']
y = (k(-1) / g)^theta * n^(1 - theta);
[name='resources']
y = c + k - (1 - delta) * k(-1) / g;
[name='labour supply']
psi * c / (1 - n) = (1 - theta) * y / n;
[name='saving']
1 = beta * c / c(+1) * (theta * y(+1) / k + (1 - delta) / g(+1));
log(g) = mu + e;
dy = log(g * y / y(-1));
end;

steady_state_model;
g = exp(mu);
output_per_capital = (1 / beta - (1 - delta) / g) / theta;
consumed_share = 1 - (1 - (1 - delta) / g) / output_per_capital;
n = (1 - theta) / (1 - theta + psi * consumed_share);
k = n * (output_per_capital * g^theta)^(-1 / (1 - theta));
y = output_per_capital * k;
c = consumed_share * y;
dy = mu;
end;

shocks;
var e; stderr sigma;
end;

varobs dy;
