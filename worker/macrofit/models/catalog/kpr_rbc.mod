// One-sector real business cycle model of King, Plosser and Rebelo
//
// Source: Watson (1993), Measures of Fit for Calibrated Models, Journal of Political Economy
// 101(6), section III. Quarterly. Log technology is a trend plus an AR(1) deviation, a random walk
// when rho_a is 1.

var dq (long_name='Output growth')
    dc (long_name='Consumption growth')
    di (long_name='Investment growth')
    n (long_name='Log hours')
    dn (long_name='Hours growth')
    q c i k  // logs, relative to technology; k is next period's capital
    z da;    // technology's deviation from trend, and its growth
varexo e;
parameters alpha (long_name='Labour share')
    beta (long_name='Discount factor')
    delta (long_name='Depreciation rate')
    gamma_a (long_name='Trend growth of technology')
    rho_a (long_name='Persistence of technology')
    n_bar (long_name='Steady-state hours')
    sigma (long_name='Standard deviation of the technology shock');

alpha = 0.58;
beta = 0.988;
delta = 0.025;
gamma_a = 0.004;
rho_a = 1;
n_bar = 0.2;
sigma = 0.01;

model;
// The weight on leisure that makes hours n_bar in the steady state.
# theta = alpha * (1 - n_bar) / n_bar * exp(steady_state(q) - steady_state(c));
[name='production']
q = (1 - alpha) * (k(-1) - da) + alpha * n;
[name='resources']
exp(q) = exp(c) + exp(i);
[name='capital']
exp(k) = (1 - delta) * exp(k(-1) - da) + exp(i);
[name='labour supply']
theta * exp(c) / (1 - exp(n)) = alpha * exp(q - n);
[name='saving']
1 = beta * exp(c - c(+1)) * ((1 - alpha) * exp(q(+1) - k) + (1 - delta) * exp(-da(+1)));
z = rho_a * z(-1) + e;
da = gamma_a + z - z(-1);
dq = q - q(-1) + da;
dc = c - c(-1) + da;
di = i - i(-1) + da;
dn = n - n(-1);
end;

steady_state_model;
undepreciated = (1 - delta) * exp(-gamma_a);
output_per_capital = (1 / beta - undepreciated) / (1 - alpha);
n = log(n_bar);
k = n - (log(output_per_capital) + (1 - alpha) * gamma_a) / alpha;
q = k + log(output_per_capital);
i = k + log(1 - undepreciated);
c = log(exp(q) - exp(i));
z = 0;
da = gamma_a;
dq = gamma_a;
dc = gamma_a;
di = gamma_a;
dn = 0;
end;

shocks;
var e; stderr sigma;
end;
